"""Find the header among a table's first rows."""

import re
from collections.abc import Sequence
from statistics import multimode

from csps.errors import DataError, check_count, warn

FIRST_ROWS = 200
DIGITS = re.compile(r"[-+\d.,\s]*\d\s*")


def header_row(rows: Sequence[Sequence[str]], header: int | None) -> int:
    """The position of the column names: the first full row, unless names stand above it."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if header is not None:
        check_count("header", header, least=1)
        if header > len(rows) or not filled[header - 1]:
            raise DataError(f"Row {header} is empty. header= counts the file's rows from 1.")
        return header - 1
    if max(filled, default=0) < 2:
        raise DataError("No table of two or more columns was found. Check the file, or delimiter=.")
    usual = max(multimode(count for count in filled if count > 1))
    # pandas and R leave the first name blank when they write row labels.
    full = next(k for k, n in enumerate(filled) if n > 1 and n + (not rows[k][0].strip()) >= usual)
    wide = [k for k in range(full) if filled[k] > usual / 2]
    numerals = [sum(bool(DIGITS.fullmatch(cell)) for cell in row) for row in rows]
    position = min([full, *wide], key=numerals.__getitem__)
    cure = "Give every column a name, or say which row has them with header=."
    if numerals[position] >= filled[position] / 3:
        raise DataError(f"Row {position + 1} should hold the names but looks like data. {cure}")
    if numerals[position] or min(wide, default=position) < position:
        warn(f"Row {position + 1} was taken for the column names, which may be wrong. {cure}")
    return position
