"""The studies with a known truth, and how answers are scored against it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr

import csps
from csps import study
from csps.smoother.curves import SmoothCurves
from csps.smoother.model import Smoother
from csps.study import cross_validated_kernel as kernel
from csps.study import interval_parts
from csps.study.effect_methods import interval_row
from csps.study.truth import covers, score_intervals


@pytest.mark.parametrize(
    ("seed", "layout", "rows", "cases", "sum_of_times"),
    [
        (0, "two ages", 40, 23, 166.770575),
        (7, "calendar", 1083, 472, 40020.364752),
        (1999, "doses", 11610, 5531, 10.93),
    ],
)
def test_a_seed_always_names_the_same_study(seed, layout, rows, cases, sum_of_times):
    drawn = study.RandomStudies().study(seed)
    assert (drawn.layout, len(drawn.sample), drawn.sample.states.sum()) == (layout, rows, cases)
    assert drawn.times.sum() == pytest.approx(sum_of_times)


def test_a_scenario_with_a_first_seed_draws_the_studies_of_those_seeds():
    def size(design, rng):
        return [{"estimate": len(design.sample(rng))}]

    scenario = study.Scenario(study.RandomStudies(), size, replicates=2, first_seed=6)
    assert study.run(scenario, jobs=1, progress=False).rows.estimate[1] == 1083


@pytest.mark.parametrize("kind", ["tree", "covariates"])
def test_true_curves_add_up_to_one_and_entries_only_rise(kind):
    for seed in range(10_000, 10_020):
        drawn = study.RandomStudies(kind).study(seed)
        for exposed in (0, 1):
            truth = drawn.truth(exposed)
            assert_allclose(truth.sum(axis=1), 1)
            assert np.diff(truth @ drawn.sample.graph.passed.T, axis=0).min() > -1e-12


def test_states_on_a_tree_are_drawn_from_the_true_curves():
    z = []
    for seed in range(10_000, 10_040):
        drawn = study.RandomStudies("tree").study(seed)
        sample = drawn.sample
        expected = drawn.probabilities(sample.times, 0)
        residual = np.eye(expected.shape[1])[sample.states] - expected
        by_cluster = pd.DataFrame(residual).groupby(sample.clusters).mean()
        nearly_normal = np.sum(expected * (1 - expected), axis=0) > 10
        z += list((by_cluster.mean() / by_cluster.sem())[nearly_normal])
    assert np.mean(np.square(z)) == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize("action", ["odds", "fewer"])
def test_the_adjusted_curve_is_what_a_large_sample_shows_once_x_is_balanced(action):
    drawn = study.Exposure("fish", action, clusters=40_000).study(rng=1)
    frame = drawn.sample.frame.groupby("cluster").mean().query("time == 3")
    odds = np.exp(0.6 * frame.x - 0.6**2 / 2) / 3  # of exposure, given x
    chance = np.where(frame.exposed, odds, 1) / (1 + odds)

    for exposed in (0, 1):
        group = frame.exposed == exposed
        observed = np.average(frame.state[group], weights=1 / chance[group])
        truth = drawn.probabilities(np.array([3.0]), exposed)[0, 1]
        assert observed == pytest.approx(truth, abs=0.02)


def test_true_medians_and_mean_times_by_hand():
    drawn = study.Onset("serosurvey").study(rng=1)
    first, last = drawn.times[[0, -1]]
    area = (np.exp(-0.18 * first) - np.exp(-0.18 * last)) / 0.18
    assert drawn.mean_time(0) == pytest.approx(area)
    assert replace(drawn, times=np.array([1.0, 9.0])).median(1) == pytest.approx(np.log(2) / 0.18)
    assert np.isnan(replace(drawn, times=np.array([5.0, 9.0])).median(1))


def test_scores_by_hand():
    truth = np.array([0.1, 0.301, 0.5, 0.9])
    estimate = np.array([0.1, 0.201, 0.5, 0.7])
    limits = {"lower": [0.0, 0.1, 0.4, 0.6], "upper": [0.2, 0.3, 0.6, 0.8 - 1e-9]}
    expected = {"coverage": 0.5, "tolerant coverage": 0.75, "width": 0.2, "gross miss": 1}
    expected |= {"squared error": 0.0125, "error": 0.0125**0.5, "warned": 0}
    assert study.score(truth, estimate, **limits) == pytest.approx(expected)
    assert study.score(truth, estimate, **limits, warned=True)["gross miss"] == 0


def test_an_interval_with_a_missing_end_never_counts_as_covering():
    assert covers([1.0], [np.nan], [2.0]).tolist() == [0]
    found = score_intervals("median", [(1, 0, 2), (1, 2, 3), (1, np.nan, 2), (1, 0, np.nan)])
    assert found == {"median, open": 0.5, "median": 0.5}


def test_the_rival_kernel_is_the_packages_at_a_given_bandwidth():
    sample = study.Onset("fish").sample(rng=1)
    weights = sample.weights("cluster")
    ages, cell = np.unique(sample.times, return_inverse=True)
    total = np.bincount(cell, weights)
    steps = kernel._isotonic(np.bincount(cell, weights * sample.states), total)
    at = np.array([2.0, 3.0, 4.0])

    expected = csps.occupation(sample, at, "isotonic", "cluster", bandwidth=0.5).to_numpy()[:, 1]
    assert_allclose(kernel.smoothed(ages, steps, total, at, 0.5), expected, atol=1e-8)


def test_cross_validation_follows_a_cliff():
    sample = study.Onset("cliff", clusters=3000).sample(rng=1)
    times = np.array([10.5, 13.5])
    found = kernel.cross_validated(sample, times)[:, 1]
    assert_allclose(found, 0.7 * ndtr((times - 12) / 0.6), atol=0.06)


@pytest.mark.parametrize("seed", [10_000, 10_001, 10_002])
def test_the_interval_with_all_its_parts_is_the_packages(seed):
    drawn = study.RandomStudies().study(seed)
    curves = SmoothCurves.of(Smoother(drawn.sample, drawn.sample.weights("cluster")))
    found = interval_parts.interval(curves)

    with csps.settings(checks=False):
        expected = csps.occupation(drawn.sample, curves.grid, "spline", "cluster").conf_int()
    assert_allclose(found.lower, expected.lower[1], atol=1e-10)
    assert_allclose(found.upper, expected.upper[1], atol=1e-10)


@pytest.mark.parametrize(("truth", "covered"), [(0.09, 0), (0.11, 1), (0.69, 1), (0.71, 0)])
def test_a_lopsided_interval_is_summarised_with_its_own_coverage(truth, covered):
    rows = pd.DataFrame([interval_row(np.array([0.2, 0.1, 0.7]), truth)] * 2)
    assert study.summarise(study.Run(None, 0, rows, {}, 0)).coverage.item() == covered
