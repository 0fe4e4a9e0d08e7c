"""The columns that a formula reads, checked, and turned into numbers, flags or factors."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from formulaic import SimpleFormula

from csps.arrays import Integers
from csps.errors import DataError, listing, warn
from csps.regression import formulas
from csps.sample import columns
from csps.sample.current_status import CurrentStatus

# Text is taken for numbers if most of its levels spell one. So it is if it has more levels than
# a factor usually has, and nearly all of them begin with a digit, as "72 kg" does.
MOST = 0.5
NEARLY_ALL = 0.9
USUAL_LEVELS = 12


def complete_rows(sample: CurrentStatus, table: pd.DataFrame) -> Integers:
    """The positions of the rows that have every covariate in `table`. Warns of the others."""
    missing = table.isna()
    rows = np.flatnonzero(~missing.to_numpy(dtype=bool).any(axis=1))
    if len(rows) == len(sample):
        return rows

    where = ", ".join(f"{name!r} in {n:,}" for name, n in missing.sum().items() if n)
    if not len(rows):
        raise DataError(f"No row has all covariates (missing: {where}). Remove the emptiest.")

    lost = sample.n_clusters - sample.take(rows).n_clusters
    warn(
        f"Missing covariates ({where} of the rows) leave {len(sample) - len(rows):,} of "
        f"{len(sample):,} rows and {lost:,} of {sample.n_clusters:,} whole clusters out of the "
        "regression. Any pseudo-values use all rows; the weights count the rows that remain."
    )
    return rows


def cleaned(table: pd.DataFrame, formula: SimpleFormula) -> pd.DataFrame:
    """Give each covariate one of four types: floats, whole numbers, True and False, or a factor.

    A factor keeps its levels without rows only if the formula counts or compares them.
    """
    marked = formulas.wrapped_columns(formula)
    ranked = formulas.ranked(formula, table)

    clean: dict[Hashable, object] = {}
    for name, values in table.items():
        if values.dtype == object:
            values = values.infer_objects()
        if values.dtype.kind in "iufb":
            clean[name] = numbers_like(values, values.dtype)
        else:
            clean[name] = _factor(values, marked=name in marked, keep_empty=name in ranked)
    return pd.DataFrame(clean, index=pd.RangeIndex(len(table)))


def numbers_like(values: pd.Series, dtype: Any) -> np.ndarray:
    """Take a column as numbers of a given kind, or as floats if that kind cannot hold them."""
    numbers = columns.numbers(values)
    if dtype.kind == "b" and np.isin(numbers, [0, 1]).all():
        return numbers.astype(bool)

    whole = not (numbers % 1).any() and (np.abs(numbers) < 2**63).all()
    if dtype.kind == "f" or not whole:
        return numbers
    if values.dtype.kind in "iu":
        return values.to_numpy(np.int64)  # A float would round a long id.
    return numbers.astype(np.int64)


def _factor(values: pd.Series, *, marked: bool, keep_empty: bool) -> Any:
    columns.refuse_dates(values)
    name = values.name
    factor = values.astype("category")
    used = factor.cat.remove_unused_categories()
    levels = used.cat.categories

    unused = factor.cat.categories.difference(levels, sort=False)
    if len(unused):
        warn(f"Column {name!r} has no rows with the levels {listing(unused)}; they get no term.")
    if not marked and values.dtype != "category":
        _refuse_numbers_as_text(name, levels)
    if len(levels) == 1:
        raise DataError(f"Column {name!r} is constant ({listing(levels)}). Remove it.")
    columns.warn_of_near_twins(name, levels)

    return factor.array if keep_empty else used.array


def _refuse_numbers_as_text(name: Hashable, levels: pd.Index) -> None:
    """Left alone, such a column would become a factor with a level for every value."""
    spelt = pd.Series(levels.astype(str)).str.replace(",", ".")
    numeric = pd.to_numeric(spelt, errors="coerce").notna().to_numpy()
    begin_with_digit = spelt.str.match(r"\W{0,3}\d")
    with_units = len(levels) > USUAL_LEVELS and begin_with_digit.mean() > NEARLY_ALL

    if numeric.mean() > MOST or with_units:
        odd = "" if numeric.all() else f", and the entries {listing(levels[~numeric])}"
        raise DataError(
            f"Column {name!r} holds numbers stored as text{odd}. Correct it and convert it with "
            "pd.to_numeric (read_table's missing= lists codes for missing), or mark it as a "
            "factor with C(...)."
        )
