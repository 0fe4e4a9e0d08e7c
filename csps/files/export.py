"""Write a table for a report, so that its labels stay text wherever it is opened."""

import json
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unicodedata import normalize

import pandas as pd
from pandas.api.types import is_scalar

from csps.errors import DataError, check_count, check_option, listing, warn

LATEX = str.maketrans(json.loads(Path(__file__).with_name("latex.json").read_bytes()))
BEYOND_PDFLATEX = re.compile("[^\t\n -~\xa0-ž–—‘’“”†‡•…‰€]|[«»ÐðÞþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲų]")
FORMULA = re.compile(r"\s*[=+@-]")
NUMBER_WITH_ERROR = re.compile(r"-[\d.]+ (± [\d.]+|\([\d.]+\))")  # It only looks like a formula.


def write_table(
    table: Any,
    path: str | os.PathLike[str],
    digits: int = 4,
    overwrite: bool = False,
) -> Path:
    """Write a table, such as ``fit.summary()`` or a `Band`, as ``.csv``, ``.tex`` or ``.html``.

    Labels are escaped for LaTeX and HTML, which show numbers to `digits` decimals. CSV keeps
    every digit, and puts an apostrophe before a label that a spreadsheet would run as a
    formula. An existing file is replaced only with ``overwrite=True``, and only by a whole one.

    Parameters
    ----------
    table : DataFrame, Series or Band
    path : str or path
        Its ending sets the format.
    digits : int
    overwrite : bool

    Returns
    -------
    Path
        The file written.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd, csps
    >>> table = pd.DataFrame({"odds ratio": [2.5]}, pd.Index(["smoker"], name="term"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     print(csps.write_table(table, f"{folder}/effects.csv").read_text(), end="")
    term,odds ratio
    smoker,2.5
    """
    path = Path(path).expanduser()
    suffix = path.suffix.lower()
    check_option("the file's ending", suffix, [".csv", ".tex", ".html"])
    check_count("digits", digits, least=0)

    if not isinstance(table, pd.DataFrame | pd.Series) and hasattr(table, "to_frame"):
        is_band = isinstance(getattr(table, "estimate", None), pd.DataFrame)
        table = table.to_frame(estimates=True) if is_band else table.to_frame()
    if not isinstance(table, pd.DataFrame | pd.Series):
        raise DataError(f"Give a pandas table, such as fit.summary(), not {type(table).__name__}.")
    if path.exists() and not overwrite:
        raise DataError(f"{path} exists. Choose another name, or pass overwrite=True.")

    # An index that only numbers the rows says nothing.
    index = not isinstance(table.index, pd.RangeIndex) or table.index.name is not None
    number = f"{{:.{digits}f}}".format

    if suffix == ".csv":
        content = _escaped(table, _for_spreadsheets).to_csv(index=index, lineterminator="\n")
    elif suffix == ".tex":
        safe = _escaped(table, _for_latex)
        content = safe.to_latex(index=index, float_format=number, na_rep="", multirow=False)
        beyond = sorted(set(BEYOND_PDFLATEX.findall(content)))
        if beyond:
            warn(f"Plain pdflatex cannot set {listing(beyond)}. Rename them, or use lualatex.")
    else:
        safe = _escaped(table, lambda label: label)  # to_html escapes by itself.
        content = '<meta charset="utf-8">\n'
        content += safe.to_html(index=index, float_format=number, na_rep="")

    write_whole(path, content)
    return path


def _escaped(table: pd.DataFrame | pd.Series, escape: Callable[[Any], Any]) -> pd.DataFrame:
    """The table with its cells, its labels and its axes' names escaped."""
    safe = pd.DataFrame(table).map(escape)
    safe = safe.rename(index=escape, columns=escape)
    return safe.rename_axis(index=escape, columns=escape)


def _for_spreadsheets(label: object) -> object:
    if isinstance(label, str) and FORMULA.match(label) and not NUMBER_WITH_ERROR.fullmatch(label):
        return f"'{label}"
    return label


def _for_latex(label: object) -> object:
    if isinstance(label, str | pd.Interval) or not is_scalar(label):
        return normalize("NFC", str(label)).translate(LATEX)
    return label


def write_whole(path: Path, text: str) -> None:
    """Write a file in one step, so that a full disk or an interruption leaves the old one whole."""
    path = path.resolve()  # A link stays a link.
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder, path.name)
        draft.write_bytes(text.encode())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
