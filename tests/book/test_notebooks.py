"""The notebooks as files. nbval runs them; these tests check what nbval cannot."""

import ast
import re
import subprocess
import sys
from collections import Counter
from functools import cache
from urllib.parse import unquote

import jupytext
import matplotlib.pyplot as plt
import pandas as pd
import pytest
from markdown_it import MarkdownIt

from csps import book
from csps.study.catalogue import EXPERIMENTS, UNSHOWN
from csps.study.comparison import TABLES
from notebooks.book import chapters, tidy

FOLDER = chapters.FOLDER
STEMS = sorted({path.stem for path in FOLDER.glob(chapters.NAMES)})
TEXT = "\n".join(path.read_text(encoding="utf-8") for path in FOLDER.glob("*.py"))
PAGES = [f"{stem}.ipynb" for stem in STEMS] + sorted(path.name for path in FOLDER.glob("*.md"))
notebooks = pytest.mark.parametrize("stem", STEMS)


@cache
def cells(stem, suffix=".ipynb"):
    return jupytext.read(FOLDER / f"{stem}{suffix}").cells


def outputs(stem):
    return [output for cell in cells(stem) for output in cell.get("outputs", [])]


def pictures(stem):
    return [output for output in outputs(stem) if "image/png" in output.get("data", {})]


def prose(name):
    """The Markdown of a page or a notebook, captions included, as tokens."""
    if name.endswith(".md"):
        parts = [(FOLDER / name).read_text("utf-8")]
    else:
        stem = name.removesuffix(".ipynb")
        parts = [cell.source for cell in cells(stem) if cell.cell_type == "markdown"]
        parts += [output.get("data", {}).get("text/markdown", "") for output in outputs(stem)]
    return MarkdownIt().parse("\n\n".join(parts))


@cache
def anchors(name):
    return tidy.anchors(FOLDER / name)


def numbers(stem):
    about = [output.get("metadata", {}) for output in outputs(stem)]
    return [entry.get("number") for entry in about if "caption" in entry]


def equations(stem):
    """The numbers of a chapter's own equations. The paper's have no point in them."""
    text = "\n".join(cell.source for cell in cells(stem) if cell.cell_type == "markdown")
    return [number for number in tidy.TAG.findall(text) if "." in number]


def cited(text, reference=tidy.REFERENCE):
    """The numbers of the figures, or of the equations, that a text refers to."""
    return set(re.findall(tidy.NUMBER, " ".join(reference.findall(text))))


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
    assert all(output.output_type != "error" for output in outputs(stem))
    assert not re.search(r"SYNTHETIC|\.py:\d+", "".join(o.get("text", "") for o in outputs(stem)))
    assert (FOLDER / f"{stem}.ipynb").stat().st_size < 600_000


@notebooks
def test_only_timings_escape_comparison(stem):
    for cell in cells(stem):
        assert "NBVAL_" not in cell.source
        if any(tag.startswith("nbval") for tag in cell.metadata.get("tags", [])):
            assert re.search(r"seconds\(|perf_counter|SCRIPT|processor", cell.source)


@notebooks
def test_a_chapter_opens_with_its_title_and_objectives(stem):
    first_code = [cell.cell_type for cell in cells(stem)].index("code")
    opening = "\n\n".join(cell.source for cell in cells(stem)[:first_code])
    assert opening.startswith(f"# {chapters.label(FOLDER / stem)}. ")
    assert "Objectives" in opening
    assert len(re.findall(r"^[-*] ", opening.partition("Objectives")[2], re.M)) >= 3


@notebooks
def test_every_figure_has_a_caption_and_alt_text(stem):
    about = [output.get("metadata", {}) for output in outputs(stem)]
    captions = [entry["caption"] for entry in about if "caption" in entry]
    assert len(captions) == len(pictures(stem))
    for picture, caption in zip(pictures(stem), captions, strict=True):
        alt = picture.metadata["image/png"]["alt"]
        assert alt.strip() not in ("", caption)
        assert "$" not in alt  # A screen reader would spell out the LaTeX.


@notebooks
def test_figures_are_numbered_in_order_and_the_text_refers_to_each(stem):
    assert numbers(stem) == [
        f"{chapters.label(FOLDER / stem)}.{k + 1}" for k in range(len(pictures(stem)))
    ]
    text = "\n".join(cell.source for cell in cells(stem) if cell.cell_type == "markdown")
    assert set(numbers(stem)) - cited(text) == set()


@pytest.mark.parametrize("name", PAGES)
def test_a_figure_that_is_referred_to_exists(name):
    known = {number for stem in STEMS for number in numbers(stem)}
    assert cited("\n".join(token.content for token in prose(name))) - known == set()


@notebooks
def test_equations_are_numbered_in_order(stem):
    label, ours = chapters.label(FOLDER / stem), equations(stem)
    assert ours == [f"{label}.{k + 1}" for k in range(len(ours))]


