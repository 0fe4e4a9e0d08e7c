"""Drawings of curves and coefficients. They take plain tables, and return the axes."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:  # matplotlib is slow to import, so that waits for the first drawing.
    from matplotlib.axes import Axes as Axes

# Okabe and Ito's palette, which colour-blind readers can tell apart.
INITIAL_COLOUR = "#0072B2"
LATER_COLOURS = ("#CC79A7", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#000000")
# Whatever is not a state is told apart by shade and shape, so that colour always means a state.
SERIES = (
    ("#000000", "o", "-"),
    ("#8C8C8C", "s", "--"),
    ("#5B3A8C", "^", ":"),
    ("#555555", "D", "-."),
)


def state_colours(count: int) -> list[str]:
    """Colours for the states, given out from the last so that "Severe" keeps its own."""
    return [
        INITIAL_COLOUR,
        *(LATER_COLOURS[k % len(LATER_COLOURS)] for k in range(count - 1)[::-1]),
    ]


def axes(ax: Axes | None) -> Axes:
    """The caller's axes, or those of a new figure."""
    import matplotlib.pyplot as plt

    return ax or plt.subplots(layout="constrained")[1]


def literal(label: object) -> str:
    """A label that matplotlib will show as it is, not as mathematics."""
    return str(label).replace("$", r"\$")


def curves(
    probabilities: pd.DataFrame,
    band: tuple[pd.DataFrame, pd.DataFrame] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One line per state (times × states), with lower and upper limits if given."""
    ax = axes(ax)
    probabilities, lines = probabilities.sort_index(), []
    for k, colour in enumerate(state_colours(probabilities.shape[1])):
        dashes = SERIES[max(k - 1, 0) // len(LATER_COLOURS) % len(SERIES)][2]
        label = literal(probabilities.columns[k])
        lines += ax.plot(probabilities.iloc[:, k], dashes, color=colour, label=label)
        if band is not None:
            lower, upper = (limit.sort_index().iloc[:, k] for limit in band)
            ax.fill_between(lower.index, lower, upper, color=colour, alpha=0.2, linewidth=0)
    ax.set(xlabel=literal(probabilities.index.name), ylabel="Probability", ylim=(-0.02, 1.02))
    ax.legend(lines, [literal(state) for state in probabilities.columns], title="State")
    return ax


def groups(
    probabilities: Mapping[Hashable, pd.DataFrame],
    bands: Mapping[Hashable, tuple[pd.DataFrame, pd.DataFrame]],
    name: Hashable,
) -> list[Axes]:
    """A panel per state, in its colour, with one kind of line and marker per group."""
    import matplotlib.pyplot as plt

    states = next(iter(probabilities.values())).columns
    size = (1 + 2.3 * len(states), 3)
    figure, panels = plt.subplots(1, len(states), figsize=size, sharey=True, layout="constrained")
    for s, (ax, colour) in enumerate(zip(panels, state_colours(len(states)), strict=True)):
        for k, (group, table) in enumerate(probabilities.items()):
            _, marker, dashes = series(k)
            style = {"marker": marker, "markevery": 0.2, "mfc": "white" if k % 2 else colour}
            ax.plot(
                table.sort_index().iloc[:, s], ls=dashes, c=colour, label=literal(group), **style
            )
            if group in bands:
                lower, upper = (limit.sort_index().iloc[:, s] for limit in bands[group])
                tint = {"facecolor": (colour, 0.12), "edgecolor": (colour, 0.7), "linewidth": 0.6}
                ax.fill_between(lower.index, lower, upper, linestyle=dashes, **tint)
        ax.set(title=literal(states[s]), xlabel=literal(table.index.name))
    panels[0].set(ylabel="Probability", ylim=(-0.02, None))
    labels = [literal(group) for group in probabilities]
    key = figure.legend(panels[0].lines, labels, title=literal(name), loc="outside right upper")
    for k, line in enumerate(key.get_lines()):  # Colour means a state, so the key has none.
        line.set(color="black", mfc="white" if k % 2 else "black", mec="black")
    return list(panels)


def series(k: int) -> tuple[str, str, str]:
    """The shade, marker and dashes of series k. Markers outlast `SERIES`, for many series."""
    shade, _, dashes = SERIES[k % len(SERIES)]
    return shade, "os^DvP*X<>"[k % 10], dashes


def coefficients(
    tables: Mapping[str, pd.DataFrame], label: str, ax: Axes | None = None, ratios: bool = False
) -> Axes:
    """A forest plot of named tables with the columns of a summary; `ratios` get a log axis."""
    ax = axes(ax)
    terms = list(dict.fromkeys(term for table in tables.values() for term in table.index))
    points = []
    for k, (name, table) in enumerate(tables.items()):
        table, (colour, marker, _) = table.reindex(terms), series(k)
        height = np.arange(len(terms)) + 0.6 * (k - (len(tables) - 1) / 2) / len(tables)
        ax.hlines(height, table["lower"], table["upper"], color=colour)
        points += ax.plot(table["estimate"], height, marker, color=colour, label=literal(name))
    ax.axvline(int(ratios), color="0.6", linewidth=0.8, zorder=0)
    if ratios:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        wide = np.ptp(np.log10(ax.get_xlim())) > 1
        ax.xaxis.set_minor_formatter("" if wide else "{x:g}")
    ax.set_yticks(range(len(terms)), [literal(term) for term in terms])
    ax.set(xlabel=literal(label), ylabel="Term", ylim=(len(terms) - 0.5, -0.5))
    if len(tables) > 1:  # Left to find the labels, matplotlib skips those that begin with _.
        ax.legend(points, [literal(name) for name in tables])
    return ax
