"""The filled cells of a workbook. pandas would build every cell up to the farthest one."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from csps.errors import DataError
from csps.files.reading import sizes
from csps.files.reading.layout import FIRST_ROWS, header_row
from csps.files.reading.options import Options, chosen_table

Rows = dict[int, dict[int, Any]]  # the values by row and then by column, both from 0

ROW_END = re.compile(rb"row>")
ADDRESS = re.compile(rb' r="([A-Z]{0,3})(\d+)"')  # of a cell, or of a row without the letters


def read(content: bytes, options: Options) -> pd.DataFrame:
    """The chosen sheet. The content tells the format, since endings are often wrong."""
    if not content:
        raise DataError("The file is empty. Copy or save it again.")

    tables = {}
    for name, all_rows in _xlsx(content) if content.startswith(b"PK") else _xls(content):
        rows = _filled(all_rows)
        if any(len(row) > 1 for row in rows.values()):  # A sheet of notes is no table.
            tables[name] = rows

    top = FIRST_ROWS + (options.header or 0)
    cells = _grid(chosen_table(tables, options.sheet), top)
    first_rows = [[str(cell) for cell in row] for row in cells.head(top).fillna("").to_numpy()]
    position = header_row(first_rows, options.header)

    frame = cells.iloc[position + 1 :].set_axis(first_rows[position], axis=1)
    frame.attrs["places"] = list(cells.columns)
    return frame


def _grid(rows: Rows, top: int) -> pd.DataFrame:
    """The cells without empty columns and rows, but for the first column and the `top` rows."""
    columns = sorted({0}.union(*rows.values()))
    numbers = sorted({*range(min(top, max(rows))), *rows})
    sizes.check_cells(len(numbers) * len(columns))

    place = {column: k for k, column in enumerate(columns)}
    cells = np.full((len(numbers), len(columns)), "", dtype=object)
    for line, number in zip(cells, numbers, strict=True):
        for column, value in rows.get(number, {}).items():
            line[place[column]] = value
    return pd.DataFrame(cells, columns=columns, dtype=object)


def _filled(rows: Iterable[dict[int, Any]]) -> Rows:
    """The cells that are not blank, with whole numbers as integers."""
    filled: Rows = {}
    for number, row in enumerate(rows):
        for column, value in row.items():
            if isinstance(value, str) and not value.strip():
                continue
            if isinstance(value, float) and value.is_integer():
                value = int(value)
            filled.setdefault(number, {})[column] = value
    return filled


def _xlsx(content: bytes) -> Iterator[tuple[str, Any]]:
    import openpyxl  # type: ignore[import-untyped]

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        sizes.check_bytes(sum(part.file_size for part in archive.infolist()))
        for name in archive.namelist():
            part = sizes.expanded(archive.open(name))
            if b"sheetData" in part:
                _check_declared_cells(part)

    def values(row: Any) -> dict[int, Any]:
        cells = (cell for cell in row if cell.value is not None)
        return {c.column - 1: np.nan if c.data_type == "e" else c.value for c in cells}

    book = openpyxl.load_workbook(
        io.BytesIO(content), read_only=True, data_only=True, keep_links=False
    )
    for sheet in book.worksheets:
        sheet.reset_dimensions()
        yield sheet.title, map(values, sheet.rows)


def _check_declared_cells(sheet: bytes) -> None:
    """Refuse a sheet by its tags. Counting them takes seconds where parsing them takes minutes."""
    from openpyxl.utils import column_index_from_string  # type: ignore[import-untyped]

    openings = (b"<c ", b"<c>", b"<c/", b":c ")  # An empty cell that has a colour is one too.
    sizes.check_cells(sum(map(sheet.count, openings)))
    sizes.check_cells(sheet.count(b":c>") // 2)

    # openpyxl walks every row up to the last, and every cell of a row up to its last.
    spanned = 0
    row_start = 0
    for row_end in ROW_END.finditer(sheet):
        last = sheet.rfind(b' r="', row_start, row_end.start())
        address = ADDRESS.match(sheet, last) if last >= 0 else None
        row_start = row_end.end()
        if address is None:
            continue

        letters, number = address.groups()
        if letters:
            spanned += column_index_from_string(letters.decode())
        sizes.check_cells(max(spanned, int(number)))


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
