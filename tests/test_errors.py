"""There is one way to warn."""

import warnings
from pathlib import Path

import pytest

import csps
from csps.errors import Finding, prefixed, report, warn


def test_a_warning_points_at_the_line_that_called_the_package():
    with pytest.warns(csps.DataWarning) as said:
        csps.datasets.synthetic_gaad(people=2)
    assert said[0].filename == __file__


def test_findings_make_one_warning_that_says_each_thing_once():
    with pytest.warns(csps.DataWarning) as said:
        report([Finding("Few.", "Pool.")], [], [("Far.", "Pool.")])
    assert [str(one.message) for one in said] == ["Few. Far. This makes the result fragile. Pool."]
    with warnings.catch_warnings(action="error"):
        report([], iter([]))


def test_prefixes_nest_and_end_with_their_block():
    with warnings.catch_warnings(record=True, action="always") as said:
        with prefixed("In A: "), prefixed("in B: "):
            warn("Few.")
        warn("Far.")
    assert [str(one.message) for one in said] == ["In A: in B: Few.", "Far."]


def test_only_one_file_issues_warnings():
    sources = Path(csps.__file__).parent.rglob("*.py")
    issuing = [path.name for path in sources if "warnings.warn(" in path.read_text("utf-8")]
    assert issuing == ["errors.py"]
