"""Eqs. 1–5 on arrays: isotonic fits, kernel smoothing, hazards and the product limit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from csps.arrays import Floats, Integers
from csps.curves.bandwidth import Bandwidth, auto_bandwidth, chosen_bandwidth, gaussian_kernel
from csps.curves.methods import Method, chosen_method
from csps.sample.current_status import CurrentStatus, Inspections
from csps.sample.states import StateGraph

# Far from any unit in a state, Eq. 3 divides one rounding error by another. So an increment
# counts only above ROUNDING, and an at-risk share counts as at least SMALLEST_AT_RISK.
# That bounds a hazard's rounding error near 1e-16 / SMALLEST_AT_RISK.
ROUNDING = 1e-14
SMALLEST_AT_RISK = 1e-5

KERNEL_TILE = 100_000  # Kernel weights computed at a time: they stay in the processor's cache.


class Tally(NamedTuple):
    """All that the estimator needs of a sample: the weight in each state at each time."""

    times: Floats  # distinct and sorted
    weights: Floats  # (times, states)

    @classmethod
    def of(cls, sample: CurrentStatus, weights: Floats) -> Self:
        """Add up the units' weights."""
        return cls.placed(sample, weights)[0]

    @classmethod
    def placed(cls, sample: CurrentStatus, weights: Floats) -> tuple[Self, Integers]:
        """The tally, and each unit's position in its times."""
        at, times = pd.factorize(sample.times, sort=True)  # Quicker than np.unique under ties.
        size = len(sample.graph.states)
        cells = np.bincount(at * size + sample.states, weights, len(times) * size)
        return cls(times, cells.reshape(-1, size)), at


class Process(NamedTuple):
    """A curve to smooth: the share of units in some states, after an isotonic step if any."""

    response: Floats  # 1 for the states that count, 0 for the others
    direction: int  # of the isotonic step: 1 increasing, -1 decreasing, 0 none

    def cells(self, tally: Tally, ties: str) -> tuple[Floats, Floats, Integers]:
        """The weights and response totals (times, cells) in fitting order, and each state's cell.

        Pooled ties make one cell of a time. Ordered ties make two, one for each response.
        """
        cell = np.zeros(len(self.response), dtype=int)
        if ties == "ordered":
            cell = (self.response == (self.direction > 0)).astype(int)
        member = np.eye(1 + (ties == "ordered"))[cell]
        return tally.weights @ member, tally.weights @ (member * self.response[:, None]), cell

    def fit(self, tally: Tally, ties: str) -> Floats:
        """The value (times, states) that stands in for each unit's response when smoothing."""
        from scipy.optimize import isotonic_regression  # slow to import

        if not self.direction:
            return self.response
        weight, total, cell = self.cells(tally, ties)
        fitted, seen = np.zeros_like(weight), weight > 0
        fitted[seen] = isotonic_regression(
            total[seen] / weight[seen], weights=weight[seen], increasing=self.direction > 0
        ).x
        return fitted[:, cell]


