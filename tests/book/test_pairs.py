"""A notebook and its script stay together, and no edit to either is lost."""

import os
import shutil
import subprocess

import jupytext
import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from notebooks.book import chapters, pairs, run, tidy


@pytest.fixture
def path(tmp_path, monkeypatch):
    """A pair that agrees, and a run that needs no kernel."""
    monkeypatch.setattr(run, "execute", lambda *_: None)
    shutil.copy(chapters.FOLDER / "jupytext.toml", tmp_path)
    (tmp_path / "03_a.py").write_text('# %%\nx = 1\n\n# %% tags=["hide-cell"]\ny = 1\n')
    run.main([str(tmp_path / "03_a.py")])
    return tmp_path / "03_a.ipynb"


def edit(file, old, new):
    file.write_text(file.read_text().replace(old, new))
    os.utime(file, (0, 0))  # Its age must not count against it.


def sources(path):
    pair = [jupytext.read(path.with_suffix(suffix)) for suffix in (".ipynb", ".py")]
    return [[cell.source.removeprefix(tidy.FOLD) for cell in file.cells] for file in pair]


# What `make lab` and `make notebooks` do.
commands = pytest.mark.parametrize("sync", [pairs.main, lambda paths: run.main([str(*paths)])])


@commands
@pytest.mark.parametrize("suffix", [".py", ".ipynb"])
def test_an_edit_to_one_file_reaches_the_other_and_keeps_the_folds(path, suffix, sync):
    for k in (1, 2):
        edit(path.with_suffix(suffix), f"y = {k}", f"y = {k + 1}")
        sync([path])
        assert sources(path) == [["x = 1", f"y = {k + 1}"]] * 2
    folds = [cell.metadata.get("jupyter") for cell in chapters.read(path).cells]
    assert folds == [None, {"source_hidden": True, "outputs_hidden": True}]


@commands
def test_edits_to_both_files_stop_everything(path, sync):
    edit(path, "x = 1", "x = 2")
    edit(path.with_suffix(".py"), "y = 1", "y = 2")
    before = pairs.files(path)
    with pytest.raises(SystemExit, match="both have changed"):
        sync([path])
    assert pairs.files(path) == before


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_file_as_committed_gives_way(path):
    for file in (path, path.with_suffix(".py")):  # as JupyterLab saves them
        edit(file, "x = 1", "x = 2")
    git = ["git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], ["commit", "-m", "Save"]):
        subprocess.run([*git, *command], cwd=path.parent, check=True, capture_output=True)
    edit(path.with_suffix(".py"), "y = 1", "y = 2")
    pairs.main([path])
    assert sources(path) == [["x = 2", "y = 2"]] * 2


def test_an_edit_made_during_a_run_is_kept(path, monkeypatch):
    monkeypatch.setattr(run, "execute", lambda *_: edit(path.with_suffix(".py"), "x = 1", "x = 2"))
    with pytest.raises(SystemExit, match="edited while it ran"):
        run.main([str(path)])
    assert sources(path)[1] == ["x = 2", "y = 1"]


def test_the_book_is_built_from_an_edit_without_writing_the_pair(path):
    edit(path.with_suffix(".py"), "x = 1", "x = 2")
    before = pairs.files(path)
    run.main([str(path), "--out", str(path.parent / "out")])
    assert chapters.read(path.parent / "out" / path.name).cells[0].source == "x = 2"
    assert pairs.files(path) == before


def test_saving_in_jupyterlab_updates_the_script_and_keeps_the_folds(path):
    server = jupytext.TextFileContentsManager(root_dir=str(path.parent))
    model = server.get(path.name)
    model["content"].cells[1].source = "y = 2"
    server.save(model, path.name)
    assert sources(path) == [["x = 1", "y = 2"]] * 2
    assert server.get(path.name)["content"].cells[1].metadata.jupyter.source_hidden


def test_a_hidden_cell_opens_with_the_fold_once_and_loses_it_with_its_tag(tmp_path):
    cell = new_code_cell("answer = 42", metadata={"tags": ["hide-cell"]})
    notebook = new_notebook(cells=[cell])
    for _ in range(2):
        assert (
            tidy.tidy(notebook, tmp_path / "a.ipynb").cells[0].source == tidy.FOLD + "answer = 42"
        )

    notebook.cells[0].metadata.tags = ["hide-input"]
    assert tidy.tidy(notebook, tmp_path / "a.ipynb").cells[0].source == "answer = 42"


def test_figures_are_numbered_in_order_and_once(tmp_path):
    given = [
        'book.figure("α", caption="A.")\nbook.figure("plain")',
        'if x:\n  book.slider(\n        "b",\n        caption="B.",\n    )',
        'book.figure("c", number="9.9", caption="C.")',
    ]
    numbered = [
        'book.figure("α", number="3.1", caption="A.")\nbook.figure("plain")',
        'if x:\n  book.slider(\n        "b",\n        number="3.2",\n        caption="B.",\n    )',
        'book.figure("c", number="3.3", caption="C.")',
    ]
    notebook = new_notebook(cells=[new_code_cell(source) for source in given])
    for _ in range(2):
        assert [c.source for c in tidy.tidy(notebook, tmp_path / "03_a.ipynb").cells] == numbered


def test_links_are_spelt_as_jupyterlab_finds_them(tmp_path):
    headings = new_markdown_cell("## Step 2: the *isotonic* fit\n\n## Why (not) `this`?")
    nbformat.write(new_notebook(cells=[headings]), tmp_path / "a.ipynb")
    text = "[a](a.ipynb#step-2-the-isotonic-fit) ([b](a.ipynb#why-not-this)) [c](a.ipynb#gone)"
    spelt = "[a](a.ipynb#Step-2:-the-isotonic-fit) ([b](a.ipynb#Why-(not)-this?)) [c](a.ipynb#gone)"
    assert tidy.respell(text, tmp_path / "b.ipynb") == spelt
    assert tidy.respell(spelt, tmp_path / "b.ipynb") == spelt
