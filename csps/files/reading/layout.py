"""Find the header among a table's first rows."""

import re
from collections.abc import Sequence
from statistics import multimode

from csps.errors import DataError, check_count, warn

FIRST_ROWS = 200
CELLS_PER_NUMERAL = 3  # A row with a number in every third cell is data, and not names.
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
    usual_width = max(multimode(count for count in filled if count > 1))

    def is_full(k: int) -> bool:
        if filled[k] < 2:
            return False
        # pandas and R leave the first name blank when they write row labels.
        needed = usual_width if rows[k][0].strip() else usual_width - 1
        return filled[k] >= needed

    # Of the first full row and the wide rows above it, the names are the one with fewest numbers.
    full = next(filter(is_full, range(len(rows))))
    wide = [k for k in range(full) if filled[k] > usual_width / 2]
    numerals = [sum(bool(DIGITS.fullmatch(cell)) for cell in row) for row in rows]
    position = min([full, *wide], key=lambda k: numerals[k])

    cure = "Give every column a name, or say which row has them with header=."
    if numerals[position] >= filled[position] / CELLS_PER_NUMERAL:
        raise DataError(f"Row {position + 1} should hold the names but looks like data. {cure}")
    if numerals[position] or any(k < position for k in wide):
        warn(f"Row {position + 1} was taken for the column names, which may be wrong. {cure}")
    return position