@dataclass(frozen=True, eq=False)
class Estimator:
    """The marginal estimator with everything fixed that the jackknife holds fixed."""

    graph: StateGraph
    method: Method
    bandwidth: float
    first: float
    last: float

    @classmethod
    def of(
        cls,
        sample: CurrentStatus,
        method: str | Method,
        bandwidth: Bandwidth,
        points: Floats | None = None,
    ) -> Self:
        """Take the range of the grid, and the bandwidth unless given, from a sample."""
        sample, method = sample.compact, chosen_method(method)
        if isinstance(bandwidth, str) and bandwidth == "auto":
            seen = Inspections.of(sample, sample.unit_weights)
            bandwidth = auto_bandwidth(seen.times, points, seen.cluster_frequency)
        bandwidth = chosen_bandwidth(bandwidth, sample.times, counts=sample.counts)
        return cls(sample.graph, method, bandwidth, sample.times.min(), sample.times.max())

    @property
    def grid(self) -> Floats:
        """The times at which the product limit takes its steps."""
        return self.method.grid_over(self.first, self.last)

    @property
    def isotonic(self) -> Self:
        """``method="isotonic"`` with this bandwidth and grid."""
        return replace(self, method=Method(at_risk="difference", steps=self.method.steps))

    def processes(self) -> dict[int, Process]:
        """The curves to smooth: entries to state s under key s, its at-risk set under Q + s."""
        graph, size = self.graph, len(self.graph.states)
        found = {s: Process(graph.passed[s], 1) for s in range(size) if s != graph.root}
        if self.method.at_risk != "difference":
            for s, in_state in enumerate(np.eye(size)):
                transient = self.method.at_risk == "decreasing" and bool(graph.children(s))
                found[size + s] = Process(in_state, -1 if s == graph.root or transient else 0)
        return found

    def smooth(self, tally: Tally, at: Floats, plain: Tally | None = None) -> tuple[Floats, Floats]:
        """Eqs. 1 and 2 as shares: the entries N and the at-risk sets M, each (at, states).

        `plain` has other weights for smoothing N, as ``conditioning="partial"`` asks.
        """
        size = len(self.graph.states)
        weights = [(plain or tally).weights] * size + [tally.weights] * size
        totals = np.column_stack([weights[0].sum(axis=1), weights[-1].sum(axis=1)])
        fitted = np.repeat(totals, size, axis=1)  # Everyone has entered the initial state.
        for key, process in self.processes().items():
            fitted[:, key] = (weights[key] * process.fit(tally, self.method.ties)).sum(axis=1)

        summands = np.hstack([fitted, totals])
        tiles = np.array_split(at, min(len(at), 1 + len(at) * len(tally.times) // KERNEL_TILE))
        sums = np.vstack(
            [gaussian_kernel(t, tally.times, self.bandwidth) @ summands for t in tiles]
        )
        entered, at_risk = sums[:, :size] / sums[:, [-2]], sums[:, size:-2] / sums[:, [-1]]
        if self.method.at_risk == "difference":
            for state in self.graph.order:
                # Separate fits for competing exits can add up to more than ever entered.
                children = self.graph.children(state)
                exits = entered[:, children].sum(axis=1)
                entered[:, children] *= (entered[:, state] / exits.clip(1e-300)).clip(max=1)[
                    :, None
                ]
                at_risk[:, state] = (entered[:, state] - exits).clip(min=0)
        return entered, at_risk

    def hazard_steps(self, entered: Floats, at_risk: Floats) -> Floats:
        """Eq. 3: the increments dA (steps, states, states) between consecutive times."""
        moved = (np.diff(entered, axis=0) - ROUNDING).clip(min=0)
        size, before = len(self.graph.states), self.method.hazard == "before"
        steps = np.zeros((len(moved), size, size))
        for state in range(size):
            children = self.graph.children(state)
            exits = moved[:, children]
            risk = (at_risk[:-1] if before else at_risk[1:])[:, [state]].clip(SMALLEST_AT_RISK)
            steps[:, state, children] = exits / np.maximum(risk, exits.sum(axis=1, keepdims=True))
            steps[:, state, state] = -steps[:, state].sum(axis=1)
        return steps

    def path(self, times: Floats, since: float | None) -> tuple[Floats, Integers, Floats]:
        """The points to visit, from time `since` if given, and where `times` fall among them."""
        if self.method.telescopes and since is None:
            points, where = np.unique(times.clip(self.first, self.last), return_inverse=True)
            return points, where, np.zeros(len(times))
        points = self.grid
        if since is not None:
            since = min(max(since, points[0]), points[-1])
            start = points[points <= since][-1] if self.method.value == "last" else since
            points = np.append(start, points[points > since])
        left, fraction = self.method.locate(points, times)
        return points[: left.max() + 2], left, fraction

    def probabilities(
        self,
        tally: Tally,
        times: Floats,
        given: tuple[int, float] | None = None,
        plain: Tally | None = None,
    ) -> Floats:
        """Eq. 5 (times, states); or a row of Eq. 4, `given` a state and a time spent in it."""
        return self.product_limit(lambda at: self.smooth(tally, at, plain), times, given)

    def product_limit(
        self,
        smooth: Callable[[Floats], tuple[Floats, Floats]],
        times: Floats,
        given: tuple[int, float] | None = None,
    ) -> Floats:
        """`probabilities` from any function that gives N and M, as `smooth` does."""
        points, left, fraction = self.path(times, given[1] if given else None)
        entered, at_risk = smooth(points)
        identity = np.eye(len(self.graph.states))
        if self.method.telescopes and not given:
            return at_risk[left].clip(max=1)

        occupied = np.empty_like(at_risk)
        if given or self.method.start == "initial":
            occupied[0] = identity[given[0] if given else self.graph.root]
        else:
            occupied[0] = at_risk[0] / at_risk[0].sum()
        for k, step in enumerate(identity + self.hazard_steps(entered, at_risk)):
            occupied[k + 1] = occupied[k] @ step
        right = (left + 1).clip(max=len(points) - 1)
        values = occupied[left] + fraction[:, None] * (occupied[right] - occupied[left])
        return values.clip(0, 1)  # Only rounding can have left it.
