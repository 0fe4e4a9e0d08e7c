"""Refuse a small file that would expand to fill the memory."""

import bz2
import gzip
import io
import lzma
from collections.abc import Callable
from typing import IO, Any

import pandas as pd

from csps.errors import DataError

MAX_BYTES = 1_000_000_000
"""The most that a compressed file, or the table built from it, may take in memory."""
MAX_CELLS = 25_000_000
"""The most cells that a worksheet's table may have."""

CELL_BYTES = 8  # of a number, or of the place where a text is kept
CODE_BYTES = 1  # the least that a factor takes in each row
STEP = 2**24  # bytes to decompress at a time


def check_bytes(size: int) -> None:
    """Refuse an expanded size above `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise DataError(
            f"It expands to more than {MAX_BYTES / 1e9:g} GB (csps.files.reading.sizes.MAX_BYTES). "
            "Save only the rows and columns that you need, or save it without compression."
        )


def check_expansion(size: int, stored: int) -> None:
    """As `check_bytes`, except that a file of `stored` bytes may always hold that many."""
    if size > stored:
        check_bytes(size)


def check_text(frame: pd.DataFrame, stored: int) -> None:
    """Refuse text that a file stores once, before it is copied to every row."""
    check_expansion(text_bytes(frame), stored)


def text_bytes(frame: pd.DataFrame) -> int:
    """The length of a table's text. A factor holds each label once, however many rows have it."""
    size = 0
    for _, values in frame.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            size += sum(len(str(level)) for level in values.cat.categories)
        elif isinstance(values.dtype, pd.StringDtype):
            size += int(values.str.len().sum())
        elif values.dtype == object:
            size += sum(len(cell) for cell in values if isinstance(cell, str))
    return size


def check_cells(count: int) -> None:
    """Refuse a sheet with more cells than `MAX_CELLS`."""
    if count > MAX_CELLS:
        raise DataError(
            f"A sheet's table has {count:,} cells, and the limit is {MAX_CELLS:,} "
            "(csps.files.reading.sizes.MAX_CELLS). Save the table alone, as CSV."
        )


def decompressor(opener: Callable[..., Any]) -> Callable[[bytes], bytes]:
    """From a function such as `gzip.open`, one that decompresses within the limit."""
    return lambda content: expanded(opener(io.BytesIO(content)))


def expanded(stream: IO[bytes]) -> bytes:
    """All that the stream holds, in steps, since its header may not tell the size."""
    with stream, io.BytesIO() as content:
        while content.write(stream.read(STEP)):
            check_bytes(content.tell())
        return content.getvalue()


DECOMPRESSORS = {
    ".gz": decompressor(gzip.open),
    ".bz2": decompressor(bz2.open),
    ".xz": decompressor(lzma.open),
}
