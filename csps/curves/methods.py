"""The conventions that Eqs. 1–5 leave open, and the three named sets of them."""

from dataclasses import dataclass

import numpy as np

from csps.arrays import Floats, Integers
from csps.errors import DataError, check_count, check_memory, check_option

CONVENTIONS = {
    "ties": ("pooled", "ordered"),
    "at_risk": ("smoothed", "decreasing", "difference"),
    "start": ("estimated", "initial"),
    "grid": ("data", "origin"),
    "hazard": ("before", "end"),
    "value": ("interpolated", "last"),
    "conditioning": ("throughout", "partial"),
}


@dataclass(frozen=True)
class Method:
    """A full specification of the marginal estimator. The defaults are ``method="paper"``.

    Pass one wherever ``method=`` is taken. ``Method(ties="ordered")`` switches one convention,
    and ``dataclasses.replace(csps.METHODS["mspack2"], start="estimated")`` switches one back.

    Parameters
    ----------
    ties : {"pooled", "ordered"}
        In an isotonic fit, units with equal times share one value, or are ordered by their
        responses in the direction of the fit.
    at_risk : {"smoothed", "decreasing", "difference"}
        An at-risk set is the smoothed share in the state, with a decreasing isotonic step for
        the initial state only; or with that step for every state that can be left; or it is
        the smoothed entries minus the smoothed exits.
    start : {"estimated", "initial"}
        The grid starts with the at-risk shares (Eq. 5), or with everyone in the initial state.
    grid : {"data", "origin"}
        From the first to the last inspection time; or 0, then from 0.0001 to the last
        inspection time, rounded to six decimals.
    hazard : {"before", "end"}
        A step's transitions are divided by the at-risk set just before it, or at its end. A
        state's exits sum to at most 1. (mspack2 caps each exit by itself, which differs only
        where competing exits would make a probability negative.)
    value : {"interpolated", "last"}
        Between grid points the curves are straight lines, or keep their last value.
    conditioning : {"throughout", "partial"}
        For `conditional_occupation` only: the covariate's kernel weighs every step, or every
        step but the smoothing of the counting processes.
    steps : int
        The number of steps in the grid; with ``grid="origin"``, 0 to 0.0001 is the first.
    """

    ties: str = "pooled"
    at_risk: str = "smoothed"
    start: str = "estimated"
    grid: str = "data"
    hazard: str = "before"
    value: str = "interpolated"
    conditioning: str = "throughout"
    steps: int = 1000

    def __post_init__(self) -> None:
        for name, choices in CONVENTIONS.items():
            check_option(name, getattr(self, name), choices)
        check_count("steps", self.steps, least=2)
        check_memory("Use fewer steps.", steps=self.steps, numbers=100)

    @property
    def name(self) -> str:
        """The preset's name, or ``"custom"``."""
        return next((name for name, method in METHODS.items() if method == self), "custom")

    @property
    def telescopes(self) -> bool:
        """Whether the product limit reduces to the at-risk sets, so that no grid is needed."""
        conventions = (self.at_risk, self.start, self.hazard, self.value)
        return conventions == ("difference", "estimated", "before", "interpolated")

    def grid_over(self, first: float, last: float) -> Floats:
        """The grid for a sample with these first and last inspection times."""
        if self.grid == "data":
            return np.linspace(first, last, self.steps + 1)
        if last < 0.01:
            raise DataError(
                f"This method's grid starts at 0.0001, too coarse for times up to {last:g}. "
                "Express time in a smaller unit, or use method='paper'."
            )
        return np.append(0.0, np.linspace(1e-4, last, self.steps).round(6))

    def locate(self, grid: Floats, times: Floats) -> tuple[Integers, Floats]:
        """The grid point at or before each time, and the weight of the point after it."""
        if self.value == "last":
            left = (np.searchsorted(grid, times, side="right") - 1).clip(min=0)
            return left, np.zeros(len(times))
        position = np.interp(times, grid, np.arange(len(grid)))
        return position.astype(int), position % 1


METHODS = {
    "paper": Method(),
    "mspack2": Method("ordered", "decreasing", "initial", "origin", "end", "last", "partial"),
    "isotonic": Method(at_risk="difference"),
}
"""The paper's text, the authors' R package, and the estimator that needs no grid."""


@dataclass(frozen=True)
class Splines(Method):
    """``method="spline"``: as "isotonic", with penalised splines in place of Eqs. 1 and 2."""

    at_risk: str = "difference"

    @property
    def name(self) -> str:
        """Its name."""
        return "spline"


def chosen_method(method: str | Method) -> Method:
    """The `Method` that a ``method=`` argument stands for."""
    if method in ("spline", Splines()):
        raise DataError(
            "method='spline' gives curves, and has no pseudo-values. For effects use "
            "csps.extensions.direct_regression; for pseudo-values, method='isotonic'."
        )
    if isinstance(method, Method):
        return method
    if callable(method):
        raise DataError(
            "Only pseudo_values_by_refitting takes an estimator of your own. To regress its "
            "result, pass csps.Target.given(values, name) to regress."
        )
    check_option("method", method, [*METHODS, "spline"])
    return METHODS[method]
