"""Names for the array types in signatures, and arithmetic on groups numbered from zero."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[Any]  # Not floating: NumPy's stubs call a weighted bincount an integer.
Integers = NDArray[np.integer[Any]]
Seed = int | np.random.SeedSequence | np.random.Generator | None

SPARSE = 8  # With more possible keys than this to a row, sorting is quicker than counting.


def pairs(outer: Integers, inner: Integers) -> Integers:
    """Number the distinct pairs of two codes, in order."""
    key = outer * (inner.max(initial=0) + 1) + inner
    if key.max(initial=0) > SPARSE * len(key):
        _, numbers = np.unique(key, return_inverse=True)
        return numbers

    present = np.bincount(key) > 0
    return present.cumsum()[key] - 1


def one_per_group(values: Floats, groups: Integers) -> Floats:
    """One of each group's values."""
    one = np.empty(groups.max() + 1, values.dtype)
    one[groups] = values
    return one


def sums_per_group(values: Floats, groups: Integers, count: int) -> Floats:
    """The column sums (count, columns) of each group's rows."""
    sums = [np.bincount(groups, column, minlength=count) for column in values.T]
    return np.array(sums).T


def nearest_point(points: Floats, values: Floats) -> Integers:
    """The position of the nearest of the sorted points to each value."""
    midpoints = (points[1:] + points[:-1]) / 2
    return np.searchsorted(midpoints, values)


def quantile(
    values: Floats, q: ArrayLike, counts: Floats | None = None, nearest: bool = False
) -> Floats:
    """NumPy's quantiles of the values, each repeated as often as its count says."""
    shares = np.asarray(q, float)
    if counts is None:
        return np.quantile(values, shares, method="nearest" if nearest else "linear")

    rank = shares * (counts.sum() - 1)
    if nearest:
        rank = np.round(rank)

    order = np.argsort(values)
    passed = counts[order].cumsum()
    below = order[np.searchsorted(passed, np.floor(rank), side="right")]
    above = order[np.searchsorted(passed, np.ceil(rank), side="right")]
    return values[below] + (values[above] - values[below]) * (rank % 1)


def distinct_rows(table: pd.DataFrame) -> Integers:
    """Number a table's rows from zero, so that equal rows get one number."""
    if table.columns.empty:
        return np.zeros(len(table), int)
    return table.groupby(list(table), observed=True, sort=False, dropna=False).ngroup().to_numpy()
