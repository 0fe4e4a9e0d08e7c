"""What a figure draws, in brief. It is stored with the picture, for the tests to compare."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection, QuadMesh
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from csps.arrays import Floats

STRETCHES = 8  # numbers kept of a series: enough to show a slip, and short in a notebook


def brief(values: Any) -> str:
    """How many values there are and how many are missing; then they, or means of their stretches.

    The weights within a stretch all differ, so that a change of order shows too.
    """
    values = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan).ravel()
    known = np.isfinite(values)
    filled = np.where(known, values, 0)

    means = []
    for stretch in np.array_split(filled, min(len(values), STRETCHES)):
        weights = 2 + np.sin(np.arange(len(stretch)))
        means.append(f"{np.average(stretch, weights=weights):.7g}")

    return f"{len(values)} values, {(~known).sum()} missing: {' '.join(means)}"


def shapes(ax: Axes) -> Iterator[tuple[str, Floats]]:
    """The name and the points (points × 2) of each thing that a panel draws."""
    for k, line in enumerate(ax.lines, 1):
        kind = "markers" if line.get_linestyle() == "None" else "line"
        yield f"{kind} {k}", np.asarray(line.get_xydata())

    for k, group in enumerate(ax.collections, 1):
        if isinstance(group, QuadMesh):
            yield f"mesh {k}", np.reshape(group.get_coordinates(), (-1, 2))
        elif isinstance(group, LineCollection | PolyCollection) and group.get_paths():
            yield f"band {k}", np.vstack([path.vertices for path in group.get_paths()])
        else:
            yield f"points {k}", np.ma.asarray(group.get_offsets())

    if ax.patches:
        outlines = [p.get_patch_transform().transform(p.get_path().vertices) for p in ax.patches]
        yield "bars", np.vstack(outlines)

    for k, image in enumerate(ax.images, 1):
        yield f"image {k}", np.reshape(image.get_extent(), (2, 2)).T


def coordinates(name: str, points: Floats) -> dict[str, Any]:
    """The series to record of a shape."""
    x, y = points.T
    if name.startswith(("markers", "points")):
        # Their order does not show, and processors sort ties differently. xy keeps the pairs.
        return {f"{name} x": np.sort(x), f"{name} y": np.sort(y), f"{name} xy": np.sort(x * y)}
    return {f"{name} x": x, f"{name} y": y}


def words(ax: Axes) -> list[str]:
    """What says which number is which: titles, legends, notes, and ticks that were named."""
    texts = [ax.title, ax.xaxis.label, ax.yaxis.label, *ax.texts]
    if legend := ax.get_legend():
        texts += legend.texts
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(axis.get_major_locator(), FixedLocator) or axis.have_units():
            texts += axis.get_ticklabels()

    return [text.get_text() for text in texts if text.get_text()]


def record(figure: Figure, prefix: str = "") -> dict[str, str]:
    """The `brief` of every series in a figure, and each panel's `words`, by name."""
    found: dict[str, str] = {}
    panels: list[Any] = [ax for outer in figure.axes for ax in (outer, *outer.child_axes)]
    for k, ax in enumerate(panels, 1):
        series: dict[str, Any] = {}
        for name, points in shapes(ax):
            series |= coordinates(name, points)

        for j, coloured in enumerate([*ax.images, *ax.collections], 1):
            levels = coloured.get_array()
            if levels is not None:
                series[f"colours {j}"] = levels

        panel = f"{prefix}panel {k}"
        found |= {f"{panel}, {name}": brief(x) for name, x in series.items() if x.size}
        found[f"{panel}, words"] = " | ".join(words(ax))
    return found
