"""A checked sample of current status data."""

import copy
from collections.abc import Hashable
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps import columns
from csps.arrays import Floats, Integers
from csps.errors import DataError, check_option, listing, suggestion, warn
from csps.states import StateGraph

FEW_CLUSTERS_NEARBY = 5


class CurrentStatus:
    """Units that were each inspected once and found in one state.

    Parameters
    ----------
    frame : DataFrame
        One row per unit, in any order. It is never modified.
    time : column name
        The inspection time: a number, not negative, counted from when the process starts.
    state : column name
        The state found, one of ``graph.states``.
    graph : StateGraph
    cluster : column name, optional
        The cluster's id, of any type. Without it, every unit is a cluster of its own.

    Attributes
    ----------
    times, states, clusters : arrays (units,)
        Each unit's inspection time, position in ``graph.states``, and cluster (from 0).
    unit_weights : array (units,)
        One for every unit, unless the sample was `reweighted`.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        time: Hashable,
        state: Hashable,
        graph: StateGraph,
        cluster: Hashable | None = None,
    ) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise DataError("frame must be a pandas DataFrame; csps.read_table(path) reads one.")
        if not isinstance(graph, StateGraph):
            raise DataError("graph must be a StateGraph, such as StateGraph.chain([1, 2, 3]).")
        if frame.empty:
            raise DataError("The table has no rows. Check the file and any filter applied to it.")
        self._frame = frame.copy(deep=False)  # pandas copies on write
        self._rows: Integers | None = None
        self.graph = graph
        self.time_column = time
        self.times = _inspection_times(columns.column(frame, time))
        self.states = _state_positions(columns.column(frame, state), graph)
        self.clusters: Integers = np.arange(len(frame))
        if cluster is not None:
            self.clusters = columns.codes(columns.column(frame, cluster))
        self.unit_weights: Floats = np.ones(len(frame))

    def __len__(self) -> int:
        return len(self.times)

    @property
    def frame(self) -> pd.DataFrame:
        """The table as it was given. A resample's rows are fetched only if asked for."""
        return self._frame.copy(deep=False) if self._rows is None else self._frame.iloc[self._rows]

    @property
    def n_clusters(self) -> int:
        """The number of clusters, the paper's m."""
        return int(self.clusters.max()) + 1

    @property
    def cluster_sizes(self) -> Integers:
        """The size of each cluster, the paper's n_i."""
        return np.bincount(self.clusters)

    def weights(self, kind: str = "none", group: Hashable | None = None) -> Floats:
        """Each unit's weight w_ij, times its `unit_weights`.

        ``"none"`` gives 1 and ``"cluster"`` gives 1/n_i. ``"group"`` gives 1/(k_i n_ig), where
        cluster i holds k_i of the groups in column `group` and n_ig units of this unit's group;
        so every cluster weighs one in all, even if some groups are absent from it.
        """
        check_option("weights", kind, ["none", "cluster", "group"])
        if (kind == "group") != (group is not None):
            raise DataError(
                "weights='group' and group='column' go together, in csps.regress. Give both, "
                "or choose weights='cluster' or 'none' without a group."
            )
        if kind == "none":
            return self.unit_weights
        if kind == "cluster":
            return self.unit_weights / self.cluster_sizes[self.clusters]
        groups = columns.codes(columns.column(self.frame, group))
        pair, pairs = pd.factorize(self.clusters * (groups.max() + 1) + groups)
        groups_present = np.bincount(pairs // (groups.max() + 1))
        return self.unit_weights / (np.bincount(pair)[pair] * groups_present[self.clusters])

    def reweighted(self, unit_weights: ArrayLike) -> Self:
        """A copy whose units carry these weights in the marginal estimator and the regression."""
        weights = np.array(unit_weights, dtype=float)
        if weights.shape != self.times.shape or not (np.isfinite(weights) & (weights > 0)).all():
            raise DataError(f"Give one positive, finite weight for each of the {len(self)} units.")
        sample = copy.copy(self)
        sample.unit_weights = weights
        return sample

    def take(self, rows: Integers, clusters: Integers | None = None) -> Self:
        """The sample of the units at these positions, in new `clusters` if given."""
        sample = copy.copy(self)
        sample._rows = rows if self._rows is None else self._rows[rows]
        sample.times, sample.states = self.times[rows], self.states[rows]
        sample.unit_weights = self.unit_weights[rows]
        labels = self.clusters[rows] if clusters is None else clusters
        sample.clusters = pd.factorize(labels, sort=True)[0]
        return sample

    def describe(self) -> pd.DataFrame:
        """For each state: its units, their share unweighted and by cluster, their median time."""
        size = len(self.graph.states)
        by_cluster = self.weights("cluster")
        table = pd.DataFrame(
            {
                "units": np.bincount(self.states, minlength=size),
                "share of units": np.bincount(self.states, minlength=size) / len(self),
                "share, cluster-weighted": np.bincount(self.states, by_cluster, size)
                / by_cluster.sum(),
                "median time": pd.Series(self.times).groupby(self.states).median(),
            },
            index=range(size),
        )
        return table.set_axis(pd.Index(self.graph.states, name="state", tupleize_cols=False))

    def __repr__(self) -> str:
        return (
            f"CurrentStatus: {len(self):,} units in {self.n_clusters:,} clusters, inspected from "
            f"{self.times.min():g} to {self.times.max():g}; states {listing(self.graph.states)}"
        )


def check_sample(sample: object) -> None:
    """Refuse a bare table where a sample is expected."""
    if not isinstance(sample, CurrentStatus):
        raise DataError("Wrap the table first: csps.CurrentStatus(frame, time, state, graph).")


def checked_times(sample: CurrentStatus, times: ArrayLike) -> Floats:
    """The requested times as an array, with a warning for any that the data do not reach."""
    given = np.atleast_1d(np.asarray(times))
    if given.dtype.kind not in "iuf" or given.ndim > 1 or not given.size:
        raise DataError(f"times must be a list of one or more numbers, not {times!r}.")
    at = given.astype(float)
    if (bad := ~(np.isfinite(at) & (at >= 0))).any():
        raise DataError(f"times must be finite and not negative; remove {listing(at[bad])}.")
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
    order = np.argsort(sample.times)
    inspected, clusters = sample.times[order], sample.clusters[order]
    gaps = np.diff(inspected)
    # Times rounded to whole years can leave gaps wider than the bandwidth.
    reach = max(2 * bandwidth, float(np.median(gaps[gaps > 0])))
    sparse = [
        time
        for time in times[(times >= inspected[0]) & (times <= inspected[-1])]
        for low, high in [np.searchsorted(inspected, [time - reach, time + reach])]
        if len(pd.unique(clusters[low:high])) < FEW_CLUSTERS_NEARBY
    ]
    if sparse:
        warn(
            f"Fewer than {FEW_CLUSTERS_NEARBY} clusters were inspected within {reach:.3g} of the "
            f"times {listing(np.round(sparse, 2))}, so those few decide the result there. "
            "Prefer times where inspections are common, such as their quantiles."
        )


def _inspection_times(values: pd.Series) -> Floats:
    times = columns.numbers(values)
    cure = "Count time from the start of the process, and remove codes for missing such as -99."
    columns.refuse(values, times < 0, "is negative", cure)
    if times.min() == times.max():
        raise DataError(
            f"All times in column {values.name!r} are equal ({times[0]:g}), so there is no curve "
            "over time to estimate. Regress the observed state on the covariates directly."
        )
    return times


def _state_positions(values: pd.Series, graph: StateGraph) -> Integers:
    hint = " pandas reads the state 'None' as missing; csps.read_table keeps it."
    code, labels = pd.factorize(columns.complete(values, hint if "None" in graph else ""))
    unknown = np.array([label not in graph for label in labels])
    if unknown.any():
        cure = f"{suggestion(labels[unknown][0], graph.states)} Or add the state to the graph."
        columns.refuse(values, unknown[code], "holds a state that is not in the graph", cure)
    return np.array([graph.index(label) for label in labels])[code]
