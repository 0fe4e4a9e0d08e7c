"""Delimited text: its encoding, its delimiter, and the evenness of its rows."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pandas as pd

from csps.errors import DataError, listing, warn
from csps.files.reading.layout import FIRST_ROWS, header_row

MARKS = {  # UTF-32's mark begins with UTF-16's, so it comes first.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
DELIMITERS = "\t;|, "
NOT_WINDOWS_1252 = re.compile(b"[\x00\x81\x8d\x8f\x90\x9d]")
GLANCE = 200  # bytes that tell UTF-16 without a mark, by its zeros


def read(
    content: bytes, header: int | None, encoding: str | None, delimiter: str | None
) -> tuple[pd.DataFrame, str]:
    """The cells as text under their column names, and the delimiter."""
    content = _as_utf8(content, encoding)
    if delimiter is None:
        delimiter = max(DELIMITERS, key=lambda candidate: _evenness(content, candidate))
    elif len(delimiter) != 1:
        raise DataError(f"delimiter={delimiter!r} must be one character, such as ';' or '\\t'.")
    if delimiter == " ":
        content = re.sub(rb"(?m) +$", b"", content)

    first_rows = list(islice(_rows(content, delimiter), FIRST_ROWS + (header or 0)))
    if _has_row_labels(content, first_rows):
        first_rows[0].insert(0, "")
    position = header_row(first_rows, header)
    names = first_rows[position]

    widest = _check_rows(content, delimiter, names, below=position)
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


def _has_row_labels(content: bytes, rows: list[list[str]]) -> bool:
    """R's write.table quotes its row labels, and gives them no place in the header."""
    if not re.match(b'".*"\n"', content):
        return False
    return {len(row) for row in rows[1:]} == {len(rows[0]) + 1}


def _check_rows(content: bytes, delimiter: str, names: list[str], below: int) -> int:
    """Refuse a row with a value too many or too few. Gives the most fields, blank ones too."""
    last_named = max(k for k, name in enumerate(names, start=1) if name.strip())
    numbered = enumerate(_rows(content, delimiter), start=1)

    widest = len(names)
    joined = []
    for number, row in islice(numbered, below + 1, None):
        if len(row) != len(names):
            widest = max(widest, len(row))
            misplaced = row[len(names) :] if len(row) >= last_named else row
            if "".join(misplaced).strip():
                raise DataError(
                    f"Row {number} has {len(row)} fields but the header has {len(names)}: "
                    f"{delimiter.join(row)[:80]!r}. Remove notes, complete the row, quote values "
                    f"that contain {delimiter!r}, or write it from R with row.names=FALSE."
                )

        line = "".join(row)
        if "\n" in line and line.count(delimiter) >= len(names) - 1:
            joined.append(number)

    if joined:
        where = f"row {joined[0]}" if len(joined) == 1 else f"each of rows {listing(joined)}"
        warn(f"A quotation mark in {where} joins lines that look like rows. Check it.")
    return widest


def _evident_encoding(content: bytes) -> str | None:
    """The encoding that a byte order mark shows, or the zeros in every other byte of UTF-16."""
    for mark, encoding in MARKS.items():
        if content.startswith(mark):
            return encoding

    start = content[:GLANCE]
    if start.count(0) <= len(start) / 4:
        return None
    zeros_first = start[::2].count(0) > start[1::2].count(0)
    return "utf-16-be" if zeros_first else "utf-16-le"


def _as_utf8(content: bytes, encoding: str | None) -> bytes:
    encoding = encoding or _evident_encoding(content)
    cure = "Correct the file's ending, name its encoding=, or save it as CSV in UTF-8."
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None or NOT_WINDOWS_1252.search(content):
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
    rows = islice(_rows(content, delimiter), FIRST_ROWS)
    widths = Counter(len(row) for row in rows if len(row) > 1)
    alike = max(widths.values(), default=0)
    return alike / 2 if delimiter == " " else alike
