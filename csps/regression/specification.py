"""What a regression is asked to do, checked before any long computation."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps.arrays import Floats, Integers, one_per_group
from csps.curves.bandwidth import Bandwidth, default_points
from csps.curves.estimator import Estimator
from csps.curves.methods import Method
from csps.errors import DataError, check_memory, check_option, listing, warn
from csps.gee.correlation import CORRELATIONS
from csps.gee.equations import Equations, Solution
from csps.gee.identifiability import LEAST_UNITS, reveals_state
from csps.gee.links import chosen_link
from csps.jackknife import supplied
from csps.jackknife.leave_one_out import Jackknife, Target
from csps.regression import formulas
from csps.regression.design import Design
from csps.sample.current_status import CurrentStatus
from csps.sample.states import States
from csps.sample.times import checked_times


@dataclass(frozen=True)
class Options:
    """The options of `csps.regress` that define the estimate."""

    times: ArrayLike | None = None
    weights: str = "cluster"
    group: Hashable | None = None
    correlation: str | ArrayLike = "independence"
    link: Any = "identity"
    method: str | Method = "paper"
    bandwidth: Bandwidth = None

    def __post_init__(self) -> None:
        check_option("weights", self.weights, ["none", "cluster", "group"])

    def fitting(self, times: Floats) -> tuple[str, Hashable | None, str, str | Floats]:
        """The weights, group, link and correlation of a `Regression` at these time points."""
        return self.weights, self.group, chosen_link(self.link), self._correlation(times)

    def as_given(self, times: Floats) -> tuple[Floats, Integers]:
        """The time points in the user's order, and the positions that sort them."""
        given = times if self.times is None else np.atleast_1d(np.asarray(self.times, float))
        return given, np.argsort(given)

    def _correlation(self, times: Floats) -> str | Floats:
        if isinstance(self.correlation, str) or self.correlation is None:
            check_option("correlation", self.correlation, CORRELATIONS)
            return self.correlation
        what, (given, order) = "A fixed working correlation", self.as_given(times)
        matrix = supplied.numbers(self.correlation, what, times=len(times), columns=len(times))
        for labels in self.correlation.axes if isinstance(self.correlation, pd.DataFrame) else ():
            supplied.check_time_labels(labels, given, "The working correlations")
        proper = np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)
        if not proper or np.linalg.eigvalsh(matrix)[0] < 1e-10:
            raise DataError(
                f"{what} must be symmetric and positive definite, with ones on its diagonal. "
                "Check it, or shrink it towards the identity matrix."
            )
        return matrix[np.ix_(order, order)]


@dataclass(frozen=True, eq=False)
class Regression(ABC):
    """A regression that is specified but not yet solved, so that resamples can be solved too."""

    sample: CurrentStatus
    target: Target
    estimator: Estimator | None  # None if csps computes no pseudo-values
    design: Design
    row: Integers  # each unit's row of `covariates`, or -1 if one of its covariates is missing
    covariates: Floats
    profiles: Floats
    weights: str
    group: Hashable | None
    link: str
    correlation: str | Floats

    @abstractmethod
    def solution(self) -> Solution:
        """Solve the estimating equations."""

    def solve(self, units: Integers | None = None, clusters: Integers | None = None) -> Solution:
        """The `solution` on the sample, or on these units and clusters."""
        if units is None:
            return self.solution()
        sample = self.sample.take(units, clusters)
        return replace(self, sample=sample, row=self.row[units]).solution()

    @cached_property
    def analysed(self) -> CurrentStatus:
        """The units whose covariates are complete."""
        sample, terms = self.sample, self.covariates.shape[1]
        sample = sample if self.row.min() >= 0 else sample.take(np.flatnonzero(self.row >= 0))
        if (clusters := sample.n_clusters) <= terms + 1:
            raise DataError(
                f"Too few clusters ({clusters}) for the formula's terms ({terms}): "
                "standard errors come from comparing clusters. Check the cluster column, or "
                "simplify the formula."
            )
        return sample

    @property
    def chosen(self) -> Floats | None:
        """One for each state whose probability is the target; None for any other target."""
        states = self.target.states
        return None if states is None else self.sample.graph.indicator(list(states))

    @property
    def outcome(self) -> Floats | None:
        """Whether each unit analysed was seen in the `chosen` states."""
        return None if self.chosen is None else self.chosen[self.analysed.states]

    @property
    def marginal_weights(self) -> tuple[str, Hashable | None]:
        """The weights of the first step: none, as in the paper, unless the target needs them."""
        return ("none", None) if self.target.linear else (self.weights, self.group)

    def merged(self, pattern: Integers) -> tuple[Integers, Floats, Integers, Floats]:
        """Make one of units alike in cluster, covariates and `pattern`, with their total weight.

        Returns the position in the sample of one such unit, its covariates, cluster and weight.
        """
        analysed, units = self.analysed, np.flatnonzero(self.row >= 0)
        rows = self.row[units]
        alike = pd.factorize(analysed.clusters * (pattern.max() + 1) + pattern[units])[0]
        for values in (column[rows] for column in self.covariates.T):
            if (one_per_group(values, alike)[alike] != values).any():
                code, distinct = pd.factorize(values)
                alike = pd.factorize(alike * len(distinct) + code)[0]
        one = one_per_group(np.arange(len(alike)), alike)
        weights = np.bincount(alike, analysed.weights(self.weights, self.group))
        return units[one], self.covariates[rows[one]], analysed.clusters[one], weights

    def equations(self, pattern: Integers) -> tuple[Integers, Equations]:
        """The positions of the `merged` units, and their Eq. 7."""
        units, covariates, clusters, weights = self.merged(pattern)
        about = (self.design.intercepts, self.design.names, self.analysed.cluster_frequency)
        return units, Equations(covariates, clusters, weights, self.profiles, *about)


