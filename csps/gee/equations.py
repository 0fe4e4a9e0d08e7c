"""Weighted estimating equations and the cluster sandwich (Eqs. 7–8), on arrays.

For unit j of cluster i, with responses Y, mean μ = g⁻¹(Xβ), D = ∂μ/∂β and working correlation R::

    Eq. 7    Σᵢ Uᵢ = 0              Uᵢ = Σⱼ w Dᵀ R⁻¹ (Y − μ)     Solution.scores
    Eq. 8    Var β = B⁻¹ M B⁻¹      B  = Σᵢ Σⱼ w Dᵀ R⁻¹ D        Solution.information
                                    M  = Σᵢ Uᵢ Uᵢᵀ               Solution.covariance

The paper's working variance σ² cancels from both. `Solution` holds these formulas, and `Equations`
the design X and the weights w that go into them.

A unit has r responses, one per time point. Every column of its design is a covariate times a
*profile* over those points: flat for a constant effect, an indicator for an intercept. Sums over
units and over time points then separate, and the n × r rows are never stacked. Arrays have the
units along their last axis, cluster by cluster.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from csps.arrays import Floats, Integers
from csps.gee import solvers
from csps.gee.identifiability import check_rank
from csps.gee.links import Mean, chosen_link, mean_at
from csps.gee.solvers import MAX_ITERATIONS as MAX_ITERATIONS  # released here
from csps.gee.solvers import TOLERANCE as TOLERANCE

BLOCK = 10_000  # Units whose derivatives are held at a time.
CONSTANT = 1e-13  # A covariate that varies by less than this share of its size is constant.


@dataclass(frozen=True, eq=False)
class Solution:
    """Eqs. 7–8 at the coefficients `beta`. `Equations.solve` returns the one that solves Eq. 7.

    Attributes
    ----------
    equations : Equations
    y : array (r, units)
        The responses.
    link : str
    precision : array (r, r)
        R⁻¹, the inverse of the working correlation.
    alpha : float
        The working correlation's parameter.
    beta : array (coefficients,)
        It refers to the centred and scaled covariates, as `scores` and `information` do.
        `coefficients`, `influence` and `covariance` refer to the covariates as they were given.
    working_variance : str
    """

    equations: "Equations"
    y: Floats
    link: str
    precision: Floats
    alpha: float
    beta: Floats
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
        """For some units, matrices A with AᵀA = w Dᵀ R⁻¹ D: their terms of B.

        Parameters
        ----------
        units : slice
            Of the units in cluster order.

        Returns
        -------
        array (units, r, coefficients)
        """
        factor = self.mean.slope[:, units] * np.sqrt(self.equations.weights[units])
        derivative = self.equations.design(units) * factor.T[:, :, None]  # √w D
        return np.linalg.cholesky(self.precision).T @ derivative

    def sandwich(self) -> Floats:
        """The released name of `influence`.

        Returns
        -------
        array (clusters, coefficients)
        """
        return self.influence


class Equations:
    """The design and the weights of Eq. 7, ready to be solved for any response.

    Parameters
    ----------
    covariates : array (units, q)
    clusters : array (units,)
        Whole numbers, equal within a cluster.
    weights : array (units,)
    profiles : array (r, q)
        What each covariate is multiplied by at each time point; ones for a constant effect.
    intercepts : bool
        Whether an intercept for each time point comes before the covariates' coefficients.
    names : list of str, optional
        The coefficients' names, for error messages.
    cluster_frequency : array (clusters,), optional
        How many equal and independent clusters each stands for; `weights` are their totals.
    copies : array (clusters,), optional
        The released name of `cluster_frequency`.

    Attributes
    ----------
    order, starts : arrays
        The units in cluster order, and the position there of each cluster's first.
    x : array (1 + q, units)
        A row of ones, then the covariates, centred and scaled so that units cost no precision.
    source, profiles : arrays (coefficients,) and (r, coefficients)
        Each coefficient's row of `x`, and its profile. Their product is its column of X.
    unscale : array (coefficients, coefficients)
        From the coefficients of `x` to those of the covariates as they were given.
    """

    def __init__(
        self,
        covariates: Floats,
        clusters: Integers,
        weights: Floats,
        profiles: Floats,
        intercepts: bool = True,
        names: Sequence[str] | None = None,
        cluster_frequency: Floats | None = None,
        *,
        copies: Floats | None = None,
    ) -> None:
        r, q = profiles.shape
        n_intercepts = r if intercepts else 0

        # The units, cluster by cluster.
        self.order = np.argsort(clusters, kind="stable")
        changes = np.diff(clusters[self.order], prepend=clusters.min() - 1)
        self.starts = np.flatnonzero(changes)
        self.weights = weights[self.order] / weights.sum()

        frequency = cluster_frequency if copies is None else copies
        if frequency is None:
            frequency = np.ones(len(self.starts))
        self.cluster_frequency = frequency[:, None]

        # The covariates, centred and scaled.
        self.x = np.ones((1 + q, len(weights)))
        self.x[1:] = covariates.T.take(self.order, axis=1)
        size = np.abs(self.x[1:]).max(axis=1)

        centre = self.x[1:] @ self.weights if intercepts else np.zeros(q)
        self.x[1:] -= centre[:, None]

        spread = np.abs(self.x[1:]).max(axis=1)
        scale = np.where(spread > CONSTANT * size, spread, np.inf)  # A constant becomes zero.
        self.x[1:] /= scale[:, None]

        # The coefficients: the intercepts, then the effects.
        self.source = np.append(np.zeros(n_intercepts, int), 1 + np.arange(q))
        self.profiles = np.hstack([np.eye(r, n_intercepts), profiles])
        self._selection = np.eye(1 + q)[self.source]

        self.unscale = np.diag(np.append(np.ones(n_intercepts), 1 / scale))
        if intercepts:
            self.unscale[:r, r:] = -profiles * centre / scale

        # The sums over units that every response needs.
        self.weighted_x = self.x * self.weights
        self.gram = self.weighted_x @ self.x.T
        self._column_gram = self.gram[np.ix_(self.source, self.source)]

        names = names or [f"column {j}" for j in range(n_intercepts + q)]
        check_rank(self.linear_information(np.eye(r)), names, n_intercepts)

    def solve(
        self, response: Floats, link: str = "identity", correlation: str | Floats = "independence"
    ) -> Solution:
        """Solve Eq. 7, with a constant working variance.

        Parameters
        ----------
        response : array (units, r)
        link : str
        correlation : str or array (r, r)
            A structure to estimate, or a fixed matrix.

        Returns
        -------
        Solution
        """
        return self.solve_each(response, link, [correlation])[0]

    def solve_each(
        self, response: Floats, link: str, correlations: Sequence[str | Floats]
    ) -> list[Solution]:
        """`solve` under several working correlations, which share the work on the response.

        Parameters
        ----------
        response : array (units, r)
        link : str
        correlations : list of str or of arrays (r, r)

        Returns
        -------
        list of Solution
        """
        y = response.T.take(self.order, axis=1)
        zero = np.zeros(len(self.source))
        start = Solution(self, y, chosen_link(link), precision=np.eye(len(y)), alpha=0.0, beta=zero)

        solver = solvers.LeastSquares(start) if start.link == "identity" else solvers.Newton(start)
        independent = replace(start, beta=solver.minimise(start.precision, solver.first_guess))
        return [solvers.quasi_least_squares(solver, independent, each) for each in correlations]

    def by_time(self, beta: Floats) -> Floats:
        """The coefficient of each row of `x` at each time point.

        Parameters
        ----------
        beta : array (coefficients,)

        Returns
        -------
        array (r, 1 + q)
        """
        return (self.profiles * beta) @ self._selection

    def linear_predictor(self, beta: Floats) -> Floats:
        """Xβ, for every unit and time point.

        Parameters
        ----------
        beta : array (coefficients,)

        Returns
        -------
        array (r, units)
        """
        return self.by_time(beta) @ self.x

    def by_cluster(self, values: Floats) -> Floats:
        """Add up the units of each cluster.

        Parameters
        ----------
        values : array (…, units)

        Returns
        -------
        array (…, clusters)
        """
        return np.add.reduceat(values, self.starts, axis=-1)

    def linear_information(self, precision: Floats) -> Floats:
        """The matrix B of Eq. 8 under the identity link: a sum over units times one over time.

        Parameters
        ----------
        precision : array (r, r)

        Returns
        -------
        array (coefficients, coefficients)
        """
        return self._column_gram * (self.profiles.T @ precision @ self.profiles)

    def design(self, units: slice) -> Floats:
        """The design X of a few units.

        Parameters
        ----------
        units : slice
            Of the units in cluster order.

        Returns
        -------
        array (units, r, coefficients)
        """
        covariates = self.x[self.source, units].T
        return covariates[:, None, :] * self.profiles

    @property
    def copies(self) -> Floats:
        """The released name of `cluster_frequency`.

        :meta private:
        """
        return self.cluster_frequency

    def __setstate__(self, state: dict[str, Floats]) -> None:
        vars(self).update(state)
        if "copies" in state:  # The name in pickles of earlier releases.
            self.cluster_frequency = vars(self).pop("copies")
        vars(self).setdefault("cluster_frequency", np.ones((len(self.starts), 1)))
