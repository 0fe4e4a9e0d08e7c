"""Counts, surveys and repeated visits, each against the plain rows that it stands for."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import csps
from csps import DataError, DataWarning, extensions, study
from csps.study.observation_schemes import varied

TIMES = [3.5, 4.5, 5.5]
pytestmark = pytest.mark.filterwarnings("ignore:.*fragile:csps.DataWarning")


def wrap(frame, cluster="cluster", **shape):
    return csps.CurrentStatus(frame, "time", "state", study.GRAPH, cluster, **shape)


def everything(sample, **options):
    curves = csps.occupation(sample, TIMES, weights="cluster", **options)
    fits = [csps.regress(sample, "z1", "Healthy", TIMES, **options)]
    fits += [extensions.direct_regression(sample, "z1", "Healthy", TIMES)]
    parts = [curves.probabilities, curves.conf_int().upper, *(fit.summary() for fit in fits)]
    return np.concatenate([[curves.bandwidth], *map(np.ravel, parts)])


@pytest.mark.parametrize("cluster", [None, "cluster"])
@pytest.mark.parametrize("bandwidth", [None, "auto"])
def test_counts_are_the_expanded_rows(cluster, bandwidth, frame):
    frame = frame.round({"time": 0})
    keys = ["time", "state", "z1"] + [cluster] * bool(cluster)
    counts = frame.groupby(keys, observed=False).size().reset_index(name="n")
    assert counts.n.min() == 0
    grouped, expanded = wrap(counts, cluster, count="n"), wrap(frame, cluster)
    assert_allclose(*(everything(s, bandwidth=bandwidth) for s in (grouped, expanded)), atol=1e-10)
    y = csps.pseudo_values(grouped, TIMES)
    assert_allclose(y, csps.pseudo_values(wrap(grouped.frame, cluster), TIMES))


@pytest.mark.parametrize(
    ("count", "message"),
    [
        (-1, "negative"),
        (0.5, "whole number"),
        (np.nan, "missing"),
        (0, "no rows"),
        (1e15, "million"),
    ],
)
def test_bad_counts(count, message, frame):
    with pytest.raises(DataError, match=message):
        wrap(frame.assign(n=count), count="n")


@pytest.fixture
def surveyed(frame):
    design = {"stratum": frame.cluster // 16, "psu": frame.cluster // 4 % 4}
    frame = frame.assign(weight=1.0 + frame.cluster % 3, **design)
    return wrap(frame).surveyed("weight", "stratum", "psu")


def design_se(frame, influence):
    totals = influence.groupby([frame.stratum, frame.psu]).sum()
    return np.sqrt(4 * totals.groupby("stratum").var().sum())


def test_a_survey_weighs_both_steps_and_compares_sampling_units(surveyed):
    frame, fit = surveyed.frame, csps.regress(surveyed, "1", "Healthy", [4])
    y = csps.pseudo_values(wrap(frame).reweighted(frame.weight), [4])[:, 0, 0]
    w = frame.weight / frame.groupby("cluster").time.transform("size")
    mean = np.average(y, weights=w)
    assert_allclose([*fit.params, *fit.bse], [mean, design_se(frame, w * (y - mean) / w.sum())])
    assert "variance survey (design-based, 15 df)" in repr(fit)
    assert "design-based (at most 15 df)" in repr(csps.occupation(surveyed, TIMES).conf_int())
    assert_allclose(surveyed.reweighted(np.full(len(w), 2)).weights("cluster"), 2 * w)


def test_subgroups_and_missing_rows_keep_the_design(surveyed):
    frame = surveyed.frame
    keep = (frame.psu == 0) | (frame.stratum > 0) & (frame.z2 > 1)  # Empties three sampling units.
    subgroup = surveyed.subset(keep)
    y = pd.Series(csps.pseudo_values(subgroup, [4])[:, 0, 0], frame.index[keep])
    fit, w = csps.regress(subgroup, "1", "Healthy", [4], weights="none"), frame.weight * keep
    influence = (w * (y - fit.params.item()) / w.sum()).fillna(0)
    assert (fit.bse.item(), fit.df_resid) == pytest.approx((design_se(frame, influence), 12))

    gaps = wrap(frame.assign(z2=frame.z2.where(keep))).surveyed("weight", "stratum", "psu")
    with pytest.warns(DataWarning, match="Missing covariates"):
        left_out = extensions.direct_regression(gaps, "z2", "Healthy", TIMES)
    assert_allclose(
        left_out.bse, extensions.direct_regression(subgroup, "z2", "Healthy", TIMES).bse
    )


def test_limits_widen_when_sampling_units_differ():
    naive = varied(study.NonInformative(60, mean_size=50), np.random.default_rng(0), "survey")
    designs = (naive.surveyed("weight"), naive.surveyed("weight", "stratum", "psu"))
    a, b = (csps.occupation(sample, TIMES).conf_int() for sample in designs)
    assert ((b.upper - b.lower) > 1.2 * (a.upper - a.lower))["Severe"].all()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: f.assign(psu=f.psu * (f.stratum != 2)), "only one sampling unit.*: 2. .*merge"),
        (lambda f: f.assign(psu=f.psu.mask(f.index == 0, 1)), "'psu' splits a cluster"),
        (lambda f: f.assign(stratum=f.stratum.mask(f.index == 0, 1)), "'stratum' splits"),
        (lambda f: f.assign(weight=f.weight - 1), "not positive"),
        (lambda f: f.assign(psu=f.psu.mask(f.index == 0)), "missing"),
    ],
)
def test_bad_designs(damage, message, surveyed):
    with pytest.raises(DataError, match=message):
        wrap(damage(surveyed.frame)).surveyed("weight", "stratum", "psu")


def test_what_would_ignore_the_design_says_so(surveyed):
    with pytest.warns(DataWarning, match="ignores the survey"):
        assert csps.regress(surveyed, "z1", "Healthy", variance="cr3").df_resid == 79
    for call in (
        lambda: csps.regress(surveyed, "z1", "Healthy", variance="bootstrap"),
        lambda: extensions.bootstrap_band(csps.occupation(surveyed, TIMES)),
        lambda: extensions.within_cluster_resampling(surveyed, "z1", "Healthy"),
    ):
        with pytest.raises(DataError, match="ignore the survey"):
            call()


def test_visits_share_their_units_weight():
    frame = pd.DataFrame({"cluster": list("aaaabb"), "tooth": [1, 1, 1, 2, 1, 1], "time": range(6)})
    sample = wrap(frame.assign(state="Healthy"), unit="tooth")
    assert_array_equal(sample.cluster_sizes, [2, 1])
    assert_allclose(sample.weights("none"), [1 / 3, 1 / 3, 1 / 3, 1, 1 / 2, 1 / 2])
    assert_allclose(sample.weights("cluster"), [1 / 6, 1 / 6, 1 / 6, 1 / 2, 1 / 2, 1 / 2])
    twice = sample.take(np.array([4, 5, 4, 5, 0]), np.array([0, 0, 1, 1, 2]))
    assert_allclose(twice.weights("none"), [1 / 2, 1 / 2, 1 / 2, 1 / 2, 1])
    assert "6 visits of 3 units in 2 clusters" in repr(sample)
    assert wrap(frame.assign(state="Healthy"), None, unit="tooth").n_clusters == 2


def test_one_visit_each_changes_nothing(frame, sample):
    visits = wrap(frame.assign(tooth=frame.groupby("cluster").cumcount()), unit="tooth")
    assert_allclose(everything(visits), everything(sample))


def test_visits_find_the_truth_and_resample_by_cluster():
    design = study.Informative(1500)
    sample = varied(design, np.random.default_rng(0), "three visits")
    fit = csps.regress(sample, "1", "Healthy", TIMES, method="isotonic")
    assert (abs(fit.params - design.truth(TIMES)["Healthy"].to_numpy()) < 3 * fit.bse).all()
    assert fit.nobs == len(sample) / 3
    small = sample.subset(sample.clusters < 100)
    options = {"variance": "bootstrap", "resamples": 60, "rng": 0}
    a, b = (extensions.direct_regression(small, "z1", "Healthy", TIMES, **o) for o in ({}, options))
    assert_allclose(a.bse, b.bse, rtol=0.3)  # Three standard errors of 60 resamples.


def test_a_unit_that_moves_back_or_across_is_named():
    frame = pd.DataFrame({"id": "Ann", "tooth": [7, 7, 8, 8], "t": [2, 1, 1, 2], "y": [2, 1, 2, 3]})
    branching = csps.StateGraph([(1, 2), (1, 3)])
    with pytest.raises(DataError, match=r"branches: 'id Ann, tooth 8'\. Correct"):
        csps.CurrentStatus(frame, "t", "y", branching, "id", unit="tooth")
    with pytest.raises(DataError, match="count= or unit="):
        csps.CurrentStatus(frame, "t", "y", branching, count="t", unit="tooth")


@pytest.mark.parametrize(
    ("setting", "message"), [("visits stop", "stop there"), ("visits around onset", "were kept")]
)
def test_visits_that_follow_the_state_are_noticed(setting, message):
    with pytest.warns(DataWarning, match=f"{message}.*msm"):
        varied(study.Informative(), np.random.default_rng(0), setting)


def test_people_who_were_not_examined_stay_in_the_design(surveyed):
    frame, design = surveyed.frame, ("weight", "stratum", "psu")
    seen = (frame.stratum > 0) | (frame.psu == 0)
    table = frame.assign(state=frame.state.where(seen))
    with pytest.raises(DataError, match=r"frame = frame.dropna.*design=whole"):
        wrap(table)
    with pytest.raises(DataError, match=r"only one sampling unit.*design="):
        wrap(table[seen]).surveyed(*design)
    samples = wrap(table[seen]).surveyed(*design, design=table), surveyed.subset(seen)
    assert_allclose(*(everything(sample) for sample in samples))
    with pytest.raises(DataError, match="not in the design"):
        wrap(frame).surveyed(*design, design=frame[seen])


def test_a_subgroups_degrees_of_freedom_are_those_that_it_touches(surveyed):
    frame = surveyed.frame
    assert surveyed.subset(frame.stratum < 2).survey.df == 8 - 2
    with pytest.raises(DataError, match="one sampling unit of each stratum"):
        surveyed.subset(frame.psu == 0)


def test_units_sampled_within_clusters_count_towards_the_size(frame):
    frame = frame.assign(own=np.where(frame.state == "Healthy", 3, 1), first=1 + frame.cluster % 2)
    frame["weight"] = frame["first"] * frame.own
    with pytest.warns(DataWarning, match="vary within clusters.*within="):
        wrap(frame).surveyed("weight")
    with warnings.catch_warnings(action="error"):
        sampled = wrap(frame).surveyed("weight", within="own")
    whole = wrap(frame.loc[frame.index.repeat(frame.own)]).surveyed("first")
    for kind in ("none", "cluster"):
        totals = [np.bincount(3 * s.clusters + s.states, s.weights(kind)) for s in (sampled, whole)]
        assert_allclose(*totals)


def visits(times, lost=0.0):
    """Children seen at these ages, of whom this share does not return once it is ill."""
    rng, n = np.random.default_rng(0), len(times)
    ill = times > rng.uniform(1, 9, (n, 1))
    gone = (ill.cumsum(axis=1) > 1) & (rng.random((n, 1)) < lost)
    table = {"child": np.arange(n).repeat(times.shape[1]), "t": times.ravel(), "y": ill.ravel()}
    frame = pd.DataFrame(table)[~gone.ravel() & (times.ravel() < 12)]
    return csps.CurrentStatus(frame, "t", "y", csps.StateGraph([(False, True)]), unit="child")


ENTRY = np.linspace(0, 1, 300)[:, None]


@pytest.mark.filterwarnings("error::csps.DataWarning")
@pytest.mark.parametrize(
    "times", [ENTRY + np.r_[0, 5], ENTRY + np.r_[0, 10], 10 * ENTRY + range(6)]
)
def test_a_fixed_schedule_raises_no_alarm(times):
    assert visits(times).n_units == 300


def test_visits_that_mostly_stop_at_the_final_state():
    with pytest.warns(DataWarning, match="as if visits stop there"):
        visits(ENTRY + range(0, 10, 2), lost=0.9)


def test_a_unit_in_two_states_at_one_time(frame):
    with pytest.warns(DataWarning, match="two states at one time.*cluster="):
        wrap(frame.assign(time=frame.cluster + 1), None, unit="cluster")
