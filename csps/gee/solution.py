"""Weighted estimating equations and the cluster sandwich (Eqs. 7–8), on arrays.

For unit j of cluster i, with responses Y, mean μ = g⁻¹(Xβ), D = ∂μ/∂β and working correlation R::

    Eq. 7    Σᵢ Uᵢ = 0              Uᵢ = Σⱼ w Dᵀ R⁻¹ (Y − μ)     Solution.scores
    Eq. 8    Var β = B⁻¹ M B⁻¹      B  = Σᵢ Σⱼ w Dᵀ R⁻¹ D        Solution.information
                                    M  = Σᵢ Uᵢ Uᵢᵀ               Solution.covariance

The paper's working variance σ² cancels from both. `WeightedDesign` holds X and w.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from csps.arrays import Floats
from csps.gee.design import WeightedDesign
from csps.gee.links import Mean, mean_at

BLOCK = 10_000  # Units whose derivatives are held at a time.


@dataclass(frozen=True, eq=False)
class Solution:
    """Eqs. 7–8 at the coefficients `beta`. `Equations.solve` returns the one that solves Eq. 7.

    `beta`, `scores` and `information` refer to the centred and scaled covariates. `coefficients`,
    `influence` and `covariance` refer to the covariates as they were given.
    """

    equations: WeightedDesign
    y: Floats  # (r, units): the responses
    link: str
    precision: Floats  # (r, r): R⁻¹, the inverse of the working correlation
    alpha: float  # the working correlation's parameter
    beta: Floats  # (coefficients,)
    working_variance: str = "constant"

    @cached_property
    def mean(self) -> Mean:
        """μ = g⁻¹(Xβ) and its derivatives in Xβ, each an array (r, units)."""
        return mean_at(self.link, self.equations.linear_predictor(self.beta))

    @property
    def scores(self) -> Floats:
        """Eq. 7: each cluster's Uᵢ = Σⱼ w Dᵀ R⁻¹ (Y − μ), as an array (clusters, coefficients)."""
        equations = self.equations
        residual = self.precision @ (self.y - self.mean.value)  # R⁻¹ (Y − μ)

        # D is the slope of the mean, times each coefficient's profile, times its covariate.
        residual *= self.mean.slope
        by_unit = equations.profiles.T @ residual
        for score, covariate in zip(by_unit, equations.source, strict=True):
            score *= equations.weighted_x[covariate]

        return equations.by_cluster(by_unit).T

    @property
    def information(self) -> Floats:
        """The bread of Eq. 8: B = Σ w Dᵀ R⁻¹ D, as an array (coefficients, coefficients)."""
        if self.link == "identity":
            return self.equations.linear_information(self.precision)

        size = len(self.beta)
        total = np.zeros((size, size))
        for first in range(0, self.y.shape[1], BLOCK):
            rows = self.whitened(slice(first, first + BLOCK)).reshape(-1, size)
            total += rows.T @ rows
        return total

    @property
    def influence(self) -> Floats:
        """How far each cluster moves the coefficients: B⁻¹ Uᵢ, (clusters, coefficients)."""
        inverse_bread = self.equations.unscale @ np.linalg.inv(self.information)
        influence = self.scores @ inverse_bread.T

        # A row that stands for k equal clusters holds k Uᵢ, and must add k Uᵢ Uᵢᵀ to M.
        return influence / np.sqrt(self.equations.cluster_frequency)

    @property
    def covariance(self) -> Floats:
        """Eq. 8, the sandwich: B⁻¹ M B⁻¹ = Σᵢ (B⁻¹ Uᵢ)(B⁻¹ Uᵢ)ᵀ."""
        influence = self.influence
        return influence.T @ influence

    @property
    def standard_errors(self) -> Floats:
        """The square roots of the diagonal of `covariance`."""
        return np.linalg.norm(self.influence, axis=0)

    @property
    def coefficients(self) -> Floats:
        """The intercepts, if any, then the covariates' effects."""
        return self.equations.unscale @ self.beta

    def whitened(self, units: slice) -> Floats:
        """Each unit's term of B as AᵀA = w Dᵀ R⁻¹ D. Gives A (units, r, coefficients)."""
        factor = self.mean.slope[:, units] * np.sqrt(self.equations.weights[units])
        derivative = self.equations.design(units) * factor.T[:, :, None]  # √w D
        return np.linalg.cholesky(self.precision).T @ derivative

    def sandwich(self) -> Floats:
        """The same as `influence`."""
        return self.influence
