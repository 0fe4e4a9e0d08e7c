"""Covariates made uncorrelated, with mean 0 and SD 1, which is called whitening them.

Two formulas that span one model give whitened columns that differ only by a rotation. A prior that
is the same for every whitened column, Zellner's (1986) g-prior, is the same after any rotation. So
no origin, unit, reference level or order of terms can change an answer.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from csps.arrays import Floats
from csps.smoother.basis import SCALES, TimeAxis, bends, interpolation
from csps.smoother.model import KNOT_INTERVALS

ROUNDING = 1e-6  # of a column's SD; a smaller difference is no difference
FOLLOWED = 1e-2  # of its SD. The spline comes far closer to a smooth curve, and not so to a jump.


@dataclass(frozen=True, eq=False)
class Trends:
    """The functions of time that a column's mean follows, if the formula uses the time.

    A new reference level turns ``x:age`` into ``age - x:age``, and leaves the spline to make up for
    that ``age``, against its penalty. Taking each column's trend out spares it that. A jump, as in
    ``x:I(age > 15)``, stays with the level that the formula gives it to: no spline could take it.
    """

    axis: TimeAxis
    grid: Floats
    curves: Floats  # (grid, any): those beyond the spline's straight lines

    @classmethod
    def of(cls, axis: TimeAxis, grid: Floats, profiles: Floats) -> Self:
        """From how the formula's columns change along the grid, (grid, any)."""
        profiles = profiles[:, np.ptp(profiles, axis=0) > 0]
        profiles = profiles / profiles.std(axis=0)

        lines = _lines(axis, grid)
        knots = axis.scaled(axis.steps(KNOT_INTERVALS), "time")
        spline = np.hstack([lines, bends(axis.scaled(grid, "time"), knots)])
        smooth = profiles[:, _residuals(profiles, spline).std(axis=0) < FOLLOWED]

        curves, sizes, _ = np.linalg.svd(_residuals(smooth, lines), full_matrices=False)
        return cls(axis, grid, curves[:, sizes > ROUNDING])

    def at(self, times: Floats) -> Floats:
        """Their values (times, trends)."""
        return np.hstack([_lines(self.axis, times), interpolation(times, self.grid) @ self.curves])


@dataclass(frozen=True, eq=False)
class Whitening:
    """The map from a formula's columns to whitened ones."""

    trends: Trends | None
    means: Floats  # (1 or trends, effects): the coefficients of each column's mean
    matrix: Floats  # (effects, effects). It also takes whitened effects back to the formula's.

    @classmethod
    def of(cls, values: Floats, times: Floats, *, share: Floats, trends: Trends | None) -> Self:
        """For rows (rows, effects) at these times, whose weights `share` add up to one."""
        root = np.sqrt(share)[:, None]
        regressors = _for_means(trends, times)
        means, *_ = np.linalg.lstsq(root * regressors, root * values)
        centred = values - regressors @ means

        triangle = np.linalg.qr(root * centred, mode="r")
        return cls(trends, means, np.linalg.inv(triangle))

    def whitened(self, values: Floats, times: Floats) -> Floats:
        """The whitened columns of rows (rows, effects) at these times."""
        return (values - _for_means(self.trends, times) @ self.means) @ self.matrix

    def unmoved(self, changes: Floats) -> Floats:
        """The whitened directions (effects, any) in which these changes of rows are all zero."""
        moved = changes @ self.matrix
        _, sizes, directions = np.linalg.svd(moved / np.sqrt(len(moved)), full_matrices=False)
        return directions[sizes < ROUNDING].T


def _for_means(trends: Trends | None, times: Floats) -> Floats:
    return trends.at(times) if trends else np.ones((len(times), 1))


def _lines(axis: TimeAxis, times: Floats) -> Floats:
    return np.column_stack([np.ones(len(times)), *(axis.scaled(times, s) for s in SCALES)])


def _residuals(values: Floats, regressors: Floats) -> Floats:
    coefficients, *_ = np.linalg.lstsq(regressors, values)
    return values - regressors @ coefficients
