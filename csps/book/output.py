"""What a notebook makes, saved under ``build`` and shown: figures, still or moving, and tables."""

import html
import io
import os
from base64 import b64encode
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from jinja2 import Template
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from csps.book.data import watermark
from csps.book.drawn import record
from csps.errors import DataError
from csps.files.export import write_table

# A slider's still is a plain PNG just above, which every viewer shows. An untrusted notebook
# runs no script and locks the slider, but it does open the list of frames.
SLIDER = """<div class="slider"><label>{{ label }} <input type="range" max="{{ texts|length - 1 }}"
value="{{ texts.index(first) }}" aria-valuetext="{{ first }}" data-lm-suppress-shortcuts oninput="
const frame = this.closest('div').querySelectorAll('img')[this.value];
const above = [...document.images].filter(image => image.compareDocumentPosition(this) & 4);
above.pop().src = frame.src;
this.ariaValueText = this.nextElementSibling.textContent = frame.title;
"> <b>{{ first }}</b></label>
<details><summary>Every frame<span> (if the slider is locked, run all cells)</span></summary>
{% for text in texts %}<p>{{ label }}: {{ text }}<br><img title="{{ text }}"
alt="{{ label }}: {{ text }}" src="data:image/webp;base64,{{ frames[loop.index0] }}"></p>
{% endfor %}</details></div>"""


def build() -> Path:
    """Where generated files go: the folder ``CSPS_BUILD``, else ``build`` in the clone or here."""
    clones = (p for p in (Path.cwd(), *Path.cwd().parents) if (p / "data" / "published").is_dir())
    return Path(os.environ.get("CSPS_BUILD") or next(clones, Path.cwd()) / "build")


def encode(picture: Image.Image, kind: str, colours: int) -> str:
    """A picture in base 64. A palette takes a third of the room, and a chart needs no more."""
    picture = picture.convert("RGB").quantize(colours, Image.Quantize.MAXCOVERAGE)
    picture.save(buffer := io.BytesIO(), kind, lossless=True)
    return b64encode(buffer.getvalue()).decode()


def figure(
    name: str,
    from_gaad: bool = False,
    *,
    caption: str = "",
    alt: str = "",
    controls: str = "",
    number: str = "",
    frames: dict[str, str] | None = None,
) -> None:
    """Save the current figure as PNG and PDF; show it over `controls` (HTML) and its caption.

    The caption opens with `number`. The picture's metadata `record` what it and its `frames` draw.
    """
    if mark := watermark(from_gaad):
        plt.figtext(0.5, 0.5, mark, ha="center", size=22, alpha=0.3, rotation=15, in_layout=False)
    drawn, path = plt.gcf(), build() / "figures" / f"{name}.png"
    path.parent.mkdir(parents=True, exist_ok=True)
    drawn.savefig(path, dpi=160)
    with plt.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
        drawn.set_layout_engine(None)  # One layout will do. Even "none" costs a second drawing.
    drawn.savefig(path.with_suffix(".pdf"))
    if "inline" not in plt.get_backend():
        return plt.show()
    from IPython.display import publish_display_data as publish

    plt.close(drawn)
    shown = {"width": round(100 * drawn.get_figwidth()), "alt": alt}
    about = {"image/png": shown, "drawn": record(drawn) | (frames or {})}
    publish({"image/png": encode(Image.open(path), "png", 256), "text/plain": name}, about)
    if controls:
        publish({"text/html": controls})
    if caption:  # JupyterLab gives a PNG no alt text, so screen readers find it here.
        title = f"Figure {number}".strip()
        text = f'**{title}.** {caption} <span class="jp-sr-only">{html.escape(alt)}</span>'
        publish({"text/markdown": text}, {"caption": caption, "number": number})


def slider(
    name: str, draw: Callable[[Any], object], values: Any, *, label: str, start: Any, **words: Any
) -> None:
    """A `figure` that moves: ``draw(value)`` makes each frame now, so it needs no kernel later."""
    *texts, first = (f"{v:g}" if isinstance(v, float) else str(v) for v in (*values, start))
    if first not in texts:
        raise DataError(f"start={first} must be one of the slider's values: {', '.join(texts)}.")
    draw(start)
    still, frames = plt.gcf(), []
    records: dict[str, str] = {}
    still.draw_without_rendering()
    for value, text in zip(values, texts, strict=True):
        draw(value)
        plt.gcf().set_layout_engine("none")  # One layout for all: quick, and nothing jumps.
        for ax, model in zip(plt.gcf().axes, still.axes, strict=True):
            ax.set_position(model.get_position(original=True))
        pixels, size = FigureCanvasAgg(plt.gcf()).print_to_buffer()
        frames.append(encode(Image.frombytes("RGBA", size, pixels), "webp", 96))
        records |= record(plt.gcf(), f"frame {text}, ")
        plt.close()
    parts = {"label": f"{watermark(False)} {label}".strip(), "texts": texts, "frames": frames}
    controls = Template(SLIDER, autoescape=True).render(parts, first=first)
    figure(name, controls=controls, frames=records, **words)


def table(frame: pd.DataFrame, name: str, digits: int = 3, from_gaad: bool = False) -> pd.DataFrame:
    """Save a table as CSV and LaTeX, and return it rounded for display."""
    if mark := watermark(from_gaad):
        frame = frame.assign(data=mark)
    for suffix in ("csv", "tex"):
        write_table(frame, build() / "tables" / f"{name}.{suffix}", digits, overwrite=True)
    return frame.map(lambda x: round(x, digits) + 0.0 if isinstance(x, float) else x)  # No -0.0.
