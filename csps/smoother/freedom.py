"""Degrees of freedom: the effective number of clusters that bear on an estimate.

A variance that is a sum over clusters is as noisy as its largest terms (Satterthwaite 1946). So an
exposure that few clusters have, or few of a survey's sampling units, gets few degrees of freedom.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from csps.arrays import Floats
from csps.smoother.cells import Cells
from csps.smoother.matrix import PlainMatrix
from csps.smoother.scores import Spent


@dataclass(frozen=True, eq=False)
class Freedom:
    """For a fit to these cells."""

    cells: Cells
    z: Floats  # (cells, 1 + covariates), of which the first is 1 and the others have mean 0
    spent: Spent

    def of(self, combinations: Floats) -> float:
        """The degrees of freedom of one or more combinations of the level and the effects."""
        cells = self.cells
        combinations = np.atleast_2d(combinations)

        # How much does each part add to the variance? Least squares on z gives the answer closely.
        directions = self._directions(combinations)
        leverage = np.sum((self.z @ directions) ** 2, axis=1)[cells.cell] * self._weights
        bearing = leverage.sum() ** 2 / cells.between_clusters(leverage)

        # The coefficients take their part.
        between = self._between_clusters(combinations)
        spent = self.spent.within + between * (self.spent.between - self.spent.within)
        df = bearing * (1 - spent / cells.effective_clusters)

        if cells.sample.survey:
            df = min(df, cells.sample.survey.df)
            if self.z.shape[1] > 1:  # Only a covariate can leave some sampling units out.
                df = min(df, _of_design(cells.per_psu(leverage), cells.sample.survey.strata))
        return float(max(df, 1))

    @cached_property
    def _weights(self) -> Floats:
        return self.cells.weights.sum(axis=1)

    @cached_property
    def _whitening(self) -> Floats:
        """L⁻¹, where LLᵀ holds the weighted second moments of z."""
        moments = self.cells.cross(PlainMatrix(self.z), self._weights)
        return np.linalg.inv(np.linalg.cholesky(moments))

    @cached_property
    def _moments_of_means(self) -> Floats:
        return self.cells.cross_of_means(PlainMatrix(self.z), self._weights)

    def _directions(self, combinations: Floats) -> Floats:
        """Columns d for which ``z @ d`` are the cells' influences, uncorrelated and of size one."""
        orthonormal, _ = np.linalg.qr(self._whitening @ combinations.T)
        return self._whitening.T @ orthonormal

    def _between_clusters(self, combinations: Floats) -> float:
        """How far their effects come from comparing clusters: 1 if wholly, and 0 if not at all."""
        of_effects = np.insert(combinations[:, 1:], 0, 0, axis=1)
        if np.allclose(of_effects, 0):  # The level alone is a mean over the clusters.
            return 1.0
        directions = self._directions(of_effects)
        return float(np.mean(np.vecdot(directions.T @ self._moments_of_means, directions.T)))


def _of_design(variances: Floats, strata: Floats) -> float:
    """Satterthwaite's for a stratified variance, if the sampling units have these variances.

    If they are equal, and so are the strata's sizes, it is the number of units less that of strata.
    """
    n = np.bincount(strata).clip(min=2)
    total = np.bincount(strata, variances)
    squares = np.bincount(strata, variances**2)

    # Half the variance of each stratum's sum of squares about its mean, for normal totals.
    noise = ((1 - 2 / n) * squares + (total / n) ** 2) * (n / (n - 1)) ** 2
    return float(total.sum() ** 2 / noise.sum())
