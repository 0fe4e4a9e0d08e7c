"""The model matrix X, in which each column is a covariate times a function of time.

The spline α(t) multiplies the covariate 1, and a constant effect multiplies the function 1. Both
are varying coefficients (Hastie and Tibshirani 1993). X is held in whichever of two forms is
quicker to multiply. They give the same numbers.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from csps.arrays import Floats, Integers

MANY_COVARIATES = 16  # From about so many on, the plain matrix is the quicker one.


@dataclass(frozen=True, eq=False)
class PlainMatrix:
    """X, with every entry written out."""

    entries: Floats  # (rows, columns)

    def columns(self, chosen: Integers) -> Self:
        """The matrix of some of the columns."""
        return type(self)(self.entries[:, chosen])

    def times(self, coefficients: Floats) -> Floats:
        """Xβ (rows, fits), for coefficients (fits, columns)."""
        return self.entries @ coefficients.T

    def total(self, values: Floats) -> Floats:
        """Xᵀv (fits, columns), for values (rows, fits)."""
        return values.T @ self.entries

    def grouped(self, adding: Any) -> Floats:
        """The product (groups, columns) of a sparse matrix (groups, rows) and X."""
        return adding @ self.entries

    def cross(self, weights: Floats) -> Floats:
        """XᵀWX (fits, columns, columns), for diagonals of W (rows, fits)."""
        return np.array([self._cross(diagonal) for diagonal in weights.T])

    def _cross(self, diagonal: Floats) -> Floats:
        if (diagonal < 0).any():
            return (self.entries.T * diagonal) @ self.entries
        root = np.sqrt(diagonal)[:, None] * self.entries
        return root.T @ root  # NumPy sees that this is symmetric, and does half the work.


@dataclass(frozen=True, eq=False)
class MatrixByTime:
    """X, never built: sums are taken within each time first, so the spline costs nothing per row.

    X[i, c] is ``covariates[i, owner[c]] * profiles[time of row i, c]``.
    """

    covariates: Floats  # (rows, covariates), of which the first is 1
    by_time: Any  # the same, sparse and spread out to (rows, times × covariates)
    profiles: Floats  # (times, columns): the functions of time
    owner: Integers  # (columns,): the covariate that each multiplies

    @classmethod
    def of(cls, covariates: Floats, time: Integers, profiles: Floats, owner: Integers) -> Self:
        """The matrix of rows with these covariates, at these positions among the times."""
        from scipy.sparse import csr_array  # slow to import

        rows, width = covariates.shape
        places = time[:, None] * width + np.arange(width)
        entries = (covariates.ravel(), places.ravel(), np.arange(rows + 1) * width)
        by_time = csr_array(entries, shape=(rows, len(profiles) * width))
        return cls(covariates, by_time, profiles, owner)

    def columns(self, chosen: Integers) -> Self:
        """The matrix of some of the columns."""
        return replace(self, profiles=self.profiles[:, chosen], owner=self.owner[chosen])

    @cached_property
    def _adding(self) -> Any:
        return self.by_time.T

    @cached_property
    def expansion(self) -> Floats:
        """The matrix (times × covariates, columns) for which X is ``by_time @ expansion``."""
        owned = self.owner == np.arange(self.covariates.shape[1])[:, None]
        return np.where(owned, self.profiles[:, None, :], 0).reshape(-1, len(self.owner))

    def times(self, coefficients: Floats) -> Floats:
        """Xβ (rows, fits), for coefficients (fits, columns)."""
        return self.by_time @ (self.expansion @ coefficients.T)

    def total(self, values: Floats) -> Floats:
        """Xᵀv (fits, columns), for values (rows, fits)."""
        return (self._adding @ values).T @ self.expansion

    def grouped(self, adding: Any) -> Floats:
        """The product (groups, columns) of a sparse matrix (groups, rows) and X."""
        return (adding @ self.by_time) @ self.expansion

    def cross(self, weights: Floats) -> Floats:
        """XᵀWX (fits, columns, columns), for diagonals of W (rows, fits)."""
        fits = weights.shape[1]
        columns = len(self.owner)
        product = np.empty((fits, columns, columns))
        for j, covariate in enumerate(self.covariates.T):
            sums = self._adding @ (weights * covariate[:, None])
            sums = sums.T.reshape(fits, len(self.profiles), -1)

            # The matrix is symmetric, so each covariate needs only itself and the later ones.
            own = np.flatnonzero(self.owner == j)
            later = np.flatnonzero(self.owner >= j)
            weighted = sums[:, :, self.owner[later]] * self.profiles[:, later]
            block = self.profiles[:, own].T @ weighted
            product[:, own[:, None], later] = block
            product[:, later[:, None], own] = block.mT
        return product


ModelMatrix = PlainMatrix | MatrixByTime


def model_matrix(
    covariates: Floats, time: Integers, profiles: Floats, *, owner: Integers
) -> ModelMatrix:
    """X for rows with these covariates, at these positions among the times of the profiles."""
    if covariates.shape[1] >= MANY_COVARIATES:
        return PlainMatrix(covariates[:, owner] * profiles[time])
    return MatrixByTime.of(covariates, time, profiles, owner)
