"""One simulated study beside its truth, and how an answer is scored against that."""

import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from csps.arrays import Floats, Seed
from csps.config import settings
from csps.sample.current_status import CurrentStatus
from csps.study.runner import Row

TOLERANCE = 0.002  # Too small a miss to read from a plot. Strict coverage allows none.
GROSS = 0.05  # A miss of this size, in probability, would change what a report says.
SIZES = {"under 200 clusters": 0, "200 to 2,000": 200, "2,000 or more": 2000}  # and their least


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

    Examples
    --------
    >>> from csps.study import Onset
    >>> round(Onset("puberty").study(rng=1).median(state=1), 1)
    11.0
    """

    layout: str
    sample: CurrentStatus
    times: Floats
    probabilities: Callable[[Floats, int], Floats]

    @property
    def judged_states(self) -> list[int]:
        """Every state; but of two, the second alone, since the first says the same."""
        count = len(self.sample.graph.states)
        return [1] if count == 2 else list(range(count))

    @property
    def classes(self) -> list[str]:
        """The classes of study in whose scores it counts: all, its layout, size and clustering."""
        reached = [name for name, least in SIZES.items() if self.sample.n_clusters >= least]
        clustered = self.sample.n_units > self.sample.n_clusters
        return ["all", self.layout, reached[-1], "clustered" if clustered else "independent"]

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

    def median(self, state: Hashable, exposed: int = 0) -> float:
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
        graph = self.sample.graph
        beyond = graph.passed[graph.index(state)]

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
        ``error`` is the root of the mean ``squared error``, and ``width`` the mean width.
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
        **errors(truth, estimate),
        "coverage": float(np.mean(miss <= 0)),
        "tolerant coverage": float(np.mean(miss <= TOLERANCE)),
        "width": float(np.mean(width)),
        "warned": float(warned),
        "gross miss": float(far.any() and not warned),
    }


def errors(truth: Floats, estimate: ArrayLike) -> dict[str, float]:
    """The mean squared error of one study's curves, over all times and states, and its root."""
    squared_error = float(np.mean((np.asarray(estimate) - truth) ** 2))
    return {"error": squared_error**0.5, "squared error": squared_error}


def covers(truth: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Floats:
    """1 where an interval holds the truth, and 0 where it does not or has a missing end."""
    true = np.asarray(truth)
    held = (np.asarray(lower) <= true) & (true <= np.asarray(upper))
    return held.astype(float)


def score_intervals(name: str, intervals: list[tuple[float, float, float]]) -> dict[str, float]:
    """Score one study's (truth, lower, upper) for a summary, such as the median of each state.

    An interval that runs past the inspection times has a missing end. It is counted as "open",
    and left out of the coverage, so that no method gains by declining to answer.
    """
    if not intervals:
        return {}
    truth, lower, upper = np.array(intervals, dtype=float).T
    closed = np.isfinite(lower) & np.isfinite(upper)

    scores = {f"{name}, open": 1 - closed.mean()}
    if closed.any():
        scores[name] = covers(truth, lower, upper)[closed].mean()
    return scores


def score_rows(scores: Mapping[str, float], **labels: object) -> list[Row]:
    """Scores as an analysis returns them: a row each, with its name under ``of``."""
    return [{**labels, "of": name, "estimate": float(value)} for name, value in scores.items()]


def point_rows(covered: Floats) -> list[Row]:
    """A row for the coverage at each point, numbered by time and then by state."""
    return [{"at": k, "of": "point", "estimate": value} for k, value in enumerate(covered.flat)]


@contextmanager
def recorded_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Switch on the checks that a user gets, and collect their warnings in a list."""
    with warnings.catch_warnings(record=True, action="always") as said, settings(checks=True):
        yield said
