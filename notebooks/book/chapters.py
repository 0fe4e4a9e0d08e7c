"""What the build and the tests need to know of a chapter."""

import copy
import re
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from csps import datasets
from csps.book.folds import MARKER

FOLDER = Path(__file__).resolve().parents[1]
NAMES = "[0-9A-Z]*_*"  # of chapters, as 02_name, and of appendices, as A_name
AGREED = "agreed_cells"  # in the metadata: what the notebook and its script last had in common
BENCHMARK = "C_benchmark"
SLOW = ("12_", "15_", "17_", "D_")  # These start first, so that no core waits at the end.
HOMEWORK = "A_homework"
STUDIES = {"GAAD": "book.gaad(", "NHANES": "book.nhanes(", "BOYS": "book.boys("}


def label(path: Path) -> str | None:
    """A chapter's number or an appendix's letter, from the name of its file."""
    found = re.match(r"0?(\d+|[A-Z])_", path.stem)
    return found[1] if found else None


def read(path: Path) -> NotebookNode:
    return nbformat.read(path, as_version=4)


def results(cell: NotebookNode) -> list[NotebookNode]:
    """A cell's outputs, without the marker that `csps.book.fold` leaves."""
    return [output for output in cell.outputs if output.get("data") != {"text/html": MARKER}]


def studies(notebook: NotebookNode) -> set[str]:
    """The real studies that a notebook loads."""
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    return {study for study, call in STUDIES.items() if call in code}


def absent() -> set[str]:
    """The real studies that are not on this machine."""
    at_hand = {
        "GAAD": datasets.gaad_path().is_file(),
        "NHANES": datasets.have_nhanes(),
        "BOYS": datasets.boys_path().is_file(),
    }
    return {study for study in STUDIES if not at_hand[study]}


def student_copy(notebook: NotebookNode) -> NotebookNode:
    """The notebook with blank answers for its cells tagged ``solution``, and without its pairing.

    A run of such cells leaves at most one blank of each type, which gives away no outline.
    """
    notebook, cells, blanked = copy.deepcopy(notebook), [], set()
    for cell in notebook.cells:
        if "solution" not in cell.metadata.get("tags", []):
            cells.append(cell)
            blanked.clear()
        elif cell.cell_type not in blanked:
            blanked.add(cell.cell_type)
            if cell.cell_type == "code":
                cell.update(source="# Your code here", outputs=[], execution_count=None)
            else:
                cell.source = "*Your answer here.*"
                cell.pop("attachments", None)
            cell.metadata.clear()
            cells.append(cell)
    notebook.cells = cells
    for key in ("jupytext", AGREED):
        notebook.metadata.pop(key, None)
    return notebook
