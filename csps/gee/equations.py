"""Weighted estimating equations and the cluster sandwich (Eqs. 7–8), on arrays.

A unit has r responses, one per time point. Every column of its design is a covariate times a
profile over those points: flat for a constant effect, an indicator for an intercept. Sums over
units and over time points then separate, and the n × r rows are never stacked.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from csps.arrays import Floats, Integers
from csps.errors import DataError, check_option
from csps.gee.correlation import CORRELATIONS, first_stage, second_stage, working_correlation
from csps.gee.identifiability import check_rank
from csps.gee.links import Custom, chosen_link, inverse

TOLERANCE = 1e-7  # On the last step; the error that remains is far smaller.
MAX_ITERATIONS = 200
BLOCK = 10_000  # Units whose derivatives are held at a time.


class Equations:
    """The left-hand side of Eq. 7, ready to be solved for any response.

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
        if copies is not None:
            cluster_frequency = copies
        self.order = np.argsort(clusters, kind="stable")
        self.starts = np.flatnonzero(np.diff(clusters[self.order], prepend=clusters.min() - 1))
        self.cluster_frequency = (
            np.ones((len(self.starts), 1))
            if cluster_frequency is None
            else cluster_frequency[:, None]
        )
        self.weights = weights[self.order] / weights.sum()
        (r, q), lead = profiles.shape, len(profiles) if intercepts else 0

        # Solve with centred, scaled covariates, so that their units cost no precision.
        self.x = np.ones((1 + q, len(weights)))
        self.x[1:] = covariates.T.take(self.order, axis=1)
        size = np.abs(self.x[1:]).max(axis=1)
        centre = self.x[1:] @ self.weights * intercepts
        self.x[1:] -= centre[:, None]
        spread = np.abs(self.x[1:]).max(axis=1)
        scale = np.where(spread > 1e-13 * size, spread, np.inf)  # A constant becomes zero.
        self.x[1:] /= scale[:, None]
        self.source = np.append(np.zeros(lead, int), 1 + np.arange(q))  # Each column's row of x.
        self._selection = np.eye(1 + q)[self.source]
        self.profiles = np.hstack([np.eye(r)[:, :lead], profiles])
        self.unscale = np.diag(np.append(np.ones(lead), 1 / scale))
        self.unscale[:lead, lead:] = -(profiles * centre / scale)[:lead]

        self.weighted_x = self.x * self.weights
        self.gram = self.weighted_x @ self.x.T
        self._column_gram = self.gram[np.ix_(self.source, self.source)]
        names = names or [f"column {j}" for j in range(lead + q)]
        check_rank(self.linear_information(np.eye(r)), names, lead)

    def __setstate__(self, state: dict[str, Floats]) -> None:
        vars(self).update(state)
        if "copies" in state:  # The name in pickles of earlier releases.
            self.cluster_frequency = vars(self).pop("copies")

    @property
    def copies(self) -> Floats:
        """The released name of `cluster_frequency`.

        :meta private:
        """
        return self.cluster_frequency

    def solve(
        self, response: Floats, link: str = "identity", correlation: str | Floats = "independence"
    ) -> "Solution":
        """Solve Eq. 7 for responses (units, r), with a constant working variance.

        The working correlation is a structure to estimate, or a fixed matrix (r, r).
        """
        return self.solve_each(response, link, [correlation])[0]

    def solve_each(
        self, response: Floats, link: str, correlations: Sequence[str | Floats]
    ) -> list["Solution"]:
        """`solve` under several working correlations, which share the work on the response."""
        link, y = chosen_link(link), response.T.take(self.order, axis=1)
        problem = _Linear(self, y) if link == "identity" else _Curved(self, y, link)
        start = np.zeros(len(self.source))
        if isinstance(link, Custom):  # Zero may lie outside its scale: start from the mean.
            level = link.link((y @ self.weights).clip(0.05, 0.95))
            start = _Linear(self, level[:, None] + 0 * y).minimise(np.eye(len(y)), start)
        start = problem.minimise(np.eye(len(y)), start)
        fits = (_quasi_least_squares(problem, start, name, len(y)) for name in correlations)
        return [Solution(self, y, link, *fit) for fit in fits]

    def by_time(self, beta: Floats) -> Floats:
        """The coefficient (r, 1 + q) of each row of x at each time point."""
        return (self.profiles * beta) @ self._selection

    def linear_information(self, precision: Floats) -> Floats:
        """The matrix B of Eq. 8 under the identity link."""
        return self._column_gram * (self.profiles.T @ precision @ self.profiles)

    def design(self, units: slice) -> Floats:
        """The design (units, r, coefficients) of a few units."""
        return self.x[self.source, units].T[:, None, :] * self.profiles


class _Linear:
    """The identity link: weighted least squares, from cross-products alone."""

    def __init__(self, equations: Equations, y: Floats) -> None:
        self.equations = equations
        self.yx, self.yy = y @ equations.weighted_x.T, (y * equations.weights) @ y.T

    def minimise(self, precision: Floats, start: Floats) -> Floats:
        eq = self.equations
        right = ((precision @ eq.profiles) * self.yx[:, eq.source]).sum(axis=0)
        return np.linalg.solve(eq.linear_information(precision), right)

    def products(self, beta: Floats) -> Floats:
        by_time = self.equations.by_time(beta)
        cross = by_time @ self.yx.T
        return self.yy - cross - cross.T + by_time @ self.equations.gram @ by_time.T


