"""What a run writes into a chapter for its author: figures' numbers, folds, and links' spelling."""

import ast
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import jupytext
from markdown_it import MarkdownIt
from nbformat import NotebookNode

from notebooks.book import chapters

FOLDS = {"hide-input": ["source_hidden"], "hide-cell": ["outputs_hidden", "source_hidden"]}
# JupyterLab shows a folded cell's first line, so this one goes before the answer.
FOLD = "book.fold()  # Click to see the code and its result.\n"
# A link to a heading: its page, if another, and its anchor, which may hold a pair of brackets.
LINK = re.compile(r"\]\((\w+\.ipynb|\w+\.md|)#((?:[^\s()]|\([^\s()]*\))+)\)")
# "Figure 2.3", or "Figures 2.3, 2.4 and 3.1". The paper's own have no point in their numbers.
NUMBER = r"(?:\d+|[A-Z])\.\d+"
NUMBERS = rf"{NUMBER}(?:(?:,|,?\s+and|\s+to|–)\s*{NUMBER})*"
REFERENCE = re.compile(rf"Figure\s+{NUMBER}|Figures\s+{NUMBERS}")
# Our equations are numbered and referred to likewise, as "Eq. 10.1". The paper's are "Eq. 7".
EQUATION = re.compile(rf"Eq\.\s+{NUMBER}|Eqs\.\s+{NUMBERS}")
TAG = re.compile(r"\\tag\{([\w.]+)\}")


def slug(anchor: str) -> str:
    """An anchor as the HTML book spells it."""
    return re.sub(r"[^\w\-]", "", anchor.lower())


def anchors(path: Path) -> list[str]:
    """A page's headings as JupyterLab spells them, which finds them under no other spelling."""
    if path.suffix == ".md":
        text = path.read_text("utf-8")
    else:
        source = path.with_suffix(".py")
        cells = jupytext.read(source if source.is_file() else path).cells
        text = "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    tokens = itertools.pairwise(MarkdownIt().parse(text))
    headings = (inline.children for tag, inline in tokens if tag.type == "heading_open")
    return ["".join(part.content for part in parts).replace(" ", "-") for parts in headings]


def respell(text: str, path: Path) -> str:
    """Spell the anchors in a page's links for JupyterLab. The tests report those that are wrong."""

    def link(match: re.Match[str]) -> str:
        page = path.with_name(match[1] or path.name)
        known = anchors(page) if page.is_file() else []
        found = next((anchor for anchor in known if slug(anchor) == slug(match[2])), match[2])
        return f"]({match[1]}#{found})"

    return LINK.sub(link, text)


def number(source: str, numbers: Iterator[str]) -> str:
    """Give the next numbers to a cell's captioned figures.

    The number stands in the code, so that it holds in whatever order a reader runs the cells.
    """
    if not re.search(r"book\.(figure|slider)\(", source):
        return source
    lines = source.encode().split(b"\n")  # A node's columns count bytes.
    calls = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)]
    for call in sorted(calls, key=lambda node: node.lineno):
        given = {keyword.arg: keyword for keyword in call.keywords}
        if ast.unparse(call.func) in ("book.figure", "book.slider") and "caption" in given:
            new, at = f'number="{next(numbers)}"'.encode(), given.get("number", given["caption"])
            line = lines[at.lineno - 1]
            before, after = line[: at.col_offset], line[at.col_offset :]
            if "number" in given:
                after = line[at.end_col_offset :]
            else:
                new += b", " if before.strip() else b",\n" + before
            lines[at.lineno - 1] = before + new + after
    return b"\n".join(lines).decode()


def fold(cell: NotebookNode) -> None:
    """Fold in JupyterLab what the tags hide on the page, and nothing else."""
    for key in ("jupyter", "collapsed"):
        cell.metadata.pop(key, None)
    hidden = {part: True for tag in cell.metadata.get("tags", []) for part in FOLDS.get(tag, [])}
    if hidden:
        cell.metadata["jupyter"] = hidden
    if "outputs_hidden" in hidden:
        cell.metadata["collapsed"] = True  # JupyterLab keeps the two alike.

    if cell.cell_type == "code":
        first_line = FOLD if "outputs_hidden" in hidden else ""
        cell.source = first_line + cell.source.replace(FOLD, "")


def tidy(notebook: NotebookNode, path: Path) -> NotebookNode:
    chapter = chapters.label(path)
    numbers = (f"{chapter}.{k}" for k in itertools.count(1))
    for cell in notebook.cells:
        fold(cell)
        if cell.cell_type == "markdown":
            cell.source = respell(cell.source, path)
        elif chapter:
            cell.source = number(cell.source, numbers)
    return notebook
