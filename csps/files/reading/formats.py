"""Compressed files, and the reader that each ending calls for."""

import io
import zipfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from csps.errors import DataError, listing
from csps.files.reading import parquet, r, sheets, sizes, statistical
from csps.files.reading.options import Options
from csps.files.reading.sizes import DECOMPRESSORS

WORKBOOKS = (".xlsx", ".xlsm", ".xls")
UNREAD = ".ods .xlsb .numbers .por .json .xml .html .feather .h5 .mat .pkl .dbf .mdb .pdf .docx"


def unpacked(path: Path) -> tuple[bytes, str]:
    """The file's content without its compression, and the ending that names its format."""
    content = path.read_bytes()
    suffix = path.suffix.lower()
    if suffix in DECOMPRESSORS:
        return DECOMPRESSORS[suffix](content), Path(path.stem).suffix.lower()
    if suffix != ".zip":
        return content, suffix

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        files = [name for name in archive.namelist() if not name.endswith("/")]
        names = [name for name in files if "__MACOSX" not in name]
        if len(names) != 1:
            raise DataError(f"The archive holds [{listing(names)}]. Unpack the one to read.")
        return sizes.expanded(archive.open(names[0])), Path(names[0]).suffix.lower()


def _unread(content: bytes, options: Options) -> pd.DataFrame:
    raise DataError(f"csps does not read the format {options.suffix}. Save the table as CSV.")


READERS: dict[str, Callable[[bytes, Options], pd.DataFrame]] = {
    **dict.fromkeys(WORKBOOKS, sheets.read),
    **dict.fromkeys(statistical.FORMATS, statistical.read),
    **dict.fromkeys([".rda", ".rdata", ".rds"], r.read),
    **dict.fromkeys([".parquet", ".pq"], parquet.read),
    **dict.fromkeys(UNREAD.split(), _unread),
}
