"""A Sphinx extension that makes a page of a notebook, and offers it and the kit for download."""

import copy
import re
import textwrap
from base64 import b64decode, b64encode
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell
from sphinx.application import Sphinx

from notebooks.book import chapters, kit, links, solved, tidy

# The link holds the notebook itself: in a book opened from a folder, a link to a file would only
# display it.
DOWNLOAD = """<p class="get-notebook">
<a href="data:application/x-ipynb+json;base64,{content}" download="{name}">Download this
notebook</a> and <a href="index.html#run-the-notebooks">run it yourself</a>.</p>"""
NOT_RERUN = """```{{admonition}} Not rerun in this build
:class: warning
This chapter needs the {0} data, which could not be fetched. It shows the outputs stored with the
notebook, which were computed from the real data. To recompute them, run `make data` and then
`make paper`.
```"""
USUAL_WIDTH = 640  # of a figure, in pixels
CALLS = "```{{rubric}} This chapter's calls, in the API reference\n```\n\n{0}"
EQUATION = '\n<div id="equation-{0}"></div>\n\n```{{index}} Eq. {0}\n```\n\n'
# Files that the build writes for a class, and where a page of the book finds them.
HANDOUTS = {
    f"build/book/{kit.NAME}.zip": f"{kit.NAME}.zip",
    f"build/{solved.NAME}": f"../{solved.NAME}",
}
FIGURE = """<figure{id}>
<div class="picture{wide}">
<img src="{source}" alt="{alt}" width="{width}" style="--width: {width}px"></div>{controls}
<figcaption>

{caption}

</figcaption>
</figure>"""


def is_wide(about: NotebookNode) -> bool:
    """Whether a figure is a row of panels, which a phone scrolls. Any other it shows whole."""
    has_panels = any("panel 2," in series for series in about.get("drawn", {}))
    return has_panels and about["image/png"].width > USUAL_WIDTH


def join_figures(cell: NotebookNode, stem: str, book: Path) -> None:
    """Make one ``<figure>`` of each picture, slider and caption that `csps.book.figure` showed."""
    outputs, figures = [], []
    for output in cell.outputs:
        data, about = output.get("data", {}), output.get("metadata", {})
        if "alt" in about.get("image/png", {}):
            source = f"figures/{stem}-{data['text/plain']}.png"
            (book / "figures").mkdir(parents=True, exist_ok=True)
            (book / source).write_bytes(b64decode(data["image/png"]))
            alt, width = escape(" ".join(about["image/png"].alt.split())), about["image/png"].width
            parts = {"source": source, "alt": alt, "width": width}
            parts["wide"] = " wide" if is_wide(about) else ""
            parts |= {"controls": "", "caption": "", "id": ""}
            figures.append((output, parts))
            outputs.append(output)
        elif data.get("text/html", "").startswith('<div class="slider">'):
            figures[-1][1]["controls"] = data["text/html"]
        elif "caption" in about:
            title = f"Figure {about.get('number', '')}".strip()
            figures[-1][1]["caption"] = f"**{title}.** {about['caption']}"
            if about.get("number"):
                figures[-1][1]["id"] = f' id="figure-{about.number}"'
        else:
            outputs.append(output)
    for output, parts in figures:
        output.update(data={"text/markdown": FIGURE.format(**parts)}, metadata={})
    cell.outputs = outputs


def mark_equations(text: str) -> str:
    """Give each numbered equation an anchor, and an entry in the index that the search reads."""

    def mark(block: re.Match[str]) -> str:
        marks = "".join(EQUATION.format(number) for number in tidy.TAG.findall(block[0]))
        return textwrap.indent(marks, block[1], lambda _: True) + block[0]

    return re.sub(r"^([ >]*)\$\$.*?\$\$", mark, text, flags=re.M | re.S)


