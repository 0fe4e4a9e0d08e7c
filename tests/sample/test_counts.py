"""Counts cost by their rows, and give what the repeated rows give."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import csps
from csps import extensions, study
from csps.arrays import quantile

pytestmark = pytest.mark.filterwarnings("ignore::csps.DataWarning")


def answers(sample, formula):
    fits = [
        extensions.direct_regression(sample, formula, "Healthy", link="logit"),
        csps.regress(sample, formula, "Severe", correlation="ar1", link="logit", variance="cr3"),
        csps.regress(sample, formula, extensions.restricted_mean("Healthy"), method="isotonic"),
        csps.regress(sample, formula, "Healthy", method="mspack2", weights="group", group="z1"),
    ]
    groups = extensions.occupation_by(sample, "z1", method="spline")
    yield from (fit.summary() for fit in fits)
    yield from ([fit.nobs, fit.n_clusters, fit.df_resid] for fit in fits)
    yield from (sample.describe(), csps.turnbull(sample, "Severe"), groups.probabilities)
    yield from (groups.test(), groups.quantile("Severe"), groups.conf_int().upper)
    if not fits[0].design.pooled:
        yield extensions.standardise(fits[0], sample, "z1").probabilities
    yield extensions.inspection_dependence(sample, formula).shifts


@pytest.mark.parametrize("formula", ["C(z1) + np.log(z2)", "z1 + I(z2 - z2.mean())"])
@pytest.mark.parametrize("cluster", [None, "cluster"])
def test_every_answer_is_that_of_the_repeated_rows(cluster, formula, frame):
    frame = frame.head(250).assign(n=np.random.default_rng(0).integers(5, size=250))
    counted = csps.CurrentStatus(frame, "time", "state", study.GRAPH, cluster, count="n")
    repeated = frame.loc[frame.index.repeat(frame.n)]
    plain = csps.CurrentStatus(repeated, "time", "state", study.GRAPH, cluster)
    for a, b in zip(answers(counted, formula), answers(plain, formula), strict=True):
        assert_allclose(a, b, atol=1e-7)
    assert repr(counted) == repr(plain)
    pd.testing.assert_frame_equal(counted.frame, repeated)
    for rows in (frame.z1 == 1, counted.frame.z1 == 1):
        pd.testing.assert_frame_equal(counted.subset(rows).frame, repeated[repeated.z1 == 1])


def test_a_whole_world_of_people_is_never_repeated():
    table = pd.MultiIndex.from_product([range(20, 80, 3), (0, 1), (0, 1)]).to_frame(
        False, list("txy")
    )
    p = expit((table.t - 50) / 10 + 0.3 * table.x)
    table["n"] = np.round(np.where(table.y, p, 1 - p) * 2e8)
    sample = csps.CurrentStatus(table, "t", "y", csps.StateGraph([(0, 1)]), count="n")
    sample = pickle.loads(pickle.dumps(sample))
    assert len(sample) == sample.n_clusters == 8e9
    fit = extensions.direct_regression(sample, "x", 1, link="logit")
    assert fit.params["x"] == pytest.approx(0.3, abs=1e-6)
    for method in ("paper", "isotonic"):
        fit = csps.regress(sample, "x", 1, [50], method=method, bandwidth="auto")
        assert fit.params["x"] == pytest.approx(expit(0.3) - 0.5, abs=0.003)
    table = csps.occupation(sample, [50], "spline").probability(1)
    assert_allclose(table, (expit(0.3) + 0.5) / 2, atol=1e-4)
    with pytest.raises(csps.DataError, match="row for each counted unit"):
        sample.frame  # noqa: B018


def test_counts_that_are_whole_but_for_rounding(frame):
    sample = csps.CurrentStatus(frame.assign(n=0.57 * 100), "time", "state", study.GRAPH, count="n")
    assert len(sample) == 57 * len(frame)


@pytest.mark.parametrize("method", ["linear", "nearest"])
def test_quantiles_of_counts(method):
    rng, q = np.random.default_rng(0), np.linspace(0, 1, 41)
    values, counts = rng.normal(size=9), rng.integers(1, 5, 9)
    expected = np.quantile(values.repeat(counts), q, method=method)
    assert_allclose(quantile(values, q, counts, method == "nearest"), expected)
