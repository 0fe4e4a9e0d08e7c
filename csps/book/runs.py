"""The results of one run of an analysis, in a folder that no other run touches."""

import itertools
import os
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from csps.errors import DataError
from csps.extensions.cluster_size import ClusterSizeTest
from csps.files.export import write_table
from csps.regression.contrasts import WaldTest

PRINT_DPI = 300  # what journals ask of a picture
DIGITS = 3
FILE_NAME = re.compile(r"\w[\w .-]{0,99}")

Result = pd.DataFrame | Figure | str


class ResultError(DataError):
    """A result cannot be saved. No setting is to blame for that."""


def saveable(name: str, result: object) -> Result:
    """A result as `save_run` takes it, or a refusal that names it."""
    if not (isinstance(name, str) and FILE_NAME.fullmatch(name)):
        raise ResultError(
            f"{name!r:.100} cannot name a file. Give a short name of letters, digits and _."
        )

    if isinstance(result, WaldTest):
        row = {"statistic": result.statistic, "df": result.df, "df_denom": result.df_denom}
        return pd.DataFrame([row | {"p_value": result.pvalue}])
    if isinstance(result, ClusterSizeTest):
        return str(result)
    if isinstance(result, pd.Series):
        return result.to_frame()
    if isinstance(result, pd.DataFrame | Figure | str):
        return result
    raise ResultError(
        f"{name!r} cannot be saved, since it is of type {type(result).__name__}. Give a table, a "
        "test, a figure or a text, such as its summary(), its to_frame() or str() of it."
    )


def save_run(parent: str | os.PathLike[str], results: Mapping[str, Result]) -> Path:
    """Save results in a new folder, ``run-001``, ``run-002`` and so on, and say where each went.

    Nothing is replaced or deleted, even if two notebooks save at once. The folder gets its name
    only when every file is in it, so an interruption leaves no part of a run.

    Parameters
    ----------
    parent : path
        The folder of all the runs. It is made if need be.
    results : mapping
        From a file's name, without its ending, to its content. A table is saved as CSV with every
        digit, and as LaTeX for print; a figure as PNG and PDF; and a string as text.

    Returns
    -------
    Path
        The new folder.
    """
    parent = Path(parent).expanduser()
    parent.mkdir(parents=True, exist_ok=True)

    with tempfile.TemporaryDirectory(prefix="unfinished-", dir=parent) as scratch:
        draft = Path(scratch, "run")
        draft.mkdir()
        paths = [path for name, result in results.items() for path in _write(result, draft, name)]
        folder = _numbered(draft, parent)

    for path in paths:
        print(_from_here(folder / path.name))
    return folder


def _write(result: Result, folder: Path, name: str) -> list[Path]:
    if isinstance(result, Figure):
        paths = [folder / f"{name}.png", folder / f"{name}.pdf"]
        for path in paths:
            result.savefig(path, dpi=PRINT_DPI)
        return paths

    if isinstance(result, str):
        path = folder / f"{name}.txt"
        path.write_text(result + "\n", "utf-8")
        return [path]

    exact = write_table(result, folder / f"{name}.csv")
    rounded = write_table(_for_print(result), folder / f"{name}.tex", DIGITS)
    return [exact, rounded]


def _numbered(draft: Path, parent: Path) -> Path:
    """Give a folder a number after all that are there, so that the highest is the latest run."""
    endings = [path.name.removeprefix("run-") for path in parent.glob("run-*")]
    latest = max((int(ending) for ending in endings if ending.isdecimal()), default=0)

    for number in itertools.count(latest + 1):
        folder = parent / f"run-{number:03}"
        try:
            draft.rename(folder)  # It fails if the folder holds anything.
        except OSError:
            if folder.exists():  # Another notebook has just taken the number.
                continue
            raise
        break
    return folder


def _for_print(table: pd.DataFrame) -> pd.DataFrame:
    """The table with no trailing zeros in its labels, and no p-value that reads as zero."""
    table = table.rename(index=lambda label: f"{label:g}" if isinstance(label, float) else label)

    if "p_value" in table and pd.api.types.is_float_dtype(table["p_value"]):
        least = 10**-DIGITS
        texts = [f"<{least}" if p < least else f"{p:.{DIGITS}f}" for p in table["p_value"]]
        table = table.assign(p_value=texts)
    return table


def _from_here(path: Path) -> str:
    """The way to a file from the working folder, which is the notebook's."""
    try:
        return os.path.relpath(path)
    except ValueError:  # It is on another drive.
        return str(path)
