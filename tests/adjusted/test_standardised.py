"""Adjusted curves: against the plain average of predictions, and against known truths."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import csps
from csps import DataError, DataWarning, extensions
from csps.adjusted import standardised

TWO = csps.StateGraph([(0, 1)])
COLUMNS = ["estimate", "lower", "upper", "difference", "difference_lower", "difference_upper"]
pytestmark = pytest.mark.filterwarnings("error::csps.DataWarning")


def counted(chance, size, **values):
    """Every combination of the values, `size` times each, with the expected number of cases."""
    rows = pd.MultiIndex.from_product(values.values(), names=list(values)).to_frame(index=False)
    cases = np.round(size(rows) * chance(rows))
    frame = pd.concat([rows.assign(y=1, n=cases), rows.assign(y=0, n=size(rows) - cases)])
    return csps.CurrentStatus(frame, "t", "y", TWO, count="n")


def confounded(chance):
    """x is 1 in four fifths of the exposed, in a fifth of the others, and so in half of all."""

    def size(rows):
        return np.where(rows.e == rows.x, 4000, 1000)

    return counted(chance, size, t=np.arange(0, 20.1, 0.5), e=[0, 1], x=[0, 1])


@pytest.mark.parametrize("weights", ["cluster", "none"])
def test_it_is_the_weighted_mean_of_everyones_predictions(weights, frame, sample_of, monkeypatch):
    monkeypatch.setattr(standardised, "BATCH", 1000)  # Several batches must add up.
    frame = frame.round({"z2": 1}).assign(w=1 + frame.cluster % 3)
    sample = sample_of(frame).surveyed("w")
    fit = csps.gam(sample, "z1 + z2", weights=weights)
    adjusted = fit.standardise("z1", [3.5], varying=False)
    for level in (0, 1):
        each = fit.predict(frame.assign(z1=level), [3.5]).estimate.to_numpy().reshape(-1, 3)
        expected = np.average(each, axis=0, weights=sample.weights(weights))
        assert_allclose(adjusted.probabilities.loc[level, 3.5], expected, atol=1e-3)


def test_confounding_is_removed_from_all_three_answers():
    sample = confounded(lambda rows: expit(rows.t - 11 + 2 * rows.e + 2 * rows.x))
    adjusted = csps.gam(sample, "e + x").standardise("e", [9])

    truth = [(expit(-2 + 2 * e) + expit(2 * e)) / 2 for e in (0, 1)]
    assert_allclose(adjusted.probability(1).estimate, truth, atol=0.002)
    assert_allclose(adjusted.quantile(1).estimate, [10, 8], atol=0.02)
    assert_allclose(adjusted.mean_time(0, 0, 20).estimate, [10, 8], atol=0.02)

    crude = extensions.occupation_by(sample, "e", [9], method="spline")
    assert crude.quantile(1).difference.iloc[1] < -3
    for question in (
        lambda c: c.probability(1),
        lambda c: c.quantile(1),
        lambda c: c.mean_time(0, 0, 20),
    ):
        ours, theirs = question(adjusted), question(crude)
        assert ours.columns.tolist() == theirs.columns.tolist() == COLUMNS
        assert ours.index.equals(theirs.index)
        assert ours.iloc[0, 3:].isna().all()


def test_the_effect_may_change_with_time_unless_told_not_to():
    def chance(rows):
        return expit(rows.t / 2 - 5) * np.where(rows.e, 0.5, 1)

    with pytest.warns(DataWarning, match="does not fit 'e'"):
        fit = csps.gam(confounded(chance), "e + x")
    times = np.array([6, 10, 18])
    free, constant = (fit.standardise("e", times, varying=varying) for varying in (True, False))
    truth = -expit(times / 2 - 5) / 2
    assert_allclose(free.probability(1).difference[1], truth, atol=0.01)
    assert np.abs(constant.probability(1).difference[1] - truth).max() > 0.05
    assert "free to change with t" in repr(free)
    assert "constant on the logit scale" in repr(constant)


@pytest.mark.parametrize("formula", ["e + x", "x + e"])
def test_the_column_asked_for_is_the_one_whose_effect_may_bend(formula):
    def chance(rows):
        return expit(rows.t / 2 - 5 + rows.x + 1.5 * rows.e * np.sin(rows.t / 20 * np.pi) ** 2)

    with csps.settings(checks=False):
        adjusted = csps.gam(confounded(chance), formula).standardise("e", [5, 10, 15])
    rows = pd.MultiIndex.from_product([[0, 1], [5, 10, 15], [0, 1]], names=["e", "t", "x"])
    truth = chance(rows.to_frame()).groupby(level=["e", "t"]).mean()
    assert_allclose(adjusted.probability(1).estimate, truth, atol=0.005)


def test_a_confounders_change_with_time_is_not_taken_for_the_exposures():
    sample = confounded(lambda rows: expit((rows.t - 10) / np.where(rows.x, 2, 10)))
    with pytest.warns(DataWarning, match="does not fit 'x'"):
        fit = csps.gam(sample, "e + x")
    assert_allclose(fit.standardise("e").probability(1).difference[1], 0, atol=0.002)


@pytest.mark.parametrize(("count", "shape"), [(11, "spline with 10 knot"), (45, "straight line")])
def test_a_factor_of_many_levels_is_no_measurement(count, shape):
    def chance(rows):
        return expit((rows.t - 3) * (1 + rows.site / count))

    sample = counted(chance, lambda rows: 5000, t=range(1, 6), site=range(count))
    with csps.settings(checks=False):
        adjusted = csps.gam(sample, "C(site)").standardise("site", [4])
    truth = chance(pd.DataFrame({"t": 4, "site": range(count)}))
    assert_allclose(adjusted.probabilities[1], truth, atol=0.005)
    assert f"a penalised {shape}" in adjusted.methods()


def test_the_variance_counts_the_sampling_of_the_other_covariates():
    # Each cluster is huge and x explains it, so nearly all of the error is in which x were drawn.
    x = stats.norm.ppf((np.arange(40) + 0.5) / 40)
    rows = pd.MultiIndex.from_product([range(40), [1, 2, 3], [0, 1]], names=["id", "t", "e"])
    rows = rows.to_frame(index=False).assign(x=x.repeat(6))
    cases = np.round(1e5 * expit(rows.t - 2 + rows.e / 2 + 2 * rows.x))
    frame = pd.concat([rows.assign(y=1, n=cases), rows.assign(y=0, n=1e5 - cases)])
    sample = csps.CurrentStatus(frame, "t", "y", TWO, "id", count="n")
    table = csps.gam(sample, "e + x").standardise("e", [2], varying=False).probability(1)

    se = expit(2 * x).std() / np.sqrt(40)
    row = table.iloc[0]
    assert (row.upper - row.lower) / 2 == pytest.approx(stats.t.ppf(0.975, 35) * se, rel=0.05)

    # Both levels share those x, so their difference is far better known.
    se = (expit(0.5 + 2 * x) - expit(2 * x)).std() / np.sqrt(40)
    row = table.iloc[1]
    assert (row.difference_upper - row.difference_lower) / 2 == pytest.approx(2.03 * se, rel=0.1)


def test_several_columns_are_set_together(frame, sample_of):
    frame["site"] = np.array(["a", "b", "c"])[frame.index % 3]
    fit = csps.gam(sample_of(frame), "z1 + site + z2")
    both = fit.standardise(["z1", "site"], varying=False)
    assert both.probability("Healthy").index.names == ["z1", "site", "time"]
    assert_allclose(both.probabilities.sum(axis=1), 1)

    chosen = fit.standardise(["z1", "site"], levels=[(1, "c"), (0, "a")], varying=False)
    difference = both.mean_time("Severe", 3, 6).difference[1, "c"]
    assert chosen.mean_time("Severe", 3, 6).difference[0, "a"] == pytest.approx(-difference)
    some = fit.standardise(["z1", "z2"], [4], levels={"z2": [0.9, 1.1]}, varying=False)
    assert some.levels == [(0, 0.9), (0, 1.1), (1, 0.9), (1, 1.1)]

    panels = both.plot()
    assert [ax.get_xlabel() for ax in panels] == ["time"] * 3


def test_beyond_the_data_a_difference_could_be_anything(sample):
    fit = csps.gam(sample, "z1")
    with pytest.warns(DataWarning, match="lie outside"):
        row = fit.standardise("z1", [99], varying=False).probability("Severe").iloc[1]
    assert (row.difference_lower, row.difference_upper) == (-1, 1)

    adjusted = fit.standardise("z1", varying=False)
    last = sample.times.max()
    within = adjusted.mean_time("Severe", 3, last)
    with pytest.warns(DataWarning, match="lie outside"):
        beyond = adjusted.mean_time("Severe", 3, last + 2)
    assert_allclose((beyond - within).iloc[1][["lower", "upper", "difference_lower"]], [0, 2, -2])


def test_people_who_cannot_exist_draw_a_warning(frame, sample_of):
    frame = frame.assign(
        old=frame.time > 4, arm=np.where(frame.z1 & (frame.cluster % 3 == 0), "b", "a")
    )
    sample = sample_of(frame)
    with pytest.warns(DataWarning, match="'old' never occur"):
        csps.gam(sample, "z1 + old").standardise("z1", varying=False)
    with pytest.warns(DataWarning, match=r"equal to \(0, 'b'\)"):
        csps.gam(sample, "z1 + arm").standardise(["z1", "arm"], varying=False)
    with pytest.warns(DataWarning, match="9.0 of 'z2' lie far outside"):
        csps.gam(sample, "z2").standardise("z2", levels=[1, 9], varying=False)


def test_the_times_that_all_levels_share_are_named_and_draw_no_warning():
    rows = counted(lambda r: expit(r.t / 5 - 2), lambda r: 50, t=range(1, 21), e=[0, 1]).frame
    rows = rows[rows.t.between(1 + 4 * rows.e, 16 + 4 * rows.e)]
    fit = csps.gam(csps.CurrentStatus(rows, "t", "y", TWO), "e")
    with pytest.warns(DataWarning, match="all occur from 5 to 16: keep times="):
        fit.standardise("e", varying=False)
    assert len(fit.standardise("e", [5, 16], varying=False).probabilities) == 4


def test_bad_input_is_refused_with_a_cure(frame, sample_of):
    sample = sample_of(frame.assign(arm=np.where(frame.z1, "b", "a")))
    fit = csps.gam(sample, "arm + z2")
    adjusted = fit.standardise("arm", varying=False)
    calls = {
        "Did you mean 'arm'": lambda: fit.standardise("arms"),
        "Choose from 'arm', 'z2'": lambda: fit.standardise("time"),
        "with levels=": lambda: fit.standardise("z2"),
        "different values": lambda: fit.standardise("arm", levels=["a", "a"]),
        "different tuples": lambda: fit.standardise(["arm", "z2"], levels=["a", "b"]),
        "'q'": lambda: fit.standardise("arm", levels=["a", "q"], varying=False),
        "a list of two or more": lambda: fit.standardise("z2", levels=[[0], [1]]),
        "each column once": lambda: fit.standardise(["arm", "arm"]),
        r"center\(x\)": lambda: csps.gam(sample, "I(z2 - z2.mean())").standardise("z2"),
        "a later end": lambda: adjusted.mean_time("Severe", 6, 3),
        "Everyone starts in": lambda: adjusted.quantile("Healthy"),
    }
    for message, call in calls.items():
        with pytest.raises(DataError, match=message):
            call()


def test_a_pickle_holds_no_fit_and_gives_the_same_answers(sample):
    adjusted = csps.gam(sample, "z1 + z2").standardise("z1", [4])
    stored = pickle.dumps(adjusted)
    assert b"csps.smoother" not in stored
    again = pickle.loads(stored).probability("Severe")
    pd.testing.assert_frame_equal(again, adjusted.probability("Severe"), rtol=1e-12)
