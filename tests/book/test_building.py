"""Running the chapters, and making the HTML book of them."""

import base64
import io
import re
import zipfile
from html import unescape

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from PIL import Image
from sphinx.cmd.build import build_main

from csps import datasets
from notebooks.book import chapters, kit, links, run

SOLUTION = {"tags": ["solution"]}


def code(source, printed=None, **options):
    outputs = [new_output("stream", text=printed)] if printed else []
    return new_code_cell(source, outputs=outputs, **options)


def write(path, *cells, **metadata):
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = new_notebook(cells=list(cells), metadata={"kernelspec": kernel, **metadata})
    nbformat.write(notebook, path)
    return str(path)


@pytest.fixture(autouse=True)
def no_data(tmp_path, monkeypatch):
    monkeypatch.setenv("CSPS_DATA", str(tmp_path / "data"))


def test_a_chapter_without_its_data_keeps_its_outputs_and_the_others_run(tmp_path, capsys):
    real = write(tmp_path / "real.ipynb", code("book.gaad(), book.nhanes()", "stored"))
    free = write(tmp_path / "free.ipynb", new_markdown_cell("book.gaad()"), code("6 * 7", "stale"))
    run.main([real, free, "--out", str(tmp_path / "out")])
    kept, rerun = (chapters.read(tmp_path / "out" / f"{n}.ipynb") for n in ("real", "free"))
    assert kept.cells[0].outputs[0].text == "stored"
    assert kept.metadata["not_rerun"] == "GAAD and NHANES"
    assert rerun.cells[1].outputs[0].data["text/plain"] == "42"
    assert "not_rerun" not in rerun.metadata
    assert re.search(r"CSPS_OFFLINE.*not rerun: real\.", capsys.readouterr().out, re.S)


def test_a_chapter_runs_once_its_data_are_fetched(tmp_path, monkeypatch):
    steps = []
    monkeypatch.setattr(datasets, "fetch_gaad", lambda: steps.append("fetch"))
    monkeypatch.setattr(run, "execute", lambda path, *_: steps.append(path.stem))
    benchmark = write(tmp_path / f"{chapters.BENCHMARK}.ipynb", code("1"))
    run.main([benchmark, write(tmp_path / "real.ipynb", code("book.gaad()"))])
    assert steps == ["fetch", "real", chapters.BENCHMARK]


@pytest.mark.parametrize(
    ("source", "message"), [("book.gaad()", "real data"), ("1 / 0", "ZeroDivisionError")]
)
def test_a_run_that_cannot_finish_leaves_the_committed_outputs(source, message, tmp_path):
    path = tmp_path / "chapter.ipynb"
    write(path, code(source, "stored"))
    before = path.read_bytes()
    with pytest.raises(SystemExit, match=message):
        run.main([str(path)])
    assert path.read_bytes() == before


def test_each_run_of_solutions_becomes_one_blank_of_each_type():
    cells = [new_markdown_cell("Problem 1"), code("a", "1", metadata=SOLUTION)]
    cells += [new_markdown_cell("Because", metadata=SOLUTION), code("b", metadata=SOLUTION)]
    cells += [code("given", "2"), code("c", "3", metadata=SOLUTION)]
    solved = new_notebook(cells=cells)
    copy = chapters.student_copy(solved)
    nbformat.validate(copy)
    blank, answer = "# Your code here", "*Your answer here.*"
    assert [cell.source for cell in copy.cells] == ["Problem 1", blank, answer, "given", blank]
    assert [o.text for cell in copy.cells for o in cell.get("outputs", [])] == ["2"]
    assert solved.cells[1].source == "a"


def test_the_kit_has_pages_as_notebooks_and_links_to_them_as_such(tmp_path):
    page = tmp_path / "terms.md"
    page.write_text("# Terms\n\n[Back](notes.md#Top)\n\n## More\n\n[Far](https://a.org/b.md)\n")
    notebook = kit.as_notebook(page)
    nbformat.validate(notebook)
    sections = ["# Terms\n\n[Back](notes.ipynb#Top)", "## More\n\n[Far](https://a.org/b.md)"]
    assert [cell.source for cell in notebook.cells] == sections


@pytest.mark.parametrize(
    ("code", "entry"),
    [
        ("csps.regress", "csps.regress"),
        ('regress(sample, "z")', "csps.regress"),
        ("occupation_by", "csps.extensions.occupation_by"),
        ("curves.at_risk", "csps.Curves.at_risk"),
        ("at_risk", None),  # It is also a setting.
        ("sample.times", None),  # Only a fit's times have an entry.
        ("Fit.plot", "csps.Fit.plot"),
        ("curves.quantile(state)", "csps.Curves.quantile"),
        ("study.run", "csps.study.run"),
        ("run()", None),
        ("fit.plot()", "csps.Fit.plot"),
        ("plot()", None),  # Two classes have one.
        ("quantile", None),
        ("np.quantile", None),
        ("regress=3", None),
    ],
)
def test_a_name_in_the_text_leads_to_its_entry_unless_in_doubt(code, entry):
    names = "regress paper.regress extensions.occupation_by study.run"
    names += " Fit.plot Fit.times Curves.plot Curves.quantile Curves.at_risk"
    assert links.entry(code, {f"csps.{name}" for name in names.split()}) == entry


