"""Compressed files, and the formats of Excel, Stata, SAS, SPSS, R and Parquet."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from csps.errors import DataError, check_option, listing, warn
from csps.files.reading.layout import FIRST_ROWS, header_row
from csps.files.reading.text import warn_of_code_page

DECOMPRESSORS = {".gz": gzip.decompress, ".bz2": bz2.decompress, ".xz": lzma.decompress}
READSTAT = {".dta": "dta", ".sav": "sav", ".zsav": "sav", ".sas7bdat": "sas7bdat", ".xpt": "xport"}
SPSS_DATES = re.compile("[AEJS]?DATE(TIME)?|YMDHMS|(MO|Q|WK)YR")
UNREAD = ".ods .xlsb .numbers .por .json .xml .html .feather .h5 .mat .pkl .dbf .mdb .pdf .docx"
HARMLESS = '.*constructor.*(will be used|"(AsIs|col_spec|collector)")'  # rdata's words on tibbles


class Options(NamedTuple):
    """The arguments of `read_table` that concern these formats, and the file's ending."""

    sheet: str | None
    header: int | None
    encoding: str | None
    suffix: str
    missing: Collection[object] = ()


def unpacked(path: Path) -> tuple[bytes, str]:
    """The file's content without its compression, and the ending that names its format."""
    content, suffix = path.read_bytes(), path.suffix.lower()
    if suffix in DECOMPRESSORS:
        decompress: Any = DECOMPRESSORS[suffix]
        return decompress(content), Path(path.stem).suffix.lower()
    if suffix == ".zip":
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = [n for n in archive.namelist() if not (n[-1] == "/" or "__MACOSX" in n)]
            if len(names) != 1:
                raise DataError(f"The archive holds [{listing(names)}]. Unpack the one to read.")
            return archive.read(names[0]), Path(names[0]).suffix.lower()
    return content, suffix


def _one_of(tables: Mapping[str, Any], sheet: str | None) -> Any:
    if not tables:
        raise DataError("The file holds no table of data. Save a sheet or a data frame in it.")
    if sheet is not None:
        check_option("sheet", sheet, tables)
    elif len(tables) > 1:
        raise DataError(f"The file holds the tables {listing(tables)}. Choose one with sheet=.")
    return tables[sheet or next(iter(tables))]


def _excel(content: bytes, options: Options) -> pd.DataFrame:
    sheets = pd.read_excel(io.BytesIO(content), None, header=None, dtype=object, na_filter=False)
    # A sheet of notes, with one cell in a row, is no table.
    tables = {name: s for name, s in sheets.items() if ((s != "").sum(axis=1) > 1).any()}
    cells = _one_of(tables, options.sheet)
    first = cells.head(FIRST_ROWS + (options.header or 0)).fillna("").map(str).to_numpy().tolist()
    position = header_row(first, options.header)
    return cells.iloc[position + 1 :].set_axis(first[position], axis=1)


def _labelled(values: pd.Series, labels: Mapping[Any, str], options: Options) -> pd.Series:
    """The labels in the order of their codes, if each code has its own; else the codes."""
    gone = [code for code, label in labels.items() if label in options.missing]
    values = values.mask(values.isin([*gone, *pd.to_numeric(list(options.missing), "coerce")]))
    codes = sorted(values.dropna().unique())
    used = {code: labels[code] for code in codes if code in labels}
    if used and len(set(used.values())) == len(codes):
        return values.map(used).astype(pd.CategoricalDtype(list(used.values()), ordered=True))
    if used:
        shown = listing(f"{code} = {label}" for code, label in used.items())
        cure = "Put any code that means missing in missing=."
        warn(f"{values.name!r} keeps its codes, as not each has its own label: {shown}. {cure}")
    return values


