"""A formula's code means what it would to a pandas user, in the fit and in `predict`."""

import cloudpickle
import formulaic
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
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
        "town": RNG.choice(["Ayr", "Bath", "Cork"], N),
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


def risks(smokes, walks):
    return smokes + ~walks


def total(p, q):
    return p + q


def log_cube_unless(flag, v):
    return ~flag * np.log(v**3)


def is_two(v):
    return 1.0 * (v.astype(str) == "2")


def doubled(v):
    v *= 2
    return v


def above_mean_of(v, chosen):
    return v - v[chosen].mean()


def worded(flag):
    return flag.replace({0: "yes", 1: "no"})


def dose_of(flag):
    return DOSE[flag]


DOSE = np.array([3.0, 7.0])
MEANINGS = {
    "a.replace({0: 1, 1: 0})": ~a,
    "a.replace({0: 'yes', 1: 'no'})": ~a,
    "worded(a)": ~a,
    "risks(a, b)": 1.0 * a + ~b,
    "total(a, b)": 1.0 * a + b,
    "log_cube_unless(a, income)": ~a * 3 * np.log(income),
    "is_two(k)": k == 2,
    "doubled(k)": 2 * k,
    "exp(a)": np.exp(1.0 * a),
    "I(income.values**3)": income**3,
    "np.prod([income, income, income], axis=0)": income**3,
    "income.map(lambda v: v**3)": income**3,
    "poly(income, 3, raw=True)": income**3,
    "I(center(x) * center(x))": (x - x.mean()) ** 2,
    "C(a, levels=[True, False])": ~a,
    "C(a, levels=[1, 0])": ~a,
    "C(a.map({True: 'yes', False: 'no'}))": a,
    "C(a.map({1: 'yes', 0: 'no'}))": a,
    "I(a.where(x > 0, 0))": a & (x > 0),
    "I(a.astype(str) == 'True')": a,
    "town.where(town == 'Ayr', 'Other')": FRAME.town != "Ayr",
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
    assert_allclose(design_of("above_mean_of(x, a)", frame)[1], x - x[a].mean())
    assert_allclose(design_of("risks(a, b)", frame)[1], 1.0 * a + ~b)
    assert_allclose(design_of("C(a.map({True: 'y', False: 'n'}))", frame)[1], a)


@st.composite
def tables(draw):
    """Three columns of whole numbers or of True and False, each stored in some way."""
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    table = FRAME[["t", "s"]].head(20)
    for name in "uvw":
        kind = draw(st.sampled_from(["bool", "boolean", "int8", "uint16", "Int32", "int64", "f8"]))
        highest = {"bool": 1, "boolean": 1, "int8": 127, "uint16": 65_535}.get(kind, 2 * 10**9)
        table = table.assign(**{name: pd.Series(rng.integers(0, highest + 1, 20)).astype(kind)})
    return table


# Nothing here subtracts large numbers, so that floats are a fair reference.
FORMS = [
    *("({} + {})", "({} * {})", "({} / (1 + {}))", "({})**3", "(1 + {})**-2", "(-(-{}))"),
    *("np.add({}, {})", "np.multiply({}, {})", "np.square({})", "np.sqrt({})", "np.power({}, 3)"),
    *("np.maximum({}, {})", "np.where({} > 0, {}, 0)", "np.asarray({})", "np.cumsum({})"),
    *("total({}, {})", "cube({})", "({} + 10**18)"),
]
EXPRESSIONS = st.recursive(
    st.sampled_from(["u", "v", "w", "u.values", "v.pow(2)", "w.add(u)"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=5,
)


@settings(max_examples=60)
@given(tables(), EXPRESSIONS)
def test_any_arithmetic_on_any_column_is_that_of_floats(table, code):
    floats = dict(table.astype(float).items())
    with np.errstate(all="ignore"):
        expected = eval(code, globals() | floats)
    if np.isfinite(expected).all():
        assert_allclose(design_of(f"I({code})", table)[1], expected, rtol=1e-10)


@pytest.mark.parametrize(
    "formula",
    [
        "poly(k, 2) + bs(x, df=4)",
        "a.replace({True: 'yes', False: 'no'})",
        "I(x - x.loc[a].mean())",
        "C(town + town) + np.select([a, b], [1, 2], 0)",
        "town.replace({'Bath': 'Ayr'}):x",
        "pd.cut(x, [-9, 0, 9])",
    ],
)
def test_what_plain_formulaic_gives(formula):
    expected = formulaic.model_matrix(formula, FRAME, context={"pd": pd}).iloc[:, 1:]
    design, _, covariates, _ = Design.of(sample(), formula, np.ones(1))
    assert design.effects == list(expected)
    assert_allclose(covariates, expected.to_numpy(float))


def test_a_function_gets_a_real_pandas_column():
    seen = []

    def spy(v):
        seen.append((type(v), v.dtype))
        return v

    Design.of(sample(), "spy(a)", np.ones(1))
    assert seen[0] == (pd.Series, bool)


@pytest.mark.parametrize("term", ["C(0 * k)", "C(k.map({7: 'seven'}))", "x:C(k > 9)"])
def test_a_term_without_a_column_is_refused(term):
    with pytest.raises(csps.DataError, match="give no column"):
        design_of(f"x + {term}")


def test_rows_that_a_recoding_leaves_blank_are_reported():
    with pytest.warns(csps.DataWarning, match="blank in some rows"):
        design_of("C(k.map({1: 'one', 2: 'two'}))")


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


@pytest.mark.parametrize("formula", ["I(DOSE[a])", "I(np.array([3, 7, 9])[a])", "dose_of(a)"])
def test_a_flag_looks_up_the_same_value_beside_any_number_of_rows(formula):
    design = design_of(formula)[0]
    for flags in ([True], [True, False], [True, True], [False, True, True]):
        found = design.rows_for(pd.DataFrame({"a": flags}))[:, 0, -1]
        assert found.tolist() == [7 if flag else 3 for flag in flags]


@pytest.mark.parametrize(
    "formula",
    ["scale({p}) + scale({q}) + scale({r})", "I(center({p}) * center({p}) * center({q}))"],
)
def test_quoted_columns_are_scaled_as_under_plain_names(formula):
    frame = FRAME.rename(columns={"x": "CD4+", "k": "CD4-", "income": "CD4_"})
    quoted = design_of(formula.format(p="`CD4+`", q="`CD4-`", r="CD4_"), frame)[0]
    plain = design_of(formula.format(p="x", q="k", r="income"))[0]
    assert_allclose(quoted.rows_for(frame.head(3)), plain.rows_for(FRAME.head(3)))


@pytest.mark.parametrize(
    ("formula", "lacks", "fitted_as"),
    [
        ("I(~a)", ["dtypes", "text"], -1 - a),
        ("I((x > 0) + (k > 1))", ["dtypes", "text"], (x > 0) | (k > 1)),
        ("I((x > 0) + (k > 1))", ["text"], (x > 0) | (k > 1)),
        ("I((x > 0) + (k > 1))", [], 1 * (x > 0) + (k > 1)),
        ("I(a.replace({0: 'no', 1: 'yes'}) == 'yes')", [], 0 * a),
    ],
)
def test_a_stored_design_keeps_the_arithmetic_that_it_was_fitted_with(formula, lacks, fitted_as):
    design = design_of(formula)[0]
    for field in ["edition", *lacks]:
        del vars(design)[field]
    opened = cloudpickle.loads(cloudpickle.dumps(design))
    assert_allclose(opened.rows_for(FRAME)[:, 0, -1], fitted_as.astype(float))
