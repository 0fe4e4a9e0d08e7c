"""A formula at each row's own time, and the refusals that must name a cure that works."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import csps
from csps.regression.design import Design

RNG, N = np.random.default_rng(0), 4000
FRAME = pd.DataFrame(
    {
        "age": RNG.uniform(1, 40, N),
        "s": RNG.integers(2, size=N),
        "bmi": RNG.normal(24, 4, N),
        "id": [f"person {k}" for k in range(N)],
        "site": np.arange(N) % 11,
    }
)
SAMPLE = csps.CurrentStatus(FRAME, "age", "s", csps.StateGraph.chain([0, 1]))


def test_the_time_is_each_rows_own_and_has_no_term_to_itself():
    with pytest.warns(csps.DataWarning, match="goes on without 'age'"):
        design, complete, z, pattern = Design.at_own_times(SAMPLE, "bmi * age")
    assert design.effects == ["bmi", "bmi:age"]
    assert len(complete) == N
    assert_allclose(z[pattern].T, [FRAME.bmi, FRAME.bmi * FRAME.age])


@pytest.mark.parametrize("term", ["id", "C(bmi)", "bmi.astype(str)", "C(site):id"])
def test_too_many_levels_are_refused_before_their_columns_are_built(term):
    tracemalloc.start()
    try:
        with pytest.raises(csps.DataError, match="the limit is 300") as refusal:
            Design.at_own_times(SAMPLE, f"bmi + {term}", most=300)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert repr(term) in str(refusal.value)
    assert peak < N * N  # One byte for each cell of the matrix would be more.


@pytest.mark.parametrize(("formula", "size"), [("C(site)", 10), ("C(site):bmi", 11)])
def test_the_limit_is_exact(formula, size):
    assert Design.at_own_times(SAMPLE, formula, most=size)[2].shape[1] == size
    with pytest.raises(csps.DataError, match=f"at least {size} coefficients"):
        Design.at_own_times(SAMPLE, formula, most=size - 1)


@pytest.mark.parametrize(
    ("formula", "cure", "cured"),
    [
        ("cr(bmi, df=4)", "constraints='center'", "cr(bmi, df=4, constraints='center')"),
        ("cc(bmi, df=4)", "constraints='center'", "cc(bmi, df=4, constraints='center')"),
        ("bmi + bs(bmi, df=5, include_intercept=True)", "line already", "bs(bmi, df=5)"),
        ("bmi + bs(bmi, df=4)", "straight line already", "bs(bmi, df=4)"),
    ],
)
def test_a_collinear_spline_is_refused_with_a_cure_that_works(formula, cure, cured):
    sample = SAMPLE.subset(FRAME.index < 300)
    with pytest.raises(csps.DataError, match=cure):
        csps.gam(sample, formula)

    with csps.settings(checks=False):
        design = csps.gam(sample, cured).design
    *_, fitted, pattern = Design.at_own_times(sample, cured)
    assert_allclose(design.rows_for(FRAME.head(3))[:, 0, 1:], fitted[pattern[:3]])


@pytest.mark.parametrize(
    ("new", "message"),
    [(SAMPLE, "sample.frame"), ({"bmi": [1, 2], "site": [1, 2, 3]}, "equal length"), (3, "table")],
)
def test_new_covariates_that_are_no_table_are_refused(new, message):
    design = Design.at_own_times(SAMPLE, "bmi + site")[0]
    with pytest.raises(csps.DataError, match=message):
        design.table_of(new)
