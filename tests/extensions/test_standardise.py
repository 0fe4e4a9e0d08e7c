"""The intervals and weights of `extensions.standardise`, against statsmodels and plain sums."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, logit

import csps
from csps.extensions import direct_regression, standardise

pytestmark = pytest.mark.filterwarnings("error::csps.DataWarning")
GRAPH = csps.StateGraph.chain([0, 1])
KNOTS = [6, 19]  # Two knots make time a straight line, so that the model is a plain logistic one.
AT = 12


@pytest.fixture(scope="module")
def people():
    """Cluster size and sampling weight both go with z, so that every weighting differs."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=300)
    cluster = np.repeat(np.arange(300), np.where(z > 0, 6, 2))
    frame = pd.DataFrame({"cluster": cluster, "z": z[cluster], "psu": cluster // 5})
    frame["w"] = np.where(frame.z > 0.5, 5.0, 1.0)
    frame["t"] = rng.uniform(5, 20, len(frame))
    frame["x"] = rng.integers(2, size=len(frame))
    frame["y"] = rng.binomial(1, expit((frame.t - 12) / 4 + frame.z + 0.8 * frame.x))
    return frame


@pytest.fixture
def plain(people):
    return csps.CurrentStatus(people, "t", "y", GRAPH, "cluster")


def design(frame):
    return sm.add_constant(frame[["t", "x", "z"]], has_constant="add").to_numpy()


def everyone_at(people, x):
    return design(people.assign(t=AT, x=x))


@pytest.mark.parametrize("weights", ["none", "cluster", "group"])
@pytest.mark.parametrize("carried", ["nothing", "survey", "unit weights"])
def test_the_average_has_the_weights_of_the_fit(weights, carried, people, plain):
    sample = {
        "nothing": plain,
        "survey": plain.surveyed("w", psu="psu"),
        "unit weights": plain.reweighted(people.w),
    }[carried]
    group = "x" if weights == "group" else None
    fit = direct_regression(
        sample, "x + z", 1, knots=KNOTS, weights=weights, group=group, link="logit"
    )

    by_cluster = people.groupby("cluster").x
    size = {
        "none": np.ones(len(people)),
        "cluster": by_cluster.transform("size"),
        "group": by_cluster.transform("nunique")
        * people.groupby(["cluster", "x"]).x.transform("size"),
    }[weights]
    w = np.asarray((1 if carried == "nothing" else people.w) / size)
    glm = sm.GLM(people.y, design(people), sm.families.Binomial(), var_weights=w).fit(tol=1e-12)
    expected = [np.average(glm.predict(everyone_at(people, x)), weights=w) for x in (0, 1)]

    weighted = standardise(fit, sample, "x", times=[AT]).probabilities
    assert_allclose(weighted["estimate"], expected, atol=1e-7)
    assert_allclose(standardise(fit, plain, "x", times=[AT]).probabilities, weighted)


def test_another_population_that_lacks_the_weights_is_warned_of(people, plain):
    fit = direct_regression(plain.reweighted(people.w), "x + z", 1, knots=KNOTS, link="logit")
    others = csps.CurrentStatus(people.iloc[::2], "t", "y", GRAPH, "cluster")
    with pytest.warns(csps.DataWarning, match="reweighted"):
        standardise(fit, others, "x", times=[AT])


@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_the_intervals_are_the_delta_methods(alpha, people, plain):
    fit = direct_regression(
        plain, "x + z", 1, knots=KNOTS, weights="none", link="logit", variance="sandwich"
    )
    found = standardise(fit, plain, "x", times=[AT], alpha=alpha)

    gee = sm.GEE(people.y, design(people), people.cluster, family=sm.families.Binomial())
    gee = gee.fit(ctol=1e-10)
    rows = [everyone_at(people, x) for x in (0, 1)]
    p = np.array([expit(x @ gee.params.to_numpy()) for x in rows])
    gradients = np.array([(q * (1 - q)) @ x / len(x) for q, x in zip(p, rows, strict=True)])

    def estimate_and_margin(contrast):
        each = contrast @ p
        gradient = contrast @ gradients
        by_cluster = np.bincount(people.cluster, each - each.mean()) / len(each)
        variance = gradient @ gee.cov_params().to_numpy() @ gradient + by_cluster @ by_cluster
        return each.mean(), stats.norm.isf(alpha / 2) * np.sqrt(variance) * np.array([-1, 1])

    difference, margin = estimate_and_margin(np.array([-1, 1]))
    assert_allclose(found.differences[["lower", "upper"]].iloc[0], difference + margin, rtol=1e-6)
    for x, contrast in enumerate(np.eye(2)):
        mean, margin = estimate_and_margin(contrast)
        limits = expit(logit(mean) + margin / (mean * (1 - mean)))
        assert_allclose(found.probabilities[["lower", "upper"]].iloc[x], limits, rtol=1e-6)


def test_limits_stay_near_one_where_everyone_is_in_the_state():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"t": rng.uniform(5, 20, 3000), "x": rng.integers(2, size=3000)})
    frame["y"] = rng.normal(10, 0.3, 3000) + 0.3 * frame.x < frame.t
    sample = csps.CurrentStatus(frame, "t", "y", GRAPH)
    fit = direct_regression(sample, "x", 1, link="logit")

    for table in (
        fit.predict({"x": 0}, times=[6, 16]),
        standardise(fit, sample, "x", times=[6, 16]).probabilities.loc[0],
    ):
        assert table["upper"].iloc[0] < 0.5 < table["lower"].iloc[1]
