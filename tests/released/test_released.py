"""A program written against a release keeps working, with the same numbers.

Each folder here was written by the commit that it is named for, and is never to be refreshed.
"""

import gzip
import importlib
import inspect
import json
import lzma
import operator
import pickle
import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import programs
import pytest

import csps
from csps import extensions

pytestmark = pytest.mark.filterwarnings("ignore::csps.DataWarning")  # New warnings are allowed.

FOLDER = Path(__file__).parent
NAMES = [
    line for path in FOLDER.glob("*/names.txt") for line in path.read_text("utf-8").splitlines()
]


def check_name(line):
    module, name, arguments = re.fullmatch(r"(.+?):([\w.]+)(\(.*\))?", line).groups()
    found = operator.attrgetter(name)(importlib.import_module(module))
    if not arguments:
        return
    old = inspect.signature(eval(f"lambda {arguments[1:-1]}: None")).parameters.values()
    new = inspect.signature(getattr(found, "py_func", found))
    positional = [p.name for p in old if p.kind is p.POSITIONAL_OR_KEYWORD]
    named = {p.name: p.name for p in old if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    new.bind(**named)
    bound = new.bind(*positional, **{k: k for k in named if k not in positional}).arguments
    assert all(value == name for name, value in bound.items() if name in named), line
    for p in old:
        if p.default is not p.empty and p.default is not ...:
            assert new.parameters[p.name].default == p.default, line


@pytest.mark.parametrize("module", sorted({line.split(":")[0] for line in NAMES}))
def test_names_arguments_and_defaults(module):
    for line in NAMES:
        if line.startswith(f"{module}:"):
            check_name(line)


def unchanged(now, pinned):
    if isinstance(pinned[0], str):
        assert now == pinned
    else:
        np.testing.assert_allclose(now, pinned, rtol=1e-7, atol=1e-9)


def replaced(now, pinned):
    """The pinned value was wrong. The next release pins the right one."""
    with pytest.raises(AssertionError):
        unchanged(now, pinned)


def last_replaced(now, pinned):
    unchanged(now[:-1], pinned[:-1])
    replaced(now[-1:], pinned[-1:])


def within_a_quarter(now, pinned, rows=3):
    """Estimates and limits may move by a quarter of the pinned interval's width."""
    now, pinned = np.reshape(now, (rows, -1)), np.reshape(pinned, (rows, -1))
    width = pinned[-1] - pinned[-2]
    np.testing.assert_array_less(np.abs(now - pinned) / width, 0.25)


def limits_within_a_quarter(now, pinned):
    within_a_quarter(now, pinned, rows=2)


def same_verdicts(now, pinned):
    assert [p < 0.05 for p in now] == [p < 0.05 for p in pinned]


JOINT = "Joint tests rejected too often with few clusters, and now have Korn and Graubard's F."
SMOOTHER = "The spline missed sparse tails and uneven times, and its model was replaced."

# Every result that differs from its release's: how it may differ, and why. The API page's upgrade
# note names the same calls.
EXCEPTIONS = {
    "2393903": {"dependence": (last_replaced, JOINT)},
    "8ba0d86": {
        "conf_int": (replaced, "Limits came from nearby shares, and now come from the spline."),
        "GroupCurves.test": (replaced, "A Wald test that rejected too often became a score test."),
        "joint wald_test": (replaced, JOINT),
        "auto, far apart": (replaced, "The bandwidth stretched without limit between the times."),
        "survey subgroup": (replaced, "Its degrees of freedom counted strata that it is not in."),
        "labelled in R": (replaced, "Labels were dropped, which Stata's and SPSS's were not."),
    },
    "95483e3": {
        "conf_int": (limits_within_a_quarter, SMOOTHER),
        "GroupCurves.test": (same_verdicts, SMOOTHER),
        "spline, pointwise": (within_a_quarter, SMOOTHER),
        "spline, simultaneous": (within_a_quarter, SMOOTHER),
        "spline, by group": (within_a_quarter, SMOOTHER),
        "spline, set of states": (within_a_quarter, SMOOTHER),
        "spline, median": (within_a_quarter, SMOOTHER),
        "spline, medians by group": (within_a_quarter, SMOOTHER),
    },
}
PINNED = {
    (path.parent.name, name): values
    for path in sorted(FOLDER.glob("*/*.json"))
    for name, values in json.loads(path.read_text("utf-8")).items()
}


@cache
def results(release):
    found = getattr(programs, f"results_of_{release}")()
    return found | programs.corrected_after_8ba0d86() if release == "8ba0d86" else found


@pytest.mark.parametrize(("release", "name"), PINNED)
def test_results(release, name):
    check, _ = EXCEPTIONS[release].get(name, (unchanged, ""))
    check(results(release)[name], PINNED[release, name])


def test_each_exception_is_of_a_pinned_result():
    assert {(release, name) for release in EXCEPTIONS for name in EXCEPTIONS[release]} < set(PINNED)


def test_objects_pickled_before_their_newer_attributes_still_work(sample):
    fit = csps.regress(sample, "z1", "Healthy")
    expected = fit.predict({"z1": [1]})
    for owner, names in [(fit, ["ratio"]), (fit.design, ["context", "pooled"])]:
        for name in names:
            del vars(owner)[name]
    np.testing.assert_array_equal(fit.predict({"z1": [1]}), expected)


def test_states_may_come_from_a_generator(sample):
    fit = csps.regress(sample, "z1", (state for state in ["Moderate", "Severe"]), link="logit")
    assert fit.target == "P(Moderate or Severe)"


def unpickled(release):
    if pd.__version__ < "3":
        pytest.skip("pandas does not read a later version's pickles")
    (path,) = (FOLDER / release).glob("objects.pickle.*")
    opener = {".gz": gzip.open, ".xz": lzma.open}[path.suffix]
    with opener(path) as file:
        return pickle.load(file)


def test_pickles_of_8ba0d86_load_and_answer_as_new_objects_do():
    def answers(sample, counts, curves, fit, direct):
        row = {"z1": 1, "z2": 1.0}
        yield from (sample.describe(), counts.describe(), counts.frame)
        yield extensions.direct_regression(sample, "z1", "Healthy").summary()
        yield extensions.direct_regression(counts, "z1", "Healthy").summary()
        yield from (curves.probabilities, curves.hazards, curves.conf_int().upper)
        yield from (fit.summary(), fit.predict(row), direct.summary(), direct.predict(row))

    old, new = unpickled("8ba0d86"), programs.objects_of_8ba0d86()
    assert repr(old) == repr(new)
    for a, b in zip(answers(**old), answers(**new), strict=True):
        pd.testing.assert_frame_equal(a, b)


@cache
def old_and_new():
    return unpickled("95483e3"), programs.objects_of_95483e3()


@pytest.mark.parametrize("name", ["curves", "groups"])
def test_pickled_curves_of_95483e3_answer_as_new_ones_do(name):
    old, new = (objects[name] for objects in old_and_new())
    pd.testing.assert_frame_equal(old.probabilities, new.probabilities)
    pd.testing.assert_frame_equal(old.conf_int().upper, new.conf_int().upper)
    pd.testing.assert_frame_equal(old.quantile("Moderate"), new.quantile("Moderate"))
    assert repr(old) == repr(new)


@pytest.mark.parametrize(
    "name", ["spline", "spline of counts", "spline of a survey", "spline groups"]
)
def test_pickled_splines_of_95483e3_answer_as_new_ones_do(name):
    old, new = (objects[name] for objects in old_and_new())
    pd.testing.assert_frame_equal(old.conf_int().upper, new.conf_int().upper)
    pd.testing.assert_frame_equal(old.quantile("Moderate"), new.quantile("Moderate"))
    # The estimates may be the stored ones, or be fitted again.
    within_a_quarter(*(programs.with_limits(curves, "pointwise") for curves in (old, new)))
    assert repr(pickle.loads(pickle.dumps(old))) == repr(old)


@pytest.mark.parametrize("name", ["band", "band of groups"])
def test_pickled_bands_of_95483e3_are_whole(name):
    old, new = (objects[name] for objects in old_and_new())
    if name == "band":
        limits_within_a_quarter([new.lower, new.upper], [old.lower, old.upper])
    else:
        # An exception: with under 30 clusters in a group, three upper limits rise by more than a
        # quarter of the width, as the upgrade note says. None moves inwards by so much.
        inwards = np.maximum(new.lower - old.lower, old.upper - new.upper)
        np.testing.assert_array_less(inwards, (old.upper - old.lower) / 4)
    assert old.to_frame()["upper"].tolist() == old.upper.stack().tolist()
    assert old.description in repr(old)


def test_pickled_fits_of_95483e3_answer_as_new_ones_do():
    def answers(objects):
        for fit in (objects["fit"], objects["direct"]):
            yield from (fit.summary(), fit.predict({"flag": [True, False], "z2": 1.0}))
        yield from (objects["comparison"].summary(), objects["standardised"].differences)
        yield from (objects["counts"].describe(), objects["counts"].frame)
        yield extensions.direct_regression(objects["counts"], "z1", "Healthy").summary()

    for old, new in zip(*map(answers, old_and_new()), strict=True):
        pd.testing.assert_frame_equal(old, new)
