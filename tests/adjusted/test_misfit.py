"""The check of fit finds what a formula lacks, its cures work, and `plot_fit` shows the same."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logit

import csps
from csps import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::csps.DataWarning")

WRONG = {
    "x + bmi": (lambda f: 0.6 * ((f.bmi - 27) / 4) ** 2, "bmi", "I(bmi**2)"),
    "x + z": (lambda f: f.z * (f.age - 45) / 10, "z", "z:age"),
    "z + bmi": (lambda f: (f.bmi - 27) * (f.age - 45) / 100, "bmi", "bmi:age"),
    "x + C(site)": (lambda f: (f.site == 2) * (f.age - 45) / 6, "site", "C(site):age"),
    "x + `home town`": (lambda f: (f.site == 2) * (f.age - 45) / 6, "home town", "`home town`:age"),
}


@pytest.mark.parametrize("formula", WRONG)
def test_the_term_that_is_named_mends_the_fit(formula, adults, inspected, rng):
    effect, culprit, term = WRONG[formula]
    frame = adults(2500).assign(site=rng.integers(4, size=2500))
    frame["home town"] = frame.site.map(dict(enumerate("abcd")))
    frame["x"] = 1 * (rng.random(2500) < 0.2 + 0.6 * frame.z)  # It must not take the blame.
    sample = inspected(frame, (frame.age - 48) / 20 + effect(frame))

    with pytest.warns(DataWarning, match=f"not fit '{culprit}'.* add {re.escape(term)}"):
        csps.gam(sample, formula)
    assert csps.gam(sample, f"{formula} + {term}").pvalues.min() < 1e-4  # and gives no warning


@pytest.mark.parametrize(
    ("formula", "effect", "cure", "cured"),
    [
        ("dose", lambda f: 1.0 * (f.dose == 1), r"C\(dose\)", "C(dose)"),
        ("bmi + I(bmi**2)", lambda f: 2 * np.tanh(f.bmi - 27), r"bs\(bmi, df=4\)", None),
        ("z + z:age", lambda f: -f.z * ((f.age - 45) / 16) ** 2, "z:bs", "z + z:bs(age, df=3)"),
    ],
)
def test_a_term_that_is_there_already_is_not_advised(
    formula, effect, cure, cured, adults, inspected, rng
):
    frame = adults(3000).assign(dose=rng.integers(3, size=3000))
    sample = inspected(frame, (frame.age - 45) / 15 + effect(frame))
    with pytest.warns(DataWarning, match=f"write {cure}"):
        wrong = csps.gam(sample, formula)
    if cured:
        assert csps.gam(sample, cured).edf.item() > wrong.edf.item() - 1


def census(bend, prevalence):
    """A million people in each cell, whose dose has a slightly curved effect."""
    rows = pd.MultiIndex.from_product([range(20, 70, 5), range(-6, 7)], names=["age", "dose"])
    rows = rows.to_frame(index=False)
    chance = expit(logit(prevalence) + (rows.age - 45) / 30 + bend * (rows.dose / 6) ** 2)
    cases = np.round(1e6 * chance)
    frame = pd.concat([rows.assign(ill=1, n=cases), rows.assign(ill=0, n=1e6 - cases)])
    return csps.CurrentStatus(frame, "age", "ill", csps.StateGraph.chain([0, 1]), count="n")


def test_a_huge_study_warns_only_of_gaps_that_matter():
    assert csps.gam(census(0.1, prevalence=0.5), "dose").nobs == 130_000_000
    assert csps.gam(census(0.1, prevalence=0.005), "dose").nobs == 130_000_000
    for prevalence in (0.5, 0.005):
        with pytest.warns(DataWarning, match="does not fit 'dose'"):
            csps.gam(census(0.8, prevalence), "dose")


def test_a_group_whose_prevalence_falls_is_named_and_its_curves_warn(adults, inspected):
    frame = adults(2000)
    sample = inspected(frame, np.where(frame.z, -0.6, 1) * (frame.age - 45) / 20)
    with pytest.warns(DataWarning, match="Where z is 1, the proportion falls.*add z:age"):
        csps.gam(sample, "z")

    fit = csps.gam(sample, "z + z:age")
    fit.predict({"z": 0}, [25, 65])
    with pytest.warns(DataWarning, match="For level 1, .* falls with time"):
        fit.standardise("z", [25, 65])
    with pytest.warns(DataWarning, match="For row 0, .* falls with time"):
        fit.predict({"z": 1}, [25, 65])


def test_a_covariate_that_grows_with_time_is_named_and_the_cure_works(adults, inspected, rng):
    frame = adults(4000).assign(part=rng.uniform(0.3, 1, 4000))
    frame["years"] = (frame.age - 20) * frame.part
    sample = inspected(frame, -0.05 * (frame.age - 45) + 0.2 * (frame.years - 15))
    with pytest.warns(DataWarning, match="If 'years' changes as a unit ages"):
        csps.gam(sample, "years")

    row = csps.gam(sample, "part + part:age").predict({"part": 0.8}, [35]).iloc[1]
    assert row.lower < expit(0.5 + 0.2 * (12 - 15)) < row.upper


def test_fitted_values_are_the_predictions_at_each_rows_own_time(frame, sample_of):
    frame.index = frame.index[::-1] + 1000
    with pytest.warns(DataWarning, match="Missing covariates"):
        fit = csps.gam(sample_of(frame.assign(z2=frame.z2.mask(frame.index == 1003))), "z1 + z2")
    assert fit.fittedvalues.index.equals(frame.index.drop(1003))
    assert fit.fittedvalues.columns.tolist() == ["Moderate", "Severe"]

    predicted = fit.predict(frame.head(10)).estimate.to_numpy().reshape(10, 3)
    expected = np.column_stack([1 - predicted[:, 0], predicted[:, 2]])
    assert_allclose(fit.fittedvalues.head(10), expected, atol=2e-3)


def test_the_plot_has_weighted_means_of_the_states_and_of_the_fitted_values(frame, sample_of):
    frame = frame.assign(time=np.where(frame.time < 5, 3, 7))
    sample = sample_of(frame)
    fit = csps.gam(sample, "z2")
    _, severe = fit.plot_fit(by="z1")
    assert (severe.get_title(), severe.get_xlabel()) == ("Severe", "time")

    table = pd.DataFrame({"fitted": fit.fittedvalues.Severe, "seen": frame.state == "Severe"})
    weights = pd.Series(sample.weights("cluster"))
    cells = [frame.z1, frame.time]
    means = (
        table.mul(weights, axis=0).groupby(cells).sum().div(weights.groupby(cells).sum(), axis=0)
    )
    drawn = [line.get_ydata() for line in severe.lines]
    assert_allclose(drawn, [means[name][level] for level in (0, 1) for name in table])


def test_a_measurement_is_drawn_along_its_own_axis(frame, sample_of):
    fit = csps.gam(sample_of(frame.assign(gaps=frame.z2.mask(frame.index == 0))), "z1 + z2")
    assert [ax.get_xlabel() for ax in fit.plot_fit("z2")] == ["z2", "z2"]
    assert [len(line.get_xdata()) for line in fit.plot_fit()[0].lines] == [12, 12]
    for column, message in {"z3": "Did you mean", "gaps": "missing", "state ": "Choose"}.items():
        with pytest.raises(DataError, match=message):
            fit.plot_fit(column)