def test_a_page_has_its_figure_notice_and_download_and_no_solution(tmp_path):
    Image.new("RGB", (4, 4)).save(png := io.BytesIO(), "png")
    picture = {"image/png": base64.b64encode(png.getvalue()).decode(), "text/plain": "dots"}
    shown = [
        (picture, {"image/png": {"width": 640, "alt": 'Four "dots".'}}),
        ({"text/html": '<div class="slider"><input></div>'}, {}),
        ({"text/markdown": "**Figure 2.1.** Dots."}, {"caption": "Dots at $t$.", "number": "2.1"}),
    ]
    outputs = [new_output("display_data", data, metadata=about) for data, about in shown]
    source, book = tmp_path / "source", tmp_path / "book"
    source.mkdir()
    text = "# Other\n\n## Why: this?\n\nFigure\n2.1, 0.5, `Figure 2.1`, [Figure 2.1](#Why:-this?)."
    equation = r"\begin{gathered} x = 1 \\ y = 2 \end{gathered} \tag{2.1}"
    text += f"\n\n$$\n{equation}\n$$\n\nEqs. 2.1 and 2.2, Eq. 7, `build/solved_homework.html`."
    write(
        source / "02_other.ipynb",
        new_markdown_cell(text),
        code("xyzzy", metadata=SOLUTION),
        orphan=True,
    )
    write(
        source / "index.ipynb",
        new_markdown_cell("# Title\n\nThe question."),
        new_code_cell("csps.regress()", outputs=outputs),
        code("xyzzy = 1", "xyzzy", metadata=SOLUTION),
        not_rerun="GAAD",
    )
    homework = [
        new_markdown_cell("# A\n\n[Why](02_other.ipynb#Why:-this?)"),
        code("xyzzy", metadata=SOLUTION),
    ]
    write(source / f"{chapters.HOMEWORK}.ipynb", *homework, orphan=True)
    (source / "api.rst").write_text(":orphan:\n\n.. py:function:: csps.regress\n")
    settings = ["-c", str(chapters.FOLDER / "book"), "-d", str(tmp_path / "trees")]
    assert build_main(["-q", "-W", *settings, str(source), str(book)]) == 0

    page = (book / "index.html").read_text("utf-8")
    figure = re.search(r'<figure id="figure-2.1">(.*)</figure>', page, re.S)[1]
    file, alt = re.search(r'<img src="(.*?)" alt="(.*?)"', figure).groups()
    assert ((book / file).read_bytes(), unescape(alt)) == (png.getvalue(), 'Four "dots".')
    assert re.search(r'"slider".*<figcaption>.*Figure 2.1.*Dots at <span class="math', figure, re.S)
    assert re.search(r"Not rerun.*needs the GAAD data.*The question", page, re.S)
    assert 'href="api.html#csps.regress"' in page
    other = (book / "02_other.html").read_text("utf-8")
    assert re.findall(r'<a href="02_other.html#figure-2.1">([^<]*)', other) == ["Figure\n2.1"]
    assert re.search(r'href="#why-this">(<span[^>]*>)?Figure 2.1', other)
    assert re.findall(r'#equation-(.*?)">([^<]*)', other) == [("2.1", "Eqs. 2.1"), ("2.2", "2.2")]
    assert 'id="equation-2.1"' in other
    assert re.search(r"\\\[(.*?)\\\]", other, re.S)[1].strip() == equation
    solved = (book / re.search(r'href="([^"]*solved[^"]*)"', other)[1]).read_text("utf-8")
    assert "xyzzy" in solved
    assert 'href="book/02_other.html#why-this"' in solved
    file = book / "notebooks" / "index.ipynb"
    link = re.search(r'base64,([^"]*)" download="index.ipynb"', page)[1]
    assert base64.b64decode(link) == file.read_bytes()
    sources = [cell.source for cell in chapters.read(file).cells]
    assert sources == ["# Title\n\nThe question.", "csps.regress()", "# Your code here"]
    with zipfile.ZipFile(book / "csps-kit.zip") as packed:
        assert b"xyzzy" not in packed.read("csps-kit/notebooks/02_other.ipynb")
    assert not any(b"xyzzy" in path.read_bytes() for path in book.rglob("*") if path.is_file())
