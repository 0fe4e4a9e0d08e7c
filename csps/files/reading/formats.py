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
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from csps.errors import DataError, check_option, listing, warn
from csps.files.reading import sheets, sizes
from csps.files.reading.cells import without_codes
from csps.files.reading.layout import FIRST_ROWS, header_row
from csps.files.reading.text import warn_of_code_page

DECOMPRESSORS = {
    ".gz": sizes.decompressor(gzip.open),
    ".bz2": sizes.decompressor(bz2.open),
    ".xz": sizes.decompressor(lzma.open),
}
SIGNATURES = {b"\x1f\x8b": ".gz", b"BZh": ".bz2", b"\xfd7zXZ": ".xz"}
READSTAT = {".dta": "dta", ".sav": "sav", ".zsav": "sav", ".sas7bdat": "sas7bdat", ".xpt": "xport"}
SPSS_DATES = re.compile("[AEJS]?DATE(TIME)?|YMDHMS|(MO|Q|WK)YR")
UNREAD = ".ods .xlsb .numbers .por .json .xml .html .feather .h5 .mat .pkl .dbf .mdb .pdf .docx"
HARMLESS = "Missing constructor"  # rdata's words on a class, which do not name the column
PLAIN_CLASSES = "AsIs labelled numeric integer character logical matrix array"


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
        return DECOMPRESSORS[suffix](content), Path(path.stem).suffix.lower()
    if suffix == ".zip":
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = [n for n in archive.namelist() if not (n[-1] == "/" or "__MACOSX" in n)]
            if len(names) != 1:
                raise DataError(f"The archive holds [{listing(names)}]. Unpack the one to read.")
            return sizes.expanded(archive.open(names[0])), Path(names[0]).suffix.lower()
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
    # A sheet of notes, with one cell in a row, is no table.
    tables = {n: s for n, s in sheets.read(content).items() if any(len(r) > 1 for r in s.values())}
    top = FIRST_ROWS + (options.header or 0)
    cells = sheets.grid(_one_of(tables, options.sheet), top)
    first = cells.head(top).fillna("").map(str).to_numpy().tolist()
    position = header_row(first, options.header)
    frame = cells.iloc[position + 1 :].set_axis(first[position], axis=1)
    frame.attrs["places"] = list(cells)
    return frame


def _labelled(values: pd.Series, labels: Mapping[Any, str], options: Options) -> pd.Series:
    """The labels in the order of their codes, if each code has its own; else the codes."""
    gone = [code for code, label in labels.items() if label in options.missing]
    values = without_codes(values.mask(values.isin(gone)), options.missing, values.dtype)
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
        if about.readstat_variable_types[name] == "float":
            frame[name] = frame[name].astype(np.float32)  # as stored, for the codes for missing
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
        seconds = pd.Series(values, dtype=float) * (86400 if "Date" in about["class"] else 1)
        # Microseconds reach year 9999, which often stands for "still open".
        times = pd.Series((1e6 * seconds.where(np.isfinite(seconds))).round().to_numpy("M8[us]"))
        zone = str(about.get("tzone", [""])[0]) or "UTC"  # Give the clock that R shows.
        return times.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)

    def factor(values: Any, about: Any) -> Any:
        """R allows a level to be NA, or to occur twice."""
        levels = pd.Series(about["levels"])
        cells = levels.reindex(pd.Series(values, dtype=float) - 1).to_numpy()
        return pd.Categorical(cells, levels.dropna().unique(), "ordered" in about["class"])

    def with_missing_codes(values: Any, about: Any) -> Any:
        values = pd.Series(values).mask(np.isin(values, about.get("na_values", [])))
        return values.mask(values.between(*about["na_range"])) if "na_range" in about else values

    def long_integers(values: Any, about: Any) -> Any:
        return pd.arrays.IntegerArray(values.view("i8"), values.view("i8") == -(2**63))

    def attribute(node: Any, name: str) -> Any:
        link = node.attributes
        while link is not None and link.info.type.name == "LIST":
            if convert(link.tag) == name:
                return link.value[0]
            link = link.value[1]
        return None

    def words(node: Any, name: str) -> list[str]:
        found = attribute(node, name)
        return [] if found is None else [str(word) for word in convert(found)]

    def column(node: Any, name: str) -> Any:
        if "data.frame" in (kinds := words(node, "class")):
            return table(node)
        if node.info.type.name not in ("LGL", "INT", "REAL", "CPLX", "STR"):
            return warn(f"The column {name!r} is a list or an object in R, and was left out.")
        if {"Date", "POSIXct"} & set(kinds) and np.isinf(node.value).any():
            warn(f"The column {name!r} has infinite dates, which became blank.")
        values, labels = convert(node), attribute(node, "labels")
        if (
            labels is not None
            and {"haven_labelled", "labelled"} & set(kinds)
            and "factor" not in kinds
        ):
            named = zip(np.asarray(convert(labels)).tolist(), words(labels, "names"), strict=False)
            return _labelled(pd.Series(values, name=name), dict(named), options)
        if set(kinds).difference(PLAIN_CLASSES.split()) and not set(kinds) & set(classes):
            what = " in ".join([repr(kinds[0]), *words(node, "units")[:1]])
            warn(f"The column {name!r} is R's {what}, and was read as its bare values. Check them.")
        return values

    def table(frame: Any) -> pd.DataFrame:
        parts = []
        for name, node in zip(words(frame, "names"), frame.value, strict=True):
            if (values := column(node, name)) is None:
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

    while packing := next((s for mark, s in SIGNATURES.items() if content.startswith(mark)), None):
        content = DECOMPRESSORS[packing](content)
    parsed = parser.parse_data(content, extension=options.suffix)
    classes = {**conversion.DEFAULT_CLASS_MAP, "Date": dates, "POSIXct": dates}
    classes |= {"factor": factor, "ordered": factor, "integer64": long_integers}
    classes |= dict.fromkeys(["haven_labelled", "labelled_spss"], with_missing_codes)
    encoding = options.encoding or parsed.extra.encoding or "utf-8"
    convert = conversion.SimpleConverter(classes, default_encoding=encoding).convert
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", HARMLESS)
        return table(_one_of(tables(parsed.object, "data"), options.sheet))


def _parquet(content: bytes, options: Options) -> pd.DataFrame:
    import pyarrow.parquet  # type: ignore[import-untyped]

    def read(names: list[str] | None) -> pd.DataFrame:
        # Spark's dates would be taken as nanoseconds, and wrap around after 2262.
        how: Any = {"dtype_backend": "numpy_nullable", "coerce_int96_timestamp_unit": "us"}
        return pd.read_parquet(io.BytesIO(content), "pyarrow", names, **how)

    import_module("pandas.core.arrays.arrow.extension_types")  # Or intervals look like records.
    file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    cells = file.metadata.num_rows * file.metadata.num_columns
    sizes.check_bytes(max(8 * cells, sum(group.total_byte_size for group in groups)))
    nested = [field.name for field in file.schema_arrow if pyarrow.types.is_nested(field.type)]
    if nested:
        warn(f"The columns {listing(nested)} hold lists or records, and were left out.")
    names = [name for name in file.schema_arrow.names if name not in nested]
    try:
        frame = read(names if nested else None)
    except (ValueError, OverflowError):
        for name in names:
            try:
                read([name])
            except (ValueError, OverflowError) as error:
                cure = "Correct it, or save the table without it."
                raise DataError(f"Column {name!r} cannot be read ({error}). {cure}") from error
        raise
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
