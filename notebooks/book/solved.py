"""The solved homework as a page. It lies beside the book, so a copy of the book holds no answer."""

import logging
import re
from pathlib import Path

from nbconvert import HTMLExporter

from notebooks.book import chapters, tidy

NAME = "solved_homework.html"
DOLLARS = '<script>MathJax = {tex: {inlineMath: [["$", "$"]]}}</script>'


def write(notebooks: Path, book: Path) -> None:
    """Write the page, if the homework is among the `notebooks`. It uses the book's MathJax."""
    path = notebooks / f"{chapters.HOMEWORK}.ipynb"
    if not path.is_file():
        return

    def in_book(link: re.Match[str]) -> str:
        return f"]({book.name}/{link[1]}.html#{tidy.slug(link[2] or '')})"

    notebook = chapters.read(path)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = re.sub(r"\]\((\w+)\.(?:ipynb|md)(?:#([^)]*))?\)", in_book, cell.source)

    mathjax = f"{book.name}/_static/mathjax/tex-chtml.js"
    exporter = HTMLExporter(mathjax_url=mathjax, require_js_url="data:,")
    exporter.log = logging.Logger(__name__, logging.ERROR)  # It misses the alt text in a caption.
    page, _ = exporter.from_notebook_node(notebook, {"metadata": {"name": "Solved homework"}})
    book.with_name(NAME).write_text(page.replace("<head>", f"<head>{DOLLARS}", 1), "utf-8")
