"""A checked sample of current status data."""

import copy
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps.arrays import Floats, Integers, one_per_group, pairs, sums_per_group
from csps.errors import DataError, check_option, listing, warn
from csps.sample import columns
from csps.sample.states import StateGraph
from csps.sample.survey import Survey
from csps.sample.visits import moved_back

FEW_CLUSTERS_NEARBY = 5
DEEP = int(pd.__version__.split(".")[0]) < 3  # From version 3 on, pandas copies on write.


class CurrentStatus:
    """Units that were each inspected once, or at a few visits, and found in one state.

    Parameters
    ----------
    frame : DataFrame
        One row per unit, in any order; polars and Arrow tables will do. It is never modified.
    time : column name
        The inspection time: a number, not negative, counted from when the process starts.
    state : column name
        The state found, one of ``graph.states``.
    graph : StateGraph
    cluster : column name, optional
        The cluster's id, of any type. Without it, every unit is a cluster of its own.
    count : column name, optional
        How many units a row stands for. The sample is that of the rows, each repeated so often.
    unit : column name, optional
        The unit's id within its cluster, if each row is one visit. A unit's visits share its
        weight equally. When and how often it is seen must not depend on its state.

    Attributes
    ----------
    times, states, clusters : arrays (units,)
        Each unit's or visit's time, position in ``graph.states``, and cluster (from 0).
    unit_weights : array (units,)
        One for every unit, unless the sample was `reweighted`.
    """

    units: Integers | None = None  # Each visit's unit, if rows are visits.
    survey: Survey | None = None
    stands_for: Floats | None = None  # Each row's share in its cluster's size, if not one.
    _held: tuple[str, Floats] | None = None

    def __init__(
        self,
        frame: pd.DataFrame,
        time: Hashable,
        state: Hashable,
        graph: StateGraph,
        cluster: Hashable | None = None,
        count: Hashable | None = None,
        unit: Hashable | None = None,
    ) -> None:
        frame = columns.as_frame(frame)
        if not isinstance(graph, StateGraph):
            raise DataError("graph must be a StateGraph, such as StateGraph.chain([1, 2, 3]).")
        if count is not None and unit is not None:
            raise DataError("Counted units cannot be followed over visits. Give count= or unit=.")
        if count is not None:
            frame = frame.iloc[columns.repeated_rows(columns.column(frame, count))]
        if frame.empty:
            raise DataError("The table has no rows. Check the file and any filter applied to it.")
        self._frame = frame.copy(deep=DEEP)
        self._rows: Integers | None = None
        self.graph = graph
        self.time_column = time
        self.times = columns.inspection_times(self.column(time))
        self.states = columns.state_positions(self.column(state), graph)
        self.unit_weights: Floats = np.ones(len(frame))
        own = np.arange(len(frame)) if unit is None else columns.codes(self.column(unit))
        self.clusters: Integers = own if cluster is None else columns.codes(self.column(cluster))
        if unit is not None:
            self.units = pairs(self.clusters, own)
            if (back := moved_back(self.units, self.times, self.states, graph)).any():
                ids = frame.loc[back, [unit] if cluster in (None, unit) else [cluster, unit]]
                rows = ids.drop_duplicates().to_dict("records")
                named = (", ".join(f"{k} {v}" for k, v in row.items()) for row in rows)
                raise DataError(
                    f"These units move backwards, or between branches: {listing(named)}. Correct "
                    "their states or ids, or give each visit the furthest state reached so far."
                )

    def __len__(self) -> int:
        return len(self.times)

    @property
    def frame(self) -> pd.DataFrame:
        """The table, one row per unit or visit. A resample's rows are fetched only if asked for."""
        return self._frame.copy(deep=DEEP) if self._rows is None else self._frame.iloc[self._rows]

    def column(self, name: Hashable) -> pd.Series:
        """One column of `frame`."""
        values = columns.column(self._frame, name)
        return values.copy(deep=DEEP) if self._rows is None else values.iloc[self._rows]

    @property
    def n_clusters(self) -> int:
        """The number of clusters, the paper's m."""
        return int(self.clusters.max()) + 1

    @property
    def cluster_sizes(self) -> Integers:
        """The number of units in each cluster, the paper's n_i."""
        if self.units is None:
            return np.bincount(self.clusters)
        return np.bincount(one_per_group(self.clusters, self.units))

    @property
    def independent(self) -> tuple[Integers, int]:
        """Each cluster's independent group, and their number: a survey's PSUs, or the clusters."""
        if self.survey:
            return one_per_group(self.survey.psu, self.clusters), len(self.survey.strata)
        return np.arange(self.n_clusters), self.n_clusters

    def deviations(self, totals: Floats) -> Floats:
        """From each `independent` group's total influence to rows D whose DᵀD is the covariance."""
        return self.survey.deviations(totals) if self.survey else totals

    def per_cluster(self, values: Floats, clusters: Integers) -> Floats:
        """Add up rows by their cluster, so that the sums' squares add up as the clusters' do."""
        return sums_per_group(values, clusters, self.clusters.max() + 1)

    def weights(self, kind: str = "none", group: Hashable | None = None) -> Floats:
        """Each unit's weight w_ij, times its `unit_weights` and any sampling weight.

        ``"none"`` gives 1 and ``"cluster"`` gives 1/n_i. ``"group"`` gives 1/(k_i n_ig), where
        cluster i holds k_i of the groups in column `group` and n_ig units of this unit's group;
        so every cluster weighs one in all, even if some groups are absent from it.
        """
        check_option("weights", kind, ["none", "cluster", "group"])
        if self._held:
            if kind not in ("none", self._held[0]):
                raise DataError(
                    f"The estimator asks for weights={kind!r}, and a deletion must not change "
                    f"them. Give weights={kind!r} to pseudo_values_by_refitting too."
                )
            return self._held[1].copy()
        if (kind == "group") != (group is not None):
            raise DataError(
                "weights='group' and group='column' go together, in csps.regress. Give both, "
                "or choose weights='cluster' or 'none' without a group."
            )
        share = np.ones(len(self)) if self.stands_for is None else self.stands_for
        if self.units is not None:
            share = share / np.bincount(self.units)[self.units]
        weights = self.unit_weights * share * (self.survey.weights if self.survey else 1)
        # A lone unit says nothing of its cluster's size, so what it stands for must not cancel.
        if kind == "none" or (self.n_clusters == len(self) and group is None):
            return weights
        if kind == "cluster":
            return weights / np.bincount(self.clusters, share)[self.clusters]
        pair = pairs(self.clusters, columns.codes(self.column(group)))
        groups_present = np.bincount(one_per_group(self.clusters, pair))
        return weights / (np.bincount(pair, share)[pair] * groups_present[self.clusters])

    def holding(self, kind: str, weights: Floats) -> Self:
        """A copy whose `weights` are these, as they must be in every refit of a jackknife."""
        return self._with(_held=(kind, weights))

    def reweighted(self, unit_weights: ArrayLike) -> Self:
        """A copy whose units carry these weights in the marginal estimator and the regression.

        A Series is matched to the table by its index, unless that only numbers the rows from zero.
        """
        given = columns.aligned(unit_weights, self._index, trust_numbering=False)
        weights = np.array([] if isinstance(given, str) else given, dtype=float)
        if weights.shape != self.times.shape or not (np.isfinite(weights) & (weights > 0)).all():
            raise DataError(f"Give one positive, finite weight for each of the {len(self)} units.")
        return self._with(unit_weights=weights)

    def surveyed(
        self,
        weight: Hashable | None = None,
        stratum: Hashable | None = None,
        psu: Hashable | None = None,
    ) -> Self:
        """A copy with a survey's design, whose variance its fits and limits then use.

        The columns hold the sampling weight (used in both steps of the method), the stratum, and
        the primary sampling unit (by default the cluster), whose labels may repeat across strata.
        This replaces any earlier design. No finite-population correction is made.
        """
        return self._with(survey=Survey.of(self.frame, self.clusters, weight, stratum, psu))

    def subset(self, rows: ArrayLike) -> Self:
        """The subgroup where `rows` is true. It keeps a survey's whole design."""
        chosen = np.asarray(columns.aligned(rows, self._index))
        if chosen.dtype != bool or chosen.shape != self.times.shape or not chosen.any():
            raise DataError(
                f"Give True or False for each of the {len(self):,} rows, at least one True, as in "
                "sample.subset(sample.frame['sex'] == 'F')."
            )
        subset = self.take(np.flatnonzero(chosen))
        columns.inspection_times(subset.column(self.time_column))
        if subset.survey and np.ptp(subset.survey.psu) == 0:
            raise DataError("This subgroup lies in one sampling unit, so it has no variance.")
        return subset

    def take(self, rows: Integers, clusters: Integers | None = None) -> Self:
        """The sample of the units at these positions, in new `clusters` if given."""
        codes = pd.factorize(self.clusters[rows] if clusters is None else clusters, sort=True)[0]
        survey = self.survey
        return self._with(
            _rows=rows if self._rows is None else self._rows[rows],
            times=self.times[rows],
            states=self.states[rows],
            clusters=codes,
            unit_weights=self.unit_weights[rows],
            units=None if self.units is None else pairs(codes, self.units[rows]),
            stands_for=None if self.stands_for is None else self.stands_for[rows],
            _held=self._held and (self._held[0], self._held[1][rows]),
            survey=survey and replace(survey, weights=survey.weights[rows], psu=survey.psu[rows]),
        )

    def describe(self) -> pd.DataFrame:
        """For each state: its units, their share unweighted and by cluster, their median time."""
        size, rows = len(self.graph.states), "units" if self.units is None else "visits"
        by_cluster = np.bincount(self.states, self.weights("cluster"), size)
        table = {
            rows: np.bincount(self.states, minlength=size),
            f"share of {rows}": np.bincount(self.states, minlength=size) / len(self),
            "share, cluster-weighted": by_cluster / by_cluster.sum(),
            "median time": pd.Series(self.times).groupby(self.states).median(),
        }
        return pd.DataFrame(table, range(size)).set_axis(self.graph.labels)

    def __repr__(self) -> str:
        visits = "" if self.units is None else f"{len(self):,} visits of "
        return (
            f"CurrentStatus: {visits}{self.cluster_sizes.sum():,} units in {self.n_clusters:,} "
            f"clusters{f' ({self.survey})' if self.survey else ''}, inspected from "
            f"{self.times.min():g} to {self.times.max():g}; states {listing(self.graph.states)}"
        )

    @property
    def _index(self) -> pd.Index:
        return self._frame.index if self._rows is None else self._frame.index[self._rows]

    def _with(self, **changes: Any) -> Self:
        sample = copy.copy(self)
        vars(sample).update(changes)
        return sample


