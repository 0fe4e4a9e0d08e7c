"""Compressed files, and the formats of Excel, Stata, SAS and R."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from csps.errors import DataError, check_option, listing
from csps.reading.layout import FIRST_ROWS, header_row

DECOMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": gzip.decompress,
    ".bz2": bz2.decompress,
    ".xz": lzma.decompress,
}


class Options(NamedTuple):
    """The arguments of `read_table` that concern these formats, and the file's ending."""

    sheet: str | None
    header: int | None
    encoding: str | None
    suffix: str


def unpacked(path: Path) -> tuple[bytes, str]:
    """The file's content without its compression, and the ending that names its format."""
    content, suffix = path.read_bytes(), path.suffix.lower()
    if suffix in DECOMPRESSORS:
        return DECOMPRESSORS[suffix](content), Path(path.stem).suffix.lower()
    if suffix == ".zip":
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = [n for n in archive.namelist() if not (n[-1] == "/" or "__MACOSX" in n)]
            if len(names) != 1:
                raise DataError(f"The archive holds [{listing(names)}]. Unpack the one to read.")
            return archive.read(names[0]), Path(names[0]).suffix.lower()
    return content, suffix


def _one_of(tables: Mapping[str, pd.DataFrame], sheet: str | None) -> pd.DataFrame:
    if not tables:
        raise DataError("The file holds no table of data. Save a sheet or a data frame in it.")
    if sheet is not None:
        check_option("sheet", sheet, tables)
    elif len(tables) > 1:
        raise DataError(f"The file holds the tables {listing(tables)}. Choose one with sheet=.")
    return tables[sheet or next(iter(tables))]


def _excel(content: bytes, options: Options) -> pd.DataFrame:
    try:
        sheets = pd.read_excel(
            io.BytesIO(content), None, header=None, dtype=object, na_filter=False
        )
    except ImportError as error:
        raise DataError("Excel files need two more packages: pip install openpyxl xlrd.") from error
    # A sheet of notes, with one cell in a row, is no table.
    tables = {name: s for name, s in sheets.items() if ((s != "").sum(axis=1) > 1).any()}
    cells = _one_of(tables, options.sheet)
    first = cells.head(FIRST_ROWS + (options.header or 0)).fillna("").map(str).to_numpy().tolist()
    position = header_row(first, options.header)
    return cells.iloc[position + 1 :].set_axis(first[position], axis=1)


def _stata(content: bytes, options: Options) -> pd.DataFrame:
    return pd.read_stata(io.BytesIO(content))


def _sas(content: bytes, options: Options) -> pd.DataFrame:
    return pd.read_sas(io.BytesIO(content), format="sas7bdat", encoding=options.encoding or "infer")


def _sas_transport(content: bytes, options: Options) -> pd.DataFrame:
    frame = pd.read_sas(io.BytesIO(content), format="xport", encoding=options.encoding or "utf-8")
    return frame.replace(16.0**-65, 0.0)  # pandas turns this format's zero into 5.4e-79.


def _r(content: bytes, options: Options) -> pd.DataFrame:
    import rdata

    def dates(unit: Any) -> Callable[[Any, Any], Any]:
        return lambda values, attributes: pd.to_datetime(values, unit=unit).to_numpy()

    # Without these, R's dates would arrive as plain numbers.
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": dates("D"), "POSIXct": dates("s")}
    parsed = rdata.parser.parse_data(content, extension=options.suffix)
    found = rdata.conversion.convert(parsed, classes, default_encoding=options.encoding or "utf-8")
    objects = found if isinstance(found, dict) else {"data": found}
    frames = {str(name): x for name, x in objects.items() if isinstance(x, pd.DataFrame)}
    return _one_of(frames, options.sheet)


READERS: dict[str, Callable[[bytes, Options], pd.DataFrame]] = {
    **dict.fromkeys([".xlsx", ".xlsm", ".xls"], _excel),
    ".dta": _stata,
    ".sas7bdat": _sas,
    ".xpt": _sas_transport,
    **dict.fromkeys([".rda", ".rdata", ".rds"], _r),
}
