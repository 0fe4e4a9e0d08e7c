"""Files of Stata, SAS and SPSS, with their dates and value labels."""

import codecs
import io
import re
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from csps import hooks
from csps.errors import DataError
from csps.files.reading import notices, sizes
from csps.files.reading.options import Options, labelled
from csps.files.reading.text import warn_of_code_page

FORMATS = {".dta": "dta", ".sav": "sav", ".zsav": "sav", ".sas7bdat": "sas7bdat", ".xpt": "xport"}
"""pyreadstat's name for each ending."""

COMPRESSIBLE = ("sav", "sas7bdat")
PARTS_IN_LIMIT = 4  # A table that may be too large is read a quarter of the limit at a time.
XPORT_RECORD = 80  # bytes
STATA_IN_UTF8 = re.compile(b"<stata_dta><header><release>1(1[89]|2)")  # from version 14 on

SPSS_DATES = re.compile("[AEJS]?DATE(TIME)?|YMDHMS|(MO|Q|WK)YR")
SPSS_ORIGIN = np.datetime64("1582-10-14")
SAS_ORIGIN = np.datetime64("1960-01-01")
SECOND = 1000  # in milliseconds
DAY = 86_400 * SECOND


def read(content: bytes, options: Options) -> pd.DataFrame:
    """The file's table."""
    import pyreadstat

    kind = FORMATS[options.suffix]
    if kind == "xport":
        _check_xport(content)

    encoding = None
    if options.encoding:
        encoding = codecs.lookup(options.encoding).name.replace("iso8", "iso-8")

    # pyreadstat's own dates leave out some kinds, and mistake others.
    reader = getattr(pyreadstat, f"read_{kind}")
    reader = partial(reader, disable_datetime_conversion=True, encoding=encoding)
    if kind in COMPRESSIBLE:
        parts, about = _within_limit(reader, content)
    else:
        whole, about = reader(io.BytesIO(content))
        parts = [whole]

    columns = {}
    size = 0
    partly_labelled: notices.PartlyLabelled = {}
    for name in about.column_names:
        values = pd.concat([_unpacked(part.pop(name)) for part in parts], ignore_index=True)
        if about.readstat_variable_types[name] == "float":
            values = values.astype(np.float32)  # as stored, for the codes for missing

        shown_as = (about.original_variable_types[name] or "").rstrip("0123456789.")
        calendar = _calendar(kind, shown_as)
        if shown_as.startswith(("%t", "%d")):
            values = pd.read_stata(io.BytesIO(content), columns=[name])[name]
        elif calendar:
            origin, step = calendar
            elapsed = step * values.to_numpy(float)
            values = pd.Series(origin + elapsed.astype("m8[ms]"))
        elif name in about.variable_value_labels:
            labels = about.variable_value_labels[name]
            values = labelled(values, labels, options, partly=partly_labelled)
        columns[name] = values

        size += values.array.nbytes
        if len(parts) > 1:  # Codes that could not become a factor take more than was counted.
            sizes.check_expansion(size, stored=len(content))

    frame = pd.DataFrame(columns)
    notices.warn_of_kept_codes(partly_labelled)
    if kind == "dta" and not encoding and not STATA_IN_UTF8.match(content):
        _warn_of_accents(frame)
    return frame


def _check_xport(content: bytes) -> None:
    tables = content.count(b"RECORD*******MEMB")
    if tables != 1 or len(content) % XPORT_RECORD:
        raise DataError("This is not one whole table in SAS's XPORT format (CPORT is not read).")


def _within_limit(reader: Callable[..., Any], content: bytes) -> tuple[list[pd.DataFrame], Any]:
    """The table in one or more parts, and its description, unless it takes too much memory."""
    _, about = reader(io.BytesIO(content), metadataonly=True)
    coded = [name for name in about.column_names if name in about.variable_value_labels]
    limit = max(sizes.MAX_BYTES, len(content))

    # A row takes at least its numbers and codes, and at most the widths declared for its text.
    declared = max(sum(about.variable_storage_width.values()), 1)
    uncoded = sizes.CELL_BYTES * (about.number_columns - len(coded))
    least = sizes.CODE_BYTES * len(coded) + uncoded
    if about.number_rows is not None:  # A header need not count the rows.
        if about.number_rows * declared <= limit:
            whole, about = reader(io.BytesIO(content))
            return [whole], about
        sizes.check_expansion(about.number_rows * least, stored=len(content))

    # Only the rows can tell, since text is mostly far shorter than its column is wide.
    step = max(limit // (PARTS_IN_LIMIT * declared), 1)
    parts = []
    size = 0
    for first in count(0, step):
        part, _ = reader(io.BytesIO(content), row_offset=first, row_limit=step)
        if first and part.empty:
            break

        part = part.astype(dict.fromkeys(coded, "category"))
        size += sum(part[name].array.nbytes for name in coded) + sizes.text_bytes(part)
        size += len(part) * uncoded
        sizes.check_expansion(size, stored=len(content))

        parts.append(part)
        if len(part) < step:
            break
    return parts, about


def _unpacked(values: pd.Series) -> pd.Series:
    """A column's own values, where `_within_limit` held them as a factor."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.astype(values.cat.categories.dtype)
    return values


def _calendar(kind: str, shown_as: str) -> tuple[np.datetime64, int] | None:
    """If SPSS or SAS shows a column as dates: their origin, and the milliseconds in one step."""
    if kind == "sav":
        return (SPSS_ORIGIN, SECOND) if SPSS_DATES.fullmatch(shown_as) else None

    in_days, in_seconds = hooks.sas_date_formats()
    if shown_as in (*in_seconds, "IS8601DT"):
        return SAS_ORIGIN, SECOND
    if shown_as in (*in_days, "IS8601DA"):
        return SAS_ORIGIN, DAY
    return None


def _warn_of_accents(frame: pd.DataFrame) -> None:
    """Warn of the first name or label whose letters depend on the encoding."""
    texts = frame.select_dtypes(exclude=["number", "datetime"])
    labels = [label for _, values in texts.items() for label in values.unique()]
    for word in map(str, [*frame.columns, *labels]):
        if not word.isascii():
            warn_of_code_page(word)
            return
