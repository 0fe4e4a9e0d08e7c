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
from matplotlib.figure import Figure
from PIL import Image

from csps.book.data import watermark
from csps.book.drawn import record
from csps.errors import DataError
from csps.files.export import write_table

SAVED_DPI = 160
SHOWN_DPI = 100  # Fewer than are saved, so that the picture stays sharp on a dense screen.
STILL_COLOURS = 256
FRAME_COLOURS = 96  # A slider stores many frames.

Output = tuple[dict[str, str], dict[str, Any]]  # a notebook's data, by its type, and its metadata

# A slider's still is a plain PNG just above, which every viewer shows. An untrusted notebook
# runs no script and locks the slider, but it does open the list of frames.
SLIDER = """<div class="slider">{% if mark %}<p>{{ mark }}</p>
{% endif %}<label>{{ label }} <input type="range" max="{{ texts|length - 1 }}"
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
    """Where generated files go.

    Returns
    -------
    Path
        The folder that ``CSPS_BUILD`` names; else ``build`` at the top of the clone, or here.
    """
    if chosen := os.environ.get("CSPS_BUILD"):
        return Path(chosen)

    here = Path.cwd()
    for folder in (here, *here.parents):
        if (folder / "data" / "published").is_dir():
            return folder / "build"
    return here / "build"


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
    """Save the current figure as PNG and PDF, under ``figures`` in `build`, and show it.

    Parameters
    ----------
    name : str
        Of the two files, without their endings.
    from_gaad : bool
        Mark the figure as made up if GAAD is absent.
    caption : str
        Markdown.
    alt : str
        What the picture shows, for a reader who cannot see it.
    controls : str
        HTML to put between the picture and its caption.
    number : str
        Such as "2.3". The book's build fills it in.
    frames : dict, optional
        The `record` of a slider's frames, which is stored with that of the picture.
    """
    if mark := watermark(from_gaad):
        plt.figtext(0.5, 0.5, mark, ha="center", size=22, alpha=0.3, rotation=15, in_layout=False)

    drawn = plt.gcf()
    path = build() / "figures" / f"{name}.png"
    _save(drawn, path)

    if "inline" not in plt.get_backend():
        plt.show()
        return

    from IPython.display import publish_display_data as publish

    plt.close(drawn)
    publish(*picture_output(drawn, path, name, alt=alt, frames=frames))

    if controls:
        publish({"text/html": controls})

    if caption:
        publish(*caption_output(caption, number=number, alt=alt))


def slider(
    name: str, draw: Callable[[Any], object], values: Any, *, label: str, start: Any, **words: Any
) -> None:
    """Show a `figure` that moves. Its frames are drawn now, so it needs no kernel later.

    Parameters
    ----------
    name : str
    draw : callable
        ``draw(value)`` makes a new figure.
    values : sequence
        The slider's positions.
    label : str
        What the values are.
    start : object
        The value that is shown first, and saved.
    **words
        The `caption`, `alt` and `number` of `figure`.
    """
    texts = [_as_text(value) for value in values]
    first = _as_text(start)
    if first not in texts:
        raise DataError(f"start={first} must be one of the slider's values: {', '.join(texts)}.")

    draw(start)
    still = plt.gcf()
    still.draw_without_rendering()

    frames = []
    records: dict[str, str] = {}
    for value, text in zip(values, texts, strict=True):
        draw(value)
        frames.append(_frame(plt.gcf(), still))
        records |= record(plt.gcf(), f"frame {text}, ")
        plt.close()

    template = Template(SLIDER, autoescape=True)
    mark = watermark(False)
    controls = template.render(mark=mark, label=label, texts=texts, frames=frames, first=first)
    figure(name, controls=controls, frames=records, **words)


def table(frame: pd.DataFrame, name: str, digits: int = 3, from_gaad: bool = False) -> pd.DataFrame:
    """Save a table as CSV and LaTeX, under ``tables`` in `build`.

    Parameters
    ----------
    frame : DataFrame
    name : str
        Of the two files, without their endings.
    digits : int
        The decimals to show. The CSV keeps them all.
    from_gaad : bool
        Mark the table as made up if GAAD is absent.

    Returns
    -------
    DataFrame
        The table, rounded for display.
    """
    if mark := watermark(from_gaad):
        frame = frame.assign(data=mark)

    for suffix in ("csv", "tex"):
        write_table(frame, build() / "tables" / f"{name}.{suffix}", digits, overwrite=True)

    def rounded(value: Any) -> Any:  # Adding zero turns -0.0 into 0.0.
        return round(value, digits) + 0.0 if isinstance(value, float) else value

    return frame.map(rounded)


def picture_output(
    drawn: Figure,
    png: Path | io.BytesIO,
    name: str,
    *,
    alt: str,
    frames: dict[str, str] | None = None,
) -> Output:
    """A figure that was saved as `png`, with its width and a record of what it draws."""
    picture = encode(Image.open(png), "png", STILL_COLOURS)
    metadata = {
        "image/png": {"width": round(SHOWN_DPI * drawn.get_figwidth()), "alt": alt},
        "drawn": record(drawn) | (frames or {}),
    }
    return {"image/png": picture, "text/plain": name}, metadata


def caption_output(caption: str, *, number: str, alt: str) -> Output:
    """A figure's caption. JupyterLab gives a PNG no alt text, so screen readers find it here."""
    title = f"Figure {number}".strip()
    text = f'**{title}.** {caption} <span class="jp-sr-only">{html.escape(alt)}</span>'
    return {"text/markdown": text}, {"caption": caption, "number": number}


def encode(picture: Image.Image, kind: str, colours: int) -> str:
    """A picture in base 64. A palette takes a third of the room, and a chart needs no more."""
    picture = picture.convert("RGB").quantize(colours, Image.Quantize.MAXCOVERAGE)
    buffer = io.BytesIO()
    picture.save(buffer, kind, lossless=True)
    return b64encode(buffer.getvalue()).decode()


def _save(drawn: Figure, path: Path) -> None:
    """Write the PNG at `path`, and a PDF beside it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    drawn.savefig(path, dpi=SAVED_DPI)

    with plt.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
        drawn.set_layout_engine(None)  # One layout will do. Even "none" costs a second drawing.
    drawn.savefig(path.with_suffix(".pdf"))


def _frame(drawn: Figure, still: Figure) -> str:
    """A slider's frame, in the layout of its still: that is quick, and nothing jumps."""
    drawn.set_layout_engine("none")
    for ax, model in zip(drawn.axes, still.axes, strict=True):
        ax.set_position(model.get_position(original=True))

    pixels, size = FigureCanvasAgg(drawn).print_to_buffer()
    return encode(Image.frombytes("RGBA", size, pixels), "webp", FRAME_COLOURS)


def _as_text(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
