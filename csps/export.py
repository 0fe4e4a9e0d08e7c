"""Write a table for a report, so that its labels stay text wherever it is opened."""

import os
import re
from pathlib import Path

import pandas as pd

from csps.errors import DataError, check_option

LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        **{character: "{" + character + "}" for character in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "→": r"$\rightarrow$",
        "≤": r"$\leq$",
        "−": "$-$",
    }
)
NUMBER_WITH_ERROR = re.compile(r"-[\d.]+ (± [\d.]+|\([\d.]+\))")  # It only looks like a formula.


def write_table(
    table: pd.DataFrame, path: str | os.PathLike[str], digits: int = 4, overwrite: bool = False
) -> Path:
    """Write a table, such as ``fit.summary()``, as ``.csv``, ``.tex`` (booktabs) or ``.html``.

    Labels are escaped for LaTeX and HTML, which show numbers to `digits` decimals. CSV keeps
    every digit, and puts an apostrophe before a label that a spreadsheet would run as a
    formula. An existing file is replaced only with ``overwrite=True``.
    """
    path = Path(path).expanduser()
    suffix = path.suffix.lower()
    check_option("the file's ending", suffix, [".csv", ".tex", ".html"])
    if path.exists() and not overwrite:
        raise DataError(f"{path} exists. Choose another name, or pass overwrite=True.")

    def escape(label: object) -> object:
        if not isinstance(label, str) or suffix == ".html":  # to_html escapes by itself.
            return label
        if suffix == ".tex":
            return label.translate(LATEX)
        formula = re.match(r"\s*[=+@-]", label) and not NUMBER_WITH_ERROR.fullmatch(label)
        return "'" + label if formula else label

    def escape_index(index: pd.Index) -> pd.Index:
        levels = [index.get_level_values(k).map(escape) for k in range(index.nlevels)]
        escaped = pd.MultiIndex.from_arrays(levels) if levels[1:] else levels[0]
        return escaped.set_names([escape(name) for name in index.names])

    safe = table.map(escape).set_axis(escape_index(table.index))
    safe = safe.set_axis(escape_index(table.columns), axis=1)
    index = not isinstance(table.index, pd.RangeIndex) or table.index.name is not None
    number = f"{{:.{digits}f}}".format
    if suffix == ".csv":
        content = safe.to_csv(index=index, lineterminator="\n")
    elif suffix == ".tex":
        content = safe.to_latex(index=index, float_format=number, na_rep="", multirow=False)
    else:
        content = '<meta charset="utf-8">\n' + safe.to_html(
            index=index, float_format=number, na_rep=""
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content, encoding="utf-8")
    return path
