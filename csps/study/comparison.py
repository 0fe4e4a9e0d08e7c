"""Our simulation results beside the paper's, cell by cell."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from csps.datasets import bundled
from csps.errors import check_option
from csps.study.designs import STATES

PUBLISHED_REPLICATES = 1000


class Source(NamedTuple):
    """Where a printed table's counterpart is."""

    experiment: str
    design: str
    cells: dict[str, tuple[str, float, int]]  # printed column: our measure, δ₁, printed factor


TESTS = {"size": ("rejection", 0.0, 1)} | {
    f"power_{delta:.2f}": ("rejection", delta, 1) for delta in (0.25, 0.5, 0.75)
}
ESTIMATES = {f"{measure}_x100": (measure, 0.25, 100) for measure in ("bias", "mcsd", "ase", "mse")}
ESTIMATES["coverage"] = ("coverage", 0.25, 1)
ACCURACY = {measure: (measure, 0.25, 1) for measure in ("bias", "mcsd")}

TABLES = {
    "table_1": Source("conditional", "Informative", ACCURACY),
    "table_2": Source("conditional", "NonInformative", ACCURACY),
    "table_3": Source("clusters", "Informative", TESTS),
    "table_4": Source("clusters", "NonInformative", TESTS),
    "table_a1": Source("clusters", "Informative", ESTIMATES),
    "table_a2": Source("clusters", "NonInformative", ESTIMATES),
    "table_b1": Source("time_points", "Informative", ESTIMATES),
    "table_c1": Source("groups", "InformativeGroups", TESTS),
    "table_c2": Source("groups", "InformativeGroups", ESTIMATES),
}
FITTED_ON = "clusters == 200 and correlation == 'independence'"  # These rows of Table C.2.
LABELS = ("clusters", "time_points", "state", "correlation", "model", "link", "quartile")


def published(table: str) -> pd.DataFrame:
    """One of the paper's tables as printed.

    Parameters
    ----------
    table : str
        From ``"table_1"`` to ``"table_5"``, or ``"table_a1"``, ``"table_a2"``, ``"table_b1"``,
        ``"table_c1"`` or ``"table_c2"``.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> float(published("table_3")["size"].iloc[0])
    0.327
    """
    check_option("table", table, [*TABLES, "table_5"])
    return pd.read_csv(bundled(f"published/{table}.csv"))


def compare(table: str, summary: pd.DataFrame) -> pd.DataFrame:
    """Set each printed cell of a table beside ours.

    Tables 1 and 2 are read with their two header rows exchanged, and compared with the fits that
    have no intercept.

    Parameters
    ----------
    table : str
        As in `published`.
    summary : DataFrame
        The `results` of the experiment that repeats it.

    Returns
    -------
    DataFrame
        A row for each cell: its labels, ``measure``, ``published``, ``ours``, the Monte Carlo
        error ``se`` of their difference, from both runs' replicates, and ``z``.

    Examples
    --------
    >>> from csps import study
    >>> cells = compare("table_3", study.stored("clusters"))
    >>> list(cells.columns[-5:])
    ['measure', 'published', 'ours', 'se', 'z']
    """
    printed = published(table)
    source = TABLES[table]
    ours = summary[summary["design"] == source.design]
    if "printed_state" in printed:
        printed["quartile"] = printed["printed_state"].map(STATES.index) + 1
        printed["state"] = np.array(STATES)[printed["printed_quartile"] - 1]
        ours = ours[~ours["intercept"]]
    labels = [str(name) for name in printed if name in LABELS]

    parts = []
    for column, (measure, delta, factor) in source.cells.items():
        mine = printed[labels].merge(ours[ours["delta1"] == delta], how="left", validate="1:1")
        theirs = printed[column] / factor
        value = mine[measure]
        count = mine["replicates"]

        if measure in ("rejection", "coverage"):
            rate = (theirs * PUBLISHED_REPLICATES + value * count) / (PUBLISHED_REPLICATES + count)
            variance = rate * (1 - rate) * (1 / PUBLISHED_REPLICATES + 1 / count)
        elif measure == "bias":
            their_sd = printed[column.replace("bias", "mcsd")] / factor
            variance = their_sd**2 / PUBLISHED_REPLICATES + mine["bias_mcse"] ** 2
        else:  # The paper's replicates are taken to vary as ours do.
            variance = mine[f"{measure}_mcse"] ** 2 * (1 + count / PUBLISHED_REPLICATES)

        se = variance**0.5
        z = ((value - theirs) / se).where(value != theirs, 0.0)  # Both powers can be exactly 1.
        cells = {"published": printed[column], "ours": value * factor, "se": se * factor, "z": z}
        parts.append(printed[labels].assign(measure=column, **cells))

    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def side_by_side(cells: pd.DataFrame, across: list[str], digits: int = 3) -> pd.DataFrame:
    """Compared cells in the paper's layout.

    Parameters
    ----------
    cells : DataFrame
        From `compare`.
    across : list of str
        The labels that go in the columns.
    digits : int

    Returns
    -------
    DataFrame
        Each cell reads "ours (printed)", and is starred where ``|z| > 3``.

    Examples
    --------
    >>> from csps import study
    >>> cells = study.compare("table_3", study.stored("clusters"))
    >>> side_by_side(cells, across=["measure"])["size"].iloc[0]
    '0.310 (0.327)'
    """
    text = []
    for ours, printed, z in cells[["ours", "published", "z"]].to_numpy().tolist():
        star = "*" if abs(z) > 3 else ""
        text.append(f"{ours:.{digits}f} ({printed:.{digits}f}){star}")

    down = [name for name in cells if name in (*LABELS, "measure") and name not in across]
    wide = cells.assign(text=text).pivot(index=down, columns=across, values="text")

    # A pivot sorts, and the paper's order is wanted.
    rows = cells.set_index(down).index.unique()
    columns = cells.set_index(across).index.unique()
    return wide.reindex(index=rows, columns=columns)


def agreement(summary_of: Callable[[str], pd.DataFrame], fitted: bool = False) -> pd.DataFrame:
    """Compare every cell of the paper's nine tables of simulations with ours.

    Parameters
    ----------
    summary_of : function
        Gives an experiment's summary by its name, as `stored` and `results` do.
    fitted : bool
        Add ``table_c1_fitted`` and ``table_c2_fitted``: those tables against the experiment
        ``"groups_fitted"``, without the cells to which its group sizes were fitted.

    Returns
    -------
    DataFrame
        ``table``, ``cell``, ``published``, ``ours`` and ``z``.

    Examples
    --------
    >>> from csps import study
    >>> agreement(study.stored)["table"].nunique()
    9
    """
    tables = {name: compare(name, summary_of(source.experiment)) for name, source in TABLES.items()}
    if fitted:
        summary = summary_of("groups_fitted")
        tables["table_c1_fitted"] = compare("table_c1", summary)
        tables["table_c2_fitted"] = compare("table_c2", summary).query(f"not ({FITTED_ON})")

    parts = []
    for table, cells in tables.items():
        names = [_cell_name(row) for row in cells.to_dict("records")]
        parts.append(cells.assign(table=table, cell=names))
    return pd.concat(parts, ignore_index=True)[["table", "cell", "published", "ours", "z"]]


def _cell_name(row: dict[Any, Any]) -> str:
    labels = [f"{name}={value}" for name, value in row.items() if name in LABELS]
    return " ".join([*labels, row["measure"]])
