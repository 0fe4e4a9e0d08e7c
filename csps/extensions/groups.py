"""Occupation curves by group, with a test of their difference."""

from collections.abc import Hashable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps import plots
from csps.arrays import Floats, Integers, quantile
from csps.curves.bandwidth import Bandwidth
from csps.curves.by_level import CurvesByLevel
from csps.curves.methods import Method
from csps.curves.occupation import Curves, occupation
from csps.curves.questions import Questions
from csps.errors import DataError, prefixed
from csps.extensions.equality import equal_curves
from csps.sample import columns
from csps.sample.current_status import CurrentStatus, check_sample
from csps.sample.states import States
from csps.smoother.delta import Shared
from csps.smoother.levels import sharing_clusters

MOST_GROUPS = 10


@dataclass(frozen=True, eq=False, repr=False)
class GroupCurves(CurvesByLevel):
    """Crude curves by group: the result of `occupation_by`. It is read as `csps.AdjustedCurves` is.

    Attributes
    ----------
    sample : CurrentStatus
    by : column name
    curves : dict
        Each group's `csps.Curves`.
    """

    sample: CurrentStatus
    by: Hashable
    curves: dict[Hashable, Curves]

    @property
    def probabilities(self) -> pd.DataFrame:
        """The probability of each state, (group, time) × states."""
        # A kernel estimator's table does not need the spline to be fitted.
        return self._stacked({group: curves.probabilities for group, curves in self.curves.items()})

    def test(self, states: States | None = None) -> pd.DataFrame:
        """Test, state by state, that the groups have the same curve.

        This test is our own. It is a score test around the spline of all groups together, so their
        ages may differ. Each group may depart from that by a spline with three knots, so curves
        that cross count as different. The p-values are not adjusted for one another.

        Parameters
        ----------
        states : label or list of labels, optional
            By default, every state that was seen.

        Returns
        -------
        DataFrame
            By state: the F ``statistic``, its ``df`` and ``df_denom``, and the ``p_value``.
        """
        sample = self.sample.compact
        by_cluster = self._first.weights == "cluster"
        weights = sample.weights("group", self.by) if by_cluster else sample.weights()
        tested = np.unique(sample.states)
        if states is not None:
            tested = np.flatnonzero(sample.graph.indicator(states))

        tests = equal_curves(sample, self._codes, weights, states=tested)
        table = pd.DataFrame(map(asdict, tests), sample.graph.labels[tested], dtype=float)
        return table.rename(columns={"pvalue": "p_value"})

    def plot(self, band: str | None = None) -> list["plots.Axes"]:
        """Draw a panel per state, and a line per group.

        Parameters
        ----------
        band : {"pointwise", "simultaneous"}, optional
            The kind of 95% limits to add.

        Returns
        -------
        list of Axes
        """
        return self._plot(band)

    def __repr__(self) -> str:
        return f"Occupation probabilities by {self.by}\n{self.probabilities.round(4)}"

    @property
    def _first(self) -> Curves:
        return next(iter(self.curves.values()))

    @property
    def _columns(self) -> list[Hashable]:
        return [self.by]

    @property
    def _times(self) -> Floats:
        return self._first.times

    @property
    def _questions(self) -> dict[Hashable, Questions]:
        return {group: curves._questions for group, curves in self.curves.items()}

    @property
    def _shared(self) -> Shared:
        sample = self.sample.compact
        codes = self._codes
        clusters = {
            curves._smoothed.smoother: np.unique(sample.clusters[codes == k])
            for k, curves in enumerate(self.curves.values())
        }
        return sharing_clusters(sample, clusters)

    @property
    def _codes(self) -> Integers:
        codes, _ = pd.factorize(self.sample.compact.column(self.by), sort=True)
        return codes


def occupation_by(
    sample: CurrentStatus,
    by: Hashable,
    times: ArrayLike | None = None,
    method: str | Method = "isotonic",
    weights: str = "cluster",
    bandwidth: Bandwidth = "auto",
) -> GroupCurves:
    """Estimate the occupation probabilities within each group, with no adjustment.

    Cluster weights count a cluster's units within the group, and a survey keeps its whole design.

    Parameters
    ----------
    sample : CurrentStatus
    by : column name
        It holds 2 to 10 groups. The first in order is the reference.
    times : list of numbers, optional
        By default 101 times, within the middle 95% of every group's inspections.
    method, weights, bandwidth
        As in `csps.occupation`. We advise ``method="spline"``.

    Returns
    -------
    GroupCurves

    Examples
    --------
    >>> import csps
    >>> frame = csps.read_table(csps.datasets.bundled("dental_study.csv"))
    >>> graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
    >>> sample = csps.CurrentStatus(frame, "age", "stage", graph, cluster="patient")
    >>> crude = csps.extensions.occupation_by(sample, "smoker", method="spline")
    >>> crude.quantile("Moderate")[["estimate", "lower", "upper", "difference"]].round(1)
                estimate  lower  upper  difference
    smoker q
    no     0.5      43.0   40.0   45.7         NaN
    yes    0.5      32.7   28.5   36.1       -10.3
    """
    check_sample(sample)
    values = sample.compact.column(by)
    columns.codes(values)  # This refuses missing values.
    codes, labels = pd.factorize(values, sort=True)
    if not 2 <= len(labels) <= MOST_GROUPS:
        raise DataError(
            f"Column {by!r} has {len(labels)} distinct values, and curves by group need 2 to "
            f"{MOST_GROUPS}. Group a number with pd.cut, or use conditional_occupation."
        )
    parts = {label: sample.compact.subset(codes == k) for k, label in enumerate(labels)}
    if times is None:
        times = _common_times(parts, by)

    curves = {}
    for label, part in parts.items():
        with prefixed(f"Where {by} is {label}: "):
            curves[label] = occupation(
                part.by_unit(), times, method=method, weights=weights, bandwidth=bandwidth
            )
    return GroupCurves(sample, by, curves)


def _common_times(parts: dict[Any, CurrentStatus], by: Hashable) -> Floats:
    start = max(quantile(part.times, 0.025, part.counts) for part in parts.values())
    end = min(quantile(part.times, 0.975, part.counts) for part in parts.values())
    if start >= end:
        raise DataError(f"The groups of {by!r} were seen at different times: none to compare.")
    return np.linspace(start, end, 101)
