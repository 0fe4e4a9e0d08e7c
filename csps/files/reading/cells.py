"""Turn cells into numbers, labels and missing values."""

import re
from collections import Counter
from collections.abc import Collection
from decimal import Decimal
from numbers import Real
from unicodedata import normalize

import numpy as np
import pandas as pd

from csps.errors import DataError, check_option, listing
from csps.files.reading import notices

DASHES = ("-", "--", "–", "—")
DOUBTFUL = (*DASHES, "?", "null", "missing")  # A test's result, a genotype, a tooth.
MISSING = ("", ".", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", *DOUBTFUL)
"""The spellings that mean a missing value, in any case."""

_WHOLE = r"(\d+|[1-9]\d{{0,2}}([{1} '’]\d{{3}})+)"  # {0} is the decimal mark, and {1} the other.
_NUMERAL = "[-+]?((" + _WHOLE + r"([{0}]\d*)?|[{0}]\d+)(e[-+]?\d+)?|inf(inity)?)"
NUMERALS = {marks[0]: re.compile(_NUMERAL.format(*marks), re.I) for marks in (".,", ",.")}
# "007" and "7" may be two ids, and a float cannot hold a long one.
ID = re.compile(r"0\d+$|\d{16,}$")
INITIALS = re.compile("[A-Z]{2}")  # Among such labels, NA is Namibia or North America.
LARGEST_EXACT = 2**53  # Floats hold every whole number below this.


def typed(
    frame: pd.DataFrame,
    decimal: str | None,
    missing: Collection[object],
    keep: Collection[str],
    labels: Collection[str],
    comma_likely: bool,
    marks_missing: bool = False,
) -> pd.DataFrame:
    """The table with tidy names, a type for each column, and no blank row or nameless void.

    If the format `marks_missing` values in its own way, a text such as "NA" may well be a label.
    """
    places = frame.attrs.pop("places", range(frame.shape[1]))  # A sheet leaves out empty columns.
    names = [tidy(str(name)) for name in frame.columns]
    twice = [name for name, count in Counter(names).items() if name and count > 1]
    if twice:
        raise DataError(f"Several columns are called {listing(twice)}. Give each its own name.")
    for name in labels:
        check_option("labels", name, names)
    frame = frame.set_axis(names, axis=1).reset_index(drop=True)

    declared = {str(code).casefold() for code in missing}
    assumed = set(MISSING) - declared - {word.casefold() for word in keep}
    columns = [
        _Column(cells, declared, assumed, stays_text=name in labels, marks_missing=marks_missing)
        for name, cells in frame.items()
    ]

    # Columns that can be read in one way only tell the file's decimal mark.
    told = {column.marks[0] for column in columns if len(column.marks) == 1}
    table = {}
    for place, column in zip(places, columns, strict=True):
        values = column.values(column.mark(decimal, told, comma_likely))
        if column.name or values.notna().any():
            column.name = column.name or f"unnamed column {place + 1}"
            table[column.name] = values

    named = [column for column in columns if column.name]
    notices.warn_of_blanked({column.name: column.blanked for column in named if column.blanked})
    notices.warn_of_merged({column.name: column.merged for column in named if column.merged})

    result = pd.DataFrame(table).dropna(how="all").reset_index(drop=True)
    if result.empty:
        raise DataError("The file has no rows of data below its header. Check the file.")

    stored: dict[object, object] = dict(zip(names, frame.dtypes, strict=True))
    for numeric in result.select_dtypes("float64"):
        values = without_codes(result[numeric], missing, stored.get(numeric))
        exact = (values.abs() < LARGEST_EXACT).all()  # False if any is missing
        whole = exact and (values == values.round()).all()
        result[numeric] = values.astype(np.int64) if whole else values
    return result


def without_codes(values: pd.Series, missing: Collection[object], stored: object) -> pd.Series:
    """Blank the codes for missing, also as a float of 4 bytes rounds them: 99.9 to 99.9000015."""
    codes = pd.to_numeric(pd.Series(list(missing), dtype=object), errors="coerce").dropna()
    with np.errstate(over="ignore"):
        rounded = codes.to_numpy(np.float32).astype(float)
    if str(stored).lower() != "float32":  # They may once have been, but a round number is no sign.
        rounded = rounded[np.round(rounded, 2) != rounded]
    return values.mask(values.isin([*codes, *rounded]))


def tidy(text: str) -> str:
    """The text without stray spaces, and with each accented letter stored in one way."""
    return " ".join(normalize("NFC", text).replace("\u200b", "").split())


class _Column:
    """A column by its distinct cells, since each needs cleaning only once."""

    def __init__(
        self,
        values: pd.Series,
        declared: set[str],
        assumed: set[str],
        stays_text: bool,
        marks_missing: bool,
    ) -> None:
        self.original = values
        self.name = str(values.name)
        self.plain = values.dtype.kind in "iufbmM"
        self.factor = isinstance(values.dtype, pd.CategoricalDtype)

        self.codes, distinct = pd.factorize(values[:0] if self.plain else values, sort=self.factor)
        cells = [tidy(cell) if isinstance(cell, str) else cell for cell in distinct]

        if "+" in cells or "++" in cells:  # Beside a positive test, a dash is a negative one.
            assumed = assumed.difference(DASHES)
        absent = declared | assumed
        self.cells = [None if str(cell).casefold() in absent else cell for cell in cells]
        doubtful = assumed.intersection(self._may_be_labels(marks_missing))
        self.doubts = [cell for cell in cells if str(cell).casefold() in doubtful]

        # What `values` finds to warn of.
        self.blanked: list[str] = []
        self.merged: list[str] = []

        self.texts = [cell.replace("−", "-") for cell in self.cells if isinstance(cell, str)]
        self.marks = [] if stays_text or self.factor else self._possible_marks()

    def _may_be_labels(self, marks_missing: bool) -> set[str]:
        """The spellings of missing that may be real labels in this column."""
        if self.factor:
            return set(MISSING)
        if marks_missing:
            return set(MISSING) - {""}

        others = [str(cell) for cell in self.cells if cell is not None]
        if others and all(map(INITIALS.fullmatch, others)):
            return {*DOUBTFUL, "na"}
        return set(DOUBTFUL)

    def _possible_marks(self) -> list[str]:
        """The decimal marks with which every cell is a number."""
        if any(map(ID.match, self.texts)):
            return []
        if not all(isinstance(cell, str | Real | Decimal | None) for cell in self.cells):
            return []
        return [mark for mark, form in NUMERALS.items() if all(map(form.fullmatch, self.texts))]

    def mark(self, decimal: str | None, told: set[str], comma_likely: bool) -> str | None:
        """The decimal mark to read this column with, or None if it does not hold numbers."""
        if decimal is not None:
            return decimal if decimal in self.marks else None
        if len(self.marks) < 2:
            return self.marks[0] if self.marks else None
        if len(told) == 1:
            return next(iter(told))

        example = next((text for text in self.texts if "." in text or "," in text), None)
        comma_possible = told or comma_likely or "," in "".join(self.texts)
        if example is None or not comma_possible:
            return "."
        cure = "Name the file's decimal mark: decimal='.' or decimal=','."
        raise DataError(f"In {self.name!r}, {example!r} may have decimals or thousands. {cure}")

    def values(self, mark: str | None) -> pd.Series:
        """The cleaned column."""
        if self.plain:
            kind = self.original.dtype.kind
            too_long = kind in "iu" and (self.original.abs() >= LARGEST_EXACT).any()
            return self.original if kind in "mM" or too_long else self.original.astype(float)

        has_numbers = mark is not None and any(cell is not None for cell in self.cells)
        if not has_numbers:
            self.blanked = self.doubts

        if mark is not None:
            # Drop what separates thousands, and write the rest as Python reads it.
            table = str.maketrans({**dict.fromkeys(".,'’ "), mark: ".", "−": "-"})
            cells = [c.translate(table) if isinstance(c, str) else c for c in self.cells]
            numbers = pd.Series(np.array([*cells, None], dtype=float))
            self.merged = _twins(cells, numbers)
            return numbers.take(self.codes).reset_index(drop=True)

        # A blank cell has the code -1, which takes the None at the end.
        distinct = pd.Series([*self.cells, None])
        if self.factor:  # By its codes, so that no label is copied to every row.
            levels = pd.Series(self.cells).dropna().unique()
            positions = pd.Index(levels).get_indexer(pd.Index(distinct))
            dtype = pd.CategoricalDtype(levels, self.original.cat.ordered)
            return pd.Series(pd.Categorical.from_codes(positions[self.codes], dtype=dtype))
        return distinct.take(self.codes).reset_index(drop=True)


def _twins(cells: list[object], numbers: pd.Series) -> list[str]:
    """1.1 and 1.10, or 10 and 1E1, are one measurement, but may be two patients or cages."""
    repeated = numbers[numbers.duplicated(keep=False)]
    for number, same in repeated.groupby(numbers):
        twins = sorted({str(cells[k]) for k in same.index})
        may_be_ids = not float(number).is_integer() or "e" in "".join(twins).lower()
        if len(twins) > 1 and may_be_ids:
            return twins
    return []
