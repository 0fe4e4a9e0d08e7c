"""Jackknife pseudo-values (§3): all at once, and by the plain definition."""

import copy
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from tqdm import tqdm

from csps.arrays import Floats, one_per_group, pairs
from csps.curves.bandwidth import Bandwidth
from csps.curves.estimator import Estimator, Tally
from csps.curves.methods import Method
from csps.errors import DataError, check_memory
from csps.jackknife import supplied
from csps.sample.current_status import CurrentStatus, check_sample
from csps.sample.states import States
from csps.sample.times import checked_times, warn_of_sparse_times

DOMINANT = 0.9  # A unit with more of a grid point's kernel mass than this is refitted without.


class Jackknife:
    """The marginal estimator on the whole sample, and without each unit in turn.

    Units with equal time, state and weight leave the same sample behind, so each such pattern
    is fitted once. Estimates have one row per fit: the whole sample first, then the patterns.

    Attributes
    ----------
    sample : CurrentStatus
    estimator : Estimator
        The method, and the bandwidth and grid that every deletion keeps.
    pattern : array (units,)
        The pattern of each unit.
    """

    def __init__(
        self,
        sample: CurrentStatus,
        estimator: Estimator,
        weights: str = "none",
        group: Hashable | None = None,
    ) -> None:
        self.sample, self.estimator = sample, estimator
        self._totals = sample.weights(weights, group)
        self._weights = self._totals if sample.counts is None else self._totals / sample.counts
        self._tally, self._at = Tally.placed(sample, self._totals)
        cell = self._at * len(sample.graph.states) + sample.states
        self.pattern = pairs(cell, pd.factorize(self._weights, sort=True)[0])
        self._unit = one_per_group(np.arange(len(sample)), self.pattern)
        self._swept = self._unit  # The same units in order of time, as the fast sweep takes them.

    def probabilities(self, times: Floats, given: tuple[Hashable, float] | None = None) -> Floats:
        """Occupation probabilities (fits, times, states).

        With ``given=(state, s)`` they are the transition probabilities from that state at time s.
        """
        from csps.jackknife.deletions import Deletions  # numba is slow to import
        from csps.jackknife.onepass import leave_each_out

        graph, times = self.sample.graph, np.asarray(times, dtype=float)
        shape = {"patterns": len(self._unit), "times": len(times), "states": len(graph.states)}
        check_memory("Ask for fewer times, or round the inspection times.", **shape)
        start = (graph.index(given[0]), given[1]) if given else None
        if start and times.min() < start[1]:
            raise DataError(f"Transition probabilities from time {start[1]:g} need later times.")
        # The first fit deletes nothing. Sharing the others' arithmetic, it shares their rounding.
        unit = np.append(self._swept[0], self._swept)
        out = Deletions(self._at[unit], self.sample.states[unit], self._weights[unit])
        out.weight[0] = 0
        fits, share = leave_each_out(self.estimator, self._tally, out, times, start)
        for fit in np.flatnonzero(share > DOMINANT):
            fits[fit] = self.refit(unit[fit], times, start)
        if self._swept is not self._unit:
            fits[1 + self._swept] = fits[1:].copy()
        return fits

    def in_row_order(self) -> Self:
        """If no two units are alike, a copy whose patterns are the rows, and cannot be mixed up."""
        if len(self._unit) < len(self.sample):
            return self
        ordered = copy.copy(self)
        ordered.pattern = ordered._unit = np.arange(len(self.sample))
        return ordered

    def probability(
        self, states: States, times: Floats, given: tuple[Hashable, float] | None = None
    ) -> Floats:
        """The probability (fits, times) of a state, or of any in a list of states."""
        chosen = self.sample.graph.indicator(states)
        return self.probabilities(times, given) @ chosen

    def refit(self, unit: int | None, times: Floats, given: tuple[int, float] | None) -> Floats:
        """The estimate (times, states) computed afresh without the unit at this position."""
        left = self._totals - self._weights * (np.arange(len(self.sample)) == unit)
        rows = np.flatnonzero(left)
        tally = Tally.of(self.sample.take(rows), left[rows])
        return self.estimator.probabilities(tally, times, given)

    def pseudo_values(self, estimates: Floats) -> Floats:
        """Turn any estimate (fits, …) into pseudo-values (patterns, …)."""
        without, weights = estimates[1:].astype(float), self._weights[self._unit]
        return _pseudo_values(estimates[0], without, weights, self._totals.sum())


