"""Chores of the notebooks: their style, their data, and saving their figures and tables."""

import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from cycler import cycler
from matplotlib.axes import Axes

from csps import datasets, plots
from csps.export import write_table
from csps.sample import CurrentStatus
from csps.states import StateGraph
from csps.study.comparison import side_by_side
from csps.study.experiments import DELTAS
from csps.study.store import repository

NAMES = list(datasets.GAAD_STATES.values())
COLOURS = dict(zip(NAMES, plots.state_colours(len(NAMES)), strict=True))
"""Each state's colour, the same in every figure."""

STAND_IN = "SYNTHETIC STAND-IN, NOT GAAD"
NOTICE = (
    "NOTICE: GAAD.rda is absent, so synthetic data stand in for it. Outputs that use it are not "
    "about the real study and will not match the text. `make data` fetches the real file."
)


def start() -> None:
    """Set the style of figures and tables, and show warnings without their file names."""
    colours, _, dashes = zip(*plots.SERIES, strict=True)
    plt.rcParams.update(
        {
            "figure.figsize": (6.4, 3.4),
            "figure.dpi": 100,
            "figure.constrained_layout.use": True,
            "axes.prop_cycle": cycler(color=colours, linestyle=dashes),
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlesize": "medium",
            "legend.frameon": False,
            "legend.fontsize": "small",
        }
    )
    pd.set_option("display.max_rows", 100, "display.max_columns", 30, "display.width", 120)
    warnings.formatwarning = lambda text, kind, *_, **__: f"{kind.__name__}: {text}\n"


def have_gaad() -> bool:
    """Whether the real GAAD file is at hand."""
    return datasets.gaad_path().is_file()


def gaad() -> CurrentStatus:
    """GAAD with its states named, or the synthetic stand-in under a notice."""
    if not have_gaad():
        print(NOTICE)
    frame = datasets.load_gaad() if have_gaad() else datasets.synthetic_gaad()
    frame["state"] = frame["state"].map(datasets.GAAD_STATES)
    return CurrentStatus(frame, "CSTime", "state", StateGraph.chain(NAMES), "id")


def build() -> Path:
    """Where generated files go: ``build`` in the repository, or the folder ``CSPS_BUILD``."""
    return Path(os.environ.get("CSPS_BUILD") or repository() / "build")


def figure(name: str, from_gaad: bool = False) -> None:
    """Save the current figure as PNG and PDF, and show it."""
    if from_gaad and not have_gaad():
        plt.figtext(
            0.5, 0.5, STAND_IN, ha="center", size=22, alpha=0.3, rotation=15, in_layout=False
        )
    folder = build() / "figures"
    folder.mkdir(parents=True, exist_ok=True)
    plt.savefig(folder / f"{name}.png", dpi=160)
    plt.savefig(folder / f"{name}.pdf")
    plt.show()


def table(frame: pd.DataFrame, name: str, digits: int = 3, from_gaad: bool = False) -> pd.DataFrame:
    """Save a table as CSV and LaTeX, and return it rounded for display."""
    if from_gaad and not have_gaad():
        frame = frame.assign(data=STAND_IN)
    for suffix in ("csv", "tex"):
        write_table(frame, build() / "tables" / f"{name}.{suffix}", digits, overwrite=True)
    return frame.map(lambda x: round(x, digits) + 0.0 if isinstance(x, float) else x)  # No -0.0.


def beside_printed(
    cells: pd.DataFrame, name: str, across: Sequence[str] = ("measure",)
) -> pd.DataFrame:
    """Save a compared table, as numbers in CSV and in the paper's layout in LaTeX; return that."""
    layout = side_by_side(cells, list(across))
    write_table(cells, build() / "tables" / f"{name}.csv", overwrite=True)
    write_table(layout, build() / "tables" / f"{name}.tex", overwrite=True)
    return layout


def with_error(summary: pd.DataFrame, *measures: str, digits: int = 3) -> pd.DataFrame:
    """Measures of a simulation, each written as "value ± Monte Carlo standard error"."""
    pair = f"{{:z.{digits}f}} ± {{:.{digits}f}}".format
    text = {m: list(map(pair, summary[m], summary[f"{m}_mcse"])) for m in measures}
    return pd.DataFrame(text, summary.index).replace("nan ± nan", "")


def against_printed(cells: pd.DataFrame, ax: Axes, title: str) -> None:
    """Plot our values minus the printed ones, each with a band of three standard errors."""
    ordered = cells.sort_values("published")
    printed, gap, far = (
        ordered["published"],
        ordered["ours"] - ordered["published"],
        ordered["z"].abs() > 3,
    )
    band = 3 * ordered["se"]
    ax.vlines(printed, -band, band, color="0.87", linewidth=3, label="±3 Monte Carlo SE")
    ax.plot(printed[~far], gap[~far], "o", color="black", markersize=2.5, label="Within")
    ax.plot(printed[far], gap[far], "x", color=plots.SERIES[2][0], markersize=5, label="Outside")
    ax.set(
        title=f"{title}: {(~far).sum()} of {len(far)} within",
        xlabel="Printed",
        ylabel="Ours − printed",
    )


def power_curves(cells: pd.DataFrame) -> None:
    """Plot a table of size and power under independence: our lines, and the printed values."""
    cells = cells[cells["correlation"] == "independence"]
    _, axes = plt.subplots(2, 3, figsize=(9.5, 4.8), sharex=True, sharey=True)
    for ax, ((m, state), panel) in zip(
        axes.flat, cells.groupby(["clusters", "state"]), strict=True
    ):
        for model, rows in sorted(panel.groupby("model"), key=lambda pair: pair[0] == "DWGEE"):
            (line,) = ax.plot(DELTAS, rows["ours"], label=model)
            ax.plot(
                DELTAS, rows["published"], "x", color=line.get_color(), label=f"{model}, printed"
            )
        ax.axhline(0.05, color="0.7", linewidth=0.8, linestyle="-", zorder=0)
        ax.set(
            title=f"{state}, {m} clusters",
            xlabel="$\\delta_1$",
            ylabel="Share rejected",
            xticks=DELTAS,
        )
        ax.label_outer()
    axes[0, -1].legend(loc="upper left", bbox_to_anchor=(1, 1))


def draw_states(graph: StateGraph, places: Mapping[object, tuple[float, float]], ax: Axes) -> None:
    """Draw a graph as boxes at the given places, joined by arrows."""
    boxes = {}
    for state, colour in zip(graph.states, plots.state_colours(len(graph.states)), strict=True):
        box = {"boxstyle": "round,pad=0.6", "fc": "white", "ec": colour, "linewidth": 2}
        boxes[state] = ax.text(*places[state], str(state), ha="center", va="center", bbox=box)
    for source, destination in graph.transitions:
        ends = {
            "patchA": boxes[source].get_bbox_patch(),
            "patchB": boxes[destination].get_bbox_patch(),
        }
        arrow = {"arrowstyle": "-|>", "color": "black", "mutation_scale": 16, **ends}
        ax.annotate("", places[destination], places[source], arrowprops=arrow)
    ax.set_axis_off()


if __name__ == "__main__" and not have_gaad():
    if "--require-gaad" in sys.argv:
        sys.exit("The committed outputs must come from the real GAAD file. Run `make data` first.")
    print(NOTICE)
