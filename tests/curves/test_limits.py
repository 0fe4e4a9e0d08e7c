"""The limits for curves and the "auto" bandwidth: cases worked by hand, and known truths."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import csps
from csps import study
from csps.smoother.intervals import tail_for_band

TWO_STATES = csps.StateGraph([(0, 1)])
pytestmark = pytest.mark.filterwarnings("ignore:.*(fragile|outside its conf):csps.DataWarning")


def counted(rows):
    frame = pd.DataFrame(rows, columns=["t", "y", "n"])
    return csps.CurrentStatus(frame, "t", "y", TWO_STATES, count="n")


def test_independent_units_at_two_times_get_jeffreys_intervals():
    # Every spline can pass through two shares.
    sample = counted([(2, 0, 300), (2, 1, 100), (3, 0, 40), (3, 1, 360)])
    band, cases = csps.occupation(sample, [2, 3]).conf_int(), np.array([100, 360])
    jeffreys = stats.beta(cases + 0.5, 400 - cases + 0.5)
    assert_allclose([band.lower[1], band.upper[1]], jeffreys.ppf([[0.025], [0.975]]), atol=1e-3)
    assert_allclose(band.lower[0], 1 - band.upper[1], atol=1e-9)


def test_copies_of_a_unit_are_not_taken_for_more_units(frame, sample_of):
    once = frame.drop_duplicates("cluster")
    samples = sample_of(once), sample_of(pd.concat([once] * 9))
    a, b = (csps.occupation(sample, [4, 5]).conf_int() for sample in samples)
    assert_allclose(b.upper - b.lower, a.upper - a.lower, rtol=0.15)


@pytest.mark.parametrize("correlation", [0.0, 0.9, 0.99])
def test_the_bands_level_holds_a_gaussian_curve(correlation):
    rng, points = np.random.default_rng(0), 10
    lag = np.subtract.outer(range(points), range(points))
    draws = rng.multivariate_normal(np.zeros(points), correlation ** (lag**2), 40_000)
    bound = stats.norm.isf(tail_for_band(np.full(points - 1, correlation), 0.05))
    assert (np.abs(draws).max(axis=1) > bound).mean() == pytest.approx(0.05, abs=0.005)


def test_a_band_over_two_unrelated_times_has_sidaks_level():
    sample = counted([(2, 0, 3000), (2, 1, 1000), (3, 0, 400), (3, 1, 3600)])
    curves = csps.occupation(sample, [2, 3], "spline")
    assert_allclose(curves.conf_int(kind="simultaneous"), curves.conf_int(1 - 0.95**0.5), atol=3e-4)


def test_limits_act_as_a_table(sample, tmp_path):
    curves = csps.occupation(sample, [3, 4], "spline")
    band = curves.conf_int()
    assert list(band.round(2)) == list(band) == ["estimate", "lower", "upper"]
    assert band["lower"][4, "Severe"] == band.loc[4].lower["Severe"] == band.lower["Severe"][4]
    assert_allclose(band["estimate"], curves.to_numpy().ravel())
    band.to_csv(tmp_path / "band.csv")
    assert_allclose(pd.read_csv(tmp_path / "band.csv", index_col=[0, 1]), band)
    assert list(band.to_frame()) == ["lower", "upper"]
    with pytest.raises(AttributeError, match="lowr"):
        _ = band.lowr


@pytest.mark.parametrize("by", [None, "z1"])
def test_either_shape_of_the_limits_picks_rows(sample, by):
    times = [5, 3, 5]
    curves = csps.occupation(sample, times, "spline")
    if by:
        curves = csps.extensions.occupation_by(sample, by, times, "spline")
    band = curves.conf_int()
    high = band["lower"] > 0.2

    assert 0 < high.sum() < len(band)
    assert band[band.lower > 0.2].equals(band[high])
    assert band.where(band.lower > 0.2).dropna().equals(band[high])
    assert band.mask(band.lower > 0.2).dropna().equals(band[~high])
    for partial in (band.lower[["Severe"]] > 0.2, band.lower.iloc[:1] > 0.2, band.lower):
        with pytest.raises(csps.DataError, match="To pick rows"):
            band[partial]


def test_order_of_rows_and_times_and_unit_of_time_do_not_matter(frame, sample, sample_of):
    band = csps.occupation(sample, [3, 4, 6]).conf_int(kind="simultaneous")
    other = sample_of(frame.sample(frac=1, random_state=0).assign(time=frame.time * 365))
    again = csps.occupation(other, np.array([6, 3, 4, 3]) * 365).conf_int(kind="simultaneous")
    assert_allclose(again.upper, band.upper.loc[[6, 3, 4, 3]])


def test_limits_nest_and_are_what_plot_draws(sample):
    curves = csps.occupation(sample)
    narrow, usual, band = (
        curves.conf_int(0.5),
        curves.conf_int(),
        curves.conf_int(kind="simultaneous"),
    )
    nested = np.array(
        [band.lower, usual.lower, narrow.lower, narrow.upper, usual.upper, band.upper]
    )
    assert (np.diff(nested, axis=0, prepend=0, append=1) >= 0).all()
    drawn = curves.plot(band="simultaneous").collections[1].get_paths()[0].vertices
    assert drawn[:, 1].max() == band.upper["Moderate"].max()
    assert repr(band).startswith(
        "95% simultaneous limits of method='spline' for each curve at these 201 times (larger of"
    )


def test_beyond_the_data_nothing_is_known(sample):
    with pytest.warns(csps.DataWarning, match="lie outside"):
        band = csps.occupation(sample, [4, 50]).conf_int()
    assert (band.upper - band.lower).loc[50].tolist() == [1, 1, 1]


def test_a_large_sample_pins_the_truth():
    design, times = study.Informative(5000), np.linspace(2, 7, 11)
    band = csps.occupation(design.sample(0), times, "isotonic", "cluster").conf_int(0.001)
    assert ((band.lower < design.truth(times)) & (design.truth(times) < band.upper)).all(axis=None)
    assert (band.upper - band.lower).max(axis=None) < 0.15


def test_what_competing_events_leave_over_is_covered_near_zero():
    design = study.Onset("branching")
    truth = design.truth([60]).iloc[0, 0]
    limits = [
        csps.occupation(design.sample(seed), [60], "spline", "cluster").probability(0).iloc[0]
        for seed in range(30)
    ]
    assert truth < 0.01
    assert np.mean([row.lower <= truth <= row.upper for row in limits]) > 0.85


def test_ties_do_not_shrink_the_auto_bandwidth(frame, sample_of):
    def auto(frame):
        return csps.occupation(sample_of(frame), [4], "isotonic", bandwidth="auto").bandwidth

    assert auto(pd.concat([frame] * 50)) == pytest.approx(auto(frame))
    assert auto(frame.round({"time": 1})) >= 0.98 * auto(frame)
    assert auto(frame.assign(time=2 * (frame.time // 2))) >= 1
    assert auto(frame.assign(time=frame.time.mask(frame.index == 0, 1e6))) < 1.2 * auto(frame)


def test_grouped_ages_give_no_staircase():
    # The true curve is the line t / 10.
    sample = counted([(t, y, 1000 * (t if y else 10 - t)) for t in range(11) for y in (0, 1)])
    times = np.linspace(3, 7, 81)
    steps, line = (
        np.diff(csps.occupation(sample, times, "isotonic", bandwidth=h).probabilities[1]) / 0.005
        for h in (None, "auto")
    )
    assert steps.min() < 0.05
    assert_allclose(line, 1, atol=0.15)


def test_auto_reaches_between_the_time_points_and_pseudo_values_agree(sample):
    times = [3.5, 5.3]
    fit = csps.regress(sample, "1", "Healthy", times, "none", method="isotonic", bandwidth="auto")
    assert fit.bandwidth == pytest.approx(2 / 3 * (0.9 - np.abs(sample.times - 4.4).min()))
    y = csps.pseudo_values(sample, times, "isotonic", "auto")
    assert_allclose(fit.params, y[:, :, 0].mean(axis=0))


def test_an_uneven_schedule_is_not_smoothed_by_its_widest_gap():
    visits = np.array([1, 3, 6, 12, 24, 60])
    ill = np.round(100 * (1 - np.exp(-visits / 8)))
    sample = counted(
        [(t, y, n if y else 100 - n) for t, n in zip(visits, ill, strict=True) for y in (0, 1)]
    )
    with warnings.catch_warnings(action="error"):
        curves = csps.occupation(sample, visits, "isotonic", bandwidth="auto")
        csps.occupation(sample, visits)
    band = curves.conf_int()
    assert_allclose(curves.probabilities[1], ill / 100, atol=0.1)
    assert ((band.lower[1] <= ill / 100) & (ill / 100 <= band.upper[1])).all()


def test_between_two_far_times_the_interval_widens():
    sample = counted([(2, 0, 160), (2, 1, 40), (10, 0, 40), (10, 1, 160)])
    band = csps.occupation(sample, [2, 5, 10]).conf_int()
    width = (band.upper - band.lower)[1]
    assert width[5] > 2 * max(width[2], width[10])
    assert band.lower[1][2] <= band.lower[1][5] < band.upper[1][5] <= band.upper[1][10]


def test_auto_does_not_blur_the_curve_to_reach_distant_time_points(sample):
    def bandwidth(times):
        return csps.regress(
            sample, "1", "Healthy", times, method="isotonic", bandwidth="auto"
        ).bandwidth

    with warnings.catch_warnings(action="error"):
        assert bandwidth([2.5, 7.5]) == bandwidth(None)
    with pytest.warns(csps.DataWarning, match=f"Give bandwidth={bandwidth(None):.3g}"):
        bandwidth([3, 6])
