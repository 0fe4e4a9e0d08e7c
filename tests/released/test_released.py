"""A program written against a release keeps working, with the same numbers.

Each folder here was written by the commit that it is named for, and is never to be refreshed.
"""

import importlib
import inspect
import json
import operator
import re
from pathlib import Path

import programs
import pytest
import statsmodels.formula.api as smf
from corrections import CORRECTED, EXCEPTIONS, results, unchanged

import csps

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


PINNED = {
    (path.parent.name, name): values
    for path in sorted(FOLDER.glob("*/*.json"))
    for name, values in json.loads(path.read_text("utf-8")).items()
}
CORRECTIONS = json.loads(CORRECTED.read_text("utf-8"))


@pytest.mark.parametrize(("release", "name"), PINNED)
def test_results(release, name):
    now = results(release)[name]
    check, _ = EXCEPTIONS[release].get(name, (unchanged, ""))
    check(now, PINNED[release, name])
    if name in EXCEPTIONS[release]:
        unchanged(now, CORRECTIONS[f"{release}: {name}"])


def test_each_exception_has_its_old_value_and_its_corrected_one():
    exceptions = {(release, name) for release in EXCEPTIONS for name in EXCEPTIONS[release]}
    assert exceptions < set(PINNED)
    assert {f"{release}: {name}" for release, name in exceptions} == set(CORRECTIONS)


def test_the_gam_that_was_wrong_is_pinned_at_logistic_regression():
    """The study's logit is straight in age, so the spline adds nothing to the plain model."""
    name = "gam, year and square"
    frame = programs.yearly_study().frame.astype({"ill": int})
    plain = smf.logit(f"ill ~ age + {programs.YEARLY_FORMULA}", frame).fit(disp=False)
    terms = ["exposed", "year", "bmi", "I(bmi ** 2)", "exposed:year"]

    def errors_away(table):
        return abs(table[: len(terms)] - plain.params[terms]) / plain.bse[terms]

    assert errors_away(PINNED["46c33a1", name]).min() > 2
    assert errors_away(CORRECTIONS[f"46c33a1: {name}"]).max() < 0.2


def test_states_may_come_from_a_generator(sample):
    fit = csps.regress(sample, "z1", (state for state in ["Moderate", "Severe"]), link="logit")
    assert fit.target == "P(Moderate or Severe)"
