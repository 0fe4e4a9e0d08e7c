"""One simulated study beside its truth, and how an answer is scored against that."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from csps.arrays import Floats, Seed
from csps.config import settings
from csps.sample.current_status import CurrentStatus

TOLERANCE = 0.002  # Too small a miss to read from a plot. Strict coverage allows none.
GROSS = 0.05  # A miss of this size, in probability, would change what a report says.


@dataclass(frozen=True, eq=False)
class Study:
    """A simulated sample, and the curves that it was drawn from.

    Attributes
    ----------
    layout : str
        The name of the way in which its inspection times are spread.
    sample : CurrentStatus
        Its states are numbered from 0, the initial state.
    times : array
        Where curves are judged.
    probabilities : function
        ``probabilities(times, exposed)`` is the truth, (times, states), for a typical unit of a
        typical cluster. With covariates it is the adjusted curve: everyone has that exposure, and
        keeps the other covariates.
    """

    layout: str
    sample: CurrentStatus
    times: Floats
    probabilities: Callable[[Floats, int], Floats]

    def truth(self, exposed: int = 0) -> Floats:
        """The true probabilities at `times`.

        Parameters
        ----------
        exposed : {0, 1}

        Returns
        -------
        array (times, states)
        """
        return self.probabilities(self.times, exposed)

    def median(self, state: int, exposed: int = 0) -> float:
        """The true time by which half are in a state or beyond it.

        Parameters
        ----------
        state : int
        exposed : {0, 1}

        Returns
        -------
        float
            NaN if that is not between the first and the last of `times`.
        """
        beyond = self.sample.graph.passed[state]

        def excess(time: float) -> float:
            return self.probabilities(np.array([time]), exposed)[0] @ beyond - 0.5

        first, last = self.times[[0, -1]]
        if not excess(first) < 0 < excess(last):
            return np.nan
        return brentq(excess, first, last)

    def mean_time(self, state: int, exposed: int = 0) -> float:
        """The true mean time in a state, between the first and the last of `times`.

        Parameters
        ----------
        state : int
        exposed : {0, 1}

        Returns
        -------
        float
        """
        # Geometric steps join the equal ones, since the times may span many powers of ten.
        steps = np.union1d(np.linspace(0, 1, 401), np.geomspace(1e-8, 1, 401))
        edges = self.times[0] + np.ptp(self.times) * steps

        # Gauss-Legendre quadrature with two nodes in each step.
        half_width = np.diff(edges) / 2
        middle = edges[:-1] + half_width
        offset = half_width / np.sqrt(3)
        left = self.probabilities(middle - offset, exposed)[:, state]
        right = self.probabilities(middle + offset, exposed)[:, state]
        return float(half_width @ (left + right))


class KnownTruth(Protocol):
    """A design whose samples come with their truth."""

    def study(self, rng: Seed = None) -> Study:
        """Draw one study."""


def score(
    truth: Floats, estimate: ArrayLike, lower: ArrayLike, upper: ArrayLike, warned: bool = False
) -> dict[str, float]:
    """Score the estimates and confidence intervals of one study.

    Parameters
    ----------
    truth, estimate, lower, upper : arrays of one shape
    warned : bool
        Whether the analysis gave a warning.

    Returns
    -------
    dict
        ``error`` is the root mean squared error, and ``width`` the intervals' mean width.
        ``coverage`` is the proportion that hold the truth; ``tolerant coverage`` forgives a miss
        of 0.002. ``gross miss`` is 1 if, with no warning, an interval misses by over 0.05 and by
        over half its width.

    Examples
    --------
    >>> scores = score(np.array([0.2, 0.6]), [0.2, 0.4], lower=[0.1, 0.35], upper=[0.3, 0.45])
    >>> scores["coverage"], scores["gross miss"]
    (0.5, 1.0)
    """
    width = np.asarray(upper) - np.asarray(lower)
    miss = np.maximum(np.asarray(lower) - truth, truth - np.asarray(upper))
    far = miss > np.maximum(GROSS, width / 2)
    return {
        "error": root_mean_squared_error(truth, estimate),
        "coverage": float(np.mean(miss <= 0)),
        "tolerant coverage": float(np.mean(miss <= TOLERANCE)),
        "width": float(np.mean(width)),
        "warned": float(warned),
        "gross miss": float(far.any() and not warned),
    }


def root_mean_squared_error(truth: Floats, estimate: ArrayLike) -> float:
    """The error of one study's curves, over all their times and states."""
    return float(np.sqrt(np.mean((np.asarray(estimate) - truth) ** 2)))


def covers(truth: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Floats:
    """1 where an interval holds the truth, and 0 where it does not or has a missing end."""
    held = np.less_equal(lower, truth) & np.less_equal(truth, upper)
    return held.astype(float)


@contextmanager
def recorded_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Switch on the checks that a user gets, and collect their warnings in a list."""
    with warnings.catch_warnings(record=True, action="always") as said, settings(checks=True):
        yield said