class Inspections(NamedTuple):
    """A sample's weight by cluster and time, in order of time: a cluster seen at once is one."""

    times: Floats
    clusters: Integers
    weights: Floats  # (inspections, states)
    squares: Floats  # the sum of the units' squared weights

    @classmethod
    def of(cls, sample: CurrentStatus, weights: Floats) -> Self:
        """Add up the units' weights."""
        cell = pairs(pd.factorize(sample.times, sort=True)[0], sample.clusters)
        size, cells = len(sample.graph.states), cell.max() + 1
        return cls(
            one_per_group(sample.times, cell),
            one_per_group(sample.clusters, cell),
            np.bincount(cell * size + sample.states, weights, cells * size).reshape(-1, size),
            np.bincount(cell, weights**2),
        )


def check_sample(sample: object) -> None:
    """Refuse a bare table where a sample is expected."""
    if not isinstance(sample, CurrentStatus):
        raise DataError("Wrap the table first: csps.CurrentStatus(frame, time, state, graph).")


def as_times(times: ArrayLike) -> Floats:
    """The requested times as an array."""
    given = np.atleast_1d(np.asarray(times))
    if given.dtype.kind not in "iuf" or given.ndim > 1 or not given.size:
        raise DataError(f"times must be a list of one or more numbers, not {times!r}.")
    at = given.astype(float)
    if (bad := ~(np.isfinite(at) & (at >= 0))).any():
        raise DataError(f"times must be finite and not negative; remove {listing(at[bad])}.")
    return at


