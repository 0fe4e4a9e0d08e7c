"""Pseudo-value regression (§3.3): the pseudo-values of a target, put into Eq. 7.

`Model.solution` is the method. `Regression` holds what it shares with other kinds of response.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from csps.arrays import Floats, Integers, one_per_group
from csps.curves.estimator import Estimator
from csps.errors import DataError
from csps.gee.equations import Equations, Solution
from csps.jackknife import supplied
from csps.jackknife.leave_one_out import Jackknife, Target
from csps.regression.design import Design
from csps.sample.current_status import CurrentStatus


@dataclass(frozen=True)
class MeanTime(Target):
    """A target that is a mean time in some states."""

    start: float | None = None  # of its window; None for the first inspection


class Rows(NamedTuple):
    """The rows of Eq. 7. Each stands for the units that are alike in all that it sees."""

    units: Integers  # the position in the sample of one such unit
    covariates: Floats
    clusters: Integers
    weights: Floats  # the total of those units


@dataclass(frozen=True, eq=False)
class Regression(ABC):
    """A regression that is specified but not yet solved, so that resamples can be solved too.

    `weights`, `group`, `link` and `correlation` are as in `csps.regress`.
    """

    sample: CurrentStatus
    target: Target
    estimator: Estimator | None  # None if csps computes no pseudo-values
    design: Design
    row: Integers  # (units,): each one's row of `covariates`, or −1 if one of them is missing
    covariates: Floats  # (rows, q)
    profiles: Floats  # (r, q): what each covariate is multiplied by at each time point
    weights: str
    group: Hashable | None
    link: str
    correlation: str | Floats

    @abstractmethod
    def solution(self) -> Solution:
        """Solve the estimating equations."""

    def solve(self, units: Integers | None = None, clusters: Integers | None = None) -> Solution:
        """The `solution` on the sample, or on the units drawn, with their new clusters."""
        if units is None:
            return self.solution()
        resample = self.sample.take(units, clusters)
        return replace(self, sample=resample, row=self.row[units]).solution()

    @cached_property
    def analysed(self) -> CurrentStatus:
        """The units whose covariates are complete."""
        complete = self.row >= 0
        sample = self.sample if complete.all() else self.sample.take(np.flatnonzero(complete))

        terms = self.covariates.shape[1]
        if sample.n_clusters <= terms + 1:
            raise DataError(
                f"Too few clusters ({sample.n_clusters}) for the formula's terms ({terms}): "
                "standard errors come from comparing clusters. Check the cluster column, or "
                "simplify the formula."
            )
        return sample

    @property
    def chosen(self) -> Floats | None:
        """One for each state whose probability is the target; None for any other target."""
        if self.target.states is None:
            return None
        return self.sample.graph.indicator(list(self.target.states))

    @property
    def outcome(self) -> Floats | None:
        """Whether each unit analysed was seen in the `chosen` states."""
        if self.chosen is None:
            return None
        return self.chosen[self.analysed.states]

    @property
    def window(self) -> str:
        """Both ends of a mean time's window, in words; empty for any other target."""
        if not isinstance(self.target, MeanTime) or self.estimator is None:
            return ""
        start = self.estimator.first if self.target.start is None else self.target.start
        ends = ", ".join(f"{time:g}" for time in self.design.times)
        if len(self.design.times) > 1:
            ends = f"each of {ends}"
        return f"from {start:g} to {ends}"

    def merged(self, pattern: Integers) -> Rows:
        """Make one row of the units that are alike in cluster, covariates and response.

        `pattern` holds whole numbers that are equal for units whose responses are equal.
        """
        units = np.flatnonzero(self.row >= 0)
        rows = self.row[units]
        clusters = self.analysed.clusters

        # Number the kinds of unit, and split them further by each covariate that varies in one.
        kind, _ = pd.factorize(clusters * (pattern.max() + 1) + pattern[units])
        for column in self.covariates.T:
            values = column[rows]
            if (one_per_group(values, kind)[kind] != values).any():
                code, distinct = pd.factorize(values)
                kind, _ = pd.factorize(kind * len(distinct) + code)

        one = one_per_group(np.arange(len(kind)), kind)
        weights = self.analysed.weights(self.weights, self.group)
        return Rows(
            units=units[one],
            covariates=self.covariates[rows[one]],
            clusters=clusters[one],
            weights=np.bincount(kind, weights),
        )

    def equations(self, rows: Rows) -> Equations:
        """Eq. 7 for these rows, ready for their responses."""
        return Equations(
            rows.covariates,
            rows.clusters,
            rows.weights,
            profiles=self.profiles,
            intercepts=self.design.intercepts,
            names=self.design.names,
            cluster_frequency=self.analysed.cluster_frequency,
        )


