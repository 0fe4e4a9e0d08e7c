"""The kit: one download, with all that a student needs."""

import tempfile
import tomllib
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import nbformat
from hatchling.builders.wheel import WheelBuilder

from notebooks.book import chapters

NAME = "csps-kit"
ROOT = chapters.FOLDER.parent


def requirements(wheel: Path) -> str:
    """The wheel and the extra ``notebooks``, less jupytext: a student's notebooks are unpaired."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    needed = [n for n in project["optional-dependencies"]["notebooks"] if "jupytext" not in n]
    return "\n".join([f"./{wheel.name}", *needed, ""])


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
        for page in sorted(notebooks.glob("*.md")):
            kit.write(page, f"{NAME}/notebooks/{page.name}")
        for chapter in sorted(notebooks.glob(f"{chapters.NAMES}.ipynb")):
            copy = chapters.student_copy(chapters.read(chapter))
            kit.writestr(f"{NAME}/notebooks/{chapter.name}", nbformat.writes(copy))
    return path