def rows_for(sample: CurrentStatus, formula: str, variance: str = "") -> CurrentStatus:
    """The sample with a row for each count, unless the formula or the bootstrap needs the units."""
    if sample.compact is sample or variance == "bootstrap":
        return sample
    return sample.compact if formulas.by_row(formula, sample.compact.frame) else sample


def covariates_of(
    sample: CurrentStatus, formula: str, times: Floats
) -> tuple[Design, Integers, Floats, Floats]:
    """The design, each unit's row in the covariates (or −1), those covariates, their profiles."""
    cure = "Use fewer time points or terms."
    check_memory(cure, units=len(sample), times=len(times))
    check_memory(cure, times=len(times), coefficients=10 * len(times))
    design, rows, covariates, profiles = Design.of(sample, formula, times)
    check_memory(cure, units=len(rows), coefficients=len(design.names))
    check_memory(cure, coefficients=len(design.names), columns=10 * len(design.names))
    often = 1 if sample.counts is None else sample.counts[rows].clip(max=LEAST_UNITS).astype(int)
    states = sample.states[rows].repeat(often)
    named = zip(design.effects, (values.repeat(often) for values in covariates.T), strict=True)
    if telling := [name for name, values in named if reveals_state(values, states)]:
        warn(
            f"The terms {listing(telling)} tell a unit's state without error, so they seem to "
            "restate the outcome. Remove them from the formula."
        )
    row = np.full(len(sample), -1)
    row[rows] = np.arange(len(rows))
    return design, row, covariates, profiles


def occupying(sample: CurrentStatus, states: States) -> Target:
    """The probability of states that some units, but not all, were seen in."""
    chosen = sample.graph.indicator(states)
    labels = tuple(sample.graph.labels[chosen == 1])
    name = " or ".join(map(str, labels))
    if np.ptp(chosen[sample.states]) == 0:
        raise DataError(
            f"{'Every' if chosen[sample.states[0]] else 'No'} unit was seen in state {name}, so "
            "there is nothing to regress. Choose another state, or merge it with a neighbour."
        )
    estimate = partial(_probability, list(labels))
    return Target(f"P({name})", estimate, linear=True, states=labels, needs_units=False)


def _probability(states: States, jackknife: Jackknife, times: Floats) -> Floats:
    return jackknife.probability(states, times)


def time_points(sample: CurrentStatus, times: ArrayLike | None) -> Floats:
    """The user's time points in order, or ten quantiles of the inspection times."""
    if times is None:
        return default_points(sample.times, sample.counts)
    at = np.sort(checked_times(sample, times))
    if (repeated := np.diff(at) == 0).any():
        raise DataError(f"times repeats {listing(at[1:][repeated])}. Give each time point once.")
    first, last = sample.times.min(), sample.times.max()
    if ((at < first) | (at > last)).all():
        raise DataError(
            f"All of times={listing(at)} lie outside the inspection times ({first:g} to {last:g}). "
            "Give the time points themselves, in the unit of the data."
        )
    return at


def checked_estimates(estimates: Any, jackknife: Jackknife, times: Floats, name: str) -> Floats:
    """A target's estimates (fits, times). It may give a row for each unit, and not each pattern."""
    what = f"The estimates of the target {name!r}, one for each fit and time,"
    pattern = jackknife.pattern
    by_unit = hasattr(estimates, "__len__") and len(estimates) == len(pattern) + 1
    fits = 1 + (len(pattern) if by_unit else pattern.max() + 1)
    array = supplied.numbers(estimates, what, fits=fits, times=len(times))
    if isinstance(estimates, pd.DataFrame):
        supplied.check_time_labels(estimates.columns, times, what)
    if fits == pattern.max() + 2:
        return array
    one = array[np.append(0, 1 + one_per_group(np.arange(len(pattern)), pattern))]
    if not np.allclose(one[1:][pattern], array[1:], rtol=1e-9):
        raise DataError(
            f"{what} differ between units of equal time, state and weight. Give the whole sample's "
            "first, then the rows in the sample's order; if they use covariates, use Target.given."
        )
    return one


def check_response(response: Floats, name: str) -> None:
    """Refuse pseudo-values that do not differ between units."""
    if np.ptp(response, axis=0).max() <= 1e-9 * max(1, np.abs(response).max()):
        raise DataError(
            f"Every unit has the same pseudo-values for {name}, so there is nothing to regress. "
            "Choose another state, or times at which units differ."
        )
