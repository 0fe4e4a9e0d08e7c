"""Hypotheses are written in the names that `summary` prints, and say what they leave out."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import csps
from csps.regression.contrasts import constraints, labels, warn_of_omitted_terms
from csps.regression.design import Design

pytestmark = pytest.mark.filterwarnings("error::csps.DataWarning")

NAMES = [
    *("e", "bmi", "bmi2", "I(bmi ** 2)", "smoker[T.yes]", "smoker[T.yes]:bmi"),
    *("C(site)[T.a b]", "C(site)[T.c, d=1]", "time 2", "time 2.5", "scale(`CD4+`)", "2"),
]
TERMS = {"smoker": ["smoker[T.yes]"], "C(site)": ["C(site)[T.a b]", "C(site)[T.c, d=1]"]}


@pytest.mark.parametrize(
    ("text", "multiples", "value"),
    [
        ("smoker[T.yes] + smoker[T.yes]:bmi = 0", {"smoker[T.yes]": 1, "smoker[T.yes]:bmi": 1}, 0),
        ("`smoker[T.yes]`+`smoker[T.yes]:bmi`", {"smoker[T.yes]": 1, "smoker[T.yes]:bmi": 1}, 0),
        ("2*I(bmi ** 2) + bmi", {"I(bmi ** 2)": 2, "bmi": 1}, 0),
        ("C(site)[T.a b] - C(site)[T.c, d=1]", {"C(site)[T.a b]": 1, "C(site)[T.c, d=1]": -1}, 0),
        ("bmi2=bmi-1e-2", {"bmi2": 1, "bmi": -1}, -0.01),
        ("(e + bmi) / 2 + 1 = -e * 3", {"e": 3.5, "bmi": 0.5}, -1),
        ("time 2.5 - time 2 = 2", {"time 2.5": 1, "time 2": -1}, 2),
        ("scale(`CD4+`) = `2`", {"scale(`CD4+`)": 1, "2": -1}, 0),
    ],
)
def test_an_equation_in_printed_names(text, multiples, value):
    contrast, values = constraints(text, NAMES, TERMS)
    assert_allclose(contrast, [[multiples.get(name, 0) for name in NAMES]])
    assert_allclose(values, [value])
    assert labels(text, NAMES, TERMS) == [text]


def test_each_row_has_a_label():
    hypothesis = ["C(site)", "bmi = 1, C(site)[T.c, d=1] - e"]
    assert len(constraints(hypothesis, NAMES, TERMS)[0]) == 4
    expected = [*TERMS["C(site)"], "bmi = 1", "C(site)[T.c, d=1] - e"]
    assert labels(hypothesis, NAMES, TERMS) == expected
    assert labels(iter(hypothesis), NAMES, TERMS) == expected
    assert labels([[1, -2.5], [0, -1]], ["x", "z"], {}) == ["x - 2.5 * z", "- z"]


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("I(bmi^2) + bmi", "Did you mean 'I(bmi ** 2)'"),
        ("smoker[T.no] = 0", "Did you mean 'smoker[T.yes]'"),
        ("smoker = 1", "is a term"),
        *(
            (text, "not a linear")
            for text in ("bmi * e", "e / 0", "e = bmi = 0", "e bmi", "", "e,")
        ),
        ("bmi - bmi = 1", "tests no coefficient"),
        (np.full((1, len(NAMES)), np.nan), "missing or infinite"),
        (np.zeros((1, len(NAMES))), "all zeros"),
        (["bmi", [1, 0]], "do not mix"),
        (None, "needs 12 columns"),
    ],
)
def test_bad_hypotheses_are_refused(hypothesis, message):
    with pytest.raises(csps.DataError, match=re.escape(message)):
        constraints(hypothesis, NAMES, TERMS)


def design_of(formula):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(1, 9, (60, 3)), columns=["age", "bmi", "bmi2"])
    frame = frame.assign(sex=rng.choice(["f", "m"], 60), s=rng.integers(2, size=60))
    sample = csps.CurrentStatus(frame, "age", "s", csps.StateGraph.chain([0, 1]))
    return Design.at_own_times(sample, formula)[0]


@pytest.mark.parametrize(
    ("formula", "term", "omitted"),
    [
        ("sex + sex:age + bmi", "sex", ["sex:age"]),
        ("C(sex) + bmi + bmi:sex", "C(sex)", ["bmi:sex"]),
        ("bmi * sex + I(bmi**2) + bmi2", "bmi", ["I(bmi ** 2)", "bmi:sex"]),
        ("center(bmi) + I(bmi**2)", "center(bmi)", ["I(bmi ** 2)"]),
        ("log(bmi) + I(log(bmi)**2)", "log(bmi)", ["I(log(bmi) ** 2)"]),
    ],
)
def test_an_omitted_term_is_named_with_the_call_that_tests_it(formula, term, omitted):
    design = design_of(formula)
    with pytest.warns(csps.DataWarning, match=re.escape(f"wald_test({[term, *omitted]})")):
        warn_of_omitted_terms(term, design)
    warn_of_omitted_terms([term, *omitted], design)


def test_highest_terms_equations_and_matrices_leave_nothing_out():
    design = design_of("sex * bmi + I(bmi**2) + bmi2")
    for hypothesis in ("sex:bmi", "I(bmi ** 2)", "bmi2", "bmi = 0", np.eye(5)[1]):
        assert warn_of_omitted_terms(hypothesis, design) is None


def test_regress_says_what_a_test_leaves_out(sample):
    with csps.settings(checks=False):
        fit = csps.regress(sample, "z1 + z1:time", "Healthy")
    with pytest.warns(csps.DataWarning, match="leaves out 'z1:time'"):
        named = fit.wald_test("z1")
    assert named == fit.wald_test("z1 = 0")
