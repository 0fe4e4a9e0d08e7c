"""A sample added up into cells, and the covariance of a score between its clusters."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from csps.arrays import Floats, Integers, one_per_group, pairs
from csps.sample.current_status import CurrentStatus
from csps.smoother.basis import TimeAxis
from csps.smoother.matrix import ModelMatrix

MOST_TIMES = 200  # More distinct times are pooled into so many bins, each far narrower than a knot.


@dataclass(frozen=True, eq=False)
class Cells:
    """Units with one time and one set of covariates form a *cell*; a cluster's share is a *part*.

    The fit needs only the cells, and its variance the parts. The weights add up to one.
    """

    sample: CurrentStatus
    axis: TimeAxis
    grid: Floats  # the times at which curves are computed; straight lines join them
    times: Floats  # distinct and sorted
    time: Integers  # (cells,): the position of each one's time
    pattern: Integers  # (cells,): the number of its set of covariates
    cell: Integers  # (parts,)
    cluster: Integers  # (parts,)
    weights: Floats  # (parts, states)
    squares: Floats  # (parts,): the sum of its units' squared weights

    @classmethod
    def of(cls, sample: CurrentStatus, weights: Floats, pattern: Integers) -> Self:
        """Add up rows with these weights. Rows with one `pattern` have the same covariates."""
        weights = weights / weights.sum()
        times, time = np.unique(sample.times, return_inverse=True)
        at_time = np.bincount(time, weights)
        axis = TimeAxis.of(times, at_time)

        grid = axis.steps(MOST_TIMES)
        if len(times) <= MOST_TIMES:
            grid = np.union1d(grid, times)
        else:
            # The nudge keeps a time on an edge in one bin, whatever its unit and rounding.
            edges = grid[1:-1] * (1 + 1e-12)
            _, bins = np.unique(np.searchsorted(edges, times), return_inverse=True)
            means = np.bincount(bins, at_time * times) / np.bincount(bins, at_time)
            times = means.clip(times[0], times[-1])
            time = bins[time]

        cell = pairs(time, pattern)
        part = pairs(cell, sample.clusters)
        n_states = len(sample.graph.states)
        by_state = np.bincount(
            part * n_states + sample.states, weights, (part.max() + 1) * n_states
        )
        return cls(
            sample=sample,
            axis=axis,
            grid=grid,
            times=times,
            time=one_per_group(time, cell),
            pattern=one_per_group(pattern, cell),
            cell=one_per_group(cell, part),
            cluster=one_per_group(sample.clusters, part),
            weights=by_state.reshape(-1, n_states),
            squares=np.bincount(part, sample.squared(weights)),
        )

    def outcomes(self, state: int) -> tuple[Floats, Floats]:
        """Each part's weight in or beyond a state, and its weight elsewhere."""
        passed = self.sample.graph.passed[state]
        return self.weights @ passed, self.weights @ (1 - passed)

    def per_cell(self, values: Floats) -> Floats:
        """Add up the parts' values by cell."""
        return np.bincount(self.cell, values)

    def between_clusters(self, values: Floats) -> Floats:
        """The sum, over the clusters, of the square of each one's total of the parts' values."""
        return np.sum(self.sample.per_cluster(values[:, None], self.cluster) ** 2)

    @property
    def effective_units(self) -> float:
        """As many units of equal weight would tell as much, if independent (Kish 1965)."""
        return float(1 / self.squares.sum())

    @property
    def effective_clusters(self) -> float:
        """The same for clusters."""
        return float(1 / self.between_clusters(self.weights.sum(axis=1)))

    def cross(self, x: ModelMatrix, values: Floats) -> Floats:
        """XᵀWX, where the diagonal of W holds the parts' values."""
        return x.cross(self.per_cell(values)[:, None])[0]

    def totals(self, x: ModelMatrix, scores: Floats) -> Floats:
        """Each cluster's total (clusters, columns) of its parts' scores times their rows of X."""
        from scipy.sparse import csr_array  # slow to import

        by_cell = csr_array((scores, (self.cluster, self.cell)))
        return x.grouped(by_cell)

    @property
    def undivided(self) -> bool:
        """Whether every cluster is a single part."""
        return len(self.cluster) == self.cluster.max() + 1

    def per_psu(self, values: Floats) -> Floats:
        """Add up the parts' values by a survey's sampling unit."""
        psu, count = self.sample.independent
        return np.bincount(psu[self.cluster], values, count)

    def cluster_means(self, values: Floats, weights: Floats) -> Floats:
        """For each part, its cluster's total of the values over its total of the weights."""
        total_weight = np.bincount(self.cluster, weights).clip(min=1e-300)
        return (np.bincount(self.cluster, values) / total_weight)[self.cluster]

    def cross_of_means(self, x: ModelMatrix, values: Floats) -> Floats:
        """As `cross`, with each row of X replaced by the weighted mean of its cluster's rows."""
        if self.undivided:
            return self.cross(x, values)
        of_cluster = np.bincount(self.cluster, values).clip(min=1e-300)
        totals = self.totals(x, values / np.sqrt(of_cluster)[self.cluster])
        return totals.T @ totals

    def meat(self, x: ModelMatrix, a: Floats, b: Floats, by_design: bool = True) -> Floats:
        """The covariance of two totals, Xᵀa and Xᵀb, from how the clusters' totals scatter.

        In a survey the sampling units take the clusters' place, unless `by_design` is false.
        """
        sample = self.sample
        survey = sample.survey if by_design else None
        if survey is None and self.undivided:  # No table of clusters is needed.
            products = a * b
            if sample.cluster_frequency is not None:
                products = products / sample.cluster_frequency[self.cluster]
            return self.cross(x, products)

        def deviations(scores: Floats) -> Floats:
            totals = self.totals(x, scores)
            return totals if survey is None else between_groups(sample, totals)

        of_a = deviations(a)
        return of_a.T @ (of_a if b is a else deviations(b))


def between_groups(
    sample: CurrentStatus, totals: Floats, clusters: Integers | None = None
) -> Floats:
    """From totals of these clusters (by default all) to rows D whose DᵀD is their covariance."""
    return sample.deviations(per_group(sample, totals, clusters))


def per_group(sample: CurrentStatus, totals: Floats, clusters: Integers | None = None) -> Floats:
    """Add up totals of these clusters by independent group: a sampling unit, or the cluster."""
    from scipy.sparse import csr_array  # slow to import

    group_of, groups = sample.independent
    group = group_of if clusters is None else group_of[clusters]
    rows = np.arange(len(group))
    adding = csr_array((np.ones(len(group)), (group, rows)), shape=(groups, len(group)))
    return adding @ totals
