"""Figures and tables that set our simulations beside the paper's."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from pandas import DataFrame

from csps.book.output import build
from csps.files.export import write_table
from csps.plots import SERIES
from csps.study.catalogue import DELTAS
from csps.study.comparison import side_by_side

TOLERATED_ERRORS = 3  # Monte Carlo standard errors, within which a printed value is reproduced
MODELS = ["CWGEE", "GEE", "DWGEE"]  # in the order of their colours


def beside_printed(cells: DataFrame, name: str, across: Sequence[str] = ("measure",)) -> DataFrame:
    """Save a compared table: as numbers in CSV, and in the paper's layout in LaTeX.

    Parameters
    ----------
    cells : DataFrame
        From `csps.study.compare`.
    name : str
        Of the two files, without their endings.
    across : sequence of str
        The columns of `cells` whose values go across the page.

    Returns
    -------
    DataFrame
        The table in the paper's layout.
    """
    layout = side_by_side(cells, list(across))
    write_table(cells, build() / "tables" / f"{name}.csv", overwrite=True)
    write_table(layout, build() / "tables" / f"{name}.tex", overwrite=True)
    return layout


def with_error(summary: DataFrame, *measures: str, digits: int = 3) -> DataFrame:
    """Write a simulation's measures as "value ± Monte Carlo standard error".

    Parameters
    ----------
    summary : DataFrame
        From `csps.study.summarise` or `csps.study.results`.
    *measures : str
        Its columns to show.
    digits : int

    Returns
    -------
    DataFrame
        Of text, with a column for each measure.
    """
    text = {}
    for measure in measures:
        pairs = zip(summary[measure], summary[f"{measure}_mcse"], strict=True)
        text[measure] = [f"{value:z.{digits}f} ± {error:.{digits}f}" for value, error in pairs]

    return DataFrame(text, summary.index).replace("nan ± nan", "")


def against_printed(cells: DataFrame, ax: Axes, title: str) -> None:
    """Plot our values minus the printed ones, each with a band of three standard errors.

    Parameters
    ----------
    cells : DataFrame
        From `csps.study.compare`.
    ax : Axes
    title : str
    """
    printed = cells["published"]
    gap = cells["ours"] - printed
    band = TOLERATED_ERRORS * cells["se"]
    far = cells["z"].abs() > TOLERATED_ERRORS

    label = f"±{TOLERATED_ERRORS} Monte Carlo SE"
    ax.vlines(printed, -band, band, color="0.87", linewidth=3, label=label)
    ax.plot(printed[~far], gap[~far], "o", color="black", markersize=2.5, label="Within")
    ax.plot(printed[far], gap[far], "x", color=SERIES[2][0], markersize=5, label="Outside")

    ax.set_title(f"{title}: {(~far).sum()} of {len(far)} within")
    ax.set(xlabel="Printed", ylabel="Ours − printed")


def power_curves(cells: DataFrame) -> None:
    """Plot type I error and power under independence: our lines, and the printed values.

    Parameters
    ----------
    cells : DataFrame
        From `csps.study.compare`, for a table of rejection rates.
    """
    independence = cells[cells["correlation"] == "independence"]
    panels = independence.groupby(["clusters", "state"])
    _, axes = plt.subplots(2, 3, figsize=(9.5, 4.8), sharey=True, subplot_kw={"xticks": DELTAS})

    for ax, ((m, state), panel) in zip(axes.flat, panels, strict=True):
        for model, rows in panel.groupby("model"):
            colour, marker, dashes = SERIES[MODELS.index(str(model))]
            ax.plot(DELTAS, rows["ours"], dashes, color=colour, label=model)
            ax.plot(DELTAS, rows.published, marker, c=colour, mfc="none", label=f"{model}, printed")

        ax.axhline(0.05, color="0.7", linewidth=0.8, linestyle="-", zorder=0)
        ax.set(title=f"{state}, {m} clusters", xlabel=r"$\delta_1$", ylabel="Rejection rate")
        ax.label_outer()

    axes[0, -1].legend(loc="upper left", bbox_to_anchor=(1, 1))
