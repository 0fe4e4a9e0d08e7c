"""Each result that differs from its release's: how it may differ, and why.

``corrected.json`` pins what each of them is now. After a deliberate correction, and a line for it
in the upgrade note, write that file again with ``python tests/released/corrections.py``.
"""

import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import programs
import pytest

CORRECTED = Path(__file__).with_name("corrected.json")
WIDTH = 2 * 1.96  # of a 95% interval, in standard errors


def unchanged(now, pinned):
    if isinstance(pinned[0], str):
        assert now == pinned
    else:
        np.testing.assert_allclose(now, pinned, rtol=1e-7, atol=1e-9)


def replaced(now, pinned):
    """The release's value was wrong."""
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


def statistics_within_a_quarter(now, pinned):
    """The root of an F statistic is a distance in standard errors."""
    np.testing.assert_array_less(np.abs(np.sqrt(now) - np.sqrt(pinned)), WIDTH / 4)


def same_verdicts(now, pinned):
    assert [p < 0.05 for p in now] == [p < 0.05 for p in pinned]


JOINT = "Joint tests rejected too often with few clusters, and now have Korn and Graubard's F."
SMOOTHER = "The spline missed sparse tails and uneven times, and its model was replaced."
PRIOR = "Each column had a tight prior of its own, and now all share a wide one."
VARYING = "The prior changed, and the other covariates' effects may change with time too."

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
    "46c33a1": {
        "gam, effects": (within_a_quarter, PRIOR),
        "gam, cloglog": (within_a_quarter, PRIOR),
        "gam, survey": (within_a_quarter, PRIOR),
        "gam, counts": (within_a_quarter, PRIOR),
        "gam, predictions": (within_a_quarter, PRIOR),
        "gam, F statistics": (statistics_within_a_quarter, PRIOR),
        "gam, year and square": (replaced, PRIOR),
        "gam, adjusted at a constant ratio": (within_a_quarter, PRIOR),
        "gam, adjusted curves": (within_a_quarter, VARYING),
        "gam, adjusted differences": (within_a_quarter, VARYING),
        "gam, adjusted medians": (within_a_quarter, VARYING),
    },
}


@cache
def results(release):
    found = getattr(programs, f"results_of_{release}")()
    return found | programs.corrected_after_8ba0d86() if release == "8ba0d86" else found


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        lines = [
            f"{json.dumps(f'{release}: {name}')}: {json.dumps(results(release)[name])}"
            for release, names in EXCEPTIONS.items()
            for name in names
        ]
    CORRECTED.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
