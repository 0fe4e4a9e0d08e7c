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

# For a unit with more of a grid point's kernel mass than this, "all minus this unit" would lose
# over one digit, so the estimate without it is computed afresh.
DOMINANT = 0.9
LONG_REFIT = 1000  # Refits that take seconds, and get a progress bar.


class Jackknife:
    """The marginal estimator on the whole sample, and without each unit in turn.

    Units with equal time, state and weight leave the same sample behind, so each such pattern
    is fitted once. Estimates have one row per fit: the whole sample first, then the patterns.

    Parameters
    ----------
    sample : CurrentStatus
    estimator : Estimator
        The method, and the bandwidth and grid that every deletion keeps.
    weights, group
        As in `CurrentStatus.weights`.

    Attributes
    ----------
    pattern : array (units,)
        The pattern of each unit.

    Examples
    --------
    `regress` hands one to a `Target`. To look at one, take a curve's estimator:

    >>> import csps
    >>> from csps import study
    >>> sample = study.NonInformative(clusters=30).sample(rng=1)
    >>> jackknife = csps.Jackknife(sample, csps.occupation(sample).estimator)
    >>> healthy = jackknife.probability("Healthy", [3, 5])
    >>> healthy.shape == (1 + len(sample), 2)
    True
    """

    def __init__(
        self,
        sample: CurrentStatus,
        estimator: Estimator,
        weights: str = "none",
        group: Hashable | None = None,
    ) -> None:
        self.sample = sample
        self.estimator = estimator

        # A row of counts has the weight of all its units, and a deletion removes just one.
        self._totals = sample.weights(weights, group)
        self._weights = self._totals if sample.counts is None else self._totals / sample.counts
        self._tally, self._at = Tally.placed(sample, self._totals)

        time_and_state = self._at * len(sample.graph.states) + sample.states
        weight_code, _ = pd.factorize(self._weights, sort=True)
        self.pattern = pairs(time_and_state, weight_code)

        self._unit = one_per_group(np.arange(len(sample)), self.pattern)  # one of each pattern
        self._swept = self._unit  # The same units in order of time, as the fast sweep takes them.

    def probabilities(self, times: Floats, given: tuple[Hashable, float] | None = None) -> Floats:
        """The occupation probabilities of every state, in every fit.

        Parameters
        ----------
        times : list of numbers
        given : (state, s), optional
            Asks for the transition probabilities from that state at time s.

        Returns
        -------
        array (fits, times, states)
        """
        from csps.jackknife.deletions import Deletions  # numba is slow to import
        from csps.jackknife.onepass import leave_each_out

        graph = self.sample.graph
        times = np.asarray(times, dtype=float)
        shape = {"patterns": len(self._unit), "times": len(times), "states": len(graph.states)}
        check_memory("Ask for fewer times, or round the inspection times.", **shape)

        start = None
        if given:
            source, since = given
            start = (graph.index(source), since)
            if times.min() < since:
                raise DataError(f"Transition probabilities from time {since:g} need later times.")

        # The first fit deletes nothing. Sharing the others' arithmetic, it shares their rounding.
        unit = np.append(self._swept[0], self._swept)
        deletions = Deletions(self._at[unit], self.sample.states[unit], self._weights[unit])
        deletions.weight[0] = 0
        fits, mass_removed = leave_each_out(
            self.estimator, self._tally, deletions, times=times, given=start
        )

        for fit in np.flatnonzero(mass_removed > DOMINANT):
            fits[fit] = self.refit(unit[fit], times, start)

        if self._swept is not self._unit:  # See `in_row_order`.
            fits[1 + self._swept] = fits[1:].copy()
        return fits

    def in_row_order(self) -> Self:
        """Number the patterns as the rows, if no two units are alike, so that none is mixed up.

        :meta private:
        """
        if len(self._unit) < len(self.sample):
            return self

        ordered = copy.copy(self)
        ordered.pattern = np.arange(len(self.sample))
        ordered._unit = ordered.pattern
        return ordered

    def probability(
        self, states: States, times: Floats, given: tuple[Hashable, float] | None = None
    ) -> Floats:
        """The probability of one state, or of any in a list, in every fit.

        Parameters
        ----------
        states : label or list of labels
        times, given
            As in `probabilities`.

        Returns
        -------
        array (fits, times)
        """
        chosen = self.sample.graph.indicator(states)
        return self.probabilities(times, given) @ chosen

    def refit(self, unit: int | None, times: Floats, given: tuple[int, float] | None) -> Floats:
        """The probabilities (times, states) without the unit at this position, computed afresh.

        None leaves nothing out. `given` names its state by position.

        :meta private:
        """
        remaining = self._totals.astype(float)
        if unit is not None:
            remaining[unit] -= self._weights[unit]

        rows = np.flatnonzero(remaining)
        tally = Tally.of(self.sample.take(rows), remaining[rows])
        return self.estimator.probabilities(tally, times, given)

    def pseudo_values(self, estimates: Floats) -> Floats:
        """Turn any estimate into pseudo-values.

        Parameters
        ----------
        estimates : array (fits, …)

        Returns
        -------
        array (patterns, …)
        """
        whole = estimates[0]
        without = estimates[1:].astype(float)
        weights = self._weights[self._unit]
        return _pseudo_values_in_place(whole, without, weights, total=self._totals.sum())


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

    Examples
    --------
    A score of 0 for a healthy unit, 1 for a moderate one, and 2 for a severe one:

    >>> import csps
    >>> from csps import study
    >>> def mean_score(jackknife, times):
    ...     return jackknife.probabilities(times) @ [0, 1, 2]
    >>> target = csps.Target("score", mean_score, linear=True)
    >>> sample = study.NonInformative(clusters=100).sample(rng=1)
    >>> fit = csps.regress(sample, "z1", target, method="isotonic")
    >>> print(fit.params["z1"].round(2))
    -0.2
    """

    name: str
    estimate: Callable[[Jackknife, Floats], Floats]
    linear: bool = False
    states: tuple[Hashable, ...] | None = None
    needs_units: bool = field(default=True, kw_only=True)

    @staticmethod
    def given(values: ArrayLike, name: str) -> "Target":
        """Pseudo-values that were computed elsewhere: in R, say, or by refitting.

        They cannot be recomputed for a resample, so the bootstrap refuses them.

        Parameters
        ----------
        values : array or DataFrame (units, times)
            A row for each row of ``sample.frame``, and a column for each of the `times` given to
            `regress`, both in that order.
        name : str
            What summaries call them.

        Returns
        -------
        Target
        """
        return Given(name, _no_refit, values=copy.copy(values))


@dataclass(frozen=True, eq=False)
class Given(Target):
    """What `Target.given` makes. Its `values` are (units, times)."""

    values: Any = field(default=None, repr=False)


@dataclass(frozen=True)
class Conditional(Target):
    """A target among the units that are in the state `source` at the time `since`."""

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
    weights.

    Parameters
    ----------
    sample : CurrentStatus
    times : list of numbers
        Within the range of the inspection times.
    method : {"paper", "mspack2", "isotonic"} or Method
        The marginal estimator: the paper's text, the authors' R package, or smoothed entries minus
        smoothed exits.
    bandwidth : float or "auto", optional
        By default the plug-in rule. "auto" suits tied or grouped times.
    weights : {"none", "cluster"}
        Of the marginal estimator. The paper uses "none", and weights only the regression.

    Returns
    -------
    array (units, times, states)
        Units (or visits) are in the order of ``sample.frame``, and states in that of
        ``graph.states``.

    Examples
    --------
    A unit's pseudo-values may lie outside 0 to 1, but over the states they add up to one, before
    rounding.

    >>> import csps
    >>> from csps import study
    >>> sample = study.NonInformative(clusters=30).sample(rng=1)
    >>> y = csps.pseudo_values(sample, [3, 5], method="isotonic")
    >>> y[0].round(2).tolist()
    [[0.33, 0.18, 0.5], [-0.1, -0.14, 1.23]]
    """
    times = _checked(sample, times)
    jackknife = _jackknife(sample, times, method=method, bandwidth=bandwidth, weights=weights)

    fits = jackknife.probabilities(times)
    whole = fits[0]
    without = fits[1:].take(jackknife.pattern, axis=0)

    w = sample.weights(weights)
    return _pseudo_values_in_place(whole, without, w, total=w.sum())


