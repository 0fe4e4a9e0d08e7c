"""Refuse a small file that would expand to fill the memory."""

import io
from collections.abc import Callable
from typing import IO, Any

from csps.errors import DataError

MAX_BYTES = 1_000_000_000
"""The most that a compressed file may expand to."""
MAX_CELLS = 25_000_000
"""The most cells that a worksheet may hold."""


def check_bytes(size: int) -> None:
    """Refuse an expanded size above `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise DataError(
            f"It expands to more than {MAX_BYTES / 1e9:g} GB (csps.files.reading.sizes.MAX_BYTES). "
            "Save only the rows and columns that you need, or save it without compression."
        )


def check_cells(count: int) -> None:
    """Refuse a sheet with more cells than `MAX_CELLS`."""
    if count > MAX_CELLS:
        raise DataError(
            f"A sheet spans {count:,} cells, and the limit is {MAX_CELLS:,} "
            "(csps.files.reading.sizes.MAX_CELLS). Save the table alone, as CSV."
        )


def decompressor(opener: Callable[..., Any]) -> Callable[[bytes], bytes]:
    """From a function such as `gzip.open`, one that decompresses within the limit."""
    return lambda content: expanded(opener(io.BytesIO(content)))


def expanded(stream: IO[bytes]) -> bytes:
    """All that the stream holds, in steps, since its header may not tell the size."""
    with stream, io.BytesIO() as content:
        while content.write(stream.read(2**24)):
            check_bytes(content.tell())
        return content.getvalue()
