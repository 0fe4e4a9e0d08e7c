"""Eqs. 1–5 on arrays: isotonic fits, kernel smoothing, hazards and the product limit.

`csps.paper` has the same steps for the paper's text alone. Here they follow any `Method`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from csps.arrays import Floats, Integers
from csps.curves.bandwidth import Bandwidth, auto_bandwidth, chosen_bandwidth, gaussian_kernel
from csps.curves.methods import Method, chosen_method
from csps.sample.current_status import CurrentStatus, inspections
from csps.sample.states import StateGraph

# Far from any unit in a state, Eq. 3 divides one rounding error by another. So an increment
# counts only above ROUNDING, and a proportion at risk counts as at least SMALLEST_AT_RISK.
# That bounds a hazard's rounding error near 1e-16 / SMALLEST_AT_RISK. Both are our choice.
ROUNDING = 1e-14
SMALLEST_AT_RISK = 1e-5

TINY = 1e-300  # Stands in for a divisor of zero.
KERNEL_TILE = 100_000  # Kernel weights computed at a time: they stay in the processor's cache.

# The direction of a curve's isotonic fit.
INCREASING = 1
DECREASING = -1
UNCONSTRAINED = 0


class Tally(NamedTuple):
    """All that the estimator needs of a sample: the weight in each state at each time."""

    times: Floats  # distinct and sorted
    weights: Floats  # (times, states)

    @classmethod
    def of(cls, sample: CurrentStatus, weights: Floats) -> Self:
        """Add up the units' weights."""
        tally, _ = cls.placed(sample, weights)
        return tally

    @classmethod
    def placed(cls, sample: CurrentStatus, weights: Floats) -> tuple[Self, Integers]:
        """Add up the units' weights, and give each unit's position in `times`."""
        position, times = pd.factorize(sample.times, sort=True)  # Quicker than np.unique.
        n_states = len(sample.graph.states)

        cell = position * n_states + sample.states
        totals = np.bincount(cell, weights, minlength=len(times) * n_states)
        return cls(times, totals.reshape(-1, n_states)), position


class Process(NamedTuple):
    """A curve to smooth: the proportion of units in some states, after an isotonic fit if any."""

    response: Floats  # 1 for the states that count, and 0 for the others
    direction: int  # of the isotonic fit

    def cells(self, tally: Tally, ties: str) -> tuple[Floats, Floats, Integers]:
        """Group the units into the cells that share a value in the isotonic fit.

        Pooled ties make one cell of a time. Ordered ties make two, one for each response. Returns
        the sums (times, cells) of the weights and of the weighted responses, in the order of
        fitting, and the cell of each state.
        """
        if ties == "ordered":
            later_response = 1 if self.direction == INCREASING else 0
            cell = np.where(self.response == later_response, 1, 0)
            member = np.eye(2)[cell]
        else:
            cell = np.zeros(len(self.response), dtype=int)
            member = np.eye(1)[cell]

        weight = tally.weights @ member
        total = tally.weights @ (member * self.response[:, None])
        return weight, total, cell

    def fit(self, tally: Tally, ties: str) -> Floats:
        """The isotonic fit (times, states), which stands in for each response when smoothing.

        If the process is `UNCONSTRAINED`, it is the response itself, (states,).
        """
        from scipy.optimize import isotonic_regression  # slow to import

        if self.direction == UNCONSTRAINED:
            return self.response

        weight, total, cell = self.cells(tally, ties)
        seen = weight > 0
        mean = total[seen] / weight[seen]

        increasing = self.direction == INCREASING
        fitted = np.zeros_like(weight)
        fitted[seen] = isotonic_regression(mean, weights=weight[seen], increasing=increasing).x
        return fitted[:, cell]


