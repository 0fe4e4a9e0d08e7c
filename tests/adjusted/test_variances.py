"""Variances and degrees of freedom where clusters, or a survey's sampling units, are few."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.special import logit

import csps
from csps import DataWarning
from csps.smoother import matrix
from csps.smoother.freedom import _of_design

pytestmark = pytest.mark.filterwarnings("error::csps.DataWarning")


@pytest.fixture
def villages(adults, rng):
    """So many villages of so many adults, and each one's log odds."""

    def draw(count, size, sd):
        frame = adults(count * size).assign(village=np.arange(count).repeat(size))
        return frame, (frame.age - 45) / 20 + rng.normal(0, sd, count)[frame.village]

    return draw


@pytest.mark.parametrize("term", ["C(village)", "C(village // 2)"])
def test_a_term_for_each_cluster_leaves_an_effect_within_them(term, villages, inspected):
    frame, log_odds = villages(30, 50, sd=0.6)
    sample = inspected(frame, log_odds + 0.8 * frame.x, cluster="village")
    fit = csps.gam(sample, f"x + {term}")

    expected = smf.logit(f"ill ~ x + age + {term}", sample.frame).fit(disp=False)
    row = fit.summary().loc[(1, "x")]
    assert row.estimate == pytest.approx(expected.params.x, abs=row.se / 5)
    assert row.se == pytest.approx(expected.bse.x, rel=0.25)
    assert fit.df_resid[1, "x"] > 20

    adjusted = fit.standardise("x", [45], varying=False).probability(1).iloc[1]
    assert adjusted.difference_upper - adjusted.difference_lower < 0.15


def test_a_term_for_each_small_cluster_is_said_to_exaggerate(villages, inspected):
    frame, log_odds = villages(80, 4, sd=0.5)
    sample = inspected(frame, log_odds + 1.5 * frame.x, cluster="village")
    with pytest.warns(DataWarning, match=r"exaggerates.*'C\(village\)'.*mean exposure"):
        csps.gam(sample, "x + C(village)")

    frame = sample.frame.assign(mean_x=frame.groupby("village").x.transform("mean"))
    cured = csps.gam(csps.CurrentStatus(frame, "age", "ill", sample.graph, "village"), "x + mean_x")
    assert cured.conf_int().lower[1, "x"] < 1.5 < cured.conf_int().upper[1, "x"]


def test_an_exposure_of_two_sampling_units_rests_on_two(villages, inspected):
    frame, log_odds = villages(30, 100, sd=1)
    frame = frame.assign(e=1 * frame.village.isin([0, 9]), stratum=frame.village // 2)
    sample = inspected(frame, log_odds)
    fit = csps.gam(sample.surveyed(stratum="stratum", psu="village"), "e + x")
    assert fit.df_resid[1, "e"] == pytest.approx(2, abs=0.5)
    assert fit.df_resid[1, "x"] == pytest.approx(15, abs=0.5)

    # Two villages say little of their own scatter, so the error must be as large as all thirty say.
    by_village = logit(sample.frame.groupby("village").ill.mean())
    assert fit.bse[1, "e"] == pytest.approx(by_village.std() * np.sqrt(1 / 2 + 1 / 28), rel=0.3)


def test_the_designs_degrees_of_freedom_are_those_of_its_variance(rng):
    strata = np.array([0, 0, 1, 1, 1, 2, 2, 2, 2, 2])
    variances = np.array([9, 1, 1, 4, 0, 1, 1, 2, 1, 5.0])
    totals = pd.DataFrame(rng.normal(0, np.sqrt(variances)[:, None], (10, 40_000)))
    estimates = totals.groupby(strata).var().mul(np.bincount(strata), axis=0).sum()

    expected = 2 * estimates.mean() ** 2 / estimates.var()  # as for a multiple of χ²
    assert _of_design(variances, strata) == pytest.approx(expected, rel=0.05)


def test_a_surveys_design_effect_sets_how_much_it_is_smoothed(adults, inspected, rng):
    # Each sampling unit has its own ages and its own level, which looks like bends in the curve.
    frame = adults(6000).assign(psu=np.arange(6000) % 20)
    frame["age"] = 20 + 2.5 * (frame.psu + rng.random(6000))
    sample = inspected(frame, (frame.age - 45) / 12 + rng.normal(0, 0.8, 20)[frame.psu])

    with csps.settings(checks=False):
        as_independent = csps.gam(sample).edf.item()
        by_design = csps.gam(sample.surveyed(psu="psu")).edf.item()
    assert by_design < as_independent - 2


def test_both_forms_of_the_model_matrix_give_one_fit(sample, monkeypatch):
    def answers():
        fit = csps.gam(sample.surveyed(), "z1 + z2")
        return fit.summary(), fit.standardise("z1", [4]).probability("Moderate")

    by_time = answers()
    monkeypatch.setattr(matrix, "MANY_COVARIATES", 1)
    for plain, expected in zip(answers(), by_time, strict=True):
        assert_allclose(plain, expected, rtol=1e-7)