def pseudo_values_by_refitting(
    sample: CurrentStatus,
    times: ArrayLike,
    method: str | Method | supplied.OwnEstimator = "paper",
    bandwidth: Bandwidth = None,
    weights: str = "none",
) -> Floats:
    """The same array as `pseudo_values`, by the definition: n refits.

    Parameters
    ----------
    sample, times, bandwidth, weights
        As in `pseudo_values`.
    method : str, Method or function
        May be an estimator of your own: ``method(sample, times)`` returns the probabilities
        (times, states). It should weigh units by ``sample.weights()``, which are the whole sample's
        `weights`, and keep its bandwidth fixed. Regress the result with `Target.given`.

    Returns
    -------
    array (units, times, states)

    Examples
    --------
    >>> import csps
    >>> import numpy as np
    >>> from csps import study
    >>> sample = study.NonInformative(clusters=30, mean_size=2).sample(rng=1)
    >>> slow = csps.pseudo_values_by_refitting(sample, [4], method="isotonic")
    >>> np.allclose(slow, csps.pseudo_values(sample, [4], method="isotonic"))
    True
    """
    times = _checked(sample, times)
    refit: Callable[[Any], Floats]
    if callable(method):
        if bandwidth is not None:
            raise DataError("Your estimator sets its own bandwidth. Leave out bandwidth=.")
        refit = supplied.refits(method, sample, times, weights=weights)
    else:
        jackknife = _jackknife(sample, times, method=method, bandwidth=bandwidth, weights=weights)
        refit = partial(jackknife.refit, times=times, given=None)

    units = tqdm(range(len(sample)), "Refitting", disable=len(sample) < LONG_REFIT)
    without = np.array([refit(unit) for unit in units])
    whole = refit(None)

    # With equal weights, (W − w) / w is n − 1, and this is n × whole − (n − 1) × without.
    w = sample.weights(weights)[:, None, None]
    return whole + (w.sum() - w) / w * (whole - without)


def _pseudo_values_in_place(
    whole: Floats, without: Floats, weights: Floats, total: float
) -> Floats:
    """π + (W − w) / w · (π − π₋ᵢ), written over `without`, which may fill much of the memory.

    With equal weights it is nπ − (n − 1)π₋ᵢ: the jackknife of §3.1, which leads to Eq. 6.
    """
    w = weights.reshape(-1, *[1] * whole.ndim)
    values = np.subtract(whole, without, out=without)
    values *= (total - w) / w
    values += whole
    return values


def _jackknife(
    sample: CurrentStatus, times: Floats, method: str | Method, bandwidth: Bandwidth, weights: str
) -> Jackknife:
    estimator = Estimator.of(sample, method, bandwidth, points=times)
    warn_of_sparse_times(sample, times, estimator.bandwidth)
    return Jackknife(sample, estimator, weights)


def _checked(sample: CurrentStatus, times: ArrayLike) -> Floats:
    check_sample(sample)
    at = checked_times(sample, times)
    states = len(sample.graph.states)
    check_memory("Ask for fewer times.", units=len(sample), times=len(at), states=states)
    return at
