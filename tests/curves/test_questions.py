"""Quantiles of sets of states, and the warning when a kernel leaves the spline's limits."""

import ast
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logit

import csps
from csps import extensions

CAUSES = ["Operative", "Natural"]
COMPETING = csps.StateGraph([("Before", cause) for cause in CAUSES])
OUTSIDE = "outside its confidence limits"


@pytest.fixture
def menopause():
    """Expected counts. Onset from any cause is logistic around 48, and 2 years later in group b."""
    rows = []
    for group, median in {"a": 48, "b": 50}.items():
        for age in np.arange(30, 68, 0.5):
            p = expit((age - median) / 3)
            chances = {"Before": 1 - p, "Operative": 0.3 * p, "Natural": 0.7 * p}
            rows += [(group, age, state, round(400 * c)) for state, c in chances.items()]
    frame = pd.DataFrame(rows, columns=["g", "age", "state", "n"]).query("n > 0")
    return csps.CurrentStatus(frame, "age", "state", COMPETING, count="n")


def cure_in(refusal):
    return ast.literal_eval(re.search(r"name (.*)\.$", str(refusal.value))[1])


@pytest.mark.parametrize("options", [{"method": "spline"}, {"bandwidth": 0.5}], ids=str)
def test_quantiles_of_any_cause_are_those_of_the_onset(menopause, options):
    q = np.array([0.25, 0.5])
    table = extensions.occupation_by(menopause, "g", **options).quantile(CAUSES, q)
    truth = np.add.outer([48, 50], 3 * logit(q)).ravel()
    assert_allclose(table.estimate, truth, atol=0.1)
    assert ((table.lower < truth) & (truth < table.upper)).all()


def test_at_an_adjusted_median_half_have_left(menopause):
    with csps.settings(checks=False):  # No cause has a constant odds ratio, nor needs one here.
        fit = csps.gam(menopause, "g")
    medians = fit.standardise("g").quantile(CAUSES).estimate
    before = fit.standardise("g", medians.to_numpy()).probabilities["Before"]
    assert_allclose(before.iloc[[0, -1]], 0.5, atol=1e-3)


def test_the_limits_are_where_the_sets_own_limits_cross_a_half(menopause):
    median = csps.occupation(menopause, method="spline").quantile(CAUSES).iloc[0]
    there = csps.occupation(menopause, [median.lower, median.upper], "spline").probability(CAUSES)
    assert_allclose([there.upper.iloc[0], there.lower.iloc[1]], 0.5)


def test_a_refused_set_is_told_one_that_works(menopause, sample):
    competing = csps.occupation(menopause, method="spline")
    for asked in ("Before", ["Before", "Natural"], COMPETING.states):
        with pytest.raises(csps.DataError, match="Everyone starts in Before") as refusal:
            competing.quantile(asked)
        assert cure_in(refusal) == CAUSES

    chain = csps.occupation(sample, method="spline")
    with pytest.raises(csps.DataError, match="can fall") as refusal:
        chain.quantile(["Moderate"])
    assert chain.quantile(cure_in(refusal)).equals(chain.quantile("Moderate"))

    for arguments in (([],), ("Severe", [])):
        with pytest.raises(csps.DataError, match="is empty"):
            chain.quantile(*arguments)


def test_a_tuple_that_is_a_label_is_no_set(frame, sample):
    ill = ("ill", 1)
    frame = frame.assign(state=[ill if s == "Moderate" else s for s in frame.state])
    graph = csps.StateGraph.chain(["Healthy", ill, "Severe"])
    renamed = csps.occupation(csps.CurrentStatus(frame, "time", "state", graph, "cluster"))
    assert renamed.quantile(ill).equals(csps.occupation(sample).quantile("Moderate"))


QUESTIONS = {
    "conf_int": lambda curves: curves.conf_int(),
    "probability": lambda curves: curves.probability("Before"),
    "quantile": lambda curves: curves.quantile(CAUSES, [0.25, 0.75]),
    "mean_time": lambda curves: curves.mean_time("Before", 35, 45),
    "plot": lambda curves: curves.plot(band="pointwise"),
}


@pytest.mark.filterwarnings("ignore:.*fragile")
@pytest.mark.parametrize("by", [None, "g"])
def test_a_kernel_outside_the_limits_says_so_once_and_the_cure_works(menopause, by):
    def fit(**options):
        if by:
            return extensions.occupation_by(menopause, by, **options)
        return csps.occupation(menopause, **options)

    blurred, cured = fit(method="isotonic", bandwidth=6), fit(method="spline")
    for name, ask in QUESTIONS.items():
        with pytest.warns(csps.DataWarning, match=f"{OUTSIDE}.*Use method='spline'") as said:
            ask(blurred)
        assert len(said) == 1, name
        with warnings.catch_warnings(action="error"):
            ask(cured)


@pytest.mark.filterwarnings("ignore:.*fragile")
def test_the_warning_counts_the_places_and_a_kernel_inside_is_silent(menopause):
    with pytest.warns(csps.DataWarning, match=OUTSIDE) as said:
        table = csps.occupation(menopause, [40, 49, 58], "isotonic", bandwidth=6).probability(
            CAUSES
        )
    assert table.eval("lower <= estimate <= upper").tolist() == [False, True, False]
    assert "in 2 of 3 places" in str(said[-1].message)

    with warnings.catch_warnings(action="error"):
        csps.occupation(menopause, [40, 49, 58], "isotonic", bandwidth=0.5).conf_int()
