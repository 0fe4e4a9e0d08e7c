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

# The grid of the authors' R package, mspack2.
FIRST_STEP = 1e-4
GRID_DECIMALS = 6
LEAST_LAST_TIME = 100 * FIRST_STEP  # Our limit: the first step is at most 1% of the grid.

NUMBERS_PER_STEP = 100  # A generous count of what one step of the grid keeps in memory.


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
        An at-risk set is the smoothed proportion in the state, with a decreasing isotonic step for
        the initial state only; or with that step for every state that can be left; or it is
        the smoothed entries minus the smoothed exits.
    start : {"estimated", "initial"}
        The grid starts with the proportions at risk (Eq. 5), or with everyone in the initial state.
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

    Examples
    --------
    >>> import csps
    >>> csps.Method().name
    'paper'
    >>> csps.Method(at_risk="difference").name
    'isotonic'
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
        check_memory("Use fewer steps.", steps=self.steps, numbers=NUMBERS_PER_STEP)

    @property
    def name(self) -> str:
        """The preset's name, or ``"custom"``."""
        for name, method in METHODS.items():
            if method == self:
                return name
        return "custom"

    @property
    def telescopes(self) -> bool:
        """Whether the product limit reduces to the at-risk sets, so that no grid is needed.

        :meta private:
        """
        return (
            self.at_risk == "difference"
            and self.start == "estimated"
            and self.hazard == "before"
            and self.value == "interpolated"
        )

    def grid_over(self, first: float, last: float) -> Floats:
        """The times at which the product limit takes its steps, given the inspections' range.

        :meta private:
        """
        if self.grid == "data":
            return np.linspace(first, last, self.steps + 1)

        if last < LEAST_LAST_TIME:
            raise DataError(
                f"This method's grid starts at {FIRST_STEP}, too coarse for times up to {last:g}. "
                "Express time in a smaller unit, or use method='paper'."
            )
        after_zero = np.linspace(FIRST_STEP, last, self.steps).round(GRID_DECIMALS)
        return np.append(0.0, after_zero)

    def locate(self, grid: Floats, times: Floats) -> tuple[Integers, Floats]:
        """The grid point at or before each time, and the weight of the next in the curve's value.

        :meta private:
        """
        if self.value == "last":
            left = np.searchsorted(grid, times, side="right") - 1
            return left.clip(min=0), np.zeros(len(times))

        position = np.interp(times, grid, np.arange(len(grid)))
        return position.astype(int), position % 1


METHODS = {
    "paper": Method(),
    "mspack2": Method(
        ties="ordered",
        at_risk="decreasing",
        start="initial",
        grid="origin",
        hazard="end",
        value="last",
        conditioning="partial",
    ),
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
    """The conventions that a ``method=`` argument stands for."""
    if method in ("spline", Splines()):
        raise DataError(
            "method='spline' gives curves, and has no pseudo-values. For effects use "
            "csps.gam; for pseudo-values, method='isotonic'."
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
