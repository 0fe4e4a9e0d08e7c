"""The data decide an effect, however its formula is written; and where they cannot, gam says so."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import csps
from csps import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::csps.DataWarning")

REWRITTEN = [
    ("e * year + bmi + I(bmi**2)", "poly(bmi, 2) + I((year - 2012) / 10) * I(1 - e)", 1e-6),
    ("e + year + I(year**2) + I(year**3)", "poly(year, 3) + e", 1e-6),
    ("e * site", "C(e):renamed", 1e-6),
    ("e + e:age + site", "renamed + I(1 - e) + I(1 - e):I(12 * age - 7)", 1e-6),
    ("e + site + site:np.log(age)", "e + renamed + renamed:np.log(12 * age)", 1e-6),
    # A curve in time is interpolated on the way. A tenth of a standard error is 0.003 or more.
    ("e + e:bs(age, df=4)", "I(1 - e) + I(1 - e):bs(age, df=4)", 1e-3),
]


def random_study(seed):
    rng = np.random.default_rng(seed)
    clusters = rng.choice([40, 150])
    cluster = np.arange(clusters).repeat(1 + rng.poisson(600 / clusters, clusters))
    n = len(cluster)
    frame = pd.DataFrame({"id": cluster, "age": rng.uniform(1, 4, n) ** rng.integers(1, 4)})
    frame["e"] = rng.integers(2, size=clusters)[cluster]
    frame["year"] = rng.integers(2005, 2020, n)
    frame["bmi"] = rng.normal(27, 4, n)
    frame["site"] = rng.choice(list("abc"), n, p=[0.15, 0.35, 0.5])
    frame["renamed"] = frame.site.map({"a": "z", "b": "y", "c": "x"})

    along = frame.age.rank(pct=True) - 0.5
    log_odds = (4 + frame.e) * along + frame.e * (frame.year - 2012) / 10 - (frame.site == "a")
    rank = rng.random(n)
    frame["state"] = 1 * (rank < expit(log_odds)) + (rank < expit(log_odds - 1.5))
    return csps.CurrentStatus(frame, "age", "state", csps.StateGraph.chain([0, 1, 2]), "id")


@pytest.mark.parametrize("seed", range(len(REWRITTEN)))
def test_two_formulas_of_one_model_give_the_same_answers(seed):
    *formulas, tolerance = REWRITTEN[seed]
    sample = random_study(seed)

    def answers(formula):
        fit = csps.gam(sample, formula)
        every_term = fit.wald_test(list(fit.design.terms))
        yield [every_term.pvalue, every_term.statistic / 100, every_term.df_denom / 100]
        yield fit.predict(sample.frame.head(4))
        yield fit.fittedvalues
        yield fit.standardise("e").probability(1)

    with csps.settings(checks=False):
        for first, second in zip(*map(answers, formulas), strict=True):
            assert_allclose(first, second, rtol=0, atol=tolerance)


def test_a_contrast_is_the_coefficient_of_a_rewritten_formula():
    sample = random_study(0)
    with csps.settings(checks=False):
        in_2015 = csps.gam(sample, "e * year").t_test("e + 2015 * e:year", alpha=0.1)
        centred = csps.gam(sample, "e * I(year - 2015)").summary(alpha=0.1)
        by_site = [csps.gam(sample, f"e + {site}").wald_test(site) for site in ("site", "renamed")]
    assert_allclose(in_2015, centred.xs("e", level="term"), rtol=1e-6)
    assert by_site[0].pvalue == pytest.approx(by_site[1].pvalue, rel=1e-6)


@pytest.mark.parametrize(
    ("formula", "effect"),
    [
        ("x * year", lambda f: (0.08 - 0.2 * f.x) * (f.year - 2012)),
        ("x + bmi + I(bmi**2)", lambda f: 0.7 * ((f.bmi - 27) / 4) ** 2),
        ("x + x:age", lambda f: f.x * (f.age - 45) / 10),
        ("dose", lambda f: f.dose / 2 - 1),
        ("C(site)", lambda f: 4 * (f.site == 0) - 0.5),
    ],
)
def test_effects_are_those_of_logistic_regression(formula, effect, adults, inspected, rng):
    frame = adults(1500).assign(
        year=rng.integers(2005, 2020, 1500), dose=rng.lognormal(0, 1.5, 1500)
    )
    frame["site"] = rng.integers(12, size=1500)
    sample = inspected(frame, (frame.age - 45) / 12 + effect(frame))

    fit = csps.gam(sample, formula).summary().loc[1]
    plain = smf.logit(f"ill ~ age + {formula}", sample.frame).fit(disp=False)
    assert_allclose((fit.estimate - plain.params[fit.index]) / fit.se, 0, atol=0.2)
    assert_allclose(fit.se, plain.bse[fit.index], rtol=0.2)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize(("exposed", "log_odds"), [(8, -99), (8, 99), (900, -99), (900, 99)])
def test_separation_is_named_however_rare_the_level(link, exposed, log_odds, adults, inspected):
    frame = adults(2000).assign(e=1 * (np.arange(2000) < exposed))
    sample = inspected(frame, (frame.age - 45) / 20 + log_odds * frame.e)
    with pytest.warns(DataWarning, match=r"not the data decides 'e'\. .*exact limit"):
        fit = csps.gam(sample, "e + x", link=link)
    assert np.isfinite(fit.summary()).all(axis=None)


@pytest.mark.parametrize("seed", range(12))
def test_separation_is_named_in_small_studies_too(seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([30, 60, 150, 300])
    frame = pd.DataFrame({"age": rng.uniform(5, 16, n)})
    frame["e"] = 1 * (np.arange(n) < rng.uniform(0.2, 0.8) * n)
    others = rng.random(n) < expit(rng.uniform(0, 1) * (frame.age - 10.5))
    frame["ill"] = np.where(frame.e, rng.integers(2), others)

    sample = csps.CurrentStatus(frame, "age", "ill", csps.StateGraph.chain([0, 1]))
    with pytest.warns(DataWarning, match="not the data decides 'e'"):
        csps.gam(sample, "e", link=rng.choice(["logit", "probit", "cloglog"]))


def test_a_group_without_cases_still_has_a_sound_probability(adults, inspected):
    frame = adults(600).assign(e=1 * (np.arange(600) < 60))
    with pytest.warns(DataWarning, match="separation"):
        fit = csps.gam(inspected(frame, -1 - 99 * frame.e), "e")
    row = fit.predict({"e": 1}, [45]).iloc[1]
    assert row.lower == 0
    assert row.upper == pytest.approx(stats.binomtest(0, 60).proportion_ci().high, rel=0.5)


@pytest.mark.parametrize("share", [0.01, 0.08, 0.4])
def test_a_code_for_missing_is_named_however_common(share, adults, inspected, rng):
    frame = adults(600)
    frame["bmi"] = frame.bmi.mask(rng.random(600) < share, 999)
    with pytest.warns(DataWarning, match="999.0 of 'bmi' lie far outside"):
        csps.gam(inspected(frame, (frame.age - 45) / 12), "bmi")


def test_two_hundred_sites_are_fitted_and_five_hundred_refused(adults, inspected):
    frame = adults(1000).assign(few=np.arange(1000) % 200, many=np.arange(1000) % 500)
    sample = inspected(frame, (frame.age - 45) / 50)
    with pytest.raises(DataError, match=r"C\(many\).*400|400.*C\(many\)"):
        csps.gam(sample, "x + C(many)")

    with csps.settings(checks=False):
        fit = csps.gam(sample, "bmi + C(few)")
    assert len(fit.params) == 200
    with pytest.raises(DataError, match=r"At most 250 levels.*levels="):
        fit.standardise("bmi", levels=np.linspace(20, 30, 251))
