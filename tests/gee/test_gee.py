"""Eqs. 7–8 against their definition on stacked data, and against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

from csps.gee.correlation import CORRELATIONS, first_stage, second_stage, working_correlation
from csps.gee.equations import Equations
from csps.regression.variance import leave_one_cluster_out

N, R = 300, 4
PROFILES = np.column_stack([np.ones(R), np.ones(R), np.arange(R)])
LINKS = {
    "identity": sm.families.links.Identity(),
    "logit": sm.families.links.Logit(),
    "log": sm.families.links.Log(),
    "cloglog": sm.families.links.CLogLog(),
}


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    z, clusters, w = rng.normal(2, 1, (N, 3)), rng.integers(40, size=N), rng.uniform(0.2, 1, N)
    y = 0.3 + 0.05 * z[:, :1] + 0.3 * rng.normal(size=(N, R)).cumsum(axis=1)
    x = np.concatenate([np.tile(np.eye(R), (N, 1, 1)), z[:, None] * PROFILES], axis=2)
    assert y.min() < 0 < 1 < y.max()
    return z, clusters, w, y, x


def test_independence_matches_statsmodels(data):
    z, clusters, w, y, x = data
    ours = Equations(z, clusters, w, PROFILES).solve(y)
    stacked = (y.ravel(), x.reshape(N * R, -1), clusters.repeat(R))
    theirs = sm.GEE(*stacked, weights=w.repeat(R)).fit()
    assert_allclose(ours.coefficients, theirs.params, atol=1e-10)
    assert_allclose(ours.sandwich().T @ ours.sandwich(), theirs.cov_params(), atol=1e-10)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("correlation", CORRELATIONS)
def test_the_definition_holds(link, correlation, data, monkeypatch):
    monkeypatch.setattr("csps.gee.solution.BLOCK", 70)
    monkeypatch.setattr("csps.regression.variance.NUMBERS_HELD", 500)  # ten clusters at a time
    z, clusters, w, y, x = data
    solution = Equations(z, clusters, w, PROFILES).solve(y, link, correlation)
    eta, inverse = (
        x @ solution.coefficients,
        np.linalg.inv(working_correlation(correlation, solution.alpha, R)),
    )
    d = LINKS[link].inverse_deriv(eta)[:, :, None] * x
    u = np.einsum("i,ikp,kl,il->ip", w, d, inverse, y - LINKS[link].inverse(eta))
    b = np.einsum("i,ikp,kl,ilq->ipq", w, d, inverse, d)
    assert_allclose(u.sum(axis=0), 0, atol=1e-8)

    members = [clusters == c for c in np.unique(clusters)]
    influence = [np.linalg.solve(b.sum(axis=0), u[m].sum(axis=0)) for m in members]
    assert_allclose(solution.sandwich(), influence, atol=1e-8)
    left_out = [np.linalg.solve(b[~m].sum(axis=0), u[m].sum(axis=0)) for m in members]
    assert_allclose(leave_one_cluster_out(solution)[0], left_out, atol=1e-8)


@pytest.mark.parametrize("structure", ["exchangeable", "ar1"])
@pytest.mark.parametrize("alpha", [-0.2, 0.3, 0.9])
def test_quasi_least_squares(structure, alpha):
    truth = working_correlation(structure, alpha, R)
    assert second_stage(structure, first_stage(structure, truth), R) == pytest.approx(alpha)

    e = np.random.default_rng(0).multivariate_normal(np.zeros(R), truth, 50)

    def loss(a):
        return np.linalg.solve(working_correlation(structure, a, R), e.T @ e).trace()

    best = minimize_scalar(loss, bounds=(-0.3, 0.99), options={"xatol": 1e-9}).x
    assert first_stage(structure, e.T @ e) == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("correlation", ["exchangeable", "ar1"])
@pytest.mark.parametrize("link", ["identity", "logit"])
def test_perfect_correlation_gives_the_single_time_fit(correlation, link, data):
    z, clusters, w, y, _ = data
    once = Equations(z, clusters, w, np.ones((1, 3))).solve(y[:, :1], link)
    repeated = Equations(z, clusters, w, np.ones((R, 3))).solve(y[:, [0] * R], link, correlation)
    assert repeated.alpha == pytest.approx(1)
    assert_allclose(repeated.coefficients[R:], once.coefficients[1:], atol=1e-7)
    assert_allclose(repeated.sandwich()[:, R:], once.sandwich()[:, 1:], atol=1e-7)
