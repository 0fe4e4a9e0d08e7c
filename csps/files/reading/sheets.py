"""The filled cells of a workbook. pandas would build every cell up to the farthest one."""

import io
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from typing import IO, Any

import numpy as np
import pandas as pd

from csps import hooks
from csps.errors import DataError
from csps.files.reading import notices, sizes
from csps.files.reading.layout import FIRST_ROWS, header_row
from csps.files.reading.options import Options, chosen_table

Rows = dict[int, dict[int, Any]]  # the values by row and then by column, both from 0
NumberedRows = Iterable[tuple[int, dict[int, Any]]]

# openpyxl's words on a workbook's looks, which bear on no value.
HARMLESS = ".*(extension is not supported|no default style|no stylesheet|header or footer)"


def read(content: bytes, options: Options) -> pd.DataFrame:
    """The chosen sheet. The content tells the format, since endings are often wrong."""
    if not content:
        raise DataError("The file is empty. Copy or save it again.")

    tables = {}
    with notices.Summarised("openpyxl", HARMLESS):
        sheets = _xlsx(content, options.sheet) if content.startswith(b"PK") else _xls(content)

        # The chosen sheet comes first, so that the others need not be read, however large.
        for name in sorted(sheets, key=lambda name: name != options.sheet):
            rows = _filled(sheets[name])
            if any(len(row) > 1 for row in rows.values()):  # A sheet of notes is no table.
                tables[name] = rows
            if options.sheet in tables:
                break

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


def _filled(rows: NumberedRows) -> Rows:
    """The cells that are not blank, with whole numbers as integers."""
    filled: Rows = {}
    for number, row in rows:
        for column, value in row.items():
            if isinstance(value, str) and not value.strip():
                continue
            if isinstance(value, float) and value.is_integer():
                value = int(value)
            filled.setdefault(number, {})[column] = value
    return filled


def _xlsx(content: bytes, chosen: str | None) -> dict[str, NumberedRows]:
    """Each sheet's rows, which are parsed only when they are asked for."""
    import openpyxl  # type: ignore[import-untyped]

    # Opening a workbook can take as long as reading it, so what is sure to be read is judged now.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        sheets = [part for part in archive.infolist() if "worksheets/" in part.filename]
        sizes.check_bytes(sum(part.file_size for part in archive.infolist() if part not in sheets))
        if chosen is None:
            for part in sheets:
                _check_sheet(archive.open(part))

    def rows(sheet: Any) -> NumberedRows:
        _check_sheet(hooks.sheet_xml(sheet))
        for number, cells in hooks.stored_cells(sheet):
            values = {}
            for cell in cells:
                if cell["value"] is not None:
                    is_error = cell["data_type"] == "e"
                    values[cell["column"] - 1] = np.nan if is_error else cell["value"]
            yield number - 1, values

    book = openpyxl.load_workbook(
        io.BytesIO(content), read_only=True, data_only=True, keep_links=False
    )
    return {sheet.title: rows(sheet) for sheet in book.worksheets}


def _check_sheet(stream: IO[bytes]) -> None:
    """Refuse a sheet by its tags. Counting them takes seconds where parsing them takes minutes."""
    xml = sizes.expanded(stream)

    # A value stands between <v> and </v>, or <is> and </is>. A cell with only a colour has none.
    values = (xml.count(b"v>") + xml.count(b"is>")) // 2
    blank_results = xml.count(b"<v></v>")
    sizes.check_cells(values - blank_results)


def _xls(content: bytes) -> dict[str, NumberedRows]:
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

    def rows(sheet: Any) -> NumberedRows:
        for number, row in enumerate(sheet.get_rows()):
            yield number, dict(enumerate(map(value, row)))

    return {sheet.name: rows(sheet) for sheet in book.sheets()}
