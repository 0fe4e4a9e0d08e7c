"""A checked sample of current status data."""

import copy
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps.arrays import Floats, Integers, one_per_group, pairs, quantile, sums_per_group
from csps.errors import DataError, check_memory, check_option, listing, warn
from csps.sample import columns
from csps.sample._released import Inspections, OldNames  # noqa: F401
from csps.sample.states import StateGraph
from csps.sample.survey import Survey
from csps.sample.visits import check_visits

WEIGHTS = {"none": "GEE", "cluster": "CWGEE", "group": "DWGEE"}
"""Each kind of weight, and the paper's name for its estimator. `CurrentStatus.weights` has a
branch for each."""

PER_UNIT = ("_frame", "_rows", "times", "states", "clusters", "unit_weights")
DEEP = int(pd.__version__.split(".")[0]) < 3  # From version 3 on, pandas copies on write.
NUMBERS_PER_UNIT = 10  # about what the arrays of PER_UNIT hold, with a narrow table


class CurrentStatus(OldNames):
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
        Curves and regressions cost by the rows. What needs a value for each unit repeats them
        first: `frame`, pseudo-values, resampling, weights and surveys, conditional curves, and
        formulas that compute from all rows, as ``center(x)`` does.
    unit : column name, optional
        The unit's id within its cluster, if each row is one visit. A unit's visits share its
        weight equally. When and how often it is seen must not depend on its state.

    Attributes
    ----------
    times, states, clusters : arrays (units,)
        Each unit's or visit's time, position in ``graph.states``, and cluster (from 0).
    unit_weights : array (units,)
        One for every unit, unless the sample was `reweighted`.

    Examples
    --------
    >>> import csps
    >>> frame = csps.read_table(csps.datasets.bundled("dental_study.csv"))
    >>> graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
    >>> sample = csps.CurrentStatus(frame, "age", "stage", graph, cluster="patient")
    >>> sample.n_units == len(frame), sample.n_clusters == frame["patient"].nunique()
    (True, True)
    """

    units: Integers | None = None  # Each visit's unit, if rows are visits.
    survey: Survey | None = None
    stands_for: Floats | None = None  # Each row's share in its cluster's size, if not one.
    counts: Floats | None = None  # In a `compact` sample, the units in each row.
    cluster_frequency: Floats | None = None  # The same, if each of them is a cluster of its own.
    _compact: "CurrentStatus | None" = None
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
            counts = columns.counts(columns.column(frame, count))
            frame = frame[counts > 0]
            self.counts = counts[counts > 0]
            self.cluster_frequency = self.counts if cluster is None else None
        if frame.empty:
            raise DataError("The table has no rows. Check the file and any filter applied to it.")

        self._frame = frame.copy(deep=DEEP)
        self._rows: Integers | None = None
        self.graph = graph
        self.time_column = time
        self.times = columns.inspection_times(self.column(time))
        self.states = columns.state_positions(self.column(state), graph)
        self.unit_weights: Floats = np.ones(len(frame))

        unit_ids = np.arange(len(frame)) if unit is None else columns.codes(self.column(unit))
        self.clusters: Integers = unit_ids
        if cluster is not None:
            self.clusters = columns.codes(self.column(cluster))

        if unit is not None:
            self.units = pairs(self.clusters, unit_ids)
            ids = frame[[unit] if cluster in (None, unit) else [cluster, unit]]
            check_visits(self.units, self.times, self.states, graph=graph, ids=ids)

        if count is not None:
            self.__dict__ = vars(self.by_unit())

    if not TYPE_CHECKING:  # Type checkers would take any misspelt name for an attribute.

        def __getattr__(self, name: str) -> Any:
            if name not in PER_UNIT or self._compact is None:
                raise AttributeError(f"'CurrentStatus' object has no attribute {name!r}")

            cure = "This needs a row for each counted unit; occupation and both regressions do not."
            check_memory(cure, units=len(self), numbers=NUMBERS_PER_UNIT)

            units = self._compact.capped(np.inf)
            vars(self).update({key: getattr(units, key) for key in PER_UNIT})
            return vars(self)[name]

    def __len__(self) -> int:
        return len(self.times) if self._compact is None else self._compact.n_units

    @property
    def compact(self) -> "CurrentStatus":
        """The sample with one row for each count, where it has any.

        :meta private:
        """
        return self if self._compact is None else self._compact

    def capped(self, most: float) -> "CurrentStatus":
        """A `compact` sample with a row for each unit, up to so many of each count.

        :meta private:
        """
        if self.counts is None:
            return self

        repeats = self.counts.clip(max=most).astype(int)
        rows = np.repeat(np.arange(len(self)), repeats)
        own_clusters = None if self.cluster_frequency is None else np.arange(len(rows))
        return self._with(counts=None, cluster_frequency=None).take(rows, own_clusters)

    def by_unit(self) -> Self:
        """The sample that a `compact` one stands for. It repeats the rows only when asked.

        :meta private:
        """
        if self.counts is None:
            return self

        sample = object.__new__(type(self))
        sample._compact = copy.copy(self)
        sample.graph = self.graph
        sample.time_column = self.time_column
        return sample

    @property
    def frame(self) -> pd.DataFrame:
        """The table, one row per unit or visit. A resample's rows are fetched only if asked for."""
        return self._frame.copy(deep=DEEP) if self._rows is None else self._frame.iloc[self._rows]

    def column(self, name: Hashable) -> pd.Series:
        """Get one column of `frame`, without copying the others.

        Parameters
        ----------
        name : column name

        Returns
        -------
        Series
        """
        values = columns.column(self._frame, name)
        return values.copy(deep=DEEP) if self._rows is None else values.iloc[self._rows]

    @property
    def n_clusters(self) -> int:
        """The number of clusters, the paper's m."""
        sample = self.compact
        if sample.cluster_frequency is not None:
            return int(sample.cluster_frequency.sum())
        return int(sample.clusters.max(initial=-1) + 1)

    @property
    def n_units(self) -> int:
        """The number of units, the paper's n."""
        counts = self.compact.counts
        return int((self.cluster_sizes if counts is None else counts).sum())

    @property
    def cluster_sizes(self) -> Integers:
        """The number of units in each cluster, the paper's n_i."""
        if self.counts is not None and self.cluster_frequency is None:
            return np.bincount(self.clusters, self.counts).astype(int)
        if self.units is None:
            return np.bincount(self.clusters)
        return np.bincount(one_per_group(self.clusters, self.units))

    @property
    def independent(self) -> tuple[Integers, int]:
        """Each cluster's independent group, and their number: a survey's PSUs, or the clusters.

        :meta private:
        """
        if self.survey:
            return one_per_group(self.survey.psu, self.clusters), len(self.survey.strata)

        count = int(self.clusters.max()) + 1
        return np.arange(count), count

    def deviations(self, totals: Floats) -> Floats:
        """From each `independent` group's total influence to rows D whose DᵀD is the covariance.

        :meta private:
        """
        return self.survey.deviations(totals) if self.survey else self._per_copy(totals)

    def per_cluster(self, values: Floats, clusters: Integers) -> Floats:
        """Add up rows by their cluster, so that the sums' squares add up as the clusters' do.

        :meta private:
        """
        totals = sums_per_group(values, clusters, self.clusters.max() + 1)
        return self._per_copy(totals)

    def _per_copy(self, totals: Floats) -> Floats:
        """A total T over f equal clusters adds f (T / f)² = (T / √f)² to a sum of squares."""
        if self.cluster_frequency is None:
            return totals
        return totals / np.sqrt(self.cluster_frequency)[:, None]

    def squared(self, weights: Floats) -> Floats:
        """The sum of the squared weights of each row's units, from each row's total.

        :meta private:
        """
        return weights**2 if self.counts is None else weights**2 / self.counts

    def weights(self, kind: str = "none", group: Hashable | None = None) -> Floats:
        """Give each unit's weight w_ij, times its `unit_weights` and any sampling weight.

        Parameters
        ----------
        kind : {"none", "cluster", "group"}
            ``"none"`` gives 1 and ``"cluster"`` gives 1/n_i. ``"group"`` gives 1/(k_i n_ig), where
            cluster i holds k_i of the groups and n_ig units of this unit's group; so every cluster
            weighs one in all, even if some groups are absent from it.
        group : column name, optional
            The groups, for ``"group"`` alone.

        Returns
        -------
        array (units,)
        """
        check_option("weights", kind, WEIGHTS)
        if self._held:
            held_kind, held_weights = self._held
            if kind not in ("none", held_kind):
                raise DataError(
                    f"The estimator asks for weights={kind!r}, and a deletion must not change "
                    f"them. Give weights={kind!r} to pseudo_values_by_refitting too."
                )
            return held_weights.copy()
        if (kind == "group") != (group is not None):
            raise DataError(
                "weights='group' and group='column' go together, in csps.regress. Give both, "
                "or choose weights='cluster' or 'none' without a group."
            )
        groups = None if group is None else columns.codes(self.column(group))

        units = self._units_per_row()
        weights = self.unit_weights * units
        if self.survey:
            weights = weights * self.survey.weights

        # A lone unit says nothing of its cluster's size, so what it stands for must not cancel.
        lone = self.cluster_frequency is not None or (
            groups is None and self.n_clusters == len(self)
        )
        if kind == "none" or lone:
            return weights

        if self.survey and self.survey.within is not None:
            units = units * self.survey.within
        if kind == "cluster":
            n_i = np.bincount(self.clusters, units)
            return weights / n_i[self.clusters]

        assert groups is not None, f"weights={kind!r} needs a branch of its own here."
        cluster_group = pairs(self.clusters, groups)
        n_ig = np.bincount(cluster_group, units)
        k_i = np.bincount(one_per_group(self.clusters, cluster_group))
        return weights / (n_ig[cluster_group] * k_i[self.clusters])

    def _units_per_row(self) -> Floats:
        """What each row adds to its cluster's size. A unit's visits add one between them."""
        units: Floats = np.ones(len(self))
        if self.stands_for is not None:
            units = self.stands_for
        elif self.counts is not None:
            units = self.counts

        if self.units is None:
            return units
        visits = np.bincount(self.units)
        return units / visits[self.units]

    def holding(self, kind: str, weights: Floats) -> Self:
        """A copy whose `weights` are these, as they must be in every refit of a jackknife.

        :meta private:
        """
        return self._with(_held=(kind, weights))

    def reweighted(self, unit_weights: ArrayLike) -> Self:
        """Give the units weights of their own, in the marginal estimator and the regression.

        Parameters
        ----------
        unit_weights : array or Series (units,)
            Positive numbers. A Series is matched to the table by its index, unless that only
            numbers the rows from zero.

        Returns
        -------
        CurrentStatus
            A copy with these `unit_weights`, in place of any earlier ones.
        """
        given = columns.aligned(unit_weights, self._index, trust_numbering=False)
        weights = np.array([] if isinstance(given, str) else given, dtype=float)

        usable = np.isfinite(weights) & (weights > 0)
        if weights.shape != self.times.shape or not usable.all():
            raise DataError(f"Give one positive, finite weight for each of the {len(self)} units.")
        return self._with(unit_weights=weights)

    def surveyed(
        self,
        weight: Hashable | None = None,
        stratum: Hashable | None = None,
        psu: Hashable | None = None,
        *,
        within: Hashable | None = None,
        design: pd.DataFrame | None = None,
    ) -> Self:
        """Attach survey weights (sampling weights), strata and primary sampling units.

        The sample's fits and intervals then use the weights and the variance of this design,
        which replaces any earlier one. Replicate weights and finite population corrections are
        not supported; without the latter, standard errors err on the large side.

        Parameters
        ----------
        weight : column name
            The sampling weight: how many members of the population a row stands for. Every step
            of a fit uses it.
        stratum, psu : column names
            The stratum, and the primary sampling unit (by default the cluster), whose labels may
            repeat across strata.
        within : column name
            If units were sampled within clusters, the factor of `weight` that is due to that. Under
            cluster weights it counts towards the cluster's size, and not towards its weight.
        design : DataFrame
            The whole survey, with the people who were not examined. Its strata and sampling units
            count in the variance, as they do for a `subset`.

        Returns
        -------
        CurrentStatus
            A copy with the design.

        Examples
        --------
        A survey visits two schools in each of two regions. A child in the north stands for 100
        children and one in the south for 300, so the survey weights give the south more say.

        >>> import pandas as pd, csps
        >>> frame = pd.DataFrame({
        ...     "region": ["north"] * 4 + ["south"] * 4,
        ...     "school": [1, 1, 2, 2] * 2,
        ...     "weight": [100] * 4 + [300] * 4,
        ...     "age": [6, 9, 7, 12, 8, 11, 6, 10],
        ...     "infected": [0, 0, 0, 1, 1, 1, 0, 1],
        ... })
        >>> sample = csps.CurrentStatus(frame, "age", "infected", csps.StateGraph.chain([0, 1]))
        >>> survey = sample.surveyed(weight="weight", stratum="region", psu="school")
        >>> survey.describe()[["share of units", "share, cluster-weighted"]]
               share of units  share, cluster-weighted
        state
        0                 0.5                    0.375
        1                 0.5                    0.625

        Pass ``survey`` in place of ``sample`` to `csps.occupation`, `csps.gam` or `csps.regress`.
        """
        survey = Survey.of(
            self.frame,
            self.clusters,
            weight=weight,
            stratum=stratum,
            psu=psu,
            within=within,
            design=design,
        )

        unit = np.arange(len(self)) if self.units is None else self.units
        if survey.uneven(self.clusters, unit):
            warn(
                f"The weights in {weight!r} vary within clusters. Under cluster weights, each "
                "cluster then counts by the mean of its units' weights. If units were sampled "
                "within clusters, name that stage's factor of the weight in within=."
            )
        return self._with(survey=survey)

    def subset(self, rows: ArrayLike) -> Self:
        """Choose a subgroup, which keeps a survey's whole design.

        Parameters
        ----------
        rows : array or Series of bool
            True for the rows to keep. A Series is matched to the table by its index.

        Returns
        -------
        CurrentStatus
            Its degrees of freedom count only the strata and sampling units that it touches.
        """
        counted = isinstance(rows, pd.Series) and len(rows) < len(self) and rows.index.is_unique
        if counted and self._compact is not None:  # The rows are the table's, matched by index.
            return cast(Self, self._compact.subset(rows).by_unit())

        chosen = np.asarray(columns.aligned(rows, self._index))
        if chosen.dtype != bool or chosen.shape != self.times.shape or not chosen.any():
            raise DataError(
                f"Give True or False for each of the {len(self):,} rows, at least one True, as in "
                "sample.subset(sample.frame['sex'] == 'F')."
            )

        subset = self.take(np.flatnonzero(chosen))
        columns.inspection_times(subset.column(self.time_column))
        if subset.survey and not subset.survey.df:
            raise DataError(
                "This subgroup lies in one sampling unit of each stratum that it touches, so it "
                "has no variance. Widen it, or merge similar strata."
            )
        return subset

    def take(self, rows: Integers, clusters: Integers | None = None) -> Self:
        """Choose units by position, as a resample or a deletion does.

        Parameters
        ----------
        rows : array of int
            Positions from 0, which may repeat.
        clusters : array of int, optional
            A new cluster for each of them. By default they keep their own.

        Returns
        -------
        CurrentStatus
            Its clusters are numbered from 0 again.
        """

        def taken(values: Floats | None) -> Floats | None:
            return None if values is None else values[rows]

        if clusters is None:
            clusters = self.clusters[rows]
        codes, _ = pd.factorize(clusters, sort=True)

        held = None
        if self._held:
            kind, weights = self._held
            held = (kind, weights[rows])

        return self._with(
            _rows=rows if self._rows is None else self._rows[rows],
            times=self.times[rows],
            states=self.states[rows],
            clusters=codes,
            unit_weights=self.unit_weights[rows],
            units=None if self.units is None else pairs(codes, self.units[rows]),
            stands_for=taken(self.stands_for),
            counts=taken(self.counts),
            cluster_frequency=taken(self.cluster_frequency),
            survey=None if self.survey is None else self.survey.take(rows),
            _held=held,
        )

    def describe(self) -> pd.DataFrame:
        """Summarise the states that were found.

        Returns
        -------
        DataFrame
            For each state: its units, their share unweighted and by cluster, their median time.
        """
        sample = self.compact
        n_states = len(self.graph.states)
        found = np.bincount(sample.states, sample.counts, minlength=n_states).astype(int)
        by_cluster = np.bincount(sample.states, sample.weights("cluster"), minlength=n_states)

        median_time = np.full(n_states, np.nan)
        for state in np.flatnonzero(found):
            in_state = sample.states == state
            counts = None if sample.counts is None else sample.counts[in_state]
            median_time[state] = quantile(sample.times[in_state], 0.5, counts)

        rows = "units" if self.units is None else "visits"
        table = {
            rows: found,
            f"share of {rows}": found / len(self),
            "share, cluster-weighted": by_cluster / by_cluster.sum(),
            "median time": median_time,
        }
        return pd.DataFrame(table, index=self.graph.labels)

    def __repr__(self) -> str:
        visits = "" if self.units is None else f"{len(self):,} visits of "
        survey = f" ({self.survey})" if self.survey else ""
        times = self.compact.times
        return (
            f"CurrentStatus: {visits}{self.n_units:,} units in {self.n_clusters:,} "
            f"clusters{survey}, inspected from {times.min():g} to {times.max():g}; "
            f"states {listing(self.graph.states)}"
        )

    @property
    def _index(self) -> pd.Index:
        return self._frame.index if self._rows is None else self._frame.index[self._rows]

    def _with(self, **changes: Any) -> Self:
        sample = copy.copy(self)
        vars(sample).update({name: getattr(self, name) for name in PER_UNIT}, _compact=None)
        vars(sample).update(changes)
        return sample


def inspections(sample: CurrentStatus) -> tuple[Floats, Floats | None]:
    """The times of a sample's inspections, in order: a cluster seen at once is one.

    Beside them are the numbers of clusters that each stands for, if not one.
    """
    time_codes, _ = pd.factorize(sample.times, sort=True)
    inspection = pairs(time_codes, sample.clusters)

    times = one_per_group(sample.times, inspection)
    if sample.cluster_frequency is None:
        return times, None
    return times, one_per_group(sample.cluster_frequency, inspection)


def check_sample(sample: object) -> None:
    """Refuse a bare table where a sample is expected."""
    if not isinstance(sample, CurrentStatus):
        raise DataError("Wrap the table first: csps.CurrentStatus(frame, time, state, graph).")
