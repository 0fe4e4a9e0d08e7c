"""Spline curves and quantiles: against known truths, and on awkward samples."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, ndtr

import csps
from csps import DataError, DataWarning, extensions
from csps.study.onsets import Onset

pytestmark = pytest.mark.filterwarnings("error::csps.DataWarning")
TWO = csps.StateGraph([(0, 1)])


def expected_counts(times, share, each, **columns):
    """A sample that shows these shares, to the nearest unit."""
    cases = np.round(each * np.asarray(share))
    table = {"t": np.tile(times, 2), "y": np.repeat([1, 0], len(times)), **columns}
    return pd.DataFrame(table).assign(n=np.append(cases, each - cases))


def spline(frame, times=None, graph=TWO, **options):
    sample = csps.CurrentStatus(
        frame, "t", "y", graph, count="n" if "n" in frame else None, **options
    )
    return csps.occupation(sample, times, "spline", "cluster")


@pytest.mark.parametrize(
    "truth",
    [
        lambda t: ndtr((t - 11) / 0.5),
        lambda t: 0.7 * ndtr((t - 12) / 0.6),
        lambda t: 1 - np.exp(-0.3 * t),
        lambda t: 0.4 * ndtr(t - 10) + 0.5 * ndtr(t - 30),
    ],
)
def test_a_census_gives_the_truth(truth):
    times = np.linspace(0, 40, 161)
    curves = spline(expected_counts(times, truth(times), 10_000), times)
    assert_allclose(curves.probabilities[1], truth(times), atol=0.01)


def test_whole_years_are_matched_and_the_kernel_says_that_it_misses_them():
    shares = [0.02, 0.25, 0.85, 0.96, 0.99, 1.0]
    curves = spline(expected_counts(np.arange(1, 7), shares, 3000), range(1, 7))
    assert_allclose(curves.probabilities[1], shares, atol=0.005)
    with pytest.warns(DataWarning, match="a spline through the observed.*method='spline'"):
        csps.occupation(curves.sample, range(1, 7), "isotonic", "cluster", "auto")


GRAPHS = [TWO, csps.StateGraph.chain(range(4)), csps.StateGraph([(0, 1), (0, 2), (2, 3), (2, 4)])]


@settings(max_examples=25)
@given(
    st.sampled_from(GRAPHS),
    st.lists(
        st.sampled_from([0, 1e-9, 0.5, 1, 2, 3, 40, 1e7]), min_size=2, max_size=5, unique=True
    ),
    st.sampled_from([4, 30, 300]),
    st.sampled_from(["any", "separated", "one state", "no middle"]),
    st.integers(0, 99),
)
def test_any_sample_gives_probabilities_inside_their_limits(graph, distinct, n, kind, seed):
    warnings.filterwarnings("ignore", "Where 't' is")
    rng, size = np.random.default_rng(seed), len(graph.states)
    t = np.resize(distinct, n)
    y = {
        "any": rng.integers(size, size=n),
        "separated": (t > t.min()) * (size - 1),
        "one state": np.full(n, seed % size),
        "no middle": rng.choice([0, size - 1], n),
    }[kind]
    frame = pd.DataFrame({"t": t, "y": y, "id": np.arange(n) // 2})
    at = np.quantile(np.unique(t), np.linspace(0, 1, 13))
    curves = spline(frame, at, graph, cluster="id")
    p, band = curves.to_numpy(), curves.conf_int()
    assert_allclose(p.sum(axis=1), 1)
    assert (np.diff(p @ graph.passed.T, axis=0) > -1e-12).all()
    assert_allclose(p[:, np.setdiff1d(range(1, size), y)], 0, atol=0.05)
    wide = curves.conf_int(kind="simultaneous")
    nested = np.array([wide.lower, band.lower, p, band.upper, wide.upper])
    assert (np.diff(nested, axis=0, prepend=0, append=1) > -1e-9).all()
    other = frame.sample(frac=1, random_state=0).assign(t=frame.t * 365.25)
    again = spline(other, at * 365.25, graph, cluster="id")
    assert_allclose([again.to_numpy(), again.conf_int().upper], [p, band.upper], atol=1e-4)


@pytest.mark.parametrize("gap", [(3, 8), (4.5, 6)])
def test_across_a_gap_the_limits_hold_whatever_happened_in_it(gap):
    times = np.linspace(0, 10, 101)
    times = times[(times <= gap[0]) | (times >= gap[1])]
    state = np.where(times > 5, 2, 0).repeat(20)
    frame = pd.DataFrame({"t": times.repeat(20), "y": state})
    band = spline(frame, np.linspace(*gap, 7)[1:-1], csps.StateGraph.chain(range(3))).conf_int()
    assert (band.upper - band.lower)[[0, 2]].min(axis=None) > 0.85


def test_a_stray_time_does_not_spoil_the_curve():
    sample = Onset("puberty").sample(0)
    frame, times = sample.frame.rename(columns={"time": "t", "state": "y"}), [9, 11, 13, 15]
    stray = frame.assign(t=frame.t.mask(frame.cluster == frame.cluster[frame.t.idxmax()], 999))
    a, b = (spline(f, times, sample.graph, cluster="cluster").to_numpy() for f in (frame, stray))
    assert_allclose(a, b, atol=0.02)


def test_every_attribute_works_or_names_the_cure():
    design = Onset("branching", 3000)
    curves = csps.occupation(sample := design.sample(0), [45, 55], "spline", "cluster")
    truth = design.truth([45, 55]).to_numpy()
    assert_allclose(curves.probabilities, truth, atol=0.03)
    assert_allclose(curves.at_risk, curves.probabilities)
    assert_allclose(curves.counting["0 → 2"], truth[:, 2:].sum(axis=1), atol=0.03)
    p, hazards = curves.to_numpy(), curves.hazards[["0 → 1", "0 → 2"]].sum(axis=1)
    assert hazards.diff().iloc[1] == pytest.approx(np.log(p[0, 0] / p[1, 0]), rel=0.02)
    assert_allclose(p[0] @ curves.transition_matrix(45, 55), p[1], atol=1e-3)
    assert repr(curves).startswith("Occupation probabilities (method spline, weights cluster)")
    assert extensions.bootstrap_band(curves, resamples=10, rng=0).lower.shape == (2, 4)
    for cure, call in {
        "'isotonic'": lambda: curves.bandwidth,
        "Leave out bandwidth=": lambda: csps.occupation(sample, method="spline", bandwidth=1),
        "csps.gam": lambda: csps.regress(sample, "exposed", 1, method="spline"),
        "method='isotonic'": lambda: csps.pseudo_values(sample, [50], curves.estimator.method),
    }.items():
        with pytest.raises(DataError, match=cure):
            call()


def test_weights_visits_and_covariates_reach_the_spline():
    times = np.arange(1.0, 11)
    low, high = expit(times - 7), expit(times - 4)
    frame = pd.concat([expected_counts(times, p, 400, z=z) for z, p in enumerate([low, high])])
    frame = frame.loc[frame.n > 0].reset_index(drop=True)
    frame = frame.loc[frame.index.repeat(frame.n)].reset_index(drop=True)
    sample = csps.CurrentStatus(frame.assign(w=1 + 2 * frame.z), "t", "y", TWO)
    for weighted in (sample.surveyed("w"), sample.reweighted(sample.frame.w)):
        found = csps.occupation(weighted, times, "spline").probabilities[1]
        assert_allclose(found, (low + 3 * high) / 4, atol=0.015)
    given = csps.conditional_occupation(sample, "z", 1, times, "spline", covariate_bandwidth=0.1)
    assert_allclose(given.probabilities[1], high, atol=0.01)
    twice = csps.CurrentStatus(pd.concat([frame] * 2).reset_index(), "t", "y", TWO, unit="index")
    a, b = (csps.occupation(s, times, "spline").conf_int().upper for s in (sample, twice))
    assert_allclose(a, b, atol=2e-3)


def test_a_set_of_states_and_its_complement(sample, tmp_path):
    curves = csps.occupation(sample, [3, 5], "spline", "cluster")
    ill, band = curves.probability(["Moderate", "Severe"], 0.1), curves.conf_int(0.1)
    assert_allclose(
        1 - ill,
        np.transpose([curves.probabilities.Healthy, band.upper.Healthy, band.lower.Healthy]),
    )
    assert_allclose(curves.probability(sample.graph.states).estimate, 1)
    written = pd.read_csv(csps.write_table(band, tmp_path / "band.csv"), index_col=[0, 1])
    assert written.loc[(5, "Severe")].tolist() == pytest.approx(
        [band.lower.Severe[5], band.upper.Severe[5], curves.probabilities.Severe[5]]
    )


@pytest.mark.parametrize("method", ["spline", "isotonic"])
def test_quantiles_are_those_of_the_onset(method):
    times, q = np.linspace(0, 20, 81), [0.1, 0.5, 0.75]
    frame = expected_counts(times, ndtr((times - 10) / 3), 300)
    curves = csps.occupation(csps.CurrentStatus(frame, "t", "y", TWO, count="n"), method=method)
    table = curves.quantile(1, q)
    assert_allclose(table.estimate, stats.norm.ppf(q, 10, 3), atol=0.15)
    at_limits = csps.occupation(curves.sample, [*table.lower, *table.upper], "spline").conf_int()
    assert_allclose([at_limits.upper.iloc[:3, 1], at_limits.lower.iloc[3:, 1]], [q, q], atol=1e-3)


@pytest.mark.parametrize("method", ["spline", "isotonic"])
def test_a_mean_time_is_the_area_under_the_curve(method):
    times = np.linspace(0, 20, 81)
    frame = expected_counts(times, expit(times - 8), 300)
    curves = csps.occupation(csps.CurrentStatus(frame, "t", "y", TWO, count="n"), method=method)
    ill, well = (curves.mean_time(state, 4, 10).loc["4 to 10"] for state in (1, 0))
    assert ill.estimate == pytest.approx(np.log1p(np.exp(2)) - np.log1p(np.exp(-4)), abs=0.03)
    assert_allclose(6 - well, ill[["estimate", "upper", "lower"]])

    # Nearly the interval of a sum of the observed proportions.
    p = expit(times - 8)[(times >= 4) & (times <= 10)]
    se = 0.25 * np.sqrt(np.sum(p * (1 - p)) / 300)
    assert (ill.upper - ill.lower) / 2 == pytest.approx(1.96 * se, rel=0.1)


def test_a_quantile_is_never_extrapolated():
    times = np.arange(1.0, 11)
    curves = spline(expected_counts(times, 0.3 + 0.03 * times, 2000))
    with pytest.warns(DataWarning, match="q = 0.1, 0.9.*is NaN"):
        table = curves.quantile(1, [0.1, 0.45, 0.9])
    assert table.isna().sum(axis=1).tolist() == [3, 0, 3]
    for arguments, message in [((0,), "name 1"), ((1, 50), "between 0 and 1"), ((1, "a"), "0.5")]:
        with pytest.raises(DataError, match=message):
            curves.quantile(*arguments)


def test_groups_quantiles_differ_by_their_shift():
    times = np.linspace(0, 20, 41)
    parts = [expected_counts(times, expit(times - at), 100, g=g) for g, at in (("a", 9), ("b", 11))]
    sample = csps.CurrentStatus(pd.concat(parts), "t", "y", TWO, count="n")
    groups = extensions.occupation_by(sample, "g", [10], "spline")
    a, b = (row for _, row in groups.quantile(1).iterrows())
    assert b.difference == pytest.approx(2, abs=0.02)
    margin = np.hypot(b.upper - b.estimate, a.estimate - a.lower)
    assert b.difference_upper == pytest.approx(b.difference + margin)
    assert_allclose(groups.conf_int().lower.loc["b"], groups.curves["b"].conf_int().lower)


def test_groups_in_the_same_clusters_are_compared_within_them():
    rng = np.random.default_rng(0)
    t, frailty = rng.uniform(0, 20, 300).repeat(40), rng.normal(0, 3, 300).repeat(40)
    frame = pd.DataFrame({"t": t, "jaw": np.arange(len(t)) % 2, "id": np.arange(len(t)) // 40})
    frame["y"] = 1 * (t > 10 + frailty + rng.normal(size=len(t)))
    sample = csps.CurrentStatus(frame, "t", "y", TWO, "id")
    with warnings.catch_warnings(action="error"):
        row = extensions.occupation_by(sample, "jaw", method="spline").quantile(1).iloc[1]
    assert row.difference_lower < 0 < row.difference_upper
    if_unrelated = np.sqrt(2) * (row.upper - row.lower)
    assert row.difference_upper - row.difference_lower < if_unrelated / 2