@dataclass(frozen=True, eq=False)
class Model(Regression):
    """The two steps of the method: pseudo-values of a target, then Eq. 7."""

    estimator: Estimator

    def solution(self, estimator: Estimator | None = None) -> Solution:
        """Regress the pseudo-values on the covariates. `estimator` replaces the model's own."""
        jackknife, rows, equations = self._prepared
        jackknife = copy.copy(jackknife)
        jackknife.estimator = estimator or self.estimator

        # 1. Estimate the target on the whole sample, and without each unit (Eqs. 1–5).
        estimates = self.target.estimate(jackknife, self.design.times.copy())
        estimates = self._checked(estimates, jackknife.pattern)

        # 2. Turn the estimates into pseudo-values (§3.1).
        pseudo_values = jackknife.pseudo_values(estimates)
        check_response(pseudo_values, self.target.name)

        # 3. Solve the estimating equations (Eq. 7).
        response = pseudo_values[jackknife.pattern[rows.units]]
        return equations.solve(response, self.link, self.correlation)

    @property
    def marginal_weights(self) -> tuple[str, Hashable | None]:
        """The weights and group of step 1: none, as in the paper, unless the target needs them."""
        if self.target.linear:
            return "none", None
        return self.weights, self.group

    @property
    def times_seen(self) -> Floats:
        """The inspection time of each row of the equations."""
        _, rows, _ = self._prepared
        return self.sample.times[rows.units]

    @cached_property
    def _prepared(self) -> tuple[Jackknife, Rows, Equations]:
        """The passes over all units, which the check against another estimator need not repeat."""
        weights, group = self.marginal_weights
        jackknife = Jackknife(self.sample, self.estimator, weights, group=group).in_row_order()
        rows = self.merged(jackknife.pattern)
        return jackknife, rows, self.equations(rows)

    def _checked(self, estimates: Any, pattern: Integers) -> Floats:
        """The target's estimates (fits, times). It may give rows by unit, not by pattern."""
        what = f"The estimates of the target {self.target.name!r}, one for each fit and time,"
        times = self.design.times
        n_patterns = pattern.max() + 1
        by_unit = hasattr(estimates, "__len__") and len(estimates) == 1 + len(pattern)
        deletions = len(pattern) if by_unit else n_patterns

        array = supplied.numbers(estimates, what, fits=1 + deletions, times=len(times))
        if isinstance(estimates, pd.DataFrame):
            supplied.check_time_labels(estimates.columns, times, what)
        if deletions == n_patterns:
            return array

        without_unit = array[1:]
        without_pattern = without_unit[one_per_group(np.arange(len(pattern)), pattern)]
        if not np.allclose(without_pattern[pattern], without_unit, rtol=1e-9):
            raise DataError(
                f"{what} differ between units of equal time, state and weight. Give the whole "
                "sample's first, then the rows in the sample's order; if they use covariates, use "
                "Target.given."
            )
        return np.vstack([array[0], without_pattern])


def check_response(response: Floats, name: str) -> None:
    """Refuse pseudo-values (units, r) that do not differ between units."""
    rounding = 1e-9 * max(1, np.abs(response).max())
    if np.ptp(response, axis=0).max() <= rounding:
        raise DataError(
            f"Every unit has the same pseudo-values for {name}, so there is nothing to regress. "
            "Choose another state, or times at which units differ."
        )