class _Curved:
    """Any link. With a constant variance Eq. 7 minimises a sum of squares: Newton's method."""

    def __init__(self, equations: Equations, y: Floats, link: str) -> None:
        self.equations, self.y, self.link = equations, y, link

    def products(self, beta: Floats) -> Floats:
        residual = self.y - inverse(self.link)(self.equations.by_time(beta) @ self.equations.x)[0]
        return (residual * self.equations.weights) @ residual.T

    def minimise(self, precision: Floats, start: Floats) -> Floats:
        eq, beta = self.equations, start
        for _ in range(MAX_ITERATIONS):
            mean, slope, bend = inverse(self.link)(eq.by_time(beta) @ eq.x)
            residual = precision @ (self.y - mean)
            score = (((residual * slope) @ eq.weighted_x.T)[:, eq.source] * eq.profiles).sum(axis=0)
            information = _information(eq, slope, precision)
            hessian = information.copy()
            for profile, factor in zip(eq.profiles, residual * bend, strict=True):
                gram = (eq.weighted_x * factor) @ eq.x.T
                hessian -= gram[np.ix_(eq.source, eq.source)] * np.outer(profile, profile)
            if not np.isfinite(hessian).all() or np.linalg.cond(information) > 1e15:
                break
            convex = np.linalg.eigvalsh(hessian)[0] > 0
            step = np.linalg.solve(hessian if convex else information, score)
            if np.abs(step).max() < TOLERANCE:
                return beta + step
            step /= max(1, np.abs(step).max())
            # Near the minimum the sum of squares changes by less than its rounding error.
            ceiling = np.sum(precision * self.products(beta)) * (1 + 1e-9)
            while not np.sum(precision * self.products(beta + step)) <= ceiling:
                step /= 2
            beta = beta + step
        raise DataError(
            f"The fit with link={self.link!r} did not converge. This happens when the mean "
            "pseudo-value at some time, or in some group, is at or beyond 0 or 1. Leave out the "
            "earliest or latest times, merge small groups, or use link='identity'."
        )


def _quasi_least_squares(
    problem: _Linear | _Curved, beta: Floats, correlation: str | Floats, r: int
) -> tuple[Floats, float, Floats]:
    """From the fit under independence to the working precision, α and the coefficients."""
    if isinstance(correlation, np.ndarray):
        precision = np.linalg.inv(correlation)
        return precision, np.nan, problem.minimise(precision, beta)
    check_option("correlation", correlation, CORRELATIONS)
    if correlation == "independence":
        return np.eye(r), 0.0, beta
    alpha = np.inf
    for _ in range(MAX_ITERATIONS):
        previous, alpha = alpha, first_stage(correlation, problem.products(beta))
        if settled := abs(alpha - previous) < TOLERANCE:
            alpha = second_stage(correlation, alpha, r)
        precision = np.linalg.inv(working_correlation(correlation, alpha, r))
        beta = problem.minimise(precision, beta)
        if settled:
            return precision, alpha, beta
    raise DataError("The working correlation did not converge. Use correlation='independence'.")


def _information(eq: Equations, slope: Floats, precision: Floats) -> Floats:
    total = np.zeros((len(eq.source),) * 2)
    for first in range(0, len(eq.weights), BLOCK):
        rows = _whitened(eq, slope, precision, slice(first, first + BLOCK)).reshape(-1, len(total))
        total += rows.T @ rows
    return total


def _whitened(eq: Equations, slope: Floats, precision: Floats, units: slice) -> Floats:
    derivative = eq.design(units) * (slope[:, units] * np.sqrt(eq.weights[units])).T[:, :, None]
    return np.linalg.cholesky(precision).T @ derivative


@dataclass(frozen=True, eq=False)
class Solution:
    """A solution of Eq. 7. `beta`, `scores` and `information` refer to the scaled covariates."""

    equations: Equations
    y: Floats
    link: str
    precision: Floats  # the inverse of the working correlation
    alpha: float
    beta: Floats
    working_variance: str = "constant"

    @property
    def coefficients(self) -> Floats:
        """The intercepts, if any, then the covariates' effects."""
        return self.equations.unscale @ self.beta

    @property
    def scores(self) -> Floats:
        """Each cluster's sum Σⱼ wᵢⱼ Uᵢⱼ, as an array (clusters, coefficients)."""
        eq = self.equations
        if self.link == "identity":
            residual = eq.by_time(self.beta) @ eq.x
            by_unit = (eq.profiles.T @ self.precision) @ np.subtract(self.y, residual, out=residual)
        else:
            mean, slope = self._mean
            by_unit = eq.profiles.T @ (slope * (self.precision @ (self.y - mean)))
        for row, source in zip(by_unit, eq.source, strict=True):
            row *= eq.weighted_x[source]
        return np.add.reduceat(by_unit, eq.starts, axis=1).T

    @property
    def information(self) -> Floats:
        """The matrix B of Eq. 8."""
        if self.link == "identity":
            return self.equations.linear_information(self.precision)
        return _information(self.equations, self._mean[1], self.precision)

    def whitened(self, units: slice) -> Floats:
        """For these units, in cluster order, matrices A (r, coefficients) with B = Σ AᵀA."""
        return _whitened(self.equations, self._mean[1], self.precision, units)

    def sandwich(self) -> Floats:
        """Each cluster's influence B⁻¹ Σⱼ wᵢⱼ Uᵢⱼ; the sum of their squares is Eq. 8."""
        eq = self.equations
        return (
            self.scores
            @ (eq.unscale @ np.linalg.inv(self.information)).T
            / np.sqrt(eq.cluster_frequency)
        )

    @cached_property
    def _mean(self) -> tuple[Floats, Floats]:
        return inverse(self.link)(self.equations.by_time(self.beta) @ self.equations.x)[:2]
