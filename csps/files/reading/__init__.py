"""Read a study's file into a DataFrame, as it was meant and not merely as it was saved."""

import os
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from csps.errors import DataError, MissingFileError, check_option, suggestion
from csps.files.reading import formats, sizes, text
from csps.files.reading.cells import MISSING, typed
from csps.files.reading.options import Options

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
    codes: Collection[str] = (),
) -> pd.DataFrame:
    """Read delimited text, Excel, Stata, SAS, SPSS, R or Parquet, also in gzip, bzip2, xz or zip.

    Titles above the header, blank rows and stray spaces are passed over, and numbers stored as
    text become numbers. Codes with leading zeros stay text. Value labels replace their codes if
    each code has one. Where a file can be read in two ways, the message names the option below.

    Parameters
    ----------
    path : str or path
        Its ending names the format. Excel needs the ``excel`` extra, and Parquet pyarrow.
    sheet : str, optional
        The worksheet, or the data frame in an R file, if there are several.
    header : int, optional
        The row that holds the column names, counting from 1.
    encoding : str, optional
        By default the file's own, or failing that Windows-1252 with a warning.
    delimiter : str, optional
        By default whichever of tab, semicolon, bar, comma and space splits evenly.
    decimal : {".", ","}, optional
        The decimal mark; the other then separates thousands.
    missing : list
        Codes for missing, such as ``[-99]``, besides those that the file declares and
        `csps.files.reading.MISSING`. "None" is not among those, since it is often a state.
    keep : list of str
        Spellings of missing that are real labels in this file, such as ``["NA"]``. A warning
        names any that may be: value labels, a factor's levels, and the text of Stata, SAS, SPSS, R
        and Parquet. In delimited text and Excel, "NA" and "N/A" are the usual way to write a
        missing value, and get no warning except for "NA" among labels of two capitals.
    labels : list of column names
        Columns whose text must stay text although it looks like numbers.
    codes : list of column names
        Columns of Stata, SPSS or R that keep their codes in place of their value labels.

    Returns
    -------
    DataFrame

    Notes
    -----
    A file is unpacked in memory, and what is unpacked may take 1 GB. That is the content of an
    archive, an R file or a worksheet, and the table of a compressed Parquet, SPSS or SAS file, in
    which a factor's labels count once and text counts by its length. A worksheet's table may have
    25 million cells, not counting empty rows and columns. Larger files are refused; the limits are
    ``MAX_BYTES`` and ``MAX_CELLS`` in ``csps.files.reading.sizes``.

    Examples
    --------
    >>> import csps
    >>> frame = csps.read_table(csps.datasets.bundled("dental_study.csv"))
    >>> frame["stage"].isin(["Healthy", "Moderate", "Severe"]).all().item()
    True
    """
    path = Path(path).expanduser()
    if not path.is_file():
        nearby = sorted(p.name for p in path.parent.glob("*.*"))
        hint = suggestion(path.name, nearby) if nearby else "Check the folder's name."
        raise MissingFileError(f"There is no file {str(path)!r}. {hint}")

    if decimal is not None:
        check_option("decimal", decimal, [".", ","])
    if any(isinstance(option, str | int | float) for option in (missing, keep, labels, codes)):
        raise DataError("Give missing=, keep=, labels= and codes= as lists, such as missing=[-99].")

    try:
        content, suffix = formats.unpacked(path)
        if suffix in formats.READERS:
            options = Options(sheet, header, encoding, suffix=suffix, missing=missing, codes=codes)
            cells = formats.READERS[suffix](content, options)
            sizes.check_text(cells, stored=len(content))
        else:
            cells, delimiter = text.read(content, header, encoding, delimiter=delimiter)

        frame = typed(
            cells,
            decimal,
            missing,
            keep=keep,
            labels=labels,
            comma_likely=delimiter == ";",
            marks_missing=suffix in formats.READERS and suffix not in formats.WORKBOOKS,
        )
        _check_codes(frame, codes)
        return frame
    except ImportError as error:
        raise DataError(f"{path.name} needs more: pip install openpyxl xlrd pyarrow.") from error
    except DataError as error:
        raise DataError(f"{path.name}: {error}") from error
    except MemoryError:
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise DataError(
            f"{path.name} cannot be read ({type(error).__name__}: {error}). Check that the file is "
            "complete and that its ending and encoding= match it, or save it again as CSV."
        ) from error


def _check_codes(frame: pd.DataFrame, codes: Collection[str]) -> None:
    for name in codes:
        check_option("codes", name, list(frame.columns))
        if isinstance(frame[name].dtype, pd.CategoricalDtype):
            raise DataError(
                f"{name!r} is a factor, which has levels and no codes of its own. Leave it out of "
                f"codes=; frame[{name!r}].cat.codes numbers its levels from 0."
            )
