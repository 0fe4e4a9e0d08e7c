"""Drawings of curves and coefficients. They take plain tables, and return the axes."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from csps.arrays import Floats
from csps.errors import DataError

if TYPE_CHECKING:  # matplotlib is slow to import, so that waits for the first drawing.
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure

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
# Shades of a state's colour tell only a few levels apart. More get Paul Tol's "muted" palette, and
# the panel's title alone says the state.
MOST_SHADES = 3
LEVEL_COLOURS = (
    "#332288",
    "#CC6677",
    "#117733",
    "#88CCEE",
    "#882255",
    "#999933",
    "#44AA99",
    "#AA4499",
    "#DDCC77",
)
MOST_LEVELS = 12  # that colours and dashes together tell apart
KEY_GREY = "#606060"  # stands for every state's colour in a key that serves all panels
PANELS_IN_A_ROW = 4
BARS = 3  # on each level's line, where bands would hide one another
MOST_TICKS = 7  # on an axis of ratios


class Graph(Protocol):
    """What a drawing needs of a `csps.StateGraph`."""

    states: tuple[Hashable, ...]
    passed: Floats

    @property
    def root(self) -> int: ...


class Panel(NamedTuple):
    """The states whose probability one panel shows, with its title and colour."""

    states: list[Hashable]
    title: str
    colour: str


def state_colours(count: int) -> list[str]:
    """Colours for the states, given out from the last so that "Severe" keeps its own."""
    return [
        INITIAL_COLOUR,
        *(LATER_COLOURS[k % len(LATER_COLOURS)] for k in range(count - 1)[::-1]),
    ]


def panels_of(graph: Graph, cumulative: bool) -> list[Panel]:
    """A panel for each state, or with `cumulative` for each later state or beyond it."""
    colours = state_colours(len(graph.states))
    panels = []
    for s, state in enumerate(graph.states):
        if not cumulative:
            panels.append(Panel([state], str(state), colours[s]))
        elif s != graph.root:
            beyond = [graph.states[b] for b in np.flatnonzero(graph.passed[s])]
            title = f"{state} or beyond" if len(beyond) > 1 else str(state)
            panels.append(Panel(beyond, title, colours[s]))
    return panels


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
    *,
    borrowed_limits: bool = False,
) -> Axes:
    """One line per state (times × states), with lower and upper limits if given.

    With `borrowed_limits`, the key says that they are the spline's.
    """
    from matplotlib.patches import Patch

    ax = axes(ax)
    probabilities = probabilities.sort_index()
    lines: list[Any] = []
    for k, colour in enumerate(state_colours(probabilities.shape[1])):
        dashes = SERIES[max(k - 1, 0) // len(LATER_COLOURS) % len(SERIES)][2]
        label = literal(probabilities.columns[k])
        lines += ax.plot(probabilities.iloc[:, k], dashes, color=colour, label=label)
        if band is not None:
            lower, upper = (limit.sort_index().iloc[:, k] for limit in band)
            ax.fill_between(lower.index, lower, upper, color=colour, alpha=0.2, linewidth=0)
    ax.set(xlabel=literal(probabilities.index.name), ylabel="Probability", ylim=(-0.02, 1.02))

    labels = [literal(state) for state in probabilities.columns]
    if borrowed_limits:
        lines.append(Patch(color=KEY_GREY, alpha=0.2, linewidth=0))
        labels.append("Limits from\nthe spline")
    ax.legend(lines, labels, title="State")
    return ax


def by_level(
    tables: Mapping[Hashable, Sequence[pd.DataFrame]],
    panels: Sequence[Panel],
    name: str,
    *,
    borrowed_limits: bool = False,
) -> list[Axes]:
    """A line for each level in every panel.

    Each level has a table for each panel, by time: ``estimate``, and perhaps ``lower`` and
    ``upper``. Of more than `MOST_LEVELS`, all but the first are drawn alike.
    """
    from matplotlib.lines import Line2D

    count = len(tables)
    xlabel = next(iter(tables.values()))[0].index.name
    titles = [panel.title for panel in panels]
    figure, drawn = _side_by_side(titles, xlabel, "Probability", count=count)
    for k, (level, own) in enumerate(tables.items()):
        for ax, panel, table in zip(drawn, panels, own, strict=True):
            style = _line_style(panel.colour, k, count) | {"label": literal(level)}
            _draw_level(ax, table.sort_index(), style, k=k, count=count)
    drawn[0].set_ylim(-0.02, None)

    labels = [literal(level) for level in tables]
    if count > MOST_LEVELS:
        labels = [labels[0], f"{count - 1} others"]
    keyed = panels[0].colour if len(panels) == 1 else KEY_GREY
    lines = [Line2D([], [], **_line_style(keyed, k, count)) for k in range(len(labels))]
    figure.legend(lines, labels, title=literal(name), loc="outside right upper", handlelength=3)
    if borrowed_limits:
        figure.supxlabel("The lines are kernel estimates, with limits from the spline.", size=9)
    return drawn


def observed_and_fitted(
    table: pd.DataFrame, *, xlabel: Hashable, name: Hashable = None, colours: Sequence[str]
) -> list[Axes]:
    """Observed proportions as markers with bars, and fitted ones as lines through the same bins.

    `table` has a row for each ``state`` (a panel, in one of `colours`), ``level`` and bin ``x``,
    with ``observed``, its ``lower`` and ``upper`` limits, and ``fitted``.
    """
    from matplotlib.lines import Line2D

    state_codes, states = pd.factorize(table["state"])
    level_codes, levels = pd.factorize(table["level"], use_na_sentinel=False)
    count = len(levels)
    if count > MOST_LEVELS:
        raise DataError(
            f"A plot cannot tell {count} levels of {name} apart. Merge them into at most "
            f"{MOST_LEVELS}, in a new column."
        )

    # On a shared axis, a rare state's misfit could not be seen.
    figure, drawn = _side_by_side(list(states), xlabel, "Proportion", count=count, share=False)
    for s, (ax, colour) in enumerate(zip(drawn, colours, strict=True)):
        for k in range(count):
            bins = table[(state_codes == s) & (level_codes == k)].sort_values("x")
            line = _line_style(colour, k, count)
            ax.plot(bins["x"], bins["fitted"], **line, **_if_alone(bins))
            ax.vlines(bins["x"], bins["lower"], bins["upper"], color=line["color"], linewidth=0.8)
            ax.plot(
                bins["x"], bins["observed"], linestyle="none", **_marker_style(colour, k, count)
            )

    keyed = colours[0] if len(states) == 1 else KEY_GREY
    if count > 1:
        styles = [
            _line_style(keyed, k, count) | _marker_style(keyed, k, count) for k in range(count)
        ]
        lines = [Line2D([], [], **style) for style in styles]
        title = None if name is None else literal(name)
        labels = [literal(level) for level in levels]
        figure.legend(lines, labels, title=title, loc="outside right upper", handlelength=4)

    marker = Line2D([], [], linestyle="none", **_marker_style(KEY_GREY, 0, 1))
    fitted = Line2D([], [], **_line_style(KEY_GREY, 0, 1))
    figure.legend([marker, fitted], ["Observed", "Fitted"], loc="outside lower center", ncols=2)
    return drawn


def _side_by_side(
    titles: Sequence[object], xlabel: Hashable, ylabel: str, *, count: int, share: bool = True
) -> tuple[Figure, list[Axes]]:
    """A new figure with room for `count` levels. Its panels may `share` their vertical axis."""
    import matplotlib.pyplot as plt

    rows = 1 + (len(titles) - 1) // PANELS_IN_A_ROW
    across = 1 + (len(titles) - 1) // rows
    height = 3.9 if count > MOST_SHADES else 3.2
    width = max(3.0 if count > MOST_SHADES else 2.3, 5.4 / across)
    figure = plt.figure(figsize=(1 + width * across, height * rows), layout="constrained")

    drawn: list[Axes] = []
    for s, title in enumerate(titles):
        ax = figure.add_subplot(rows, across, s + 1, sharey=drawn[0] if drawn and share else None)
        ax.set(title=literal(title), xlabel=literal(xlabel))
        if s % across:
            ax.tick_params(labelleft=not share)
        else:
            ax.set_ylabel(ylabel)
        drawn.append(ax)
    return figure, drawn


def _draw_level(
    ax: Axes, table: pd.DataFrame, style: dict[str, Any], *, k: int, count: int
) -> None:
    table = table[~table.index.duplicated()]
    times = table.index.to_numpy(float)
    # The levels take turns along the axis, so that their bars do not meet.
    turn = (k + 0.5) / count
    if len(times) == 1:  # They stand side by side, above the one tick.
        ax.set(xticks=times, xlim=(times[0] - 0.5, times[0] + 0.5))
        times = times + turn - 0.5

    ax.plot(times, table["estimate"], **style, **_if_alone(table))
    if "lower" not in table:
        return

    colour = style["color"]
    if len(times) == 1 or MOST_SHADES < count <= MOST_LEVELS:
        at = np.unique(times[0] + np.ptp(times) * (np.arange(BARS) + turn) / BARS)
        lower, upper = (np.interp(at, times, table[limit]) for limit in ("lower", "upper"))
        ax.vlines(at, lower, upper, color=colour, linewidth=0.8)
    else:
        band = ax.fill_between(
            times, table["lower"], table["upper"], color=colour, alpha=0.18, lw=0
        )
        if count > MOST_LEVELS:  # The other levels' lines would hide it.
            band.set_zorder(style["zorder"])


def _line_style(colour: str, k: int, count: int) -> dict[str, Any]:
    """How level k of `count` is drawn, in a panel of this colour."""
    if count > MOST_LEVELS and k == 0:
        return {"color": "black", "linestyle": "-", "linewidth": 1.8, "zorder": 3}
    if count > MOST_LEVELS:
        return {"color": colour, "linestyle": "-", "linewidth": 0.6, "alpha": 0.4}

    _, _, dashes = series(k)
    shade: Any = colour
    if count > MOST_SHADES:
        shade = LEVEL_COLOURS[k % len(LEVEL_COLOURS)]
    elif count > 1:
        shade = _shade(colour, k / (count - 1))
    return {"color": shade, "linestyle": dashes, "linewidth": 1.8}


def _marker_style(colour: str, k: int, count: int) -> dict[str, Any]:
    shade = _line_style(colour, k, count)["color"]
    _, marker, _ = series(k)
    face = "white" if k % 2 else shade
    return {"color": shade, "marker": marker, "markersize": 5, "markerfacecolor": face}


def _if_alone(points: pd.DataFrame) -> dict[str, Any]:
    """A line through one point cannot be seen, so it becomes a dash."""
    return {"marker": "_", "markersize": 14, "markeredgewidth": 1.8} if len(points) == 1 else {}


def _shade(colour: str, lightness: float) -> tuple[float, ...]:
    """The colour, darkened at 0 and a little lightened at 1."""
    from matplotlib.colors import to_rgb

    # Black has no darker shade.
    rgb = np.array(to_rgb(colour if colour != "#000000" else KEY_GREY))
    darkest = 0.35 * rgb
    lightest = 0.85 * rgb + 0.15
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
        _label_ratios(ax)
    names = [": ".join(map(str, term)) if isinstance(term, tuple) else term for term in terms]
    ax.set_yticks(range(len(terms)), [literal(name) for name in names])
    ax.set(xlabel=literal(label), ylabel="Term", ylim=(len(terms) - 0.5, -0.5))
    if len(tables) > 1:  # Left to find the labels, matplotlib skips those that begin with _.
        ax.legend(points, [literal(name) for name in tables])
    return ax


def _label_ratios(ax: Axes) -> None:
    """Put round numbers along a log axis, however narrow or wide it is."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    decades = np.ptp(np.log10(ax.get_xlim()))
    if decades < 1:  # So short a stretch is nearly linear.
        ax.xaxis.set_major_locator(MaxNLocator(MOST_TICKS, steps=[1, 2, 5, 10]))
    else:
        in_each_decade = (1, 2, 5) if decades < 3 else (1,)
        ax.xaxis.set_major_locator(LogLocator(subs=in_each_decade, numticks=MOST_TICKS))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(NullLocator())
