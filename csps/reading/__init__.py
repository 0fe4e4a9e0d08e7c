"""Read a study's file into a DataFrame, as it was meant and not merely as it was saved."""

import os
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from csps.errors import DataError, MissingFileError, check_option, suggestion
from csps.reading import formats, text
from csps.reading.cells import MISSING, typed

__all__ = ["MISSING", "read_table"]


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    header: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    missing: Collection[object] = (),
    keep: Collection[str] = (),
    labels: Collection[str] = (),
) -> pd.DataFrame:
    """Read CSV or TSV (also in gzip, bzip2, xz or zip), Excel, Stata, SAS or R data.

    Titles above the header, blank rows and stray spaces are passed over, and numbers stored as
    text become numbers. A column of codes with leading zeros stays text. Where a file can be
    read in two ways, the error names the option that settles it.

    Parameters
    ----------
    path : str or Path
        The format follows the ending: ``.xlsx``, ``.xls``, ``.dta``, ``.sas7bdat``, ``.xpt``,
        ``.rda``, ``.RData`` or ``.rds``; anything else is delimited text. Excel needs the
        ``excel`` extra.
    sheet : str, optional
        The worksheet, or the data frame in an R file, if there are several.
    header : int, optional
        The row that holds the column names, counting from 1.
    encoding : str, optional
        By default UTF-8 or UTF-16, or failing those Windows-1252 with a warning.
    delimiter : str, optional
        By default whichever of tab, semicolon, bar and comma splits the rows evenly.
    decimal : {".", ","}, optional
        The decimal mark; the other is then taken to separate thousands.
    missing : list, optional
        Codes for missing, such as ``[-99]``, besides those in `csps.reading.MISSING`. The word
        "None" is not among those, since it is often a state.
    keep : list of str, optional
        Spellings of missing that are real labels in this file, such as ``["NA"]``.
    labels : list of str, optional
        Columns whose text must stay text although it looks like numbers.
    """
    path = Path(path).expanduser()
    if not path.is_file():
        nearby = sorted(p.name for p in path.parent.glob("*.*"))
        hint = suggestion(path.name, nearby) if nearby else "Check the folder's name."
        raise MissingFileError(f"There is no file {str(path)!r}. {hint}")
    if decimal is not None:
        check_option("decimal", decimal, [".", ","])
    if any(isinstance(option, str | int | float) for option in (missing, keep, labels)):
        raise DataError("Give missing=, keep= and labels= as lists, such as missing=[-99].")
    try:
        content, suffix = formats.unpacked(path)
        if suffix in formats.READERS:
            frame = formats.READERS[suffix](
                content, formats.Options(sheet, header, encoding, suffix)
            )
        else:
            frame, delimiter = text.read(content, header, encoding, delimiter)
    except DataError as error:
        raise DataError(f"{path.name}: {error}") from error
    except MemoryError:
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise DataError(
            f"{path.name} cannot be read ({type(error).__name__}: {error}). Check that the file is "
            "complete and that its ending matches its format, or save it again as CSV."
        ) from error
    return typed(frame, decimal, missing, keep, labels, comma_likely=delimiter == ";")
