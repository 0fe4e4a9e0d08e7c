"""From the fits to a set of curves, with the intervals of probabilities, quantiles and mean times.

The cumulative probabilities come first. A state's probability is its own less those of the states
that follow it, so every other interval is `combined` from theirs.
"""

from collections.abc import Mapping
from functools import cached_property
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit

from csps.arrays import Floats
from csps.sample.states import StateGraph
from csps.smoother.basis import interpolation
from csps.smoother.delta import Fitted, Sum, correlation
from csps.smoother.intervals import (
    Interval,
    combined,
    crossing,
    jeffreys,
    rising,
    tail_for_band,
    with_open_tails,
)
from csps.smoother.model import Smoother

# The multiple of the squared bias in the variance. Once is right on average along a curve, but a
# band must hold where the bias is worst. Its multiple was chosen on simulated studies.
BIAS_ALLOWANCE = {"pointwise": 1.0, "simultaneous": 2.0}


class Summary(NamedTuple):
    """An answer from one set of curves, with what is needed to compare it with another's."""

    interval: Interval
    error: Sum
    unseen: Interval  # the part of `interval` that is for times beyond the data


class Probabilities(NamedTuple):
    """Two arrays (times, states)."""

    cumulative: Floats  # of being in each state or beyond it
    occupation: Floats  # of being in it