def link_up(text: str, folder: Path) -> str:
    """Spell a text's anchors as the pages do, and link the figures, equations and files named."""

    def numbered(match: re.Match[str], kind: str) -> str:
        page = next((p for p in folder.glob("*.ipynb") if chapters.label(p) == match[2]), None)
        return f'<a href="{page.stem}.html#{kind}-{match[1]}">{match[0]}</a>' if page else match[0]

    def reference(match: re.Match[str]) -> str:
        kind = "figure" if match[0].startswith("Figure") else "equation"
        each = r"(?:(?:Figures?|Eqs?\.)\s+)?((\d+|[A-Z])\.\d+)"
        return match[1] or re.sub(each, partial(numbered, kind=kind), match[0])

    text = tidy.LINK.sub(lambda link: f"]({link[1]}#{tidy.slug(link[2])})", text)
    for path, address in HANDOUTS.items():
        text = text.replace(f"`{path}`", f'<a href="{address}">`{path}`</a>')

    leave = r"(\[[^][]*\]\(|`[^`]*`|^#.*|\$\$[^$]*\$\$)"  # links, code, headings and equations
    references = f"{leave}|{tidy.REFERENCE.pattern}|{tidy.EQUATION.pattern}"
    return mark_equations(re.sub(references, reference, text, flags=re.M))


def offer(notebook: NotebookNode, path: Path) -> str:
    """Write the notebook without its outputs, ready to be run, and return a link to download it."""
    notebook = copy.deepcopy(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.update(outputs=[], execution_count=None)
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, path)
    return DOWNLOAD.format(content=b64encode(path.read_bytes()).decode(), name=path.name)


def make_page(app: Sphinx, stem: str, source: list[str]) -> None:
    """Rewrite a notebook as Sphinx reads it, so that no solution reaches a page or its index."""
    suffix = app.env.doc2path(stem).suffix
    if suffix == ".md":
        source[0] = link_up(source[0], Path(app.srcdir))
    if suffix != ".ipynb":
        return
    notebook = chapters.student_copy(nbformat.reads(source[0], as_version=4))
    missing, book = notebook.metadata.pop("not_rerun", None), Path(app.outdir)
    link = offer(notebook, book / "notebooks" / f"{stem}.ipynb")
    title, _, rest = notebook.cells[0].source.partition("\n")
    notice = NOT_RERUN.format(missing) if missing else ""
    notebook.cells[0].source = "\n\n".join([title, link, notice, rest])
    for cell in notebook.cells:
        if cell.cell_type == "code":
            join_figures(cell, stem, book)
        else:
            cell.source = link_up(cell.source, Path(app.srcdir))
        if "hide-cell" in cell.metadata.get("tags", []):  # A page has folds of its own.
            cell.source = cell.source.removeprefix(tidy.FOLD)
            cell.outputs = chapters.results(cell)
            cell.metadata["mystnb"] = {
                "code_prompt_show": "Show the code and its result",
                "code_prompt_hide": "Hide the code and its result",
            }
    if calls := links.calls(notebook):
        notebook.cells.append(new_markdown_cell(CALLS.format(calls)))
    source[0] = nbformat.writes(notebook)


def keep_equations_whole(app: Sphinx, doctree: nodes.document) -> None:
    """Sphinx would put an equation of several lines in ``split``, which allows no number."""
    for block in doctree.findall(nodes.math_block):
        if tidy.TAG.search(block.astext()):
            block[:] = [nodes.Text(rf"\[{block.astext()}\]")]
            block["nowrap"] = block["no-wrap"] = True  # Its name changed in Sphinx 8.2.


def add_handouts(app: Sphinx, error: Exception | None) -> None:
    if not error:
        kit.pack(Path(app.srcdir), Path(app.outdir))
        solved.write(Path(app.srcdir), Path(app.outdir))


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", make_page)
    app.connect("doctree-read", keep_equations_whole)
    app.connect("build-finished", add_handouts)
    return {"parallel_read_safe": True}
