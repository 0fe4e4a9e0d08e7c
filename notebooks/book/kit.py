"""The kit: one download, with all that a student needs."""

import re
import tempfile
import tomllib
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import nbformat
from hatchling.builders.wheel import WheelBuilder
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell, new_notebook

from notebooks.book import chapters

NAME = "csps-kit"
ROOT = chapters.FOLDER.parent
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def requirements(wheel: Path) -> str:
    """The wheel and the extra ``notebooks``, less jupytext: a student's notebooks are unpaired."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    needed = [n for n in project["optional-dependencies"]["notebooks"] if "jupytext" not in n]
    return "\n".join([f"./{wheel.name}", *needed, ""])


def as_notebook(page: Path) -> NotebookNode:
    """A page as the student gets it. JupyterLab would open a Markdown file as raw text."""
    if page.suffix == ".md":
        sections = re.split(r"\n(?=## )", page.read_text("utf-8"))
        cells = [new_markdown_cell(section.strip()) for section in sections]
        notebook = new_notebook(cells=cells, metadata={"kernelspec": KERNEL})
    else:
        notebook = chapters.student_copy(chapters.read(page))

    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = re.sub(r"(\]\(\w+)\.md\b", r"\1.ipynb", cell.source)
    return notebook


def pack(notebooks: Path, out: Path) -> Path:
    """Write the kit into `out`, with the chapters and the pages that lie in `notebooks`."""
    out.mkdir(parents=True, exist_ok=True)
    path = out / f"{NAME}.zip"
    with tempfile.TemporaryDirectory() as folder, ZipFile(path, "w", ZIP_DEFLATED) as kit:
        # Built in this process, since pip would download a builder.
        wheel = Path(*WheelBuilder(str(ROOT)).build(directory=folder, versions=["standard"]))
        kit.write(wheel, f"{NAME}/{wheel.name}")
        kit.write(chapters.FOLDER / "book" / "kit.rst", f"{NAME}/README.txt")
        kit.writestr(f"{NAME}/requirements.txt", requirements(wheel))
        for page in sorted([*notebooks.glob("*.md"), *notebooks.glob(f"{chapters.NAMES}.ipynb")]):
            kit.writestr(f"{NAME}/notebooks/{page.stem}.ipynb", nbformat.writes(as_notebook(page)))
    return path