class SmoothCurves:
    """The curves of one kind of unit, or the average curves of a population."""

    def __init__(
        self, smoother: Smoother, grid: Floats, fitted: Mapping[int, Fitted], df: float
    ) -> None:
        self.smoother = smoother
        self.graph = smoother.graph
        self.grid = grid
        self.fitted = fitted
        self.df = df
        self._intervals: dict[tuple[int, float, float], Interval] = {}

    @classmethod
    def of(
        cls, smoother: Smoother, covariates: Floats | None = None, grid: Floats | None = None
    ) -> Self:
        """For covariates (1 or grid, covariates); by default their means, on the usual grid."""
        if covariates is None:
            covariates = np.zeros((1, smoother.n_covariates))
        if grid is None:
            grid = smoother.cells.grid
        z = np.insert(covariates, 0, 1, axis=1)
        x = smoother.profiles(grid) * z[:, smoother.owner]

        fitted = {state: Fitted.of(smoother, state, x) for state in smoother.fits}
        return cls(smoother, grid, fitted, df=smoother.freedom.of(z.mean(axis=0)))

    @cached_property
    def cumulative(self) -> Floats:
        """The probability of each state or a later one (grid, states), made to rise and to nest."""
        from scipy.optimize import isotonic_regression  # slow to import

        seen = self.smoother.cells.weights.sum(axis=0)
        cumulative = np.ones((len(self.grid), len(seen)))
        for state, fitted in self.fitted.items():
            # Where the fit falls, its doubtful parts give way to its precise ones.
            variance = fitted.error.variance() / (fitted.yes * fitted.no) ** 2
            log_odds = isotonic_regression(fitted.log_odds, weights=1 / variance.clip(min=1e-12)).x
            cumulative[:, state] = expit(log_odds)

            passed = self.graph.passed[state]
            if not seen @ passed:
                cumulative[:, state] = 0
            if not seen @ (1 - passed):
                cumulative[:, state] = 1
        return _nested(cumulative, self.graph, seen)

    def at(self, times: Floats) -> Probabilities:
        """The curves at these times. Beyond the data they are carried on level."""
        cumulative = interpolation(times, self.grid) @ self.cumulative
        occupation = cumulative @ self.multiples(np.eye(len(self.graph.states)))
        return Probabilities(cumulative, occupation.clip(0, 1))

    def multiples(self, members: Floats) -> Floats:
        """The multiples of the cumulative probabilities that add up to that of a set of states."""
        return np.linalg.solve(self.graph.passed.T, members).round()

    def interval(
        self, times: Floats, members: Floats, alpha: float, kind: str = "pointwise"
    ) -> Interval:
        """The probability of a set of states. Beyond the data, its limits are 0 and 1."""
        multiples = self.multiples(members)
        tail = alpha / 2 if kind == "pointwise" else self._tail_for_band(times, multiples, alpha)
        on_grid = self._on_grid(multiples, tail, BIAS_ALLOWANCE[kind])

        estimate, lower, upper = (np.interp(times, self.grid, values) for values in on_grid)
        beyond = self._beyond(times)
        return Interval(estimate, np.where(beyond, 0, lower), np.where(beyond, 1, upper))

    def probability(
        self, times: Floats, members: Floats, alpha: float, kind: str = "pointwise"
    ) -> Summary:
        """The same, ready to be compared with that of other curves."""
        interval = self.interval(times, members, alpha, kind)
        error = self._error(self.multiples(members), interpolation(times, self.grid))
        return Summary(
            interval, error, unseen=Interval(*np.where(self._beyond(times), interval, 0))
        )

    def quantile(self, members: Floats, q: Floats, alpha: float) -> Summary:
        """When the probability of states that are never left reaches each q, and its limits do."""
        multiples = self.multiples(members)
        curve, lower, upper = self._on_grid(multiples, alpha / 2, BIAS_ALLOWANCE["pointwise"])

        def when(values: Floats) -> Floats:
            return np.array([crossing(self.grid, values, level) for level in q])

        interval = Interval(when(curve), when(upper), when(lower))
        there = interpolation(np.nan_to_num(interval.estimate), self.grid)
        return Summary(interval, self._error(multiples, there), Interval(*np.zeros((3, len(q)))))

    def mean_time(self, members: Floats, start: float, end: float, alpha: float) -> Summary:
        """The area under the probability of a set of states, from `start` to `end`."""
        multiples = self.multiples(members)
        first, last = self.grid[[0, -1]]
        inside = np.clip([start, end], first, last)
        length = inside[1] - inside[0]

        # Over its length, the area is an average probability, and gets a proportion's interval.
        averaging = _averaging(self.grid, *inside)
        fitted = {state: self.fitted[state].mapped(averaging) for state in self._later(multiples)}
        mean = averaging @ self.cumulative
        terms = {
            state: jeffreys(mean[:, state], fitted[state].effective_n(), alpha / 2, self.df)
            for state in fitted
        }
        seen = length * np.array(self._sum(multiples, terms, fitted, size=1))

        # Beyond the data the curve is carried on level, and could be anything.
        before = max(min(end, first) - start, 0)
        after = max(end - max(start, last), 0)
        carried = [before, after] @ self.cumulative[[0, -1]] @ multiples
        beyond_data = Interval(
            estimate=np.array([carried]), lower=np.zeros(1), upper=np.array([before + after])
        )

        whole = Interval(*(seen + np.array(beyond_data)))
        return Summary(whole, self._error(multiples, averaging), unseen=beyond_data)

    def _beyond(self, times: Floats) -> Floats:
        return (times < self.grid[0]) | (times > self.grid[-1])

    def _later(self, multiples: Floats) -> list[int]:
        return [state for state in self.fitted if multiples[state]]

    def _error(self, multiples: Floats, along: Floats) -> Sum:
        return [(multiples[s], self.fitted[s].error.mapped(along)) for s in self._later(multiples)]

    def _cumulative_interval(self, state: int, tail: float, bias_allowance: float) -> Interval:
        """The interval of one cumulative probability p. Two states need it, so it is kept.

        The whole recipe, of which `delta` has the first two lines and `intervals` the others::

            v = max(sandwich, binomial) + bias_allowance * (squared_bias + gap**2)
            n = min(p * (1 - p) / v, what the whole sample is worth)
            n = n * (normal quantile / t quantile) ** 2
            limits = rising(with_open_tails(jeffreys(p, n)))
        """
        key = (state, tail, bias_allowance)
        if key not in self._intervals:
            n = self.fitted[state].effective_n(bias_allowance)
            limits = jeffreys(self.cumulative[:, state], n, tail, self.df)
            limits = with_open_tails(limits, self._units(state))
            self._intervals[key] = rising(limits)
        return self._intervals[key]

    def _units(self, state: int) -> Floats:
        """The effective number of units that were inspected at each time of the grid."""
        cells = self.smoother.cells
        by_time = np.bincount(cells.time[cells.cell], cells.weights.sum(axis=1))
        return (
            self.smoother.fits[state].effective_n * by_time @ interpolation(cells.times, self.grid)
        )

    def _on_grid(self, multiples: Floats, tail: float, bias_allowance: float) -> Interval:
        later = self._later(multiples)
        terms = {s: self._cumulative_interval(s, tail, bias_allowance) for s in later}
        whole = self._sum(multiples, terms, self.fitted, size=len(self.grid))

        signs = {multiples[state] for state in terms}
        if signs == {1}:  # These states are never left.
            return rising(whole)
        if signs == {-1}:  # These are never entered.
            backwards = rising(Interval(*np.flip(whole, axis=1)))
            return Interval(*np.flip(backwards, axis=1))
        return whole

    def _sum(
        self,
        multiples: Floats,
        terms: Mapping[int, Interval],
        fitted: Mapping[int, Fitted],
        size: int,
    ) -> Interval:
        """The interval of a set of states, from those of its cumulative probabilities."""
        if not terms:  # Every unit is in one of all the states.
            return Interval(*np.ones((3, size)))
        errors = [[(1.0, fitted[state].error)] for state in terms]
        between = np.ones((len(terms), len(terms), size))
        for a, b in combinations(range(len(terms)), 2):
            between[a, b] = between[b, a] = correlation(errors[a], errors[b])

        later = combined(list(multiples[list(terms)]), list(terms.values()), between)
        return Interval(*np.clip(multiples[self.graph.root] + np.array(later), 0, 1))

    def _tail_for_band(self, times: Floats, multiples: Floats, alpha: float) -> float:
        along = interpolation(np.unique(times), self.grid)
        if along.shape[0] == 1 or not self._later(multiples):
            return alpha / 2
        earlier = self._error(multiples, along[:-1])
        later = self._error(multiples, along[1:])
        return tail_for_band(correlation(earlier, later), alpha)


def _averaging(grid: Floats, start: float, end: float) -> Floats:
    """The weights (1, grid) of the trapezoid rule for a curve's mean between two times."""
    points = np.unique(grid.clip(start, end))
    if len(points) == 1:
        return interpolation(points, grid).toarray()
    halves = np.diff(points) / 2 / (end - start)
    weights = np.append(halves, 0) + np.append(0, halves)
    return weights[None] @ interpolation(points, grid)


def _nested(cumulative: Floats, graph: StateGraph, seen: Floats) -> Floats:
    """Rising curves in which no state's successors together exceed it: they meet halfway."""
    for state in graph.order[:0:-1]:
        beyond = cumulative[:, graph.children(state)].sum(axis=1)
        own = cumulative[:, state] if seen[state] else beyond  # No one is in a state never seen.
        cumulative[:, state] = np.maximum(own, (own + beyond) / 2)

    for state in graph.order:
        children = graph.children(state)
        beyond = cumulative[:, children].sum(axis=1).clip(min=1e-300)
        room = (cumulative[:, state] / beyond).clip(max=1)
        scaled = cumulative[:, children] * room[:, None]
        cumulative[:, children] = np.minimum.accumulate(scaled[::-1])[::-1]
    return cumulative
