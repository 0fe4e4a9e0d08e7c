"""The delta method: an estimate is nearly linear in the coefficients, so it has their variance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.special import expit

from csps.arrays import Floats
from csps.smoother.intervals import Sizes
from csps.smoother.links import chances
from csps.smoother.model import Smoother


@dataclass(frozen=True, eq=False)
class Linearised:
    """Some estimates from the fit for one state, and how they move with its coefficients.

    An average over a sample of covariates also moves with that sample, which adds the covariance
    ``sensitivity @ deviations.T @ deviations @ sensitivity.T``.
    """

    smoother: Smoother
    state: int
    gradient: Floats  # (estimates, coefficients)
    sensitivity: Floats | None = None  # (estimates, anchors)
    deviations: Floats = field(default_factory=lambda: np.empty((0, 0)))  # (groups, anchors)

    def mapped(self, matrix: Any) -> Self:
        """The same for linear combinations (new, estimates) of the estimates."""
        sensitivity = None if self.sensitivity is None else matrix @ self.sensitivity
        return replace(self, gradient=matrix @ self.gradient, sensitivity=sensitivity)

    def variance(self, bias_allowance: float = 1.0) -> Floats:
        """The larger of the two sampling variances, plus so many times the squared bias."""
        fit = self.smoother.fits[self.state]
        g = self.gradient
        sandwich = _form(g, self.smoother.sandwich(self.state, self.state), g)
        model = _form(g @ fit.bread, fit.scores.model_meat, g @ fit.bread)
        squared_bias = _form(g, fit.squared_bias, g)

        total = np.maximum(sandwich, model) + bias_allowance * squared_bias
        return (total + _of_covariates(self, self)).clip(min=1e-300)

    def common_axes(self) -> Floats:
        """Combinations (estimates, estimates) that are uncorrelated under both variances."""
        from scipy.linalg import eigh  # slow to import

        fit = self.smoother.fits[self.state]
        sandwich = self.smoother.sandwich(self.state, self.state) + fit.squared_bias
        model = fit.bread @ fit.scores.model_meat @ fit.bread + fit.squared_bias

        g = self.gradient
        _, axes = eigh(g @ sandwich @ g.T, g @ model @ g.T)
        return axes.T


Sum = Sequence[tuple[float, Linearised]]
"""A sum of multiples of estimates, such as one cumulative probability less the next."""

Shared = Callable[[Linearised, Linearised], Floats]
"""The covariance of the coefficients of two smoothers, which were fitted to parts of one sample."""


def correlation(first: Sum, second: Sum, shared: Shared | None = None) -> Floats:
    """The correlation of two sums' errors, estimate by estimate.

    The states' biases count as unrelated, so that they never cancel in a difference.
    """

    def covariance(left: Sum, right: Sum) -> Any:
        return sum(c * d * _covariance(a, b, shared) for c, a in left for d, b in right)

    first_sd = np.sqrt(np.maximum(covariance(first, first), 1e-300))
    second_sd = np.sqrt(np.maximum(covariance(second, second), 1e-300))
    return np.clip(covariance(first, second) / first_sd / second_sd, -1, 1)


def covariance_root(errors: Sequence[Linearised]) -> Floats:
    """R for which RᵀR is the covariance of several states' estimates.

    Each has its own `variance`, and their correlations are the sandwich's.
    """
    blocks = [[a.gradient @ _of_coefficients(a, b) @ b.gradient.T for b in errors] for a in errors]
    covariance = np.block(blocks)
    sd = np.sqrt(covariance.diagonal())
    eigenvalues, eigenvectors = np.linalg.eigh(covariance / np.outer(sd, sd))

    se = np.sqrt(np.concatenate([error.variance() for error in errors]))
    return (eigenvectors * np.sqrt(eigenvalues.clip(min=0))).T * se


def _covariance(a: Linearised, b: Linearised, shared: Shared | None) -> Floats:
    if shared is None or a.smoother is b.smoother:
        return _form(a.gradient, _of_coefficients(a, b), b.gradient) + _of_covariates(a, b)
    return _form(a.gradient, shared(a, b), b.gradient)


def _of_coefficients(a: Linearised, b: Linearised) -> Floats:
    sandwich = a.smoother.sandwich(a.state, b.state)
    return sandwich + a.smoother.fits[a.state].squared_bias if a.state == b.state else sandwich


def _of_covariates(a: Linearised, b: Linearised) -> Floats | float:
    if a.sensitivity is None or b.sensitivity is None:
        return 0.0
    return _form(a.sensitivity, a.deviations.T @ b.deviations, b.sensitivity)


def _form(left: Floats, matrix: Floats, right: Floats) -> Floats:
    """The diagonal of ``left @ matrix @ right.T``."""
    return np.vecdot(left @ matrix, right)


@dataclass(frozen=True, eq=False)
class Fitted:
    """A state's cumulative probability on the grid, as fitted: it may yet fall in places."""

    yes: Floats
    no: Floats  # 1 − yes, with all its digits
    error: Linearised

    @classmethod
    def of(cls, smoother: Smoother, state: int, x: Floats) -> Self:
        """For rows (grid, columns) of the model matrix."""
        yes, no, slope = chances(smoother.link, x @ smoother.fits[state].coefficients)
        return cls(yes, no, Linearised(smoother, state, slope[:, None] * x))

    def mapped(self, matrix: Any) -> Self:
        """The same for averages (new, grid) over the grid."""
        return type(self)(matrix @ self.yes, matrix @ self.no, self.error.mapped(matrix))

    @property
    def log_odds(self) -> Floats:
        """The estimates on the logit scale."""
        return np.log(self.yes / self.no)

    def effective_n(self, bias_allowance: float = 1.0) -> Sizes:
        """The sizes of binomial samples with the same variance; at most what all are worth.

        The limit on the side of the undersmoothed fit also allows for the gap to that fit.
        """
        fit = self.error.smoother.fits[self.error.state]
        binomial = self.yes * self.no
        variance = self.error.variance(bias_allowance)
        undersmoothed = expit(self.log_odds + self.error.gradient @ fit.gap / binomial)
        gap = undersmoothed - self.yes

        def size(gap: Floats) -> Floats:
            total = variance + bias_allowance * gap**2
            return 1 / np.maximum(total / binomial, 1 / fit.effective_n)

        return Sizes(below=size(gap.clip(max=0)), above=size(gap.clip(min=0)))
