"""Studies on which a smoother can go wrong without a word: it must follow them, or warn."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, ndtr

import csps
from csps import DataWarning

TWO = csps.StateGraph([(0, 1)])
pytestmark = pytest.mark.filterwarnings("error::csps.DataWarning")


def census(times, proportions, each):
    """A sample that shows these proportions, to the nearest unit."""
    cases = np.round(np.asarray(each) * proportions)
    frame = pd.DataFrame({"t": np.tile(times, 2), "y": np.repeat([1, 0], len(times))})
    return csps.CurrentStatus(
        frame.assign(n=np.append(cases, each - cases)), "t", "y", TWO, count="n"
    )


def spline(sample, times=None):
    return csps.occupation(sample, times, method="spline", weights="cluster")


def test_a_sparse_tail_is_followed():
    times = np.r_[np.linspace(18, 25, 50), np.linspace(26, 70, 10)]
    sample = census(times, expit((times - 40) / 10), np.where(times > 25, 16, 400))
    median = spline(sample).quantile(1).iloc[0]
    assert median.lower < 40 < median.upper
    assert median.estimate == pytest.approx(40, abs=1)


def test_tenfold_doses_are_followed():
    doses = 10.0 ** np.arange(-3, 4)
    proportions = expit(1.5 * np.log(doses / 0.03))
    curves = spline(census(doses, proportions, 100), doses)
    se = np.sqrt(proportions * (1 - proportions) / 100)
    assert (abs(curves.probabilities[1] - proportions) < se / 2).all()
    assert curves.quantile(1).estimate.item() == pytest.approx(0.03, rel=0.05)


def test_three_days_barely_change_the_interval_of_a_median():
    rng = np.random.default_rng(0)
    years = np.arange(1.0, 11).repeat(500)
    state = 1 * (rng.normal(5.5, 1.5, len(years)) < years)
    limits = []
    for shift in (0, 1e-12 * (np.arange(5000) % 2), rng.integers(-3, 4, 5000) / 365):
        sample = csps.CurrentStatus(pd.DataFrame({"t": years + shift, "y": state}), "t", "y", TWO)
        limits.append(spline(sample).quantile(1).iloc[0])
    width = limits[0].upper - limits[0].lower
    assert_allclose(limits[1:], [limits[0]] * 2, atol=width / 20)


@pytest.mark.parametrize("kind", ["pointwise", "simultaneous"])
def test_the_limits_of_a_rising_curve_rise(kind):
    sample = census(np.arange(0, 60, 10), np.array([0.02, 0.3, 0.32, 0.55, 0.7, 0.82]), 200)
    band = spline(sample).conf_int(kind=kind)
    assert (np.diff([band.lower[1], band.upper[1]]) > -1e-12).all()


def test_at_a_sharp_bend_the_interval_widens_towards_the_truth(monkeypatch):
    times = np.arange(0, 20.1, 0.5)
    truth = 0.2 + 0.6 * ndtr((times - 10) / 0.5)
    sample = census(times, truth, 50)
    with_gap = spline(sample, [9, 11]).probability(1)
    monkeypatch.setattr("csps.smoother.model.LIGHTER", 0)
    widening = spline(sample, [9, 11]).probability(1) - with_gap

    # Smoothing rounds the bends off: the curve is too high at the first, and too low at the next.
    assert with_gap.estimate[9] > truth[18] + 0.02
    assert with_gap.estimate[11] < truth[22] - 0.02
    assert min(widening.lower[9], -widening.upper[11]) > 0.01
    assert_allclose([widening.upper[9], widening.lower[11]], 0, atol=1e-9)


def test_far_from_any_case_a_limit_is_zero_or_one():
    times = np.linspace(5, 20, 61)
    curves = spline(census(times, ndtr((times - 11) / 1.2), 50), [6, 16])
    assert (curves.conf_int().lower[1][6], curves.conf_int().upper[1][16]) == (0, 1)


@pytest.mark.parametrize("fit", [spline, csps.gam])
def test_a_fall_among_the_oldest_is_found(fit):
    times = np.arange(0.5, 80)
    proportions = np.where(times < 60, 0.8 * expit((times - 30) / 10), 0.76 - 0.03 * (times - 60))
    sample = census(times, proportions, np.where(times < 60, 320, 40))
    with pytest.warns(DataWarning, match=r"from [67]\d.5 to 79.5.*falls with time"):
        fit(sample)
    spline(sample.subset(sample.frame.t < 60))  # The cure that it names.


@pytest.mark.parametrize("fit", [spline, csps.gam])
def test_a_stray_time_is_named(fit):
    times = np.append(np.arange(1.0, 30), 999)
    proportions = np.append(expit(0.3 * (times[:-1] - 12)), 0.2)
    with pytest.warns(DataWarning, match="999.*mistyped time"):
        fit(census(times, proportions, np.where(times < 30, 100, 20)))


def test_a_jump_that_no_smooth_curve_follows_is_found():
    times = np.linspace(0, 10, 150)
    sample = census(times, np.where(times < 5, 0.1, 0.9), 2000)
    with pytest.warns(DataWarning, match=r"'t' is (from )?[45]\..*csps.turnbull"):
        spline(sample)
    assert_allclose(csps.turnbull(sample, 1).iloc[[74, 75]], [0.9, 0.1])


def test_a_warning_spells_a_year_in_full():
    years = np.arange(1990.0, 2020)
    with pytest.warns(DataWarning, match=r"from \d{4} to \d{4},"):
        spline(census(years, expit((2005 - years) / 3), 50))


def test_an_open_interval_is_put_down_to_the_few_clusters():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"t": rng.uniform(0, 30, 900), "id": np.arange(900) % 3})
    frame["y"] = 1 * (rng.random(900) < expit(0.3 * (frame.t - 12) + 2 * (frame.id - 1)))
    with pytest.warns(DataWarning, match="of the 3 clusters"):
        median = spline(csps.CurrentStatus(frame, "t", "y", TWO, "id")).quantile(1)
    assert median.estimate.notna().all()


def test_memory_is_linear_in_the_states():
    def peak(states):
        rng = np.random.default_rng(0)
        frame = pd.DataFrame({"id": np.arange(2000) // 4, "t": rng.integers(1, 30, 2000)})
        rank = rng.random(2000)
        frame["y"] = sum(rank < expit((frame.t - a) / 3) for a in np.linspace(8, 22, states - 1))
        sample = csps.CurrentStatus(frame, "t", "y", csps.StateGraph.chain(range(states)), "id")
        tracemalloc.start()
        spline(sample).conf_int()
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(2)  # The imports must not count.
    assert peak(16) < 5 * peak(4)  # 15 fits against 3
