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


def beside_printed(cells: DataFrame, name: str, across: Sequence[str] = ("measure",)) -> DataFrame:
    """Save a compared table, as numbers in CSV and in the paper's layout in LaTeX; return that."""
    layout = side_by_side(cells, list(across))
    write_table(cells, build() / "tables" / f"{name}.csv", overwrite=True)
    write_table(layout, build() / "tables" / f"{name}.tex", overwrite=True)
    return layout


def with_error(summary: DataFrame, *measures: str, digits: int = 3) -> DataFrame:
    """Measures of a simulation, each written as "value ± Monte Carlo standard error"."""
    pair = f"{{:z.{digits}f}} ± {{:.{digits}f}}".format
    text = {m: list(map(pair, summary[m], summary[f"{m}_mcse"])) for m in measures}
    return DataFrame(text, summary.index).replace("nan ± nan", "")


def against_printed(cells: DataFrame, ax: Axes, title: str) -> None:
    """Plot our values minus the printed ones, each with a band of three standard errors."""
    printed, band, far = cells["published"], 3 * cells["se"], cells["z"].abs() > 3
    gap = cells["ours"] - printed
    ax.vlines(printed, -band, band, color="0.87", linewidth=3, label="±3 Monte Carlo SE")
    ax.plot(printed[~far], gap[~far], "o", color="black", markersize=2.5, label="Within")
    ax.plot(printed[far], gap[far], "x", color=SERIES[2][0], markersize=5, label="Outside")
    ax.set_title(f"{title}: {(~far).sum()} of {len(far)} within")
    ax.set(xlabel="Printed", ylabel="Ours − printed")


def power_curves(cells: DataFrame) -> None:
    """Plot a table of size and power under independence: our lines, and the printed values."""
    panels = cells[cells["correlation"] == "independence"].groupby(["clusters", "state"])
    _, axes = plt.subplots(2, 3, figsize=(9.5, 4.8), sharey=True, subplot_kw={"xticks": DELTAS})
    for ax, ((m, state), panel) in zip(axes.flat, panels, strict=True):
        for model, rows in panel.groupby("model"):
            colour, marker, dashes = SERIES[["CWGEE", "GEE", "DWGEE"].index(str(model))]
            ax.plot(DELTAS, rows["ours"], dashes, color=colour, label=model)
            ax.plot(DELTAS, rows.published, marker, c=colour, mfc="none", label=f"{model}, printed")
        ax.axhline(0.05, color="0.7", linewidth=0.8, linestyle="-", zorder=0)
        ax.set(title=f"{state}, {m} clusters", xlabel=r"$\delta_1$", ylabel="Share rejected")
        ax.label_outer()
    axes[0, -1].legend(loc="upper left", bbox_to_anchor=(1, 1))
