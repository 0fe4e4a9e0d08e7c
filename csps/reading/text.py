"""Delimited text: its encoding, its delimiter, and the evenness of its rows."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pandas as pd

from csps.errors import DataError, warn
from csps.reading.layout import FIRST_ROWS, header_row

MARKS = {  # UTF-32's mark begins with UTF-16's, so it comes first.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read(
    content: bytes, header: int | None, encoding: str | None, delimiter: str | None
) -> tuple[pd.DataFrame, str]:
    """The cells as text under their column names, and the delimiter."""
    content = _as_utf8(content, encoding)
    if delimiter is None:
        delimiter = max("\t;|,", key=lambda candidate: _even_rows(content, candidate))
    elif len(delimiter) != 1:
        raise DataError(f"delimiter={delimiter!r} must be one character, such as ';' or '\\t'.")
    first = list(islice(_rows(content, delimiter), FIRST_ROWS + (header or 0)))
    position = header_row(first, header)
    names = first[position]
    named = max(k for k, name in enumerate(names, start=1) if name.strip())

    widest = len(names)
    for number, row in enumerate(islice(_rows(content, delimiter), position, None), position + 1):
        if len(row) != len(names):
            widest = max(widest, len(row))
            spill = row[len(names) :] if len(row) >= named else row
            if any(cell.strip() for cell in spill):
                raise DataError(
                    f"Row {number} has {len(row)} fields but the header has {len(names)}: "
                    f"{delimiter.join(row)[:80]!r}. Remove notes from the table, complete the "
                    f"row, or put quotes around values that contain {delimiter!r}."
                )
    frame = pd.read_csv(
        io.BytesIO(content),
        sep=delimiter,
        names=range(widest),
        skiprows=position + 1,
        dtype=object,
        na_filter=False,
        skipinitialspace=True,
    )
    return frame.iloc[:, : len(names)].set_axis(names, axis=1), delimiter


def _as_utf8(content: bytes, encoding: str | None) -> bytes:
    if encoding is None:
        encoding = next((name for mark, name in MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 4:
        encoding = (
            "utf-16-be" if content[:200:2].count(0) > content[1:200:2].count(0) else "utf-16-le"
        )
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None or re.search(b"[\x00\x81\x8d\x8f\x90\x9d]", content):
            raise DataError(
                f"The file is not text in {error.encoding} (byte {error.start}). Name its encoding "
                "with encoding=, or save it as CSV in UTF-8."
            ) from error
        text = content.decode("cp1252")
        example = text[max(error.start - 10, 0) : error.start + 10]
        warn(
            f"The file is not UTF-8 and was read as Windows-1252, giving {example!r}. If those "
            "letters are wrong, name the code page, such as encoding='cp1250'."
        )
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text:
        raise DataError(
            "The file is not delimited text. Give it its format's ending, such as .xlsx."
        )
    return re.sub("\r+\n|\r", "\n", text).encode()


def _rows(content: bytes, delimiter: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _even_rows(content: bytes, delimiter: str) -> int:
    """How many of the first rows this delimiter splits into the same number of fields."""
    rows = islice(_rows(content, delimiter), FIRST_ROWS)
    return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)
