"""A formula's code means what it would to a pandas user, in the fit and in `predict`."""

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import csps
from csps.extensions import direct_regression
from csps.regression.design import Design

RNG, N = np.random.default_rng(0), 600
DOSES = pd.CategoricalDtype(["low", "mid", "high", "top"], ordered=True)
FRAME = pd.DataFrame(
    {
        "t": RNG.uniform(1, 9, N),
        "s": RNG.integers(0, 2, N),
        "a": RNG.random(N) < 0.5,
        "b": RNG.random(N) < 0.5,
        "x": RNG.normal(size=N),
        "k": RNG.integers(1, 4, N),
        "income": RNG.integers(3_000_000, 9_000_000, N),
        "rent": RNG.integers(10**13, 10**14, N),
        "dose": pd.Series(RNG.choice(DOSES.categories, N), dtype=DOSES),
    }
)
a, b, x, k, income = FRAME.a, FRAME.b, FRAME.x, FRAME.k, FRAME.income.astype(float)
score = FRAME.dose.map({"low": 0, "mid": 1, "high": 2, "top": 3}).astype(float)


def sample(frame=FRAME):
    return csps.CurrentStatus(frame, "t", "s", csps.StateGraph.chain([0, 1]))


def design_of(formula, frame=FRAME):
    design, _, covariates, _ = Design.of(sample(frame), formula, np.ones(1))
    return design, covariates[:, -1]


def neither(p, q):
    return ~(p | q)


def cube(v):
    return v * v * v


MEANINGS = {
    "I(~a):x": ~a * x,
    "I(~a | b)": ~a | b,
    "I(~(a & b))": ~(a & b),
    "I(~a & (x > 0))": ~a & (x > 0),
    "I(~Q('a'))": ~a,
    "neither(a, b)": ~(a | b),
    "np.where(~a, x, 0)": x.where(~a, 0),
    "I(x.where(a, 0))": x.where(a, 0),
    "I(x.mask(a, 0))": x.mask(a, 0),
    "I(a + b)": 1.0 * a + b,
    "I(a - b)": 1.0 * a - b,
    "center(a)": a - a.mean(),
    "I(income**3)": income**3,
    "I(income.pow(3))": income**3,
    "cube(income)": income**3,
    "np.power(income, 3)": income**3,
    "np.square(rent)": FRAME.rent.astype(float) ** 2,
    "log(income**3)": 3 * np.log(income),
    "I(np.where(a, income, 0)**3)": a * income**3,
    "income:rent": income * FRAME.rent,
    "I(10**(10 * k))": 10.0 ** (10 * k),
    "I(k**-1)": 1 / k,
    "I(k & 1)": k % 2,
    "I(k.astype(str) == '2')": k == 2,
    "I(dose.cat.codes)": score,
    "I(50 * dose.cat.codes)": 50 * score,
    "I(dose >= 'high')": score >= 2,
}


@pytest.mark.parametrize("formula", MEANINGS)
def test_the_fit_and_each_new_row_get_the_meant_values(formula):
    (design, fitted), meant = design_of(formula), MEANINGS[formula].to_numpy(float)
    assert_allclose(fitted, meant)
    design = cloudpickle.loads(cloudpickle.dumps(design))
    for row, values in enumerate(FRAME.head(6).to_dict("records")):  # plain Python values
        assert_allclose(design.rows_for(design.table_of(values))[0, 0, -1], meant[row])


@pytest.mark.parametrize("kind", [bool, "boolean", object, int, float])
def test_true_and_false_however_they_are_stored(kind):
    frame = FRAME.astype({"a": kind, "b": kind})
    design, fitted = design_of("I(~a | a & b)", frame)
    assert_allclose(fitted, ~a | b)
    assert_allclose(design.rows_for(FRAME)[:, 0, -1], ~a | b)
    assert_allclose(design_of("I(x - x[a].mean())", frame)[1], x - x[a].mean())


def test_not_of_a_count_is_refused():
    with pytest.raises(csps.DataError, match="~ means 'not'"):
        design_of("I(~k)")


def test_levels_of_whole_numbers_and_booleans_are_named_as_whole_numbers():
    names = design_of("a + C(b) + C(k**2) + C(a & b) + I(income**3)")[0].effects
    assert names == [
        "a",
        "C(b)[T.1]",
        "C(k ** 2)[T.4]",
        "C(k ** 2)[T.9]",
        "C(a & b)[T.1]",
        "I(income ** 3)",
    ]


def test_a_level_without_rows_keeps_its_place_and_gets_no_term():
    rows = FRAME.dose != "mid"
    with pytest.warns(csps.DataWarning, match="no rows with the levels 'mid'"):
        codes, above, factor = (
            design_of(f, FRAME[rows]) for f in ("I(dose.cat.codes)", "I(dose > 'mid')", "C(dose)")
        )
    assert_allclose(codes[1], score[rows])
    assert_allclose(above[1], score[rows] > 1)
    assert factor[0].effects == ["C(dose)[T.high]", "C(dose)[T.top]"]
    with pytest.raises(csps.DataError, match="mid"):
        factor[0].rows_for(FRAME)


def test_predict_keeps_the_fitted_order_and_refuses_a_level_without_a_place():
    fit = direct_regression(sample(), "I(dose.cat.codes)", 1)
    by_hand = direct_regression(sample(FRAME.assign(score=score)), "score", 1)
    new = pd.DataFrame({"dose": pd.Categorical(["top", "high"]), "score": [3, 2]})
    assert_allclose(fit.predict(new), by_hand.predict(new))
    with pytest.raises(csps.DataError, match=r"'dose' has levels.*'huge'.*Choose from 'low'"):
        fit.predict({"dose": "huge"})


def test_a_design_pickled_without_dtypes_keeps_the_arithmetic_that_it_was_fitted_with():
    design = design_of("I(~a)")[0]
    del design.__dict__["dtypes"]
    assert design.rows_for(pd.DataFrame({"a": [0, 1]}))[:, 0, -1].tolist() == [-1, -2]
