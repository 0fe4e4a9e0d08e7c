"""Tests never download. Without a real study, its notebooks run on a stand-in, uncompared.

nbval compares a cell's text and ignores its pictures, so the numbers they draw are compared here.
"""

import os
from contextlib import chdir
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from notebooks.book import chapters, figures

SLOWEST = {chapters.BENCHMARK, "test_study", "test_real_data", "test_properties"}

os.environ["CSPS_OFFLINE"] = "1"
if os.environ.get("CSPS_DATA"):  # Notebooks run in their own folder.
    os.environ["CSPS_DATA"] = str(Path(os.environ["CSPS_DATA"]).expanduser().resolve())


@pytest.fixture(autouse=True)
def room_for_examples(request):
    """An example in the help may draw and write, but opens no window and leaves no file."""
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return

    plt.switch_backend("Agg")
    with chdir(request.getfixturevalue("tmp_path")):
        yield
    plt.close("all")


@cache
def stand_ins(path):
    return chapters.absent() & chapters.studies(chapters.read(path))


def pytest_collection_modifyitems(items):
    # The slowest files go first, so that no worker is left alone with one at the end.
    items.sort(key=lambda item: (item.path.stem not in SLOWEST, item.path.suffix != ".ipynb"))
    for item in items:
        if item.path.suffix == ".ipynb":
            # A slider's frames are pictures. Like a PNG, they differ between machines.
            item.parent.sanitize_patterns[r"data:image/webp;base64,[\w+/=]+"] = "FRAME"
            item.parent.sanitize_patterns[r"(?m)^.*\brun-\d+\b"] = "RUN"  # Each has a new folder.
            if stand_ins(item.path):
                item.options["check"] = False


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    yield
    if item.path.suffix != ".ipynb" or item.path.stem == chapters.BENCHMARK:  # It draws timings.
        return
    found = figures.differences(item.cell.outputs, item.test_outputs)
    if found and item.options["check"]:
        item.raise_cell_error(
            "A figure draws other numbers. If it should, run `make notebooks`.", "\n".join(found)
        )


def pytest_terminal_summary(terminalreporter, config):
    if not config.getoption("nbval", False):
        return
    for study in sorted(chapters.absent()):
        paths = sorted(chapters.FOLDER.glob("*.ipynb"))
        if names := ", ".join(path.stem for path in paths if study in stand_ins(path)):
            terminalreporter.write_line(
                f"NOTICE: {study} is absent, so {names} ran on the synthetic stand-in, "
                "without output comparison. `make data` fetches the real data.",
                yellow=True,
            )
