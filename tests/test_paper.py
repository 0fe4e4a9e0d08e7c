"""The engine equals `csps.paper`, which shares no arithmetic with it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import csps
from csps import book, paper

pytestmark = pytest.mark.filterwarnings("ignore::csps.DataWarning")  # The samples are small.
LINKS = {"identity": paper.identity_link, "logit": paper.logit_link}
STEPS = 25


def random_sample(rng, units):
    """Any tree, with its transitions in any order; clusters of uneven size; maybe tied times."""
    edges = [(int(rng.integers(k)), k) for k in range(1, rng.integers(2, 6))]
    graph = csps.StateGraph([edges[k] for k in rng.permutation(len(edges))])
    time = rng.uniform(1, 8, units).round(rng.choice([0, 1, 8]))
    state = np.full(units, graph.root)
    for j in range(units):
        for _ in range(rng.poisson(time[j] / 6)):
            state[j] = rng.choice(graph.children(state[j]) or [state[j]])
    frame = pd.DataFrame({"time": time, "state": np.array(graph.states)[state]})
    frame["cluster"] = rng.binomial(30, 0.5, units)
    frame["jaw"] = rng.integers(3, size=units)
    frame["z"] = rng.normal(size=units)
    return csps.CurrentStatus(frame, "time", "state", graph, "cluster")


@pytest.mark.parametrize("seed", range(30))
def test_curves_and_pseudo_values(seed):
    rng = np.random.default_rng(seed)
    sample = random_sample(rng, rng.integers(8, 40))
    C, states, graph = sample.times, sample.states, sample.graph
    h = rng.uniform(0.3, 2)
    grid = np.linspace(C.min(), C.max(), STEPS + 1)
    method = csps.Method(steps=STEPS)

    for kind in ("none", "cluster"):
        w = paper.weights(kind, sample.clusters)
        curves = csps.occupation(sample, grid, method, kind, h)
        _, M = paper.counting_and_at_risk(C, states, w, graph, grid, h)
        assert_allclose(curves.at_risk, M, atol=1e-12)
        expected = paper.occupation(C, states, w, graph, grid, h)
        assert_allclose(curves.probabilities, expected, atol=1e-8)

    def estimate(rows):
        return paper.occupation(C[rows], states[rows], np.ones(len(rows)), graph, grid, h)

    expected = paper.pseudo_values(estimate, len(C))
    assert_allclose(csps.pseudo_values(sample, grid, method, h), expected, atol=1e-6)


@pytest.mark.parametrize("kind", ["none", "cluster", "group"])
@pytest.mark.parametrize("correlation", ["independence", "exchangeable", "ar1"])
@pytest.mark.parametrize("link", LINKS)
def test_coefficients_and_covariance(link, correlation, kind):
    rng = np.random.default_rng(list(f"{link} {correlation} {kind}".encode()))
    sample = random_sample(rng, 60)
    times = np.sort(rng.uniform(3, 6, 3))
    h = rng.uniform(0.8, 1.5)
    state = 0 if link == "logit" else rng.choice(sample.frame.state)  # A rare state has no logit.

    Z = sample.frame[["z", "jaw"]].to_numpy()
    w = paper.weights(kind, sample.clusters, sample.frame.jaw.to_numpy())
    options = {"correlation": correlation, "w": w, "h": h, "steps": STEPS}
    beta, covariance = paper.regress(sample, Z, state, times, link=LINKS[link], **options)

    options = {"correlation": correlation, "bandwidth": h, "method": csps.Method(steps=STEPS)}
    group = "jaw" if kind == "group" else None
    fit = csps.regress(sample, "z + jaw", state, times, kind, link=link, group=group, **options)
    assert_allclose(fit.params, beta, atol=1e-6)
    assert_allclose(fit.cov_params(), covariance, atol=1e-6)


def test_weights_by_hand():
    clusters = np.array([0, 1, 0, 0, 1])
    groups = np.array([0, 0, 1, 0, 0])
    assert_allclose(paper.weights("cluster", clusters, groups), [1 / 3, 1 / 2, 1 / 3, 1 / 3, 1 / 2])
    assert_allclose(paper.weights("group", clusters, groups), [1 / 4, 1 / 2, 1 / 2, 1 / 4, 1 / 2])


def test_an_equation_without_a_solution_is_not_reported_as_solved():
    Y = np.zeros((4, 1))  # The logit of zero.
    with pytest.raises(ArithmeticError, match="did not converge"):
        paper.solve(Y, np.ones((4, 1, 1)), np.ones(4), np.eye(1), paper.logit_link)


def test_the_book_shows_the_code_that_runs(monkeypatch):
    shown = []
    monkeypatch.setattr("IPython.display.publish_display_data", shown.append)
    book.source(paper.kernel, paper.sandwich)
    code = shown[0]["text/markdown"].removeprefix("```python").removesuffix("```")

    names = {"np": np, "Floats": None, "Integers": None}
    exec(code, names)
    assert names["kernel"](2.0) == pytest.approx(np.exp(-2))
    assert names["sandwich"].__doc__ == "Eq. 8: the covariance of the coefficients."