@dataclass(frozen=True, eq=False)
class Estimator:
    """The marginal estimator, with everything fixed that the jackknife holds fixed."""

    graph: StateGraph
    method: Method
    bandwidth: float
    first: float  # The first and the last inspection time set the grid.
    last: float

    @classmethod
    def of(
        cls,
        sample: CurrentStatus,
        method: str | Method,
        bandwidth: Bandwidth,
        points: Floats | None = None,
    ) -> Self:
        """Take the range of the grid, and the bandwidth unless given, from a sample.

        ``bandwidth="auto"`` allows for a regression's time `points`.
        """
        sample = sample.compact
        method = chosen_method(method)

        if isinstance(bandwidth, str) and bandwidth == "auto":
            inspected, cluster_frequency = inspections(sample)
            bandwidth = auto_bandwidth(inspected, points, cluster_frequency)
        bandwidth = chosen_bandwidth(bandwidth, sample.times, counts=sample.counts)

        times = sample.times
        return cls(sample.graph, method, bandwidth, first=times.min(), last=times.max())

    @property
    def grid(self) -> Floats:
        """The times at which the product limit takes its steps."""
        return self.method.grid_over(self.first, self.last)

    @property
    def isotonic(self) -> Self:
        """``method="isotonic"`` with this bandwidth and grid."""
        return replace(self, method=Method(at_risk="difference", steps=self.method.steps))

    def processes(self) -> dict[int, Process]:
        """The curves to smooth. Of Q states, key s is the entries to s; Q + s, its at-risk set."""
        graph = self.graph
        n_states = len(graph.states)

        processes = {}
        for state in range(n_states):
            if state != graph.root:
                processes[state] = Process(graph.passed[state], INCREASING)
        if self.method.at_risk == "difference":
            return processes

        for state, in_state in enumerate(np.eye(n_states)):
            if self.method.at_risk == "decreasing":
                falls = bool(graph.children(state))
            else:
                falls = state == graph.root
            processes[n_states + state] = Process(in_state, DECREASING if falls else UNCONSTRAINED)
        return processes

    def smooth(self, tally: Tally, at: Floats, plain: Tally | None = None) -> tuple[Floats, Floats]:
        """Eqs. 1 and 2, as proportions (at, states): N, by the state entered, and M.

        `plain` has other weights for smoothing N, as ``conditioning="partial"`` asks.
        """
        n_states = len(self.graph.states)
        entry_weights = (plain or tally).weights
        denominators = np.column_stack([entry_weights.sum(axis=1), tally.weights.sum(axis=1)])

        # 1. Each curve's weighted total at each inspection time. All have entered the first state.
        numerators = np.repeat(denominators, n_states, axis=1)
        for key, process in self.processes().items():
            weights = entry_weights if key < n_states else tally.weights
            fitted = process.fit(tally, self.method.ties)
            numerators[:, key] = (weights * fitted).sum(axis=1)

        # 2. The kernel's sums, and their ratios.
        sums = self._kernel_sums(at, tally.times, np.hstack([numerators, denominators]))
        entries, occupants, all_entries, all_occupants = np.hsplit(sums, [n_states, -2, -1])
        entered = entries / all_entries

        if self.method.at_risk == "difference":
            return self._entries_minus_exits(entered)
        return entered, occupants / all_occupants

    def _kernel_sums(self, at: Floats, times: Floats, columns: Floats) -> Floats:
        """The kernel matrix times the columns, a tile of its rows at a time."""
        n_tiles = min(len(at), 1 + len(at) * len(times) // KERNEL_TILE)
        sums = []
        for tile in np.array_split(at, n_tiles):
            sums.append(gaussian_kernel(tile, times, self.bandwidth) @ columns)
        return np.vstack(sums)

    def _entries_minus_exits(self, entered: Floats) -> tuple[Floats, Floats]:
        """N, and M as those who have entered a state and not yet left it."""
        at_risk = np.empty_like(entered)
        for state in self.graph.order:
            children = self.graph.children(state)
            exits = entered[:, children].sum(axis=1)
            at_risk[:, state] = np.maximum(entered[:, state] - exits, 0)

            # Separate fits for competing exits can add up to more than ever entered.
            shrinkage = np.minimum(entered[:, state] / np.maximum(exits, TINY), 1)
            entered[:, children] *= shrinkage[:, None]
        return entered, at_risk

    def hazard_steps(self, entered: Floats, at_risk: Floats) -> Floats:
        """Eq. 3: the increments (times − 1, from, to) of the integrated hazard, from N and M."""
        dN = np.maximum(np.diff(entered, axis=0) - ROUNDING, 0)
        M = at_risk[:-1] if self.method.hazard == "before" else at_risk[1:]
        M = np.maximum(M, SMALLEST_AT_RISK)
        n_steps, n_states = dN.shape

        dA = np.zeros((n_steps, n_states, n_states))
        for state in range(n_states):
            children = self.graph.children(state)
            moved = dN[:, children]
            divisor = np.maximum(M[:, state], moved.sum(axis=1))  # No chance exceeds 1.
            dA[:, state, children] = moved / divisor[:, None]
            dA[:, state, state] = -dA[:, state].sum(axis=1)
        return dA

    def path(self, times: Floats, since: float | None) -> tuple[Floats, Integers, Floats]:
        """The points that the product limit must visit, and where each time falls among them.

        It starts at `since`, or else with the grid. The places are as in `Method.locate`.
        """
        if self.method.telescopes and since is None:
            points, position = np.unique(times.clip(self.first, self.last), return_inverse=True)
            return points, position, np.zeros(len(times))

        points = self.grid
        if since is not None:
            since = min(max(since, points[0]), points[-1])
            start = points[points <= since][-1] if self.method.value == "last" else since
            points = np.append(start, points[points > since])

        left, fraction = self.method.locate(points, times)
        last_needed = left.max() + 1
        return points[: last_needed + 1], left, fraction

    def probabilities(
        self,
        tally: Tally,
        times: Floats,
        given: tuple[int, float] | None = None,
        plain: Tally | None = None,
    ) -> Floats:
        """Eqs. 1–5 in a row: the occupation probabilities (times, states).

        `given` a state's position and a time, they are the transition probabilities from there.
        """
        smooth = partial(self.smooth, tally, plain=plain)
        return self.product_limit(smooth, times, given)

    def product_limit(
        self,
        smooth: Callable[[Floats], tuple[Floats, Floats]],
        times: Floats,
        given: tuple[int, float] | None = None,
    ) -> Floats:
        """Eqs. 4 and 5, from any function that estimates N and M at some times."""
        source, since = given or (None, None)
        points, left, fraction = self.path(times, since)
        entered, at_risk = smooth(points)
        if self.method.telescopes and not given:
            return at_risk[left].clip(max=1)

        # 1. Where the units start.
        identity = np.eye(len(self.graph.states))
        pi = np.empty_like(at_risk)
        if source is not None:
            pi[0] = identity[source]
        elif self.method.start == "initial":
            pi[0] = identity[self.graph.root]
        else:
            pi[0] = at_risk[0] / at_risk[0].sum()

        # 2. Eq. 5, by one factor of Eq. 4 at a time.
        factors = identity + self.hazard_steps(entered, at_risk)
        for k, factor in enumerate(factors):
            pi[k + 1] = pi[k] @ factor

        # 3. The values between the points.
        right = np.minimum(left + 1, len(points) - 1)
        values = pi[left] + fraction[:, None] * (pi[right] - pi[left])
        return values.clip(0, 1)  # Only rounding can have left it.
