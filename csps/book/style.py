"""How figures, tables and diagrams of states look."""

import warnings
from collections.abc import Mapping

import matplotlib.pyplot as plt
import pandas as pd
from cycler import cycler
from matplotlib.axes import Axes

from csps import plots
from csps.book.data import NAMES
from csps.sample.states import StateGraph

COLOURS = dict(zip(NAMES, plots.state_colours(len(NAMES)), strict=True))  # in every figure


def start() -> None:
    """Set the style of figures and tables, and show warnings without their file names."""
    colours, _, dashes = zip(*plots.SERIES, strict=True)
    plt.rc("figure", figsize=(6.4, 3.4), dpi=100)
    plt.rc("figure.constrained_layout", use=True)
    plt.rc("axes", prop_cycle=cycler(color=colours, linestyle=dashes), titlesize="medium")
    plt.rc("axes.spines", top=False, right=False)
    plt.rc("legend", frameon=False, fontsize="small")

    pd.set_option("display.max_rows", 100, "display.max_columns", 30, "display.width", 120)
    warnings.formatwarning = lambda text, kind, *_, **__: f"{kind.__name__}: {text}\n"


def draw_states(graph: StateGraph, places: Mapping[object, tuple[float, float]], ax: Axes) -> None:
    """Draw a graph as boxes at the given places, joined by arrows.

    Parameters
    ----------
    graph : StateGraph
    places : mapping
        From each state to the (x, y) of its box.
    ax : Axes
    """
    colours = plots.state_colours(len(graph.states))
    boxes = {}
    for state, colour in zip(graph.states, colours, strict=True):
        box = {"boxstyle": "round,pad=0.6", "fc": "white", "ec": colour, "linewidth": 2}
        text = ax.text(*places[state], plots.literal(state), ha="center", va="center", bbox=box)
        boxes[state] = text.get_bbox_patch()

    for source, destination in graph.transitions:
        ends = {"patchA": boxes[source], "patchB": boxes[destination]}
        arrow = {"arrowstyle": "-|>", "color": "black", "mutation_scale": 16, **ends}
        ax.annotate("", places[destination], places[source], arrowprops=arrow)

    ax.set_axis_off()
