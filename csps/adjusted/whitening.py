"""Covariates made uncorrelated, with mean 0 and SD 1, which is called whitening them.

Two formulas that span one model give whitened columns that differ only by a rotation. A prior that
is the same for every whitened column, Zellner's (1986) g-prior, is the same after any rotation. So
no origin, unit, reference level or order of terms can change an answer.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from csps.arrays import Floats
from csps.smoother.basis import SCALES, TimeAxis

ROUNDING = 1e-6  # of a whitened column's SD; a smaller difference is no difference


@dataclass(frozen=True, eq=False)
class Whitening:
    """The map from a formula's columns to whitened ones."""

    axis: TimeAxis | None  # given if the formula uses the time
    means: Floats  # (1 or 3, effects): the coefficients of each column's mean
    matrix: Floats  # (effects, effects). It also takes whitened effects back to the formula's.

    @classmethod
    def of(cls, values: Floats, times: Floats, share: Floats, axis: TimeAxis | None) -> Self:
        """For rows (rows, effects) at these times, whose weights `share` add up to one."""
        root = np.sqrt(share)[:, None]
        means, *_ = np.linalg.lstsq(root * _trends(axis, times), root * values)
        centred = values - _trends(axis, times) @ means

        triangle = np.linalg.qr(root * centred, mode="r")
        return cls(axis, means, np.linalg.inv(triangle))

    def whitened(self, values: Floats, times: Floats) -> Floats:
        """The whitened columns of rows (rows, effects) at these times."""
        return (values - _trends(self.axis, times) @ self.means) @ self.matrix

    def unmoved(self, changes: Floats) -> Floats:
        """The whitened directions (effects, any) in which these changes of rows are all zero."""
        moved = changes @ self.matrix
        squares, directions = np.linalg.eigh(moved.T @ moved / len(moved))
        return directions[:, squares < ROUNDING**2]


def _trends(axis: TimeAxis | None, times: Floats) -> Floats:
    """What a column's mean may depend on.

    A new reference level turns ``x:age`` into ``age - x:age``. So where a formula uses the time,
    the mean follows the spline's straight lines, which takes that ``age`` out again.
    """
    lines = [axis.scaled(times, scale) for scale in SCALES] if axis else []
    return np.column_stack([np.ones(len(times)), *lines])