@pytest.mark.parametrize("name", PAGES)
def test_an_equation_that_is_referred_to_exists(name):
    known = {number for stem in STEMS for number in equations(stem)}
    text = "\n".join(token.content for token in prose(name))
    assert cited(text, tidy.EQUATION) - known == set()


@notebooks
def test_every_figure_has_stored_what_it_draws(stem):
    assert all(picture.metadata.get("drawn") for picture in pictures(stem))


@notebooks
def test_jupyterlab_folds_what_the_page_hides(stem):
    for cell in cells(stem):
        tags, folds = cell.metadata.get("tags", []), cell.metadata.get("jupyter", {})
        assert folds.get("source_hidden", False) == ("hide-input" in tags or "hide-cell" in tags)
        assert folds.get("outputs_hidden", False) == ("hide-cell" in tags)
        if cell.cell_type == "code":  # A folded cell shows its first line.
            assert cell.source.startswith(tidy.FOLD) == ("hide-cell" in tags)


def test_no_figure_is_saved_over_another():
    names = Counter(picture.data["text/plain"] for stem in STEMS for picture in pictures(stem))
    assert [name for name, count in names.items() if count > 1] == []


@notebooks
def test_outputs_show_no_python_types_and_no_local_paths(stem):
    for output in outputs(stem):
        text = output.get("text") or output.data.get("text/plain", "")
        assert not re.search(r"dtype[:=]|np\.(\w+\d\d\(|True_|False_)|at 0x|<Axes", text), text
        assert not re.search(r"(?<![\w.])/(home|tmp|Users|root)/", text), text


@notebooks
def test_a_cell_that_asserts_shows_something(stem):
    for cell in cells(stem):
        if cell.cell_type == "code" and not chapters.results(cell):
            run = [s for s in ast.parse(cell.source).body if not isinstance(s, ast.FunctionDef)]
            nodes = [node for statement in run for node in ast.walk(statement)]
            assert not any(isinstance(node, ast.Assert) for node in nodes), cell.source


@notebooks
def test_a_downloaded_notebook_needs_no_clone(stem):
    code = "\n".join(cell.source for cell in cells(stem) if cell.cell_type == "code")
    assert not re.search(r"""["']\.\./|repository\(""", code)


@pytest.mark.parametrize("name", PAGES)
def test_links_resolve(name):
    inline = [child for token in prose(name) for child in token.children or []]
    for link in (token.attrs["href"] for token in inline if token.type == "link_open"):
        if not link.startswith("https://"):
            page, _, anchor = unquote(link).partition("#")
            assert (page or name) in PAGES, link
            assert not anchor or anchor in anchors(page or name), link
            assert anchor.isascii(), f"JupyterLab cannot find this heading: {link}"


def test_the_students_homework_holds_no_solution_and_leans_on_none():
    solved = chapters.read(FOLDER / f"{chapters.HOMEWORK}.ipynb")
    given = chapters.student_copy(solved).cells
    solutions = {c.source for c in solved.cells if "solution" in c.metadata.get("tags", [])}
    assert len(solutions) >= 8
    assert not any(c.source in solutions or "<summary>Solution" in c.source for c in given)
    code = "\n".join(cell.source for cell in given if cell.cell_type == "code")
    undefined_names = [sys.executable, "-m", "ruff", "check", "--isolated", "--select=F821", "-"]
    subprocess.run(undefined_names, input=code, encoding="utf-8", check=True)


def test_the_readme_lists_every_notebook():
    readme = (FOLDER.parent / "README.md").read_text(encoding="utf-8")
    assert set(re.findall(r"(\w+)\.ipynb\)", readme)) == set(STEMS)


def test_every_stored_experiment_is_rechecked():
    shown = set(re.findall(r'study\.results\("(\w+)", LIVE\)', TEXT))
    assert shown == set(EXPERIMENTS) - set(UNSHOWN)  # tests/study rechecks those


@pytest.mark.outputs
def test_every_figure_is_written():
    stems = set(STEMS) - {"16_your_own_data"}  # It saves its figures with its run.
    names = {picture.data["text/plain"] for stem in stems for picture in pictures(stem)}
    assert {"figure_1", "figure_2", "figure_3"} <= names
    for name in names:
        assert plt.imread(book.build() / "figures" / f"{name}.png").std() > 0
        assert (book.build() / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.outputs
def test_every_table_is_written():
    calls = [node for node in ast.walk(ast.parse(TEXT)) if isinstance(node, ast.Call)]
    saves = [c for c in calls if ast.unparse(c.func) in ("book.table", "book.beside_printed")]
    names = {call.args[1].value for call in saves if isinstance(call.args[1], ast.Constant)}
    assert {*TABLES, "table_5"} <= names
    for name in names:
        assert len(pd.read_csv(book.build() / "tables" / f"{name}.csv")) > 1
        assert r"\bottomrule" in (book.build() / "tables" / f"{name}.tex").read_text("utf-8")
