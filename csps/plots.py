"""Drawings of curves and coefficients. They take plain tables, and return the axes."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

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
MOST_BANDS = 3  # that can be told apart in one panel
PANELS_IN_A_ROW = 4
MARKERS = 4  # on each group's line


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
    probabilities = probabilities.sort_index()
    lines = []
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
    """A panel per state, in its colour. Groups differ in marker and dashes, and many in shade too.

    Many groups' bands would hide one another, so their limits are drawn as bars at the markers.
    """
    import matplotlib.pyplot as plt

    states = next(iter(probabilities.values())).columns
    count = len(probabilities)
    many = count > MOST_BANDS
    rows = 1 + (len(states) - 1) // PANELS_IN_A_ROW
    across = 1 + (len(states) - 1) // rows
    side = 3.0 if many else 2.3
    figure = plt.figure(figsize=(1 + side * across, (side + 0.7) * rows), layout="constrained")

    panels: list[Axes] = []
    for s, colour in enumerate(state_colours(len(states))):
        ax = figure.add_subplot(rows, across, s + 1, sharey=panels[0] if panels else None)
        for k, (group, table) in enumerate(probabilities.items()):
            curve = table.sort_index().iloc[:, s]
            limits = [limit.sort_index().iloc[:, s] for limit in bands.get(group, ())]
            shade = _shade(colour, k / (count - 1)) if many else colour
            _draw_group(ax, curve, limits, colour=shade, k=k, count=count)
            ax.lines[-1].set_label(literal(group))
        ax.set(title=literal(states[s]), xlabel=literal(table.index.name))
        if s % across:
            ax.tick_params(labelleft=False)
        else:
            ax.set_ylabel("Probability")
        panels.append(ax)
    panels[0].set_ylim(-0.02, None)

    labels = [literal(group) for group in probabilities]
    key = figure.legend(panels[0].lines, labels, title=literal(name), loc="outside right upper")
    for k, line in enumerate(key.get_lines()):  # Colour means a state, so the key has none.
        grey = _shade("#606060", k / (count - 1)) if many else "black"
        line.set(color=grey, mfc="white" if k % 2 else grey, mec=grey)
    return panels


def _draw_group(
    ax: Axes, curve: pd.Series, limits: list[pd.Series], *, colour: Any, k: int, count: int
) -> None:
    # The groups take turns along the axis, so that their markers and bars do not meet.
    marked = list(range(len(curve)))
    if len(curve) > 2 * MARKERS:
        marked = [int((m + (k + 0.5) / count) / MARKERS * len(curve)) for m in range(MARKERS)]

    _, marker, dashes = series(k)
    face = "white" if k % 2 else colour
    ax.plot(curve, ls=dashes, c=colour, marker=marker, markevery=marked, mfc=face)
    if not limits:
        return

    lower, upper = limits
    if count > MOST_BANDS or len(curve) == 1:
        ax.vlines(curve.index[marked], lower.iloc[marked], upper.iloc[marked], colour, lw=0.8)
    else:
        tint: dict[str, Any] = {
            "facecolor": (colour, 0.12),
            "edgecolor": (colour, 0.7),
            "linewidth": 0.6,
        }
        ax.fill_between(curve.index, lower, upper, linestyle=dashes, **tint)


def _shade(colour: str, lightness: float) -> tuple[float, ...]:
    """The colour, darkened at 0 and lightened at 1."""
    from matplotlib.colors import to_rgb

    rgb = np.array(to_rgb(colour))
    darkest = 0.35 * rgb
    lightest = 0.6 * rgb + 0.4
    return tuple(darkest + lightness * (lightest - darkest))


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
    if terms and isinstance(terms[0], tuple):  # Each state's terms stay together.
        states = list(dict.fromkeys(state for state, _ in terms))
        terms.sort(key=lambda term: states.index(term[0]))

    points = []
    for k, (name, table) in enumerate(tables.items()):
        table = table.reindex(terms)
        colour, marker, _ = series(k)
        height = np.arange(len(terms)) + 0.6 * (k - (len(tables) - 1) / 2) / len(tables)
        ax.hlines(height, table["lower"], table["upper"], color=colour)
        points += ax.plot(table["estimate"], height, marker, color=colour, label=literal(name))
    ax.axvline(int(ratios), color="0.6", linewidth=0.8, zorder=0)
    if ratios:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        wide = np.ptp(np.log10(ax.get_xlim())) > 1
        ax.xaxis.set_minor_formatter("" if wide else "{x:g}")
    names = [": ".join(map(str, term)) if isinstance(term, tuple) else term for term in terms]
    ax.set_yticks(range(len(terms)), [literal(name) for name in names])
    ax.set(xlabel=literal(label), ylabel="Term", ylim=(len(terms) - 0.5, -0.5))
    if len(tables) > 1:  # Left to find the labels, matplotlib skips those that begin with _.
        ax.legend(points, [literal(name) for name in tables])
    return ax
