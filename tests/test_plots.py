"""Plots draw the tables' numbers, tell levels apart, and show labels as they were written."""

import html
import io
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import csps
from csps import extensions, plots
from csps.regression.results import Comparison

LABELS = ["$5 to $10", r"$\frac$", r"a\$b", "_first", ("a", 1)]


def drawn(ax):
    """The pieces of text in the picture. Mathematics would be split into letters."""
    with plt.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg := io.StringIO(), format="svg")
    return [html.unescape(text) for text in re.findall(r">([^<]+)</text>", svg.getvalue())]


@pytest.mark.parametrize("label", LABELS, ids=str)
def test_a_state_and_a_time_column(label, frame):
    frame = frame.assign(state=[label if s == "Healthy" else s for s in frame.state])
    frame[label] = frame.time
    graph = csps.StateGraph.chain([label, "Moderate", "Severe"])
    sample = csps.CurrentStatus(frame, label, "state", graph, "cluster")
    assert drawn(csps.occupation(sample).plot()).count(str(label)) == 2
    assert drawn(extensions.occupation_by(sample, "z1").plot()[0]).count(str(label)) == 4
    for result in (
        extensions.direct_regression(sample, "z1", label),
        extensions.cluster_size_test(sample, label),
    ):
        assert any(str(label) in text for text in drawn(result.plot()))


@pytest.mark.parametrize("label", LABELS, ids=str)
def test_a_group_a_level_and_a_fit(label, frame, sample_of):
    other = ("A", 0) if isinstance(label, tuple) else "!"
    frame["arm"] = frame[label] = [label if z else other for z in frame.z1]
    sample, term = sample_of(frame), f"arm[T.{label}]"
    assert drawn(extensions.occupation_by(sample, label).plot()[0]).count(str(label)) == 2

    def analysis(sample):
        return extensions.direct_regression(sample, "arm", "Healthy")

    fit = analysis(sample)
    assert {str(label), term} <= set(drawn(Comparison({label: fit, "other": fit}).plot()))
    with pytest.warns(csps.DataWarning, match="too small"):
        sensitivity = extensions.inspection_sensitivity(sample, analysis, term, [2])
    assert f"Effect of {term}, 95% interval" in drawn(sensitivity.plot())


def lines_of(count, times=(1.0, 2.0, 3.0)):
    """One panel in which level k is flat at k / count, with limits 0.01 either side."""
    table = pd.DataFrame({"estimate": 0.0, "lower": -0.01, "upper": 0.01}, list(times))
    tables = {f"site {k}": [table + k / count] for k in range(count)}
    return plots.by_level(tables, [plots.Panel([1], "Ill", "#E69F00")], "site")[0]


@pytest.mark.parametrize("count", [2, 3, 6, 12])
def test_levels_differ_without_markers_and_match_their_key(count):
    ax = lines_of(count)
    looks = [(line.get_color(), line.get_linestyle()) for line in ax.lines]
    (key,) = ax.figure.legends
    assert len(set(looks)) == count
    assert looks == [(line.get_color(), line.get_linestyle()) for line in key.get_lines()]
    assert {line.get_marker() for line in ax.lines} == {"None"}

    for k, limits in enumerate(ax.collections):
        heights = np.vstack([path.vertices for path in limits.get_paths()])[:, 1]
        assert_allclose([heights.min(), heights.max()], k / count + np.array([-0.01, 0.01]))


def test_at_one_time_the_levels_stand_apart():
    ax = lines_of(3, times=[45.0])
    assert len({line.get_xdata()[0] for line in ax.lines}) == 3
    assert {line.get_marker() for line in ax.lines} == {"_"}
    assert ax.get_xticks().tolist() == [45]


def test_of_a_crowd_of_levels_only_the_first_is_named(sample):
    levels = np.linspace(0.9, 1.1, 13).round(2)
    adjusted = csps.gam(sample, "z2").standardise("z2", [3, 5], levels=levels, varying=False)
    with pytest.warns(csps.DataWarning, match="13 levels of z2.*levels="):
        ax = adjusted.plot()[0]
    assert (len(ax.lines), len(ax.collections)) == (13, 1)
    assert [text.get_text() for text in ax.figure.legends[0].texts] == ["0.9", "12 others"]


