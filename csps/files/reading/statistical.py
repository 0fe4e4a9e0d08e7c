"""Files of Stata, SAS and SPSS, with their dates and value labels."""

import codecs
import io
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from csps import hooks
from csps.errors import DataError
from csps.files.reading import sizes
from csps.files.reading.options import Options, labelled
from csps.files.reading.text import warn_of_code_page

FORMATS = {".dta": "dta", ".sav": "sav", ".zsav": "sav", ".sas7bdat": "sas7bdat", ".xpt": "xport"}
"""pyreadstat's name for each ending."""

COMPRESSIBLE = ("sav", "sas7bdat")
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
        frame, about = _within_limit(reader, content)
    else:
        frame, about = reader(io.BytesIO(content))

    for name in frame:
        if about.readstat_variable_types[name] == "float":
            frame[name] = frame[name].astype(np.float32)  # as stored, for the codes for missing

        shown_as = (about.original_variable_types[name] or "").rstrip("0123456789.")
        calendar = _calendar(kind, shown_as)
        if shown_as.startswith(("%t", "%d")):
            frame[name] = pd.read_stata(io.BytesIO(content), columns=[name])[name]
        elif calendar:
            origin, step = calendar
            elapsed = step * frame[name].to_numpy(float)
            frame[name] = origin + elapsed.astype("m8[ms]")
        elif name in about.variable_value_labels:
            frame[name] = labelled(frame[name], about.variable_value_labels[name], options)

    if kind == "dta" and not encoding and not STATA_IN_UTF8.match(content):
        _warn_of_accents(frame)
    return frame


def _check_xport(content: bytes) -> None:
    tables = content.count(b"RECORD*******MEMB")
    if tables != 1 or len(content) % XPORT_RECORD:
        raise DataError("This is not one whole table in SAS's XPORT format (CPORT is not read).")


def _within_limit(reader: Callable[..., Any], content: bytes) -> tuple[pd.DataFrame, Any]:
    """The table and its description, unless its header says that it expands too far."""
    _, about = reader(io.BytesIO(content), metadataonly=True)
    row_bytes = max(sum(about.variable_storage_width.values()), 1)
    if about.number_rows is not None:
        sizes.check_expansion(about.number_rows * row_bytes, stored=len(content))
        return reader(io.BytesIO(content))

    # A header need not count the rows. Then one more than fit is enough to tell.
    fitting = max(sizes.MAX_BYTES, len(content)) // row_bytes
    frame, about = reader(io.BytesIO(content), row_limit=fitting + 1)
    sizes.check_expansion(len(frame) * row_bytes, stored=len(content))
    return frame, about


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
    labels = pd.unique(frame.select_dtypes(exclude="number").to_numpy().ravel())
    for word in map(str, [*frame.columns, *labels]):
        if not word.isascii():
            warn_of_code_page(word)
            return
