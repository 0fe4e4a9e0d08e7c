"""Labels stay text in every output."""

import shutil
import subprocess
import sys

import pandas as pd
import pytest

import csps
from csps import book
from csps.files import export

TABLE = pd.DataFrame({"p_value": [-0.5, 0.25]}, pd.Index(["=1+1", r"<b>50% & \x"], name="term"))


def test_csv_labels_do_not_become_formulas(tmp_path):
    path = csps.write_table(TABLE, tmp_path / "t.csv")
    assert path.read_text() == "term,p_value\n'=1+1,-0.5\n<b>50% & \\x,0.25\n"


def test_csv_spares_only_numbers_with_their_errors(tmp_path):
    path = csps.write_table(pd.DataFrame({"x": ["-1+1", "@a", "-0.5 ± 0.1"]}), tmp_path / "t.csv")
    assert path.read_text("utf-8").splitlines() == ["x", "'-1+1", "'@a", "-0.5 ± 0.1"]


@pytest.mark.parametrize("label", ["+", "++", "+1+1", " +A1", "+0.5 ± 0.1"])
def test_a_csv_label_that_begins_with_a_plus_stays_text(label, tmp_path):
    table = pd.DataFrame({label: [label], "n": [1.5]}, pd.Index([label], name=label))
    lines = csps.write_table(table, tmp_path / "t.csv").read_text("utf-8").splitlines()
    assert lines == [f"'{label},'{label},n", f"'{label},'{label},1.5"]


def test_latex_and_html_are_escaped(tmp_path):
    latex = csps.write_table(TABLE, tmp_path / "t.tex").read_text()
    assert r"\textless{}b\textgreater{}50\% \& \textbackslash{}x & 0.2500" in latex
    assert r"p\_value" in latex
    assert "&lt;b&gt;50% &amp; " in csps.write_table(TABLE, tmp_path / "t.html").read_text()


def test_a_file_is_not_replaced_unasked(tmp_path):
    (tmp_path / "t.csv").write_text("mine")
    with pytest.raises(csps.DataError, match="overwrite=True"):
        csps.write_table(TABLE, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "mine"


def test_displays_and_plots_show_labels_as_they_are(frame):
    labels = ["<i>well", r"$\ill$", "_gone"]
    frame = frame.assign(
        state=frame.state.cat.rename_categories(labels), arm=frame.z1.map({0: "a", 1: "<i>"})
    )
    sample = csps.CurrentStatus(frame, "time", "state", csps.StateGraph.chain(labels), "cluster")
    for result in (csps.occupation(sample), csps.regress(sample, "arm", "<i>well")):
        assert "<i>" not in result._repr_html_()
        assert "&lt;i&gt;well" in result._repr_html_()
        assert "<i>well" in repr(result)
    ax = csps.occupation(sample).plot()
    ax.figure.canvas.draw()  # Unescaped, the second label is an error in matplotlib's mathematics.
    assert len(ax.get_legend().get_texts()) == 3


def test_a_series_is_a_table_and_a_result_is_not(tmp_path):
    path = csps.write_table(TABLE.p_value[1:], tmp_path / "t.csv")
    assert path.read_text() == "term,p_value\n<b>50% & \\x,0.25\n"
    with pytest.raises(csps.DataError, match=r"fit\.summary\(\), not dict"):
        csps.write_table({"a": 1}, tmp_path / "u.csv")


def test_a_full_disk_leaves_the_old_file_whole(tmp_path):
    resource = pytest.importorskip("resource")
    (tmp_path / "t.csv").write_text("mine")
    code = "import csps, pandas; csps.write_table(pandas.Series(range(9000)), %r, overwrite=True)"
    run = subprocess.run(
        [sys.executable, "-B", "-c", code % str(tmp_path / "t.csv")],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
        capture_output=True,
        text=True,
    )
    assert "File too large" in run.stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"t.csv": "mine"}


@pytest.mark.skipif(sys.platform == "win32", reason="links and modes are POSIX's")
def test_replacing_keeps_a_link_and_a_private_mode(tmp_path):
    (tmp_path / "t.csv").touch(0o600)
    (tmp_path / "link.csv").symlink_to("t.csv")
    csps.write_table(TABLE, tmp_path / "link.csv", overwrite=True)
    assert (tmp_path / "t.csv").read_text().startswith("term")
    assert (tmp_path / "t.csv").stat().st_mode & 0o777 == 0o600


@pytest.fixture
def pdflatex(tmp_path):
    """Compile these tables in one document that loads booktabs alone."""
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")

    def compile_all(paths):
        body = "\n\\clearpage\n".join(path.read_text("utf-8") for path in paths)
        start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
        (tmp_path / "all.tex").write_text(f"{start}\n{body}\\end{{document}}", "utf-8")
        command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "all.tex"]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
        log = (tmp_path / "all.log").read_text("utf-8", "replace").splitlines()
        assert [line for line in log if line.startswith(("!", "Missing character"))] == []
        assert run.returncode == 0

    return compile_all


def test_latex_spells_greek_signs_and_intervals(tmp_path):
    labels = ["TNF-α", "≥65", pd.Interval(0, 5, "left"), ("a_b", 1)]
    latex = csps.write_table(pd.Series(0.5, labels), tmp_path / "t.tex").read_text("utf-8")
    for spelling in (r"TNF-$\alpha$ &", r"$\geq$65 &", "{[}0, 5) &", r"('a\_b', 1) &"):
        assert spelling in latex
    with pytest.warns(csps.DataWarning, match="pdflatex cannot set 'Ж'"):
        csps.write_table(pd.Series(["Ж"]), tmp_path / "u.tex")


@pytest.mark.filterwarnings("error::csps.DataWarning")
def test_pdflatex_sets_whatever_is_written_without_a_warning(tmp_path, pdflatex):
    letters = [chr(k) for k in range(32, 0x2300)]
    letters = [c for c in letters if ord(c) in export.LATEX or not export.BEYOND_PDFLATEX.match(c)]
    ages = pd.cut([1, 7], [0, 5, 10], right=False)
    grid = pd.MultiIndex.from_product([ages, ["β_1", "*"]], names=["[age]", "χ²"])
    tables = [
        pd.Series(letters, letters),
        pd.DataFrame({"age": ages, "list": [[1], {"a_b": 2}]}, ages),
        pd.DataFrame(0.5, grid, grid),
    ]
    pdflatex([csps.write_table(table, tmp_path / f"{k}.tex") for k, table in enumerate(tables)])


@pytest.mark.outputs
def test_every_table_of_the_book_compiles(pdflatex):
    paths = sorted((book.build() / "tables").glob("*.tex"))
    assert paths, "Run the notebooks first."
    pdflatex(paths)


def test_states_whose_labels_are_tuples(tmp_path):
    labels = csps.StateGraph.chain([("I", "a"), ("II", "b")]).labels
    path = csps.write_table(pd.DataFrame({"units": [3, 5]}, labels), tmp_path / "states.csv")
    assert pd.read_csv(path).to_dict("list") == {
        "state": ["('I', 'a')", "('II', 'b')"],
        "units": [3, 5],
    }
