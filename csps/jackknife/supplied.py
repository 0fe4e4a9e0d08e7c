"""Checks on what a user's own estimator, target or pseudo-values hand to the method."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from csps.arrays import Floats
from csps.config import settings
from csps.errors import DataError, listing
from csps.sample.current_status import CurrentStatus
from csps.sample.states import StateGraph

OwnEstimator = Callable[[CurrentStatus, Floats], Any]

LABEL_ROUNDING = 0.01  # A label may be its time rounded, by at most this fraction. Our choice.
SLACK = 1e-8  # np.isclose's, for a label that has been through text.
REPEATABLE = 1e-12  # Two runs of an estimator on one sample may differ by rounding alone.


def numbers(values: Any, what: str, **shape: int) -> Floats:
    """A copy of the values, if they are finite numbers. `shape` names the axes, in order."""
    expected = " × ".join(f"{size:,} {name}" for name, size in shape.items())
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        found = type(values).__name__
        raise DataError(f"{what} must be an array of numbers, {expected}, not {found}.") from None

    if array.shape != tuple(shape.values()):
        raise DataError(f"{what} must have the shape {expected}, not {array.shape}.")

    not_finite = np.argwhere(~np.isfinite(array))
    if len(not_finite):
        first = not_finite[0].tolist()
        raise DataError(
            f"{what} must be finite numbers, but the one at position {first} is "
            f"{array[tuple(first)]}. Leave out any time at which they are undefined."
        )
    return array


def check_time_labels(labels: pd.Index, times: Floats, what: str) -> None:
    """Refuse labels that are numbers and not these times. Labels that only count say nothing."""
    as_objects = pd.Series(labels.to_numpy(object))
    named = pd.to_numeric(as_objects, errors="coerce").to_numpy(float)
    if np.isnan(named).any():
        return

    counting = any(np.array_equal(named, first + np.arange(len(named))) for first in (0, 1))
    reordered = np.allclose(np.sort(named), np.sort(times))
    if counting and not reordered:
        return

    if not _are_roundings(named, times):
        raise DataError(
            f"{what} are labelled {listing(labels)}, but the times are {listing(times)}. Give them "
            "for these times, in this order."
        )


def _are_roundings(labels: Floats, times: Floats) -> bool:
    """Whether each label is its own time, perhaps rounded, and is nearer to no other."""
    distance = np.abs(labels[:, None] - times)
    own = distance.diagonal()
    nearest = own <= distance.min(axis=1) + SLACK

    # One per cent of a calendar year is twenty years, so the times' range sets a limit too.
    by_range = max(LABEL_ROUNDING * np.ptp(times), 0.5)
    tolerance = np.minimum(LABEL_ROUNDING * np.abs(times), by_range)
    return bool(np.all(nearest & (own <= tolerance + SLACK)))


def refits(
    estimator: OwnEstimator, sample: CurrentStatus, times: Floats, weights: str
) -> Callable[[int | None], Floats]:
    """Wrap a user's estimator in checks, for the jackknife.

    The result, ``refit(unit)``, gives the probabilities (times, states) without the unit at that
    position, or with all if it is None.
    """
    whole_weights = sample.weights(weights)
    sorted_times, back = np.unique(times, return_inverse=True)  # So the estimator may sort them.

    def refit(unit: int | None, w: Floats = whole_weights) -> Floats:
        rows = np.flatnonzero(np.arange(len(sample)) != unit)
        others = sample.take(rows).holding(weights, w[rows])
        with settings(checks=None if unit is None else False):
            result = estimator(others, sorted_times.copy())
        return _probabilities(result, sorted_times, sample.graph)[back]

    whole = refit(None)
    if not np.allclose(whole, refit(None), rtol=0, atol=REPEATABLE):
        raise DataError("The estimator gives two results for one sample. Fix its random numbers.")

    unequal = np.ptp(whole_weights) > 0
    if unequal and np.array_equal(whole, refit(None, np.ones(len(sample)))):
        raise DataError(
            "The units have unequal weights, and the estimator ignores them. Weigh each unit by "
            "sample.weights() in it, or use an unweighted sample with weights='none'."
        )
    return refit


def _probabilities(result: Any, times: Floats, graph: StateGraph) -> Floats:
    """An estimator's result as an array, if it has the times in rows and the states in columns."""
    what = "The estimator's result"
    fit = numbers(result, what, times=len(times), states=len(graph.states))

    if isinstance(result, pd.DataFrame):
        check_time_labels(result.index, times, f"The rows of {what.lower()}")
        if all(label in graph for label in result.columns):
            positions = [graph.index(label) for label in result.columns]
            if positions != list(range(len(positions))):
                raise DataError(f"{what} must have the columns {listing(graph.states)}, in order.")

    columns_sum_to_one = np.allclose(fit.sum(axis=0), 1)
    rows_sum_to_one = np.allclose(fit.sum(axis=1), 1)
    if columns_sum_to_one and not rows_sum_to_one:
        raise DataError(f"{what} must have a row for each time. Transpose it.")
    return fit