@dataclass(frozen=True)
class Target:
    """Something to regress in place of one state's probability: pass it as ``state=``.

    Parameters
    ----------
    name : str
        What summaries call it.
    estimate : function
        ``estimate(jackknife, times)`` returns an array (fits, times), computed in any smooth
        way from `Jackknife.probability`. `regress` turns that into pseudo-values. The first row is
        the whole sample's. The others are the jackknife's, or one for each unit left out.
    linear : bool
        Whether it is a weighted sum of occupation probabilities. Then, as in the paper, the
        marginal estimator is unweighted. Anything else gets the regression's weights in both
        steps, because its pseudo-values hold only near the estimate that they come from.
    states : tuple, optional
        The states whose probability it is, if it is just that.
    needs_units : bool
        Whether `estimate` may look at single units, through ``jackknife.sample``. If it only calls
        `Jackknife.probability`, say False: a table of counts then need not be expanded to units.
    """

    name: str
    estimate: Callable[[Jackknife, Floats], Floats]
    linear: bool = False
    states: tuple[Hashable, ...] | None = None
    needs_units: bool = field(default=True, kw_only=True)

    @staticmethod
    def given(values: ArrayLike, name: str) -> "Target":
        """Pseudo-values that were computed elsewhere: in R, say, or by refitting.

        `values` has a row for each row of ``sample.frame``, and a column for each of the `times`
        given to `regress`, both in that order. They cannot be recomputed for a resample.
        """
        return Given(name, _no_refit, values=copy.copy(values))


@dataclass(frozen=True, eq=False)
class Given(Target):
    """What `Target.given` makes."""

    values: Any = field(default=None, repr=False)


@dataclass(frozen=True)
class Conditional(Target):
    """A target among the units that are in state `source` at time `since`."""

    source: Hashable = None
    since: float = 0.0


NO_REFIT = (
    "Resampling must recompute the pseudo-values, and those of Target.given are fixed. Use regress "
    "with variance='cr3' or 'sandwich', or a Target that computes them."
)


def _no_refit(jackknife: Jackknife, times: Floats) -> Floats:
    raise DataError(NO_REFIT)


def pseudo_values(
    sample: CurrentStatus,
    times: ArrayLike,
    method: str | Method = "paper",
    bandwidth: Bandwidth = None,
    weights: str = "none",
) -> Floats:
    """Exact jackknife pseudo-values of the occupation probabilities, in one pass.

    Unit i's pseudo-value is n π − (n − 1) π₋ᵢ; with weights w that sum to W it is
    π + (W − wᵢ) / wᵢ · (π − π₋ᵢ). Every deletion keeps the whole sample's bandwidth, grid and
    weights. The arguments are those of `occupation`; the paper uses ``weights="none"``.

    Returns
    -------
    array
        Units × times × states. Units (or visits) are in the order of ``sample.frame``, and states
        in that of ``graph.states``.
    """
    jackknife, at = _prepare(sample, times, method, bandwidth, weights)
    fits = jackknife.probabilities(at)
    without = fits[1:].take(jackknife.pattern, axis=0)
    return _pseudo_values(fits[0], without, w := sample.weights(weights), w.sum())


def pseudo_values_by_refitting(
    sample: CurrentStatus,
    times: ArrayLike,
    method: str | Method | supplied.OwnEstimator = "paper",
    bandwidth: Bandwidth = None,
    weights: str = "none",
) -> Floats:
    """The same array as `pseudo_values`, by the definition: n refits.

    `method` may also be an estimator of your own: ``method(sample, times)`` returns the
    probabilities (times, states). It should weigh units by ``sample.weights()``, which are the
    whole sample's `weights`, and keep its bandwidth fixed. Regress the result with `Target.given`.
    """
    refit: Callable[[Any], Floats]
    if callable(method):
        if bandwidth is not None:
            raise DataError("Your estimator sets its own bandwidth. Leave out bandwidth=.")
        refit = supplied.refits(method, sample, _checked(sample, times), weights)
    else:
        jackknife, at = _prepare(sample, times, method, bandwidth, weights)
        refit = partial(jackknife.refit, times=at, given=None)
    units = np.arange(len(sample))
    progress = tqdm(units, "Refitting", disable=len(units) < 1000)
    without = np.array([refit(unit) for unit in progress])
    return _pseudo_values(refit(None), without, w := sample.weights(weights), w.sum())


def _pseudo_values(whole: Floats, without: Floats, weights: Floats, total: float) -> Floats:
    """π + (W − w) / w · (π − π₋ᵢ), written over `without`, which may fill much of the memory."""
    leverage = (total - weights) / weights
    without -= whole
    without *= -leverage.reshape(-1, *[1] * whole.ndim)
    without += whole
    return without


def _prepare(
    sample: CurrentStatus,
    times: ArrayLike,
    method: str | Method,
    bandwidth: Bandwidth,
    weights: str,
) -> tuple[Jackknife, Floats]:
    at = _checked(sample, times)
    estimator = Estimator.of(sample, method, bandwidth, at)
    warn_of_sparse_times(sample, at, estimator.bandwidth)
    return Jackknife(sample, estimator, weights), at


def _checked(sample: CurrentStatus, times: ArrayLike) -> Floats:
    check_sample(sample)
    at = checked_times(sample, times)
    states = len(sample.graph.states)
    check_memory("Ask for fewer times.", units=len(sample), times=len(at), states=states)
    return at
