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
from csps.files.reading.layout import FIRST_ROWS, header_row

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
        delimiter = max("\t;|, ", key=lambda candidate: _evenness(content, candidate))
    elif len(delimiter) != 1:
        raise DataError(f"delimiter={delimiter!r} must be one character, such as ';' or '\\t'.")
    if delimiter == " ":
        content = re.sub(rb"(?m) +$", b"", content)
    first = list(islice(_rows(content, delimiter), FIRST_ROWS + (header or 0)))
    # R's write.table quotes its row labels, and gives them no place in the header.
    if re.match(b'".*"\n"', content) and {len(row) - len(first[0]) for row in first[1:]} == {1}:
        first[0].insert(0, "")
    position = header_row(first, header)
    names = first[position]
    named = max(k for k, name in enumerate(names, start=1) if name.strip())

    widest = len(names)
    for number, row in islice(enumerate(_rows(content, delimiter), 1), position + 1, None):
        if len(row) != len(names):
            widest = max(widest, len(row))
            if "".join(row[len(names) :] if len(row) >= named else row).strip():
                raise DataError(
                    f"Row {number} has {len(row)} fields but the header has {len(names)}: "
                    f"{delimiter.join(row)[:80]!r}. Remove notes, complete the row, quote values "
                    f"that contain {delimiter!r}, or write it from R with row.names=FALSE."
                )
        if "\n" in (line := "".join(row)) and line.count(delimiter) >= len(names) - 1:
            warn(f"A quotation mark in row {number} joins lines that look like rows. Check it.")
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
    marked = next((name for mark, name in MARKS.items() if content.startswith(mark)), None)
    encoding, start = encoding or marked, content[:200]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    cure = "Correct the file's ending, name its encoding=, or save it as CSV in UTF-8."
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None or re.search(b"[\x00\x81\x8d\x8f\x90\x9d]", content):
            raise DataError(
                f"Byte {error.start} is not text in {error.encoding}. {cure}"
            ) from error
        text = content.decode("cp1252")
        warn_of_code_page(text[max(error.start - 10, 0) : error.start + 10])
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text:
        raise DataError(f"The file holds zero bytes, which are not text. {cure}")
    return re.sub("\r+\n|\r", "\n", text).encode()


def warn_of_code_page(example: str) -> None:
    """Say that the encoding was guessed."""
    cure = "If those letters are wrong, name the code page, such as encoding='cp1250'."
    warn(f"The file is not UTF-8 and was read as Windows-1252, giving {example!r}. {cure}")


def _rows(content: bytes, delimiter: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _evenness(content: bytes, delimiter: str) -> float:
    """How many of the first rows split alike. Spaces count half, since titles have them too."""
    widths = Counter(len(r) for r in islice(_rows(content, delimiter), FIRST_ROWS) if len(r) > 1)
    return max(widths.values(), default=0) / (2 if delimiter == " " else 1)
