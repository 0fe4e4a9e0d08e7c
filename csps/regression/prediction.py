"""A fit at chosen times: how its time points, or knots, are mixed to give each of them."""

from typing import Any

import numpy as np

from csps.arrays import Floats
from csps.errors import DataError, listing, warn
from csps.sample.times import as_times


def spline_basis(knots: Floats, at: Floats) -> Floats:
    """The natural cubic splines (at, knots) that are one at one knot and zero at the others."""
    from scipy.interpolate import CubicSpline  # slow to import

    if len(knots) < 2:
        raise DataError("A spline in time needs two knots or more. Give more times, or none.")
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    inside = at.clip(knots[0], knots[-1])
    return spline(inside) + (at - inside)[:, None] * spline(inside, 1)


def mixture(
    points: Floats, times: Any, direct: bool, inspected: tuple[float, float] | None
) -> tuple[Floats, Floats]:
    """The times, by default the fit's own `points`, and their weights (times, points)."""
    if times is None:
        return points, np.eye(len(points))
    at = as_times(times)
    if direct:
        first, last = inspected or points[[0, -1]]
        if len(outside := np.unique(at[(at < first) | (at > last)])):
            warn(
                f"The times {listing(outside)} lie outside the inspection times ({first:g} to "
                f"{last:g}), where the fit is only a straight line carried on. Keep within them."
            )
        return at, spline_basis(points, at)
    nearest = np.abs(at[:, None] - points).argmin(axis=1)
    if len(other := np.unique(at[~np.isclose(at, points[nearest], rtol=1e-5, atol=0)])):
        raise DataError(
            f"A fit of pseudo-values knows only its time points ({listing(points.round(6), 12)}), "
            f"and not {listing(other)}. Refit with those in times=, or use direct_regression."
        )
    return at, np.eye(len(points))[nearest]
