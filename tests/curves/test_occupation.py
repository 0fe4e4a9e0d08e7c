"""Eqs. 1–5 against cases worked by hand and a known truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import csps
from csps import study
from csps.curves.methods import CONVENTIONS

pytestmark = pytest.mark.filterwarnings("ignore:Fewer than 5:csps.DataWarning")
NARROW = 0.01  # With times a unit apart, this bandwidth leaves the isotonic fit unsmoothed.


def tiny(times, states, edges=((1, 2),), clusters=None):
    frame = pd.DataFrame({"t": times, "s": states, "c": clusters or range(len(times))})
    return csps.CurrentStatus(frame, "t", "s", csps.StateGraph(edges), "c")


def test_turnbull_pools_violators_and_ties():
    # Share still in state 1: 1, 0, 1/2, 0. The middle two pool to 1/3.
    sample = tiny([3, 1, 4, 2, 3], [1, 1, 2, 2, 2])
    assert_allclose(csps.turnbull(sample, 2), [1, 1 / 3, 1 / 3, 0])


def test_cluster_weights_by_hand():
    # At time 1 a lone ill unit weighs 1, against 1/2 + 1/2 for the healthy pair.
    sample = tiny([1, 1, 1, 2], [1, 2, 1, 2], clusters=["a", "b", "a", "c"])
    for weights, ill in (("none", 1 / 3), ("cluster", 1 / 2)):
        p = csps.occupation(sample, [1, 2], "isotonic", weights, NARROW).probabilities
        assert_allclose(p[2], [ill, 1])


def test_ordered_ties_by_hand():
    # Pooled: 1/2, 0 → 1/3, 1/3. Ordered: 0, 1, 0 → 0, 1/2, 1/2, so time 1 averages 1/4.
    sample = tiny([1, 2, 1], [2, 1, 1])
    for ties, expected in (("pooled", [1 / 3, 1 / 3]), ("ordered", [1 / 4, 1 / 2])):
        curves = csps.occupation(sample, [1, 2], csps.Method(ties=ties), bandwidth=NARROW)
        assert_allclose(curves.counting["1 → 2"], expected)


def test_product_limit_by_hand():
    # N₁₂ = 1/2, 3/4, 1; N₂₃ = 0, 1/4, 1/2; M₁ = 1/2, 1/4, 0; M₂ = 1/2 throughout.
    sample = tiny([1, 1, 2, 2, 2, 2, 3, 3], [1, 2, 1, 2, 2, 3, 2, 3], [(1, 2), (2, 3)])
    curves = csps.occupation(sample, [1, 2, 2.5, 3], csps.Method(steps=2), bandwidth=NARROW)
    assert_allclose(curves.hazards, [[0, 0], [1 / 2, 1 / 2], [1, 3 / 4], [3 / 2, 1]], atol=1e-12)
    expected = np.array([[4, 4, 0], [2, 4, 2], [1, 4, 3], [0, 4, 4]]) / 8
    assert_allclose(curves.probabilities, expected, atol=1e-12)
    expected = np.array([[0, 3, 1], [0, 1, 3], [0, 0, 4]]) / 4
    assert_allclose(curves.transition_matrix(1, 3), expected, atol=1e-12)


def test_competing_exits_are_scaled_to_fit():
    # Alone, the fits at time 2 are 1/2 for cause 2 and 1 for cause 3.
    sample = tiny([1, 2], [2, 3], [(1, 2), (1, 3)])
    p = csps.occupation(sample, [2], "isotonic", bandwidth=NARROW).probabilities
    assert_allclose(p, [[0, 1 / 3, 2 / 3]], atol=1e-12)


@pytest.mark.parametrize("method", csps.METHODS)
def test_a_state_never_seen_holds_next_to_no_one(method, frame, sample_of):
    sample = sample_of(frame[frame.state != "Moderate"])
    assert csps.occupation(sample, method=method).probabilities["Moderate"].max() < 0.01


@pytest.mark.parametrize("method", ["paper", "isotonic"])
def test_cluster_weighted_curves_find_the_truth(method):
    design, times = study.Informative(8000), [3, 4, 5, 6]
    curves = csps.occupation(design.sample(0), times, method, "cluster")
    assert_allclose(curves.probabilities, design.truth(times), atol=0.025)  # about 3 SE


def test_the_product_limit_telescopes(sample):
    shortcut = csps.occupation(sample, [2, 4, 6], "isotonic").probabilities
    stepped = csps.Method(at_risk="difference", value="last", steps=20_000)
    assert_allclose(csps.occupation(sample, [2, 4, 6], stepped).probabilities, shortcut, atol=1e-3)


def test_transition_matrices_compose(sample):
    curves = csps.occupation(sample)
    s, u, t = curves.estimator.grid[[200, 400, 600]]
    matrix = curves.transition_matrix
    assert_allclose(matrix(s, u) @ matrix(u, t).to_numpy(), matrix(s, t), atol=1e-12)
    assert_allclose(matrix(s, s), np.eye(3))
    p = csps.occupation(sample, [s, t]).probabilities.to_numpy()
    assert_allclose(p[0] @ matrix(s, t), p[1], atol=1e-12)
    with pytest.raises(csps.DataError, match="Swap"):
        matrix(t, s)


@pytest.mark.parametrize("name", [name for name in CONVENTIONS if name != "conditioning"])
@pytest.mark.filterwarnings("ignore:.*fragile:csps.DataWarning")
def test_each_convention_matters_by_itself(name, r_sample):
    sample, base = r_sample("tied")[0], csps.METHODS["mspack2"]
    switched = replace(base, **{name: getattr(csps.METHODS["paper"], name)})
    a, b = (csps.occupation(sample, method=m).probabilities for m in (base, switched))
    assert (a - b).abs().max().max() > 1e-6


def test_conditional_estimator_is_the_marginal_one_with_kernel_weights(sample):
    curves = csps.conditional_occupation(sample, "z2", 1.1, [3, 5], covariate_bandwidth=0.1)
    weighted = sample.reweighted(norm.pdf(sample.frame.z2, 1.1, 0.1))
    expected = csps.occupation(weighted, [3, 5], weights="cluster").probabilities
    assert_allclose(curves.probabilities, expected, atol=1e-12)
    with pytest.raises(csps.DataError, match="runs from"):
        csps.conditional_occupation(sample, "z2", 9)


def test_conditional_estimator_finds_the_truth():
    design = study.NonInformative(4000, delta2=3.0, z2_mean=0.3)
    curves = csps.conditional_occupation(design.sample(0), "z2", 0.45, [3, 5])
    assert_allclose(curves.probabilities, design.truth([3, 5], z2=0.45), atol=0.05)


def test_bandwidth_is_near_the_normal_optimum_despite_an_outlier():
    x = np.random.default_rng(0).normal(size=20_000)
    optimum = (4 / 3 / len(x)) ** 0.2
    assert csps.plug_in_bandwidth(x) == pytest.approx(optimum, rel=0.05)
    assert csps.plug_in_bandwidth(np.append(x, 1e9)) == pytest.approx(optimum, rel=0.05)


def test_plot_has_one_labelled_line_per_state(sample):
    curves = csps.occupation(sample)
    ax = curves.plot()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list(sample.graph.states)
    assert_allclose(ax.lines[1].get_ydata(), curves.probabilities["Moderate"])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time", "Probability")
