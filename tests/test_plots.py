"""A user's label is drawn as it was written, in every plot and legend."""

import html
import io
import re

import matplotlib.pyplot as plt
import pytest

import csps
from csps import extensions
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
