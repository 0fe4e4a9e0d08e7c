"""At one fixed penalty, the smoother is a penalised GLM, which is here computed another way."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.interpolate import BSpline
from scipy.optimize import minimize
from scipy.special import expit

import csps
from csps.smoother import model

TWO = csps.StateGraph([(0, 1)])
ONSETS = {"logit": stats.logistic, "probit": stats.norm, "cloglog": stats.gumbel_l}
pytestmark = pytest.mark.filterwarnings("error::csps.DataWarning")


@pytest.fixture
def fix_penalty(monkeypatch):
    def fix(penalty):
        monkeypatch.setattr(model, "PENALTIES", np.array([penalty]))
        monkeypatch.setattr(model, "SCALES", ("time",))

    return fix


class PlainFit:
    """Ordinary B-splines, a penalty by quadrature, and a general optimiser."""

    def __init__(self, frame, axis, penalty, link, covariates):
        self.low, self.high = axis.central
        knots = self.scaled(axis.steps(model.KNOT_INTERVALS))
        knots = np.r_[[knots[0]] * 3, knots, [knots[-1]] * 3]
        self.spline = BSpline(knots, np.eye(len(knots) - 4), 3)

        nodes, weights = np.polynomial.legendre.leggauss(3)
        halves = np.diff(np.unique(knots))[:, None] / 2
        second = self.spline((np.unique(knots)[:-1, None] + halves * (1 + nodes)).ravel(), nu=2)
        roughness = second.T * (halves * weights).ravel() @ second
        at_low, at_high = self.spline([-0.5, 0.5])
        line = np.array([(at_low + at_high) / 2, at_high - at_low])

        z = frame[covariates].to_numpy(float)
        self.prior = np.zeros((len(roughness) + len(covariates),) * 2)
        if covariates:  # Zellner's g-prior, without any whitening
            self.prior[len(roughness) :, len(roughness) :] = np.cov(z.T, ddof=0) / 25**2
        self.prior[: len(roughness), : len(roughness)] = penalty * roughness + line.T @ line / 100
        self.x = np.hstack([self.spline(self.scaled(frame.t)), z - z.mean(axis=0)])

        # The optimiser needs coordinates in which the curvature is about one.
        root = np.linalg.inv(np.linalg.cholesky(self.x.T @ self.x / 4 + self.prior)).T

        def loss(u):
            beta = root @ u
            eta = self.x @ beta
            onset = ONSETS[link]
            seen = np.where(frame.y, onset.cdf(eta), onset.sf(eta))
            score = np.where(frame.y, 1, -1) * onset.pdf(eta) / seen
            value = beta @ self.prior @ beta / 2 - np.log(seen).sum()
            return value, (self.prior @ beta - score @ self.x) @ root

        self.beta = root @ minimize(loss, np.zeros(len(root)), jac=True, tol=1e-7).x

    def scaled(self, times):
        return (np.asarray(times, float) - self.low) / (self.high - self.low) - 0.5


def whole_years(n=600, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"t": rng.integers(1, 30, n), "x": rng.normal(5, 3, n)})
    frame["e"] = rng.integers(2, size=n)
    chance = 0.8 * expit((frame.t - 12) / 3 + frame.e + (frame.x - 5) / 4)
    return frame.assign(y=1 * (rng.random(n) < chance))


@pytest.mark.parametrize("link", ONSETS)
@pytest.mark.parametrize("penalty", [1, 1e-2])
def test_gam_is_a_penalised_glm(link, penalty, fix_penalty):
    fix_penalty(penalty)
    frame = whole_years()
    with csps.settings(checks=False):
        fit = csps.gam(csps.CurrentStatus(frame, "t", "y", TWO), "e + x", link=link)
    plain = PlainFit(frame, fit.model.smoother.cells.axis, penalty, link, ["e", "x"])
    assert_allclose(fit.params, plain.beta[-2:], atol=1e-4)

    young = frame.t < 12  # The fit rises there, so that nothing has to make it.
    predicted = fit.predict(frame[young].head(5)).xs(1, level="state")
    expected = ONSETS[link].cdf(plain.x @ plain.beta)[young][:5]
    assert_allclose(predicted.estimate, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("kind", "times", "allowance"), [("pointwise", [7, 9, 11], 1), ("simultaneous", [9], 2)]
)
def test_the_interval_is_jeffreys_on_the_variance_plus_the_squared_bias(
    kind, times, allowance, fix_penalty
):
    # A band at one time differs from the interval only in counting the squared bias twice.
    fix_penalty(1e-2)
    frame = whole_years(300)
    curves = csps.occupation(csps.CurrentStatus(frame, "t", "y", TWO), times, "spline")
    plain = PlainFit(frame, curves._smoothed.smoother.cells.axis, 1e-2, "logit", [])

    fitted = expit(plain.x @ plain.beta)
    information = plain.x.T * fitted * (1 - fitted) @ plain.x
    bread = np.linalg.inv(information + plain.prior)
    left = len(frame) - np.trace(bread @ information)
    meat = plain.x.T * (frame.y.to_numpy() - fitted) ** 2 @ plain.x * len(frame) / left

    x = plain.spline(plain.scaled(times))
    sandwich, binomial, bias = (
        np.diag(x @ bread @ m @ bread @ x.T) for m in (meat, information, plain.prior)
    )
    p = expit(x @ plain.beta)
    n = 1 / (p * (1 - p) * (np.maximum(sandwich, binomial) + allowance * bias))
    n *= (stats.norm.ppf(0.9) / stats.t.ppf(0.9, left)) ** 2
    expected = stats.beta.ppf([[0.1], [0.9]], n * p + 0.5, n * (1 - p) + 0.5)
    band = curves.conf_int(alpha=0.2, kind=kind)
    assert_allclose([band.lower[1], band.upper[1]], expected, atol=1e-4)


def alike_if_exposed(clusters=400, size=10):
    """One correlation for all clusters is wrong here, and only the sandwich is right."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"id": np.arange(clusters).repeat(size)})
    frame["t"] = rng.integers(1, 20, clusters)[frame.id]
    frame["e"] = 1 * (frame.id % 4 == 0)
    rank = np.where(frame.e, rng.random(clusters)[frame.id], rng.random(len(frame)))
    return frame.assign(y=1 * (rank < expit((frame.t - 10) / 5 + frame.e / 2)))