def _statistical(content: bytes, options: Options) -> pd.DataFrame:
    import pyreadstat
    from pandas.io.sas.sas_constants import sas_date_formats, sas_datetime_formats  # not public

    steps = dict.fromkeys([*sas_date_formats, "IS8601DA"], 86_400_000)  # in milliseconds
    steps |= dict.fromkeys([*sas_datetime_formats, "IS8601DT"], 1000)

    if options.suffix == ".xpt" and (content.count(b"RECORD*******MEMB") != 1 or len(content) % 80):
        raise DataError("This is not one whole table in SAS's XPORT format (CPORT is not read).")
    read = getattr(pyreadstat, f"read_{READSTAT[options.suffix]}")
    encoding = options.encoding and codecs.lookup(options.encoding).name.replace("iso8", "iso-8")
    frame, about = read(io.BytesIO(content), disable_datetime_conversion=True, encoding=encoding)
    spss = options.suffix in (".sav", ".zsav")
    for name in frame:  # pyreadstat's own dates leave out some kinds, and mistake others.
        kind = (about.original_variable_types[name] or "").rstrip("0123456789.")
        if kind.startswith(("%t", "%d")):
            frame[name] = pd.read_stata(io.BytesIO(content), columns=[name])[name]
        elif SPSS_DATES.fullmatch(kind) if spss else kind in steps:
            origin, step = ("1582-10-14", 1000) if spss else ("1960-01-01", steps[kind])
            frame[name] = np.datetime64(origin) + (step * frame[name].to_numpy(float)).astype(
                "m8[ms]"
            )
        elif name in about.variable_value_labels:
            frame[name] = _labelled(frame[name], about.variable_value_labels[name], options)
    old_stata = options.suffix == ".dta" and not re.search(b"<release>1(1[89]|2)", content[:40])
    if old_stata and not encoding:
        words = (*frame, *pd.unique(frame.select_dtypes(exclude="number").to_numpy().ravel()))
        if example := next((word for word in map(str, words) if not word.isascii()), None):
            warn_of_code_page(example)  # Before version 14, Stata did not record it.
    return frame


def _r(content: bytes, options: Options) -> pd.DataFrame:
    from rdata import conversion, parser

    def dates(values: Any, about: Any) -> Any:
        times = pd.to_datetime(pd.Series(values), unit="D" if "Date" in about["class"] else "s")
        zone = str(about.get("tzone", [""])[0]) or "UTC"  # Give the clock that R shows.
        return times.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)

    def with_missing_codes(values: Any, about: Any) -> Any:
        values = pd.Series(values).mask(np.isin(values, about.get("na_values", [])))
        return values.mask(values.between(*about["na_range"])) if "na_range" in about else values

    def long_integers(values: Any, about: Any) -> Any:
        return pd.arrays.IntegerArray(values.view("i8"), values.view("i8") == -(2**63))

    def table(columns: dict[str, Any], about: Any) -> pd.DataFrame:
        parts = []
        for name in about["names"]:
            if isinstance(values := columns[name], list | dict):
                warn(f"The column {str(name)!r} is a list in R, and was left out.")
                continue
            part = pd.DataFrame(values.to_numpy() if hasattr(values, "coords") else values)
            # scale() and cbind() give a matrix, whose columns R calls z.1, z.2 and so on.
            names = [f"{name}.{k + 1}" for k in range(part.shape[1])]
            parts.append(part.set_axis(names if names[1:] else [name], axis=1))
        return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)

    def tables(node: Any, name: str) -> dict[str, Any]:
        """The data frames in a workspace or a list. Functions and models stay unopened."""
        if node.info.type.name == "LIST":
            return tables(node.value[0], convert(node.tag)) | tables(node.value[1], name)
        about = conversion.convert_attrs(node, convert) if node.info.type.name == "VEC" else {}
        if "class" in about or node is not parsed.object:
            return {name: node} if "data.frame" in about.get("class", ()) else {}
        members = zip(node.value, about.get("names", ()), strict=False)
        return {str(key): x for member in members for key, x in tables(*member).items()}

    parsed = parser.parse_data(content, extension=options.suffix)
    classes = {**conversion.DEFAULT_CLASS_MAP, "Date": dates, "POSIXct": dates, "data.frame": table}
    classes |= {"haven_labelled": with_missing_codes, "integer64": long_integers}
    encoding = options.encoding or parsed.extra.encoding or "utf-8"
    convert = conversion.SimpleConverter(classes, default_encoding=encoding).convert
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", HARMLESS)
        return convert(_one_of(tables(parsed.object, "data"), options.sheet))


def _parquet(content: bytes, options: Options) -> pd.DataFrame:
    frame = pd.read_parquet(io.BytesIO(content), dtype_backend="numpy_nullable")
    return frame.reset_index([name for name in frame.index.names if name is not None])


def _unread(content: bytes, options: Options) -> pd.DataFrame:
    raise DataError(f"csps does not read the format {options.suffix}. Save the table as CSV.")


READERS: dict[str, Callable[[bytes, Options], pd.DataFrame]] = {
    **dict.fromkeys([".xlsx", ".xlsm", ".xls"], _excel),
    **dict.fromkeys(READSTAT, _statistical),
    **dict.fromkeys([".rda", ".rdata", ".rds"], _r),
    **dict.fromkeys([".parquet", ".pq"], _parquet),
    **dict.fromkeys(UNREAD.split(), _unread),
}
