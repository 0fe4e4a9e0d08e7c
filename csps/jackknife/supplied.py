"""Checks on what a user's own estimator, target or pseudo-values hand to the method."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from csps.arrays import Floats
from csps.config import settings
from csps.errors import DataError, listing
from csps.sample.current_status import CurrentStatus

OwnEstimator = Callable[[CurrentStatus, Floats], Any]


def numbers(values: Any, what: str, **shape: int) -> Floats:
    """A copy of the values, if they are finite numbers in this shape."""
    expected = " × ".join(f"{size:,} {name}" for name, size in shape.items())
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        found = type(values).__name__
        raise DataError(f"{what} must be an array of numbers, {expected}, not {found}.") from None
    if array.shape != tuple(shape.values()):
        raise DataError(f"{what} must have the shape {expected}, not {array.shape}.")
    if len(bad := np.argwhere(~np.isfinite(array))):
        raise DataError(
            f"{what} must be finite numbers, but the one at position {bad[0].tolist()} is "
            f"{array[tuple(bad[0])]}. Leave out any time at which they are undefined."
        )
    return array


def check_time_labels(labels: pd.Index, times: Floats, what: str) -> None:
    """Refuse labels that are numbers and not these times. Labels that only count say nothing."""
    named = pd.to_numeric(pd.Series(labels.to_numpy(object)), errors="coerce").to_numpy(float)
    counting = any(np.array_equal(named, first + np.arange(len(named))) for first in (0, 1))
    reordered = np.allclose(np.sort(named), np.sort(times))
    telling = reordered or not (counting or np.isnan(named).any())
    if telling and not _are_roundings(named, times):
        raise DataError(
            f"{what} are labelled {listing(labels)}, but the times are {listing(times)}. Give them "
            "for these times, in this order."
        )


def _are_roundings(labels: Floats, times: Floats) -> bool:
    """Whether each label is its own time, perhaps rounded, and is nearer to no other."""
    distance = np.abs(labels[:, None] - times)
    own = distance.diagonal()

    # One per cent of a calendar year is twenty years, so the times' range sets a limit too.
    by_range = max(0.01 * np.ptp(times), 0.5)
    tolerance = np.minimum(0.01 * np.abs(times), by_range) + 1e-8
    return bool(np.all(own <= tolerance) and np.all(own <= distance.min(axis=1) + 1e-8))


def refits(
    estimator: OwnEstimator, sample: CurrentStatus, times: Floats, weights: str
) -> Callable[[int | None], Floats]:
    """A checked call of the estimator without one unit, or with all if that is None."""
    graph, held = sample.graph, sample.weights(weights)
    at, back = np.unique(times, return_inverse=True)  # So it cannot matter whether it sorts them.
    what = "The estimator's result"

    def refit(unit: int | None, w: Floats = held) -> Floats:
        rows = np.flatnonzero(np.arange(len(sample)) != unit)
        with settings(checks=None if unit is None else False):
            result = estimator(sample.take(rows).holding(weights, w[rows]), at.copy())
        fit = numbers(result, what, times=len(at), states=len(graph.states))
        if isinstance(result, pd.DataFrame):
            check_time_labels(result.index, at, f"The rows of {what.lower()}")
            labels = result.columns
            named = all(label in graph for label in labels)
            if named and [graph.index(label) for label in labels] != list(range(len(labels))):
                raise DataError(f"{what} must have the columns {listing(graph.states)}, in order.")
        if np.allclose(fit.sum(axis=0), 1) and not np.allclose(fit.sum(axis=1), 1):
            raise DataError(f"{what} must have a row for each time. Transpose it.")
        return fit[back]

    if not np.allclose(whole := refit(None), refit(None), rtol=0, atol=1e-12):
        raise DataError("The estimator gives two results for one sample. Fix its random numbers.")
    if np.ptp(held) > 0 and np.array_equal(whole, refit(None, np.ones(len(held)))):
        raise DataError(
            "The units have unequal weights, and the estimator ignores them. Weigh each unit by "
            "sample.weights() in it, or use an unweighted sample with weights='none'."
        )
    return refit
