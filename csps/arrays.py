"""Names for the array types in signatures, and arithmetic on groups numbered from zero."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[Any]  # Not floating: NumPy's stubs call a weighted bincount an integer.
Integers = NDArray[np.integer[Any]]
Seed = int | np.random.SeedSequence | np.random.Generator | None


def pairs(outer: Integers, inner: Integers) -> Integers:
    """Number the distinct pairs of two codes, in order."""
    key = outer * (inner.max(initial=0) + 1) + inner
    if key.max(initial=0) > 8 * len(key):
        return np.unique(key, return_inverse=True)[1]
    return (np.bincount(key) > 0).cumsum()[key] - 1  # Counting is quicker than sorting.


def one_per_group(values: Floats, groups: Integers) -> Floats:
    """One of each group's values."""
    one = np.empty(groups.max() + 1, values.dtype)
    one[groups] = values
    return one


def sums_per_group(values: Floats, groups: Integers, count: int) -> Floats:
    """The column sums (count, columns) of each group's rows."""
    return np.array([np.bincount(groups, column, count) for column in values.T]).T


def nearest_point(points: Floats, values: Floats) -> Integers:
    """The position of the nearest of the sorted points to each value."""
    return np.searchsorted((points[1:] + points[:-1]) / 2, values)


def quantile(
    values: Floats, q: ArrayLike, counts: Floats | None = None, nearest: bool = False
) -> Floats:
    """NumPy's quantiles of the values, each repeated as often as its count says."""
    if counts is None:
        return np.quantile(values, np.asarray(q, float), method="nearest" if nearest else "linear")
    order, rank = np.argsort(values), np.asarray(q, float) * (counts.sum() - 1)
    rank = np.round(rank) if nearest else rank
    ranks = [np.floor(rank), np.ceil(rank)]
    low, high = values[order][np.searchsorted(counts[order].cumsum(), ranks, side="right")]
    return low + (high - low) * (rank % 1)
