"""Find the root of Eq. 7, and the working correlation that goes with it.

With a constant working variance, Eq. 7 is the derivative of the generalised sum of squares
Σ w (Y − μ)ᵀ R⁻¹ (Y − μ). Its root is found by minimising that.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from csps.arrays import Floats
from csps.errors import DataError, check_option
from csps.gee.correlation import CORRELATIONS, first_stage, second_stage, working_correlation
from csps.gee.design import WeightedDesign
from csps.gee.links import Custom, chosen_link
from csps.gee.solution import Solution

TOLERANCE = 1e-7  # On the last step; the error that remains is far smaller.
MAX_ITERATIONS = 200
SINGULAR = 1e15  # A condition number at which double precision has no digit left.
ROUNDING = 1e-9  # Near the minimum, a step may raise the sum of squares by this share of it.


def solve(
    design: WeightedDesign,
    response: Floats,
    link: str = "identity",
    correlations: Sequence[str | Floats] = ("independence",),
) -> list[Solution]:
    """Solve Eq. 7 for responses (units, r), under each of these working correlations."""
    y = response.T.take(design.order, axis=1)
    zero = np.zeros(len(design.source))
    start = Solution(design, y, chosen_link(link), precision=np.eye(len(y)), alpha=0.0, beta=zero)

    solver = LeastSquares(start) if start.link == "identity" else Newton(start)
    independent = replace(start, beta=solver.minimise(start.precision, solver.first_guess))
    return [quasi_least_squares(solver, independent, each) for each in correlations]


class LeastSquares:
    """The identity link: weighted least squares, from cross-products alone."""

    def __init__(self, start: Solution) -> None:
        self.equations = start.equations
        self.first_guess = start.beta
        self.yx = start.y @ self.equations.weighted_x.T
        self.yy = (start.y * self.equations.weights) @ start.y.T

    def minimise(self, precision: Floats, beta: Floats) -> Floats:
        """Solve Eq. 7, which is linear here: B β = Σ w Xᵀ R⁻¹ Y. It needs no starting `beta`."""
        equations = self.equations
        by_time = (precision @ equations.profiles) * self.yx[:, equations.source]
        return np.linalg.solve(equations.linear_information(precision), by_time.sum(axis=0))

    def residual_products(self, beta: Floats) -> Floats:
        """S = Σ w (Y − μ)(Y − μ)ᵀ, an array (r, r)."""
        by_time = self.equations.by_time(beta)
        mean_by_y = by_time @ self.yx.T
        mean_by_mean = by_time @ self.equations.gram @ by_time.T
        return self.yy - mean_by_y - mean_by_y.T + mean_by_mean


class Newton:
    """Any link: Newton's method, whose step is halved until the sum of squares falls."""

    def __init__(self, start: Solution) -> None:
        self.start = start
        self.first_guess = start.beta

        if isinstance(start.link, Custom):  # Zero may lie outside its scale: start from the mean.
            mean = (start.y @ start.equations.weights).clip(0.05, 0.95)
            level = np.broadcast_to(start.link.link(mean)[:, None], start.y.shape)
            linear = LeastSquares(replace(start, y=level))
            self.first_guess = linear.minimise(start.precision, start.beta)

    def minimise(self, precision: Floats, beta: Floats) -> Floats:
        """Solve Eq. 7, with R⁻¹ = `precision`, starting from `beta`."""

        def sum_of_squares(beta: Floats) -> float:
            return np.sum(precision * self.residual_products(beta))

        for _ in range(MAX_ITERATIONS):
            current = replace(self.start, precision=precision, beta=beta)
            information = current.information
            hessian = information - _curvature(current)
            if not np.isfinite(hessian).all() or np.linalg.cond(information) > SINGULAR:
                break

            # Where the sum of squares is not convex, a scoring step still leads downhill.
            convex = np.linalg.eigvalsh(hessian)[0] > 0
            score = current.scores.sum(axis=0)
            step = np.linalg.solve(hessian if convex else information, score)
            if np.abs(step).max() < TOLERANCE:
                return beta + step

            step /= max(1, np.abs(step).max())
            ceiling = sum_of_squares(beta) * (1 + ROUNDING)
            while not sum_of_squares(beta + step) <= ceiling:  # NaN counts as too high.
                step /= 2
            beta = beta + step

        raise DataError(
            f"The fit with link={self.start.link!r} did not converge. This happens when the mean "
            "pseudo-value at some time, or in some group, is at or beyond 0 or 1. Leave out the "
            "earliest or latest times, merge small groups, or use csps.gam."
        )

    def residual_products(self, beta: Floats) -> Floats:
        """S = Σ w (Y − μ)(Y − μ)ᵀ, an array (r, r)."""
        current = replace(self.start, beta=beta)
        residual = current.y - current.mean.value
        return (residual * current.equations.weights) @ residual.T


def _curvature(current: Solution) -> Floats:
    """The part of the Hessian that is due to the link's second derivative."""
    equations = current.equations
    residual = current.precision @ (current.y - current.mean.value)
    by_coefficient = np.ix_(equations.source, equations.source)

    total = np.zeros((len(current.beta), len(current.beta)))
    for profile, factor in zip(equations.profiles, residual * current.mean.bend, strict=True):
        gram = (equations.weighted_x * factor) @ equations.x.T
        total += gram[by_coefficient] * np.outer(profile, profile)
    return total


def quasi_least_squares(
    solver: LeastSquares | Newton, independent: Solution, correlation: str | Floats
) -> Solution:
    """Estimate α and β in turn until α settles; then correct α, and estimate β once more.

    It starts from the solution under working independence. A matrix as `correlation` stays fixed.
    """

    def refit(matrix: Floats, alpha: float, start: Solution) -> Solution:
        precision = np.linalg.inv(matrix)
        beta = solver.minimise(precision, start.beta)
        return replace(start, precision=precision, alpha=alpha, beta=beta)

    if isinstance(correlation, np.ndarray):
        return refit(correlation, np.nan, independent)
    check_option("correlation", correlation, CORRELATIONS)
    if correlation == "independence":
        return independent

    r = len(independent.y)
    current = replace(independent, alpha=np.inf)
    for _ in range(MAX_ITERATIONS):
        alpha = first_stage(correlation, solver.residual_products(current.beta))
        settled = abs(alpha - current.alpha) < TOLERANCE
        if settled:
            alpha = second_stage(correlation, alpha, r)

        current = refit(working_correlation(correlation, alpha, r), alpha, current)
        if settled:
            return current

    raise DataError("The working correlation did not converge. Use correlation='independence'.")
