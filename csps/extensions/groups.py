"""Occupation curves by group, with a test of their difference."""

import warnings
from collections.abc import Hashable
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps import plots
from csps.curves.bandwidth import Bandwidth
from csps.curves.methods import Method
from csps.curves.occupation import Curves, occupation
from csps.errors import DataError, warn
from csps.extensions.direct import direct_regression
from csps.sample import columns
from csps.sample.current_status import CurrentStatus, check_sample

MOST_GROUPS = 10


@dataclass(frozen=True, eq=False, repr=False)
class GroupCurves:
    """The result of `occupation_by`. `curves` holds each group's `csps.Curves`."""

    sample: CurrentStatus
    by: Hashable
    curves: dict[Hashable, Curves]

    @property
    def probabilities(self) -> pd.DataFrame:
        """The probability of each state, (group, time) × states."""
        return pd.concat({g: c.probabilities for g, c in self.curves.items()}, names=[self.by])

    def test(self) -> pd.DataFrame:
        """For each state, an F test that the groups have the same curve.

        It is a `direct_regression` in which each group has its own spline with three knots, so
        curves that cross count as different. The p-values are not adjusted for one another.
        """
        sample, first = self.sample, next(iter(self.curves.values()))
        frame = pd.DataFrame({"group": sample.column(self.by).array, "time": sample.times})
        named = sample._with(_frame=frame, _rows=None, time_column="time")
        knots = np.unique(np.quantile(sample.times, [0.1, 0.5, 0.9], method="nearest"))
        knots = knots if len(knots) > 1 else np.quantile(sample.times, [0, 1])
        weights, group = ("group", "group") if first.weights == "cluster" else ("none", None)
        tests = {}
        for state in sample.graph.labels[np.unique(sample.states)]:
            fit = direct_regression(named, "C(group):C(time)", state, knots, weights, group=group)
            tests[state] = asdict(fit.wald_test(fit.design.effects))
        return pd.DataFrame(tests).T.rename_axis("state").rename(columns={"pvalue": "p_value"})

    def plot(self, band: str | None = None) -> list["plots.Axes"]:
        """Draw a panel per state and a line per group, with limits of the kind `band` if given."""
        limits = {g: curves.conf_int(kind=band) for g, curves in self.curves.items() if band}
        bands = {group: (limit.lower, limit.upper) for group, limit in limits.items()}
        return plots.groups({g: c.probabilities for g, c in self.curves.items()}, bands, self.by)

    def __repr__(self) -> str:
        return f"Occupation probabilities by {self.by}\n{self.probabilities.round(4)}"


def occupation_by(
    sample: CurrentStatus,
    by: Hashable,
    times: ArrayLike | None = None,
    method: str | Method = "isotonic",
    weights: str = "cluster",
    bandwidth: Bandwidth = "auto",
) -> GroupCurves:
    """`csps.occupation` within each group of column `by`, with the recommended settings.

    The default times are those within the middle 95% of every group's inspections. Cluster weights
    count a cluster's units within the group, and a survey keeps its whole design.
    """
    check_sample(sample)
    values = sample.column(by)
    columns.codes(values)
    code, labels = pd.factorize(values, sort=True)
    if not 2 <= len(labels) <= MOST_GROUPS:
        raise DataError(
            f"Column {by!r} has {len(labels)} distinct values, and curves by group need 2 to "
            f"{MOST_GROUPS}. Group a number with pd.cut, or use conditional_occupation."
        )
    parts = {label: sample.subset(code == k) for k, label in enumerate(labels)}
    if times is None:
        starts, ends = np.transpose([np.quantile(p.times, [0.025, 0.975]) for p in parts.values()])
        if starts.max() >= ends.min():
            raise DataError(f"The groups of {by!r} were seen at different times: none to compare.")
        times = np.linspace(starts.max(), ends.min(), 101)
    curves = {}
    for label, part in parts.items():
        with warnings.catch_warnings(record=True, action="always") as said:
            curves[label] = occupation(part, times, method, weights, bandwidth)
        for warning in said:
            warn(f"Where {by} is {label}: {warning.message}")
    return GroupCurves(sample, by, curves)
