"""Drawings of curves and coefficients. They take plain tables, and return the axes."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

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


def coefficients(tables: Mapping[str, pd.DataFrame], label: str, ax: Axes | None = None) -> Axes:
    """A forest plot of named tables that share their terms and have the columns of a summary."""
    ax = axes(ax)
    terms = next(iter(tables.values())).index
    for k, (name, table) in enumerate(tables.items()):
        table, (colour, marker, _) = table.loc[terms], SERIES[k % len(SERIES)]
        height = np.arange(len(terms)) + 0.6 * (k - (len(tables) - 1) / 2) / len(tables)
        ax.hlines(height, table["lower"], table["upper"], color=colour)
        ax.plot(table["estimate"], height, marker, color=colour, label=literal(name))
    ax.axvline(0, color="0.6", linewidth=0.8, zorder=0)
    ax.set_yticks(range(len(terms)), [literal(term) for term in terms])
    ax.set(xlabel=literal(label), ylabel="Term", ylim=(len(terms) - 0.5, -0.5))
    if len(tables) > 1:
        ax.legend()
    return ax