@pytest.mark.parametrize("band", [None, "pointwise"])
def test_cumulative_panels_draw_each_state_or_beyond(sample, band):
    groups = extensions.occupation_by(sample, "z1", [3, 4, 5], "spline")
    diseased, severe = groups._plot(band, cumulative=True)
    expected = groups.probability(["Moderate", "Severe"]).loc[1]

    assert [diseased.get_title(), severe.get_title()] == ["Moderate or beyond", "Severe"]
    assert_allclose(diseased.lines[1].get_ydata(), expected.estimate)
    if band:
        assert np.isin(expected.upper, diseased.collections[1].get_paths()[0].vertices).all()


@pytest.mark.filterwarnings("ignore::csps.DataWarning")
@pytest.mark.parametrize("method", ["isotonic", "spline"])
def test_a_kernels_plot_says_whose_limits_it_has(sample, method):
    curves = csps.occupation(sample, method=method)
    groups = extensions.occupation_by(sample, "z1", method=method)
    banded = curves.plot(band="pointwise"), curves.plot(band=curves.conf_int())
    for ax in (*banded, groups.plot("pointwise")[0]):
        assert ("from the spline" in " ".join(drawn(ax))) == (method == "isotonic")
    assert "spline" not in " ".join(drawn(curves.plot()) + drawn(groups.plot()[0]))


def bins_of(levels):
    index = pd.MultiIndex.from_product([["Worse", "Bad"], levels, [3.0, 1.0]])
    table = index.to_frame(index=False, name=["state", "level", "x"])
    p = np.linspace(0.2, 0.8, len(table))
    return table.assign(observed=p, lower=p - 0.1, upper=p + 0.1, fitted=p + 0.01)


def test_markers_are_observed_and_lines_fitted():
    options = {"xlabel": "age", "name": "sex", "colours": ["#E69F00", "#CC79A7"]}
    table = bins_of(["m", "f"])
    first, second = plots.observed_and_fitted(table, **options)
    line, markers = second.lines[2:]
    own = table.query("state == 'Bad' and level == 'f'").sort_values("x")

    assert [first.get_title(), second.get_title()] == ["Worse", "Bad"]
    assert (line.get_marker(), markers.get_linestyle()) == ("None", "None")
    assert_allclose(line.get_xydata(), own[["x", "fitted"]])
    assert_allclose(markers.get_xydata(), own[["x", "observed"]])
    assert_allclose(np.array(second.collections[1].get_segments())[..., 1], own[["lower", "upper"]])
    assert {"Observed", "Fitted", "sex", "m", "f"} <= set(drawn(first))

    assert "sex" not in drawn(plots.observed_and_fitted(bins_of([None]), **options)[0])
    with pytest.raises(csps.DataError, match="13 levels of sex"):
        plots.observed_and_fitted(bins_of(range(13)), **options)


@pytest.mark.parametrize(
    "ends", [(0.999, 1.002), (0.8, 1.6), (0.4, 7), (2, 90), (0.03, 14), (1e-3, 2), (1e-30, 1e12)]
)
def test_an_axis_of_ratios_has_several_labels_that_do_not_meet(ends):
    table = pd.DataFrame({"estimate": ends, "lower": ends, "upper": ends}, ["a", "b"])
    ax = plots.coefficients({"": table}, "Odds ratio", ratios=True)
    ax.figure.canvas.draw()
    low, high = ax.get_xlim()
    shown = [x for x in ax.get_xticklabels(which="both") if low <= x.get_position()[0] <= high]
    boxes = [label.get_window_extent() for label in shown]

    assert len(shown) >= 3
    values = [float(x.get_text().replace("−", "-")) for x in shown]
    assert_allclose(values, [x.get_position()[0] for x in shown])
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
