"""A figure that draws other numbers fails the tests, and one that only rounds otherwise passes."""

import runpy
from types import ModuleType

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure
from nbformat.v4 import new_code_cell, new_notebook, new_output

from csps import book
from csps.book import drawn
from notebooks.book import chapters, figures

X = np.linspace(0, 1, 400)
Y = np.random.default_rng(1).random(400)
KINDS = {
    "line": lambda ax, y: ax.plot(X, y),
    "line's x": lambda ax, y: ax.plot(y, X),
    "points": lambda ax, y: ax.scatter(X, y),
    "coloured points": lambda ax, y: ax.scatter(X, X, c=y),
    "band": lambda ax, y: ax.fill_between(X, 0, y),
    "error bars": lambda ax, y: ax.errorbar(X[:9], X[:9], y[:9]),
    "bars": lambda ax, y: ax.bar(range(9), y[:9]),
    "stairs": lambda ax, y: ax.stairs(y),
    "image": lambda ax, y: ax.imshow(y.reshape(20, 20)),
    "mesh": lambda ax, y: ax.pcolormesh(y.reshape(20, 20)),
    "inset": lambda ax, y: ax.inset_axes((0, 0, 0.5, 0.5)).plot(y),
}


def outputs(draw, values):
    figure = Figure()
    draw(figure.add_subplot(), values)
    return [{"data": {"text/plain": "name"}, "metadata": {"drawn": drawn.record(figure)}}]


@pytest.mark.parametrize("kind", KINDS)
def test_one_wrong_value_shows_and_rounding_does_not(kind):
    stored = outputs(KINDS[kind], Y)
    assert not figures.differences(stored, outputs(KINDS[kind], Y + 1e-7 * Y[::-1]))
    assert figures.differences(stored, outputs(KINDS[kind], Y + 0.01 * (X[5] == X)))


@pytest.mark.parametrize(
    "wrong",
    [Y[[1, 0, *range(2, 400)]], Y[:-1], np.where(X == 0, np.nan, Y), []],
    ids=["exchanged", "short", "missing", "empty"],
)
def test_a_series_must_keep_its_order_and_its_length(wrong):
    assert figures.differences(outputs(plt.Axes.plot, Y), outputs(plt.Axes.plot, wrong))


@pytest.mark.parametrize("draw", [lambda ax, p: ax.plot(*p, "o"), lambda ax, p: ax.scatter(*p)])
def test_points_may_come_in_any_order_but_must_keep_their_pairs(draw):
    stored = outputs(draw, (X, Y))
    assert not figures.differences(stored, outputs(draw, (X[::-1], Y[::-1])))
    assert figures.differences(stored, outputs(draw, (X, Y[::-1])))


@pytest.mark.parametrize(
    "draw",
    [
        lambda ax, names: ax.legend(ax.plot([[1, 2], [3, 4]]), names),
        lambda ax, names: ax.set_yticks([0, 1], names),
        lambda ax, names: ax.bar(names, [1, 2]),
    ],
)
def test_exchanged_names_show(draw):
    assert figures.differences(outputs(draw, ["GEE", "CWGEE"]), outputs(draw, ["CWGEE", "GEE"]))


def test_three_broken_figures_fail_under_nbval(tmp_path, monkeypatch, capsys):
    """Store what each cell draws with ``slip = 0``, and test the notebook with ``slip = 0.01``."""
    start = "plt.figure(figsize=(1, 1))"
    sources = {
        "sound": f"{start}; plt.plot([1, 2 + slip / 1e6]); book.figure('sound')",
        "line": f"{start}; plt.plot([1, 2 + slip]); book.figure('line')",
        "band": f"{start}; plt.fill_between([0, 1], 0, [1, 2 + slip]); book.figure('band')",
        "slider": f"draw = lambda v: ({start}, plt.bar(0, v + slip * (v == 2)))\n"
        "book.slider('slider', draw, [1, 2], label='v', start=1)",
    }
    cells = [new_code_cell("import matplotlib.pyplot as plt\nfrom csps import book\nslip = 0.01")]
    monkeypatch.setenv("CSPS_BUILD", str(tmp_path))
    monkeypatch.setattr(book.data, "MARKS", set())
    monkeypatch.setattr(plt, "get_backend", lambda: "inline")
    monkeypatch.setattr(
        "IPython.display.publish_display_data",
        lambda data, about=None: cells[-1].outputs.append(
            new_output("display_data", data, metadata=about or {})
        ),
    )
    for count, source in enumerate(sources.values(), 2):
        cells.append(new_code_cell(source, execution_count=count))
        exec(source, {"plt": plt, "book": book, "slip": 0})
    nbformat.write(new_notebook(cells=cells), path := tmp_path / "broken.ipynb")

    hooks = ModuleType("hooks")
    vars(hooks).update(runpy.run_path(chapters.FOLDER.parent / "conftest.py"))
    pytest.main(["-q", "--nbval", "--nbval-current-env", str(path)], plugins=[hooks])
    report = capsys.readouterr().out
    assert "3 failed, 2 passed" in report
    for series in (
        "line: panel 1, line 1 y",
        "band: panel 1, band 1 y",
        "frame 2, panel 1, bars y",
    ):
        assert series in report
