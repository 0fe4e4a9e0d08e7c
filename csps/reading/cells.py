"""Turn cells into numbers, labels and missing values."""

import re
from collections import Counter
from collections.abc import Collection
from numbers import Real
from unicodedata import normalize

import numpy as np
import pandas as pd

from csps.arrays import Floats
from csps.errors import DataError, check_option, listing, warn

MISSING = (
    "",
    ".",
    "-",
    "--",
    "–",
    "—",
    "?",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "<na>",
    "nan",
    "null",
    "missing",
)
"""The spellings that mean a missing value, in any case."""


def _numeral(point: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands} '’]\d{{3}})+)"
    return re.compile(
        rf"[-+]?(({whole}([{point}]\d*)?|[{point}]\d+)(e[-+]?\d+)?|inf(inity)?)", re.I
    )


NUMERALS = {".": _numeral(".", ","), ",": _numeral(",", ".")}


def typed(
    frame: pd.DataFrame,
    decimal: str | None,
    missing: Collection[object],
    keep: Collection[str],
    labels: Collection[str],
    comma_likely: bool,
) -> pd.DataFrame:
    """The table with tidy names, a type for each column, and no blank row or nameless void."""
    absent = {str(code).casefold() for code in [*MISSING, *missing]} - {k.casefold() for k in keep}
    names = [_tidy(str(name)) for name in frame.columns]
    if twice := [name for name, count in Counter(names).items() if name and count > 1]:
        raise DataError(f"Several columns are called {listing(twice)}. Give each its own name.")
    for name in labels:
        check_option("labels", name, names)
    columns = [_Column(frame.iloc[:, k], absent, name in labels) for k, name in enumerate(names)]

    # Columns that can be read in one way only tell the file's decimal mark.
    told = {column.marks[0] for column in columns if len(column.marks) == 1}
    table = {}
    for k, (name, column) in enumerate(zip(names, columns, strict=True)):
        values = column.values(name, column.mark(name, decimal, told, comma_likely))
        if name or values.notna().any():
            table[name or f"unnamed column {k + 1}"] = values
    result = pd.DataFrame(table).dropna(how="all").reset_index(drop=True)
    if result.empty:
        raise DataError("The file has no rows of data below its header. Check the file.")
    codes = pd.to_numeric(pd.Series(list(missing), dtype=object), errors="coerce").dropna()
    for numeric in result.select_dtypes("float64"):
        values = result[numeric].mask(result[numeric].isin(codes))
        whole = ((values == values.round()) & (values.abs() < 2**53)).all()
        result[numeric] = values.astype(np.int64) if whole else values
    return result


def _tidy(text: str) -> str:
    return " ".join(normalize("NFC", text).replace("\u200b", "").split())


class _Column:
    """A column by its distinct cells, since each needs cleaning only once."""

    def __init__(self, values: pd.Series, absent: set[str], labels: bool) -> None:
        self.original = values.reset_index(drop=True)
        self.plain = values.dtype.kind in "iufbmM"
        self.factor = isinstance(values.dtype, pd.CategoricalDtype)
        self.codes, distinct = pd.factorize(values[:0] if self.plain else values, sort=self.factor)
        cells = [_tidy(cell) if isinstance(cell, str) else cell for cell in distinct]
        self.cells = [None if str(cell).casefold() in absent else cell for cell in cells]
        self.texts = [cell.replace("−", "-") for cell in self.cells if isinstance(cell, str)]
        # "007" and "7" may be two ids, and a float cannot hold a long id.
        is_code = re.compile(r"0\d+$|\d{16,}$").match
        numeric = all(cell is None or isinstance(cell, str | Real) for cell in self.cells)
        numeric = numeric and not (labels or self.factor or any(map(is_code, self.texts)))
        self.marks = [
            m for m in NUMERALS if numeric and all(map(NUMERALS[m].fullmatch, self.texts))
        ]

    def mark(
        self, name: str, decimal: str | None, told: set[str], comma_likely: bool
    ) -> str | None:
        """The decimal mark to read this column with, or None if it does not hold numbers."""
        if decimal is not None or len(self.marks) < 2:
            return next((mark for mark in self.marks if decimal in (None, mark)), None)
        example = next((text for text in self.texts if "." in text or "," in text), None)
        if example is None:
            return "."
        if len(told) == 1:
            return next(iter(told))
        if not (told or comma_likely or any("," in text for text in self.texts)):
            return "."
        raise DataError(
            f"In column {name!r}, {example!r} may have decimals or thousands. Name the file's "
            "decimal mark: decimal='.' or decimal=','."
        )

    def values(self, name: str, mark: str | None) -> pd.Series:
        """The cleaned column."""
        if self.plain:
            exact = self.original.dtype.kind in "iu" and self.original.abs().max() >= 2**53
            return (
                self.original
                if exact or self.original.dtype.kind in "mM"
                else self.original.astype(float)
            )
        if mark is not None:
            table = str.maketrans({**dict.fromkeys(".,'’ "), mark: ".", "−": "-"})
            cells = [
                cell.translate(table) if isinstance(cell, str) else cell for cell in self.cells
            ]
            numbers = np.array([*cells, None], dtype=float)
            self._warn_of_merged(name, cells, numbers[:-1])
            return pd.Series(numbers[self.codes])
        values = pd.Series([*self.cells, None]).take(self.codes).reset_index(drop=True)
        if self.factor:
            levels = pd.Series(self.cells).dropna().unique()
            return values.astype(pd.CategoricalDtype(levels, self.original.cat.ordered))
        return values

    @staticmethod
    def _warn_of_merged(name: str, cells: list[object], numbers: Floats) -> None:
        """1.1 and 1.10 are one measurement, but may be the first and tenth patient of clinic 1."""
        shared = pd.Series(numbers).duplicated(keep=False).to_numpy() & (numbers != numbers.round())
        spellings = {cells[k] for k in np.flatnonzero(shared) if isinstance(cells[k], str)}
        if twins := sorted(f"{text}0" for text in spellings if f"{text}0" in spellings):
            warn(
                f"In column {name!r}, {twins[0][:-1]} and {twins[0]} were read as one number. If "
                f"they are different ids, pass labels=[{name!r}]."
            )