def logistic(frame, groups):
    glm = sm.GLM(frame.y, sm.add_constant(frame[["t", "e"]]), sm.families.Binomial())
    return glm.fit(cov_type="cluster", cov_kwds={"groups": groups})


def test_a_straight_line_has_the_cluster_sandwich_of_statsmodels(fix_penalty):
    fix_penalty(1e9)
    frame = alike_if_exposed()
    fit = csps.gam(csps.CurrentStatus(frame, "t", "y", TWO, "id"), "e")
    expected = logistic(frame, frame.id)
    assert_allclose(
        [fit.params[1, "e"], fit.bse[1, "e"]], [expected.params.e, expected.bse.e], 0.02
    )


@pytest.fixture
def villages():
    """People who seem independent, but live in twelve sampling units that differ."""
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"psu": np.arange(3600) % 12, "t": rng.integers(1, 20, 3600)})
    frame["e"] = frame.psu % 2
    chance = expit((frame.t - 10) / 5 + rng.normal(0, 0.7, 12)[frame.psu])
    frame["y"] = 1 * (rng.random(3600) < chance)
    return frame, csps.CurrentStatus(frame, "t", "y", TWO).surveyed(psu="psu")


def test_a_survey_has_the_variance_and_the_t_quantile_of_its_design(villages, fix_penalty):
    fix_penalty(1e9)
    frame, sample = villages
    row = csps.gam(sample, "e").summary().loc[(1, "e")]
    assert row.se == pytest.approx(logistic(frame, frame.psu).bse.e, rel=0.03)
    assert row.upper == pytest.approx(row.estimate + stats.t.ppf(0.975, 11) * row.se)
    assert row.p_value == pytest.approx(2 * stats.t.sf(abs(row.estimate) / row.se, 11))


def test_a_surveys_curve_has_them_too(villages, fix_penalty):
    fix_penalty(1e9)
    frame, sample = villages
    glm = sm.GLM(frame.y, sm.add_constant(frame.t), sm.families.Binomial())
    expected = glm.fit(cov_type="cluster", cov_kwds={"groups": frame.psu}).get_prediction([1, 10])
    row = csps.occupation(sample, [10], "spline").probability(1).iloc[0]
    half_width = (row.upper - row.lower) / 2
    assert half_width == pytest.approx(stats.t.ppf(0.975, 11) * expected.se.item(), rel=0.03)


def test_few_clusters_get_few_degrees_of_freedom(fix_penalty):
    fix_penalty(1e9)
    fit = csps.gam(csps.CurrentStatus(alike_if_exposed(16, 40), "t", "y", TWO, "id"), "e")
    # Satterthwaite's for 4 clusters against 12, less the part that three coefficients take.
    satterthwaite = (1 / 4 + 1 / 12) ** 2 / (1 / 4**3 + 1 / 12**3)
    assert fit.edf[1] == pytest.approx(3, abs=0.1)
    assert fit.df_resid.item() == pytest.approx(satterthwaite * 13 / 16, rel=0.02)
