"""Direct regression against R, statsmodels and its plain definition."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from formulaic import model_matrix
from numpy.testing import assert_allclose
from scipy import optimize

import csps
from csps import study
from csps.extensions import direct_regression, restricted_mean
from csps.regression import variance
from csps.regression.bootstrap import cluster_draws

KNOTS = [2.5, 4, 5.5, 7]
pytestmark = pytest.mark.filterwarnings("error::csps.DataWarning")


def truncated_powers(t):
    """The textbook basis of the natural cubic splines with these knots."""

    def d(knot):
        return ((t - knot).clip(0) ** 3 - (t - KNOTS[-1]).clip(0) ** 3) / (KNOTS[-1] - knot)

    return np.column_stack([t**0, t, *(d(knot) - d(KNOTS[-2]) for knot in KNOTS[:-2])])


def test_every_row_of_r(reference):
    graph = csps.StateGraph.chain([1, 2, 3])
    plain = csps.CurrentStatus(reference("survey"), "time", "state", graph, "cluster")
    survey = plain.surveyed("weight", "stratum", "psu")
    for (weights, link, kind), r in reference("survey_direct").groupby(
        ["weights", "link", "variance"]
    ):
        sample, chosen = (survey, {}) if kind == "survey" else (plain, {"variance": kind})
        fit = direct_regression(sample, "z1 + z2", 1, KNOTS, weights, link, **chosen)
        assert_allclose(fit.params[r.term], r.estimate, atol=1e-7, rtol=0)
        assert_allclose(fit.bse[r.term], r.se, atol=1e-7, rtol=0)
        assert (fit.variance, fit.df_resid) == (kind, r.df.iloc[0])


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.parametrize(
    ("link", "state", "theirs"),
    [
        ("logit", ["Healthy"], sm.families.links.Logit),
        ("cloglog", ["Moderate", "Severe"], sm.families.links.CLogLog),
        ("log", ["Moderate"], sm.families.links.Log),
    ],
)
def test_links_are_binomial_models(link, state, theirs, sample, frame):
    fit = direct_regression(sample, "z1 + z2", state, KNOTS, link=link)
    x = np.column_stack([truncated_powers(sample.times), frame[["z1", "z2"]]])
    family, w = sm.families.Binomial(theirs()), sample.weights("cluster")
    glm = sm.GLM(1.0 * frame.state.isin(state).to_numpy(), x, family, var_weights=w).fit(tol=1e-13)
    at_knots = truncated_powers(np.array(KNOTS)) @ glm.params[:4]
    assert_allclose(fit.params, [*at_knots, *glm.params[4:]], atol=1e-5)


def test_effects_that_vary_with_time(sample, frame):
    y, w, basis = (
        1.0 * (sample.states == 0),
        sample.weights("cluster"),
        truncated_powers(frame.time),
    )
    line = direct_regression(sample, "z1 + z1:time", "Healthy", KNOTS)
    x = np.column_stack([basis, frame.z1, frame.z1 * frame.time])
    assert_allclose(line.params[4:], sm.WLS(y, x, w).fit().params[4:])

    free = direct_regression(sample, "z1:C(time)", "Healthy", KNOTS)
    exposed = sm.WLS(y, basis, w * frame.z1).fit().predict(truncated_powers(np.array(KNOTS)))
    assert_allclose(free.predict({"z1": 1}).estimate, exposed)


def test_no_intercept_means_no_spline(sample, frame):
    fit = direct_regression(sample, "z1 + z2 - 1", "Severe", weights="none")
    plain = sm.OLS(1.0 * (sample.states == 2), model_matrix("z1 + z2 - 1", frame)).fit()
    assert_allclose(fit.params, plain.params)


def test_group_weights_and_the_bootstrap(sample_of):
    warnings.filterwarnings("ignore", "With 4 knots")  # Resamples repeat clusters.
    sample = study.InformativeGroups(20).sample(0)
    options = {"times": KNOTS, "weights": "group", "group": "z1"}
    fit = direct_regression(
        sample, "z1", "Healthy", variance="bootstrap", resamples=10, rng=1, **options
    )
    x = np.column_stack([truncated_powers(sample.times), sample.frame.z1])
    w = 1 / sample.frame.groupby(["cluster", "z1"]).z1.transform("size")
    assert fit.params["z1"] == pytest.approx(sm.WLS(sample.states == 0, x, w).fit().params[-1])
    draws = (sample.frame.iloc[u].assign(cluster=c) for u, c in cluster_draws(sample, 10, rng=1))
    refits = [direct_regression(sample_of(d), "z1", "Healthy", **options).params for d in draws]
    assert_allclose(fit.cov_params(), np.cov(refits, rowvar=False))


def test_default_knots_follow_what_the_data_can_bear(frame, sample_of):
    warnings.filterwarnings("ignore", "With 6 knots")  # No spline follows the jump below.

    def knots(sample, state="Healthy", **options):
        return direct_regression(sample, "z2", state, **options).times

    assert len(knots(study.NonInformative(200, mean_size=8).sample(0))) == 10
    assert len(knots(study.NonInformative(25).sample(0))) == 3
    assert knots(sample_of(frame.assign(time=np.where(frame.time > 4, 6, 3)))).tolist() == [3, 6]
    late = sample_of(frame.assign(state=frame.state.where(frame.time > 3.5, "Healthy")))
    assert knots(late, "Severe")[0] < 3.5 < knots(late, "Severe", link="logit")[0]


def test_times_may_depend_on_the_covariates():
    # The true effect is 0.2 at every time, and the exposed are seen much later.
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=20_000)
    t = rng.beta(2 + 3 * x, 3) * 10
    frame = pd.DataFrame({"x": x, "t": t, "y": rng.random(len(x)) < 0.007 * t**2 + 0.2 * x})
    fit = direct_regression(csps.CurrentStatus(frame, "t", "y", csps.StateGraph([(0, 1)])), "x", 1)
    assert abs(fit.params["x"] - 0.2) < 3 * fit.bse["x"] < 0.03
    assert "direct regression with 10 knots" in repr(fit)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"state": restricted_mean("Healthy")}, "Use csps.regress"),
        ({"times": [4]}, "two knots"),
        ({"formula": "z1 + time"}, "stands for the time point"),
        ({"state": "Severe", "link": sm.families.links.Sqrt()}, "reach 0 or 1"),
        ({"link": "tobit"}, "not an option"),
    ],
)
def test_refusals(arguments, message, sample):
    with pytest.raises(csps.DataError, match=message):
        direct_regression(sample, **{"formula": "z1 + z2", "state": "Healthy", **arguments})


def test_more_knots_than_times_is_put_down_to_the_knots(frame, sample_of):
    sample = sample_of(frame.assign(time=np.where(frame.time > 4, 6, 3)))
    with pytest.raises(csps.DataError, match="fewer knots"):
        direct_regression(sample, "z1", "Healthy", [3, 4, 5, 6])


def test_a_disease_that_spares_the_young_gives_no_false_effect():
    rng, z = np.random.default_rng(0), np.arange(4000) % 2
    t = np.where(z, rng.triangular(0, 30, 80, 4000), rng.uniform(0, 80, 4000))
    frame = pd.DataFrame({"t": t, "z": z, "y": rng.random(4000) < 0.06 * (t - 25).clip(0, 10)})
    sample = csps.CurrentStatus(frame, "t", "y", csps.StateGraph([(0, 1)]))
    fit = direct_regression(sample, "z", 1, link="logit")
    assert len(fit.times) == 10
    assert abs(fit.tvalues["z"]) < 3


def test_knots_has_an_older_name(sample):
    fit = direct_regression(sample, "z1", "Healthy", knots=KNOTS)
    assert fit.times.tolist() == KNOTS
    assert fit.params.equals(direct_regression(sample, "z1", "Healthy", times=KNOTS).params)
    with pytest.raises(csps.DataError, match="older name of knots="):
        direct_regression(sample, "z1", "Healthy", times=KNOTS, knots=KNOTS)


def test_times_in_the_place_of_alpha(sample):
    fit = direct_regression(sample, "z1", "Healthy", knots=KNOTS)
    with pytest.raises(csps.DataError, match=r"predict\(new, times=\[3, 6\]\)"):
        fit.predict({"z1": 1}, [3, 6])


@pytest.mark.parametrize("link", ["identity", "logit"])
def test_cr3_holds_no_square_of_the_terms_for_every_cluster(link, monkeypatch):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(2000, 40))).add_prefix("x")
    formula = " + ".join(frame)
    frame = frame.assign(t=rng.uniform(1, 9, 2000), y=rng.integers(2, size=2000))
    sample = csps.CurrentStatus(frame, "t", "y", csps.StateGraph([(0, 1)]))

    monkeypatch.setattr(variance, "NUMBERS_HELD", 10**9)
    at_once = direct_regression(sample, formula, 1, link=link)
    monkeypatch.setattr(variance, "NUMBERS_HELD", 100_000)
    tracemalloc.start()
    try:
        in_parts = direct_regression(sample, formula, 1, link=link)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()

    assert_allclose(in_parts.bse, at_once.bse)
    assert peak < 8 * sample.n_clusters * len(in_parts.params) ** 2 / 2


def test_if_the_linear_programme_fails_the_fit_decides(sample, frame, sample_of, monkeypatch):
    expected = direct_regression(sample, "z1", "Healthy", KNOTS, link="logit").params
    failure = optimize.OptimizeResult(x=None, success=False, status=4)
    monkeypatch.setattr(optimize, "linprog", lambda *_, **__: failure)
    assert direct_regression(sample, "z1", "Healthy", KNOTS, link="logit").params.equals(expected)

    separated = sample_of(frame.assign(state=frame.state.mask(frame.z1 == 1, "Severe")))
    with pytest.raises(csps.DataError, match="did not converge"):
        direct_regression(separated, "z1", "Healthy", KNOTS, link="logit")
