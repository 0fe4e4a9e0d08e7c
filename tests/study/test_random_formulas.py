"""Regressions drawn at random: their truth, their rival, and how they are scored."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from formulaic import model_matrix
from numpy.testing import assert_allclose

import csps
from csps.study import formula_accuracy
from csps.study.plain_glm import SPLINE, plain_glm
from csps.study.random_formulas import RandomFormulas
from csps.study.varied_formulas import RIGHT, WRONG, VariedFormulas

LINKS = {
    "logit": sm.families.links.Logit(),
    "probit": sm.families.links.Probit(),
    "cloglog": sm.families.links.CLogLog(),
}


@pytest.mark.parametrize(
    ("seed", "design", "formula", "rows", "cases", "sum_of_truths"),
    [
        (0, "survey", "a + I(a**2) + b + b:time + c", 1239, 672, -3.652215),
        (31, "clusters", "a + b + I(b**2)", 956, 327, -89.090122),
    ],
)
def test_a_seed_always_names_the_same_regression(seed, design, formula, rows, cases, sum_of_truths):
    drawn = RandomFormulas().study(seed)
    assert (drawn.design, drawn.formula) == (design, formula)
    assert (len(drawn.frame), drawn.frame.state.sum()) == (rows, cases)
    assert drawn.truth.value.sum() == pytest.approx(sum_of_truths)


def by_statsmodels(drawn, state, groups):
    sample = drawn.sample()
    x = model_matrix(f"{SPLINE} + {drawn.formula}", sample.frame)
    reached = sample.graph.passed[state][sample.states]
    family = sm.families.Binomial(LINKS[drawn.link])
    q, r = np.linalg.qr(x)  # A year and its square would leave the sandwich no digits.
    model = sm.GLM(1.0 * reached, q, family, var_weights=sample.weights("cluster"))

    with warnings.catch_warnings(action="ignore"):  # of weights beside a sandwich
        fit = model.fit(cov_type="cluster", cov_kwds={"groups": groups, "use_correction": False})
        back = np.linalg.inv(r)
        se = np.sqrt(np.diag(back @ fit.cov_params() @ back.T))
    return pd.DataFrame({"params": back @ fit.params, "bse": se}, x.columns)


def test_the_rival_is_statsmodels_glm():
    drawn = VariedFormulas("clusters within a survey").study(10_002)
    expected = by_statsmodels(drawn, 1, drawn.frame.psu)
    found = plain_glm(drawn.sample(), drawn.formula)

    assert_allclose(found.estimate, expected.params, rtol=1e-4)
    assert_allclose(found.se, expected.bse, rtol=1e-4)


@pytest.mark.parametrize("variation", RIGHT)
def test_an_ordinary_glm_finds_the_true_coefficients(variation):
    z = []
    for seed in range(10_000, 10_004):
        drawn = VariedFormulas(variation).study(seed)
        sample = drawn.sample()
        if len(sample) > 20_000:  # too slow here
            continue
        for state, truth in drawn.truth.value.groupby("state"):
            fit = by_statsmodels(drawn, state, sample.independent[0][sample.clusters])
            truth = truth.droplevel("state")
            errors = (fit.params[truth.index] - truth) / fit.bse[truth.index]
            z.append(errors.abs().mean())  # once for each fit, whose errors go together
    assert np.nanmedian(z) < 2  # statsmodels has no sandwich at a fitted 0 or 1.


@pytest.mark.parametrize("variation", WRONG)
def test_a_wrong_formula_lacks_the_term_that_it_says(variation):
    z = []
    for seed in range(10_000, 10_005):
        drawn = VariedFormulas(variation).study(seed)
        row = plain_glm(drawn.sample(), f"{drawn.formula} + {drawn.omitted}").loc[drawn.omitted]
        z.append(row.estimate / row.se)
    assert np.median(np.abs(z)) > 3


@pytest.mark.parametrize("warning", [None, "The estimate is decided by the prior."])
def test_scores_by_hand(warning, monkeypatch):
    truth = RandomFormulas().study(31).truth.value  # of a, b and its square
    middle = truth + np.array([0.9, 1.1, -2.1])

    class Fit:
        def summary(self):
            if warning:
                warnings.warn(warning, csps.DataWarning, stacklevel=1)
            return pd.DataFrame({"lower": middle - 1, "upper": middle + 1})

    monkeypatch.setattr(csps, "gam", lambda *_, **__: Fit())
    rows = pd.DataFrame(formula_accuracy.random_formulas(RandomFormulas(), 31))
    scores = rows.query("method == 'gam'").set_index(["among", "of"]).estimate

    assert scores["all", "coverage"] == pytest.approx(1 / 3)
    assert scores["square", "coverage"] == 0
    assert scores["all", "gross miss"] == (warning is None)
    assert scores["clusters", "warned of the prior"] == (warning is not None)
    assert scores["all", "warned of the fit"] == 0


@pytest.mark.parametrize(
    ("warning", "expected"),
    [
        ("The model does not fit along 'w'.", [1, 1, 1, 0]),
        ("The model does not fit along 'az'.", [1, 1, 0, 1]),
        ("The values of 'w' lie far outside its others.", [1, 0, 0, 0]),
    ],
)
def test_a_warning_counts_only_if_it_is_of_the_fit(warning, expected, monkeypatch):
    monkeypatch.setattr(formula_accuracy, "_gam", lambda _: (None, [warning]))
    rows = formula_accuracy.wrong_formulas(VariedFormulas("omitted square"), 10_000)
    assert [row["estimate"] for row in rows if row["among"] == "all"] == expected
