"""The filled cells of a workbook. pandas would build every cell up to the farthest one."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from csps.errors import DataError
from csps.files.reading import sizes

Rows = dict[int, dict[int, Any]]  # the values by row and then by column, both from 0


def read(content: bytes) -> dict[str, Rows]:
    """Each sheet by its name. The content tells the format, since endings are often wrong."""
    if not content:
        raise DataError("The file is empty. Copy or save it again.")
    sheets = _xlsx(content) if content.startswith(b"PK") else _xls(content)
    return {name: dict(_filled(rows)) for name, rows in sheets}


def grid(rows: Rows, top: int) -> pd.DataFrame:
    """The cells without empty columns and rows, but for the first column and the `top` rows."""
    places = {k: j for j, k in enumerate(sorted({0}.union(*rows.values())))}
    numbers = sorted({*range(min(top, max(rows))), *rows})
    sizes.check_cells(len(numbers) * len(places))
    cells = np.full((len(numbers), len(places)), "", dtype=object)
    for line, number in zip(cells, numbers, strict=True):
        for k, value in rows.get(number, {}).items():
            line[places[k]] = value
    return pd.DataFrame(cells, columns=list(places), dtype=object)


def _filled(rows: Iterable[dict[int, Any]]) -> Iterator[tuple[int, dict[int, Any]]]:
    for number, row in enumerate(rows):
        row = {k: int(v) if isinstance(v, float) and v.is_integer() else v for k, v in row.items()}
        if row := {k: v for k, v in row.items() if not isinstance(v, str) or v.strip()}:
            yield number, row


def _xlsx(content: bytes) -> Iterator[tuple[str, Any]]:
    import openpyxl  # type: ignore[import-untyped]

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        sizes.check_bytes(sum(part.file_size for part in archive.infolist()))
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            # Counting the tags takes a second where parsing them takes minutes.
            sizes.check_cells(sum(map(sizes.expanded(archive.open(name)).count, (b"/c>", b":c>"))))

    def values(row: Any) -> dict[int, Any]:
        cells = (cell for cell in row if cell.value is not None)
        return {c.column - 1: np.nan if c.data_type == "e" else c.value for c in cells}

    options = {"read_only": True, "data_only": True, "keep_links": False}
    for sheet in openpyxl.load_workbook(io.BytesIO(content), **options).worksheets:
        sheet.reset_dimensions()
        yield sheet.title, map(values, sheet.rows)


def _xls(content: bytes) -> Iterator[tuple[str, Any]]:
    import xlrd  # type: ignore[import-untyped]

    book = xlrd.open_workbook(file_contents=content, ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            with suppress(OverflowError):  # A number too large for a date stays a number.
                moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
                return moment.time() if 0 <= cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return np.nan if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    for sheet in book.sheets():
        yield sheet.name, (dict(enumerate(map(value, row))) for row in sheet.get_rows())
