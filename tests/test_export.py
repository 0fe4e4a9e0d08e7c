"""Labels stay text in every output."""

import pandas as pd
import pytest

import csps

TABLE = pd.DataFrame({"p_value": [-0.5, 0.25]}, pd.Index(["=1+1", r"<b>50% & \x"], name="term"))


def test_csv_labels_do_not_become_formulas(tmp_path):
    path = csps.write_table(TABLE, tmp_path / "t.csv")
    assert path.read_text() == "term,p_value\n'=1+1,-0.5\n<b>50% & \\x,0.25\n"


def test_csv_spares_only_numbers_with_their_errors(tmp_path):
    path = csps.write_table(pd.DataFrame({"x": ["-1+1", "@a", "-0.5 ± 0.1"]}), tmp_path / "t.csv")
    assert path.read_text("utf-8").splitlines() == ["x", "'-1+1", "'@a", "-0.5 ± 0.1"]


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
