"""The retired calls say so once, and show the call that replaces them."""

import inspect
import pickle
import re
import warnings
from functools import partial

import pandas as pd
import pytest

import csps
from csps import extensions
from csps._released import adjustment, direct


def deprecations(call):
    with warnings.catch_warnings(record=True, action="always") as said:
        result = call()
    return result, [warning for warning in said if warning.category is DeprecationWarning]


def advised_call(warning):
    return re.search(r"Use (csps\.gam\(.*?\))\.(?: |$)", str(warning.message))[1]


@pytest.mark.parametrize(
    ("options", "link"),
    [
        ({}, "logit"),
        ({"link": "log", "weights": "none"}, "logit"),
        ({"link": "cloglog", "weights": "group", "group": "z1"}, "cloglog"),
    ],
)
def test_each_call_warns_once_at_its_caller_with_a_call_that_runs(sample, options, link):
    formula = "z1 + center(z2)"
    weights = options.get("weights", "cluster")
    names = {"csps": csps, "sample": sample, "formula": formula, "levels": [1, 0]}

    fit, (first,) = deprecations(
        lambda: extensions.direct_regression(sample, formula, "Severe", **options)
    )
    gam = eval(advised_call(first), names)
    assert (gam.formula, gam.link, gam.weights) == (formula, link, weights)

    _, (second,) = deprecations(lambda: extensions.standardise(fit, sample, "z1", levels=[1, 0]))
    adjusted = eval(advised_call(second), names)
    assert (adjusted.columns, adjusted.levels) == (["z1"], [1, 0])

    assert first.filename == second.filename == __file__


def test_the_frozen_code_gives_the_same_numbers_without_the_warning(sample):
    options = {"knots": [3, 4, 6], "variance": "bootstrap", "resamples": 10, "rng": 1}
    regression = (sample, "z1 + z2", "Healthy")
    fit, said = deprecations(partial(direct.direct_regression, *regression, **options))
    assert not said
    retired = extensions.direct_regression(*regression, **options)
    pd.testing.assert_frame_equal(retired.summary(), fit.summary())

    averaging = (fit, sample, "z1", [4], 0.1, [1, 0])
    curves, said = deprecations(partial(adjustment.standardise, *averaging))
    assert not said
    retired = extensions.standardise(*averaging)
    pd.testing.assert_frame_equal(retired.differences, curves.differences)


@pytest.mark.parametrize(
    ("path", "frozen"),
    [("direct", direct.direct_regression), ("adjustment", adjustment.standardise)],
)
def test_the_old_module_holds_the_call_that_warns(path, frozen):
    call = getattr(extensions, frozen.__name__)
    assert getattr(getattr(extensions, path), frozen.__name__) is call
    assert pickle.loads(pickle.dumps(call)) is call
    assert inspect.signature(call) == inspect.signature(frozen)
    assert frozen.__name__ in extensions.__all__  # Programs that import * need it.
