"""Find the header among a table's first rows."""

import re
from collections.abc import Sequence
from statistics import multimode

from csps.errors import DataError, check_count

FIRST_ROWS = 200


def header_row(rows: Sequence[Sequence[str]], header: int | None) -> int:
    """The position of the column names: the first row that is as full as the rows of data."""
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
    position = next(
        k
        for k, count in enumerate(filled)
        if count > 1 and count + (not rows[k][0].strip()) >= usual
    )
    numerals = sum(bool(re.fullmatch(r"[-+\d.,\s]*\d\s*", cell)) for cell in rows[position])
    if numerals >= filled[position] / 3:
        raise DataError(
            f"Row {position + 1} should hold the column names but looks like data. Give every "
            "column a name, or say which row has them with header=."
        )
    return position
