"""A cubic spline in time whose roughness is a plain sum of squares.

The penalty is ∫α″² (O'Sullivan 1986; Wand and Ormerod 2008), which means the same wherever the
knots lie. So knots can go where they are needed: among the inspections, and along any sparse tail.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from csps.arrays import Floats

SCALES = ("time", "log time")
CENTRAL = (0.1, 0.9)  # The quantiles that set the unit of each scale. No stray time moves them.
EVEN_SHARE = 1 / 3  # of the knots, spread over the range; the others follow the inspections
NEAREST_TO_ZERO = 1 / 20  # of the lower central time. Earlier times are shifted, to have a log.


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Where the inspections lie.

    `position` runs from 0 at the first to 1 at the last of `times`. Knots are at equal steps of it.
    """

    times: Floats
    position: Floats
    central: Floats  # the `CENTRAL` quantiles of the inspection times
    shift: float  # added to a time before its logarithm is taken

    @classmethod
    def of(cls, distinct: Floats, weights: Floats) -> Self:
        """The axis of these sorted, distinct inspection times, with their total weights."""
        # The distribution function is taken halfway up each step, and is linear between them.
        halfway = weights.cumsum() - weights / 2
        distribution = _from_0_to_1(halfway)
        central = np.interp(CENTRAL, distribution, distinct)
        first, last = distinct[[0, -1]]
        shift = max(NEAREST_TO_ZERO * central[0] - first, 0.0)

        # Mix it with the uniform distributions on time and on log time.
        in_gaps = np.geomspace(first + shift, last + shift, 201)[1:-1] - shift
        times = np.union1d(distinct, in_gaps.clip(first, last))
        inspected = np.interp(times, distinct, distribution)
        even = (_from_0_to_1(times) + _from_0_to_1(np.log(times + shift))) / 2
        position = (1 - EVEN_SHARE) * inspected + EVEN_SHARE * even
        return cls(times, position, central, shift)

    def steps(self, count: int) -> Floats:
        """The times that cut the axis into `count` equal steps of position, with both ends."""
        return np.unique(np.interp(np.linspace(0, 1, count + 1), self.position, self.times))

    def scaled(self, times: Floats, scale: str) -> Floats:
        """Time or log time, in a unit that puts the central quantiles at −½ and ½."""
        values = np.append(self.central, times)
        if scale == "log time":
            values = np.log(values + self.shift)
        low, high = values[:2]
        return (values[2:] - low) / (high - low) - 0.5


def _from_0_to_1(rising: Floats) -> Floats:
    return (rising - rising[0]) / (rising[-1] - rising[0])


def bends(x: Floats, knots: Floats) -> Floats:
    """Columns (x, knots) that, with a straight line, give every cubic spline on these knots.

    Each is zero at x = ±½, so that the line alone says how high and how steep the curve is. For
    coefficients b, the roughness ∫α″² is Σb².
    """
    from scipy.interpolate import BSpline  # slow to import

    # The second derivative of a cubic spline is linear between knots: a sum of "hat" functions.
    # Their inner products are the matrix of the penalty.
    knots = np.unique(knots)  # Times many powers of ten apart can round two knots to one.
    widths = np.diff(knots)
    diagonal = (np.append(widths, 0) + np.append(0, widths)) / 3
    penalty = np.diag(diagonal) + np.diag(widths / 6, 1) + np.diag(widths / 6, -1)

    # Combine the hats so that this matrix becomes the identity, and integrate them twice.
    combinations = np.linalg.inv(np.linalg.cholesky(penalty)).T
    second_derivatives = BSpline(np.r_[knots[0], knots, knots[-1]], combinations, k=1)
    spline = second_derivatives.antiderivative(2)

    at_low, at_high = spline([-0.5, 0.5])
    chord = at_low + np.outer(x + 0.5, at_high - at_low)
    return spline(x) - chord


def interpolation(times: Floats, grid: Floats) -> Any:
    """The sparse matrix (times, grid) that joins values on a grid by straight lines."""
    from scipy.interpolate import BSpline  # slow to import

    knots = np.r_[grid[0], grid, grid[-1]]
    return BSpline.design_matrix(times.clip(grid[0], grid[-1]), knots, k=1)
