"""The three questions that any curves answer: how likely, how soon, and for how long.

Here the user's arguments are checked. `csps.smoother` finds the answers and their intervals.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps.arrays import Floats
from csps.curves.limits import KINDS, Band, described
from csps.errors import DataError, check_alpha, check_option, listing, warn
from csps.sample.current_status import CurrentStatus
from csps.sample.states import StateGraph, States
from csps.sample.times import as_times, checked_times, time_label
from csps.smoother.curves import SmoothCurves, Summary
from csps.smoother.intervals import crossing
from csps.smoother.methods import in_short

FINE = 501  # times at which a kernel estimator's curves are read, for a quantile or an area


class Answer(NamedTuple):
    """Estimates, the smoother's summary that gives their intervals, and their labels."""

    estimate: Floats
    summary: Summary
    labels: pd.Index

    def table(self) -> pd.DataFrame:
        """The columns ``estimate``, ``lower`` and ``upper``."""
        limits = self.summary.interval._replace(estimate=self.estimate)
        return pd.DataFrame(limits._asdict(), self.labels)


@dataclass(frozen=True, eq=False)
class Questions:
    """Questions to the smoother's curves.

    If a `kernel` estimator is given, as a function from times to probabilities (times, states),
    the estimates are its own. The intervals never are: no kernel shows its own bias.
    """

    curves: SmoothCurves
    kernel: Callable[[Floats], Floats] | None = None

    def table(self, times: Floats) -> pd.DataFrame:
        """The probability of every state, times × states."""
        index = pd.Index(times, name=self._sample.time_column)
        return pd.DataFrame(self._probabilities(times), index, self.curves.graph.labels)

    def probability(
        self, times: Floats, states: States, alpha: float, kind: str = "pointwise"
    ) -> Answer:
        """The probability of these states at these times."""
        self._check(alpha)
        check_option("kind", kind, KINDS)
        members = self.curves.graph.indicator(states)

        summary = self.curves.probability(times, members, alpha, kind)
        estimate = (self._probabilities(times) @ members).clip(max=1)
        return Answer(estimate, summary, pd.Index(times, name=self._sample.time_column))

    def band(self, times: Floats, alpha: float, kind: str) -> Band:
        """The probability of every state at these times."""
        graph = self.curves.graph
        answers = [self.probability(times, [state], alpha, kind) for state in graph.states]

        def by_state(columns: list[Floats]) -> pd.DataFrame:
            return pd.DataFrame(np.transpose(columns), answers[0].labels, graph.labels)

        heading = described(alpha, kind, times, kernel=bool(self.kernel))
        return Band(
            lower=by_state([answer.summary.interval.lower for answer in answers]),
            upper=by_state([answer.summary.interval.upper for answer in answers]),
            description=f"{heading} ({in_short(self._sample)})",
            estimate=by_state([answer.estimate for answer in answers]),
        )

    def quantile(self, states: States, q: ArrayLike, alpha: float) -> Answer:
        """The times by which proportions q are in a state or beyond it, or in a set of states."""
        self._check(alpha)
        members, name = _never_left(self.curves.graph, states)
        levels = _proportions(q)

        summary = self.curves.quantile(members, levels, alpha)
        estimate = summary.interval.estimate
        grid = self.curves.grid
        if self.kernel:
            times = np.union1d(grid, np.linspace(grid[0], grid[-1], FINE))
            curve = self.kernel(times) @ members
            estimate = np.array([crossing(times, curve, level) for level in levels])

        answer = Answer(estimate, summary, pd.Index(levels, name="q"))
        self._warn_of_unreached(answer.table(), members, name)
        return answer

    def mean_time(self, states: States, start: float, end: float, alpha: float) -> Answer:
        """The mean time spent in these states within a window."""
        self._check(alpha)
        members = self.curves.graph.indicator(states)
        if np.ndim(start) or np.ndim(end) or not np.diff(as_times([start, end]))[0] > 0:
            raise DataError(f"Give the window's start and a later end, not {start!r} and {end!r}.")
        checked_times(self._sample, [start, end])

        summary = self.curves.mean_time(members, start, end, alpha)
        estimate = summary.interval.estimate
        if self.kernel:
            times = np.linspace(start, end, FINE)
            estimate = np.array([np.trapezoid(self.kernel(times) @ members, times)])
        return Answer(estimate, summary, pd.Index([f"{start:g} to {end:g}"], name="window"))

    @property
    def _sample(self) -> CurrentStatus:
        return self.curves.smoother.cells.sample

    def _probabilities(self, times: Floats) -> Floats:
        return self.kernel(times) if self.kernel else self.curves.at(times).occupation

    def _check(self, alpha: float) -> None:
        check_alpha(alpha)
        if self._sample.n_clusters < 2:
            raise DataError("Intervals come from comparing clusters. Check the cluster column.")

    def _warn_of_unreached(self, table: pd.DataFrame, members: Floats, name: str) -> None:
        first, last = map(time_label, self.curves.grid[[0, -1]])
        inspected = f"the inspection times ({first} to {last})"
        no_estimate = table["estimate"].isna()
        no_limit = table.isna().any(axis=1) & ~no_estimate

        if no_estimate.any():
            start, end = self._probabilities(self.curves.grid[[0, -1]]) @ members
            warn(
                f"For q = {listing(table.index[no_estimate])}, the time is not within {inspected}, "
                f"and is NaN. The proportion {name} runs from {start:.2f} to {end:.2f}: "
                "keep q well inside."
            )
        if no_limit.any():
            sample = self._sample
            what = "clusters" if sample.n_clusters < sample.n_units else "units"
            warn(
                f"For q = {listing(table.index[no_limit])}, a confidence limit lies before or "
                f"after {inspected}, and is NaN: of the {sample.n_clusters:,} {what}, too few "
                "bear on that side. Report the interval as open there."
            )


def _never_left(graph: StateGraph, states: States) -> tuple[Floats, str]:
    """The indicator of the states whose probability a quantile reads, and words for being in them.

    That probability must only rise. So one label stands for that state or beyond it, and a list
    must hold every state that follows one of its own.
    """

    def labels(members: Floats) -> list[object]:
        return [graph.states[s] for s in np.flatnonzero(members)]

    named = graph.indicator(states)
    beyond = (named @ graph.passed).clip(max=1)

    if named[graph.root]:
        later = labels(np.arange(len(named)) != graph.root)
        following = [graph.states[s] for s in graph.children(graph.root)]
        cure = listing(following) if len(following) == 1 else _as_list(later)
        raise DataError(
            f"Everyone starts in {graph.states[graph.root]}. For when it is left, name {cure}."
        )
    if states in graph:
        return beyond, f"in or beyond {states}"
    if (beyond > named).any():
        raise DataError(
            f"Units leave {_as_list(labels(named))} for {listing(labels(beyond - named))}, so the "
            "proportion there can fall, and has no quantile. For when those states are first "
            f"entered, name {_as_list(labels(beyond))}."
        )
    return named, f"in {_as_list(labels(named))}"


def _as_list(labels: list[object]) -> str:
    return f"[{listing(labels, most=len(labels))}]"


def _proportions(q: ArrayLike) -> Floats:
    levels = np.atleast_1d(np.asarray(q))
    if not levels.size:
        raise DataError("q is empty. Give at least one proportion; 0.5 gives the median.")
    if levels.dtype.kind not in "fiu" or levels.ndim > 1 or not np.all(abs(levels - 0.5) < 0.5):
        raise DataError(f"q={q!r} must lie between 0 and 1; 0.5 gives the median.")
    return levels