def checked_times(sample: CurrentStatus, times: ArrayLike) -> Floats:
    """`as_times`, with a warning for any that the data do not reach."""
    at = as_times(times)
    first, last = sample.times.min(), sample.times.max()
    if (outside := (at < first) | (at > last)).any():
        warn(
            f"The times {listing(at[outside].round(6))} lie outside the inspection times "
            f"({first:g} to {last:g}), where the data say nothing: the curves are only carried "
            "on. Choose times within that range."
        )
    return at


def warn_of_sparse_times(sample: CurrentStatus, times: Floats, bandwidth: float) -> None:
    """Warn of times whose estimate rests on the few clusters inspected near them."""
    for cause, cure in sparse_times(sample, times, bandwidth):
        warn(f"{cause} {cure}")


def sparse_times(
    sample: CurrentStatus, times: Floats, bandwidth: float
) -> Iterator[tuple[str, str]]:
    """The cause and the cure, if few clusters were inspected near some of these times."""
    order = np.argsort(sample.times)
    inspected, gaps = sample.times[order], np.diff(sample.times[order])
    # Times rounded to whole years can leave gaps wider than the bandwidth.
    reach = max(2 * bandwidth, float(np.median(gaps[gaps > 0])))

    def few(units: Integers) -> bool:  # A glance at some of the units mostly settles it.
        glance, found = units[:: 1 + len(units) // 100], sample.clusters
        return all(len(set(found[some])) < FEW_CLUSTERS_NEARBY for some in (glance, units))

    inside = times[(times >= inspected[0]) & (times <= inspected[-1])]
    near = np.searchsorted(inspected, inside[:, None] + [-reach, reach])
    sparse = [time for time, (low, high) in zip(inside, near, strict=True) if few(order[low:high])]
    if sparse:
        yield (
            f"Fewer than {FEW_CLUSTERS_NEARBY} clusters were inspected within {reach:.3g} of the "
            f"times {listing(np.round(sparse, 2))}, so those few decide the result there.",
            "Prefer times where inspections are common, such as their quantiles.",
        )
