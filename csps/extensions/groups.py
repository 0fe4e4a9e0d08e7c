"""Occupation curves by group, with a test of their difference."""

import warnings
from collections.abc import Callable, Hashable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps import plots
from csps.arrays import Floats, Integers, quantile
from csps.curves.bandwidth import Bandwidth
from csps.curves.limits import Band
from csps.curves.methods import Method
from csps.curves.occupation import Curves, occupation
from csps.errors import DataError, warn
from csps.extensions.equality import equal_curves
from csps.sample import columns
from csps.sample.current_status import CurrentStatus, check_sample
from csps.sample.states import States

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

    def conf_int(self, alpha: float = 0.05, kind: str = "pointwise") -> Band:
        """Each group's `csps.Curves.conf_int`, (group, time) × states."""
        bands = {group: curves.conf_int(alpha, kind) for group, curves in self.curves.items()}
        lower = pd.concat({group: band.lower for group, band in bands.items()}, names=[self.by])
        upper = pd.concat({group: band.upper for group, band in bands.items()}, names=[self.by])
        return Band(lower, upper, f"{100 * (1 - alpha):g}% {kind} limits")

    def quantile(self, state: Hashable, q: ArrayLike = 0.5, alpha: float = 0.05) -> pd.DataFrame:
        """`csps.Curves.quantile` by (group, q), and each one's ``difference`` from the first.

        ``difference_lower`` and ``difference_upper`` combine the two groups' intervals (Zou and
        Donner 2008), allowing for the clusters or sampling units that both have units in.
        """
        tables = _each(self.by, self.curves, lambda curves: curves.quantile(state, q, alpha))
        (first, base), *others = tables.items()
        for group, own in others:
            pairs = zip(base["estimate"], own["estimate"], strict=True)
            moves = [(self._moves(first, state, a), self._moves(group, state, b)) for a, b in pairs]
            r = np.array([a @ b for a, b in moves])
            own["difference"] = own["estimate"] - base["estimate"]
            for name, other, sign in (("lower", "upper", -1), ("upper", "lower", 1)):
                a, b = (own[name] - own["estimate"]).abs(), (base[other] - base["estimate"]).abs()
                margin = np.sqrt(a**2 + b**2 - 2 * r * a * b)
                own[f"difference_{name}"] = own["difference"] + sign * margin
        return pd.concat(tables, names=[self.by])

    def _moves(self, group: Hashable, state: Hashable, time: float) -> Floats:
        """The influence of each cluster or sampling unit on a group's share, at length one."""
        sample, curves = self.sample.compact, self.curves[group]
        clusters = np.unique(sample.clusters[self._codes == list(self.curves).index(group)])
        of_cluster, count = sample.independent
        moves = curves._spline.influence(sample.graph.index(state), time)
        moves = sample.deviations(np.bincount(of_cluster[clusters], moves, count)[:, None])[:, 0]
        return moves / (np.linalg.norm(moves) or 1)

    def test(self, states: States | None = None) -> pd.DataFrame:
        """For each state, or each of these, an F test that the groups have the same curve.

        It is a score test around the spline of all groups together, so their ages may differ. Each
        group may depart from it by a spline with three knots, so curves that cross count as
        different. The p-values are not adjusted for one another.
        """
        sample, first = self.sample.compact, next(iter(self.curves.values()))
        weights = (
            sample.weights("group", self.by) if first.weights == "cluster" else sample.weights()
        )
        tested = np.unique(sample.states)
        if states is not None:
            tested = np.flatnonzero(sample.graph.indicator(states))
        tests = equal_curves(sample, self._codes, weights, tested)
        table = pd.DataFrame(map(asdict, tests), sample.graph.labels[tested], dtype=float)
        return table.rename(columns={"pvalue": "p_value"})

    @property
    def _codes(self) -> Integers:
        return pd.factorize(self.sample.compact.column(self.by), sort=True)[0]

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
    """`csps.occupation` within each group of column `by`. We advise ``method="spline"``.

    The default times are those within the middle 95% of every group's inspections. Cluster weights
    count a cluster's units within the group, and a survey keeps its whole design.
    """
    check_sample(sample)
    values = sample.compact.column(by)
    columns.codes(values)
    code, labels = pd.factorize(values, sort=True)
    if not 2 <= len(labels) <= MOST_GROUPS:
        raise DataError(
            f"Column {by!r} has {len(labels)} distinct values, and curves by group need 2 to "
            f"{MOST_GROUPS}. Group a number with pd.cut, or use conditional_occupation."
        )
    parts = {label: sample.compact.subset(code == k) for k, label in enumerate(labels)}
    if times is None:
        starts, ends = np.transpose(
            [quantile(p.times, [0.025, 0.975], p.counts) for p in parts.values()]
        )
        if starts.max() >= ends.min():
            raise DataError(f"The groups of {by!r} were seen at different times: none to compare.")
        times = np.linspace(starts.max(), ends.min(), 101)
    curves = _each(
        by, parts, lambda part: occupation(part.by_unit(), times, method, weights, bandwidth)
    )
    return GroupCurves(sample, by, curves)


def _each(by: Hashable, groups: dict[Any, Any], call: Callable[[Any], Any]) -> dict[Hashable, Any]:
    """Call a function on each group, and say in any warning which group it is about."""
    results = {}
    for label, group in groups.items():
        with warnings.catch_warnings(record=True, action="always") as said:
            results[label] = call(group)
        for warning in said:
            warn(f"Where {by} is {label}: {warning.message}")
    return results
