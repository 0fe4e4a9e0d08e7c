"""The notebooks as files. nbval runs them; these tests check what nbval cannot."""

import re

import jupytext
import matplotlib.pyplot as plt
import pandas as pd
import pytest

from csps import book
from csps.study.comparison import TABLES
from csps.study.experiments import EXPERIMENTS
from csps.study.store import repository

FOLDER = repository() / "notebooks"
STEMS = sorted({path.stem for path in FOLDER.glob("[0-9]*")})
TEXT = "\n".join(path.read_text(encoding="utf-8") for path in FOLDER.glob("*.py"))
notebooks = pytest.mark.parametrize("stem", STEMS)


def cells(stem, suffix=".ipynb"):
    return jupytext.read(FOLDER / f"{stem}{suffix}").cells


@notebooks
def test_the_pair_agrees(stem):
    script, notebook = (
        [(c.cell_type, c.source, c.metadata.get("tags", [])) for c in cells(stem, suffix)]
        for suffix in (".py", ".ipynb")
    )
    assert script == notebook


@notebooks
def test_outputs_are_complete_real_and_small(stem):
    code = [cell for cell in cells(stem) if cell.cell_type == "code"]
    # nbval does not compare a cell that was never run.
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell.outputs]
    assert all(output.output_type != "error" for output in outputs)
    assert not re.search(r"SYNTHETIC|\.py:\d+", "".join(o.get("text", "") for o in outputs))
    assert (FOLDER / f"{stem}.ipynb").stat().st_size < 600_000


@notebooks
def test_only_timings_escape_comparison(stem):
    for cell in cells(stem):
        assert "NBVAL_" not in cell.source
        if any(tag.startswith("nbval") for tag in cell.metadata.get("tags", [])):
            assert re.search(r"seconds\(|perf_counter|SCRIPT|processor", cell.source)


def test_links_lead_to_notebooks_and_the_readme_lists_them_all():
    readme = (repository() / "README.md").read_text(encoding="utf-8")
    assert set(re.findall(r"(\w+)\.ipynb\)", TEXT)) <= set(STEMS)
    assert set(re.findall(r"(\w+)\.ipynb\)", readme)) == set(STEMS)


def test_every_stored_experiment_is_rechecked():
    assert set(re.findall(r'study\.results\("(\w+)", LIVE\)', TEXT)) == set(EXPERIMENTS)


@pytest.mark.outputs
def test_every_figure_is_written():
    names = {*re.findall(r'(?:book\.figure|draw_transitions)\(\s*"(\w+)"', TEXT)}
    assert {"figure_1", "figure_2", "figure_3"} <= names
    for name in names:
        assert plt.imread(book.build() / "figures" / f"{name}.png").std() > 0
        assert (book.build() / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.outputs
def test_every_table_is_written():
    names = {*re.findall(r'book\.table\(.*?,\s*"(\w+)"(?:, \w+=\w+)*\s*\)\n', TEXT, re.S)}
    names |= {*re.findall(r'book\.beside_printed\(\S+, "(\w+)"', TEXT)}
    assert {*TABLES, "table_5"} <= names
    for name in names:
        assert len(pd.read_csv(book.build() / "tables" / f"{name}.csv")) > 1
        assert r"\bottomrule" in (book.build() / "tables" / f"{name}.tex").read_text("utf-8")
