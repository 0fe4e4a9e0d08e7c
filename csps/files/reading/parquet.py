"""Parquet files. They store repeated text once, so their size says little of their table's."""

import io
from collections.abc import Iterator
from typing import Any

import pandas as pd

from csps import hooks
from csps.errors import DataError
from csps.files.reading import notices, sizes
from csps.files.reading.options import Options

BATCH_ROWS = 65_536  # pyarrow's own default


def read(content: bytes, options: Options) -> pd.DataFrame:
    """The file's table, without its columns of lists and records."""
    import pyarrow.parquet  # type: ignore[import-untyped]

    hooks.register_arrow_types()
    file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    nested = [field.name for field in file.schema_arrow if pyarrow.types.is_nested(field.type)]
    _check_size(content, file, left_out=nested)
    notices.warn_of_columns(
        nested,
        one="holds lists or records, and was left out.",
        several="hold lists or records, and were left out.",
    )

    names = [name for name in file.schema_arrow.names if name not in nested]
    try:
        frame = _columns(content, names if nested else None)
    except (ValueError, OverflowError):
        _name_unreadable_column(content, names)
        raise
    return frame.reset_index([name for name in frame.index.names if name is not None])


def _columns(content: bytes, names: list[str] | None) -> pd.DataFrame:
    # Spark's dates would be taken as nanoseconds, and wrap around after 2262.
    how: Any = {"dtype_backend": "numpy_nullable", "coerce_int96_timestamp_unit": "us"}
    return pd.read_parquet(io.BytesIO(content), engine="pyarrow", columns=names, **how)


def _name_unreadable_column(content: bytes, names: list[str]) -> None:
    for name in names:
        try:
            _columns(content, [name])
        except (ValueError, OverflowError) as error:
            cure = "Correct it, or save the table without it."
            raise DataError(f"Column {name!r} cannot be read ({error}). {cure}") from error


def _check_size(content: bytes, file: Any, left_out: list[str]) -> None:
    """Refuse by the rows and columns that the file declares, and then by the length of its text."""
    import pyarrow

    about = file.metadata
    groups = [about.row_group(k) for k in range(about.num_row_groups)]
    fields = {field.name: field.type for field in file.schema_arrow if field.name not in left_out}
    factors = {name for name, kind in fields.items() if pyarrow.types.is_dictionary(kind)}

    # An interval is stored as two columns, such as "band.left" and "band.right".
    kept = {
        position: column
        for position, column in enumerate(file.schema)
        if column.path in fields or column.path.rpartition(".")[0] in fields
    }

    size = 0
    for column in kept.values():
        is_factor = column.path in factors and column.physical_type == "BYTE_ARRAY"
        cell_bytes = sizes.CODE_BYTES if is_factor else max(column.length, sizes.CELL_BYTES)
        size += about.num_rows * cell_bytes
    sizes.check_bytes(size)

    for position, column in kept.items():
        chunks = [group.column(position) for group in groups]
        for chunk in chunks:  # Each is unpacked whole.
            sizes.check_bytes(chunk.total_uncompressed_size)
        if column.physical_type != "BYTE_ARRAY" or column.path not in fields:
            continue

        if column.path in factors:
            lengths = _level_bytes(file, column.path)
        else:
            lengths = _text_bytes(content, column.path, chunks)
        for length in lengths:
            size += length
            sizes.check_bytes(size)


def _level_bytes(file: Any, name: str) -> Iterator[int]:
    """The length of a factor's levels. Each group of rows repeats them, and they count once."""
    seen: set[str] = set()
    for group in range(file.num_row_groups):
        for part in file.read_row_group(group, columns=[name])[name].chunks:
            new = set(part.dictionary.to_pylist()) - seen
            seen |= new
            yield sum(map(len, new))


def _text_bytes(content: bytes, name: str, chunks: list[Any]) -> Iterator[int]:
    """The length of a column's text, a batch of rows at a time, without writing it all out."""
    import pyarrow.compute  # type: ignore[import-untyped]
    import pyarrow.parquet

    dictionaries = [name]
    batch_rows = BATCH_ROWS
    if any(coding.startswith("DELTA") for chunk in chunks for coding in chunk.encodings):
        # pyarrow cannot read these as a dictionary. No text is longer than its whole chunk.
        dictionaries = []
        longest = max(chunk.total_uncompressed_size for chunk in chunks)
        batch_rows = min(max(sizes.MAX_BYTES // longest, 1), BATCH_ROWS)

    file = pyarrow.parquet.ParquetFile(io.BytesIO(content), read_dictionary=dictionaries)
    for batch in file.iter_batches(batch_rows, columns=[name]):
        texts = batch[name]
        if pyarrow.types.is_dictionary(texts.type):
            lengths = pyarrow.compute.binary_length(texts.dictionary).take(texts.indices)
            yield pyarrow.compute.sum(lengths).as_py() or 0
        else:
            yield texts.nbytes
