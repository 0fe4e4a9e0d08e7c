"""Pseudo-value regression (§3.3): from a sample and a formula to a `Fit`."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps.arrays import Floats, Integers, Seed
from csps.correlation import CORRELATIONS
from csps.design import Design
from csps.errors import DataError, check_memory, check_option, listing, warn
from csps.estimator import Estimator
from csps.gee import Equations, Solution
from csps.jackknife import Jackknife, Target
from csps.links import LINKS
from csps.methods import Method
from csps.results import Fit
from csps.sample import CurrentStatus, check_sample, checked_times, warn_of_sparse_times
from csps.states import States

FEW_CLUSTERS = 50  # The plain sandwich is clearly too small at 30 clusters, and sound at 200.


@dataclass(frozen=True, eq=False)
class Model:
    """A regression that is specified but not yet solved, so that resamples can be solved too."""

    sample: CurrentStatus
    target: Target
    estimator: Estimator
    design: Design
    row: Integers  # each unit's row of `covariates`, or -1 if one of its covariates is missing
    covariates: Floats
    profiles: Floats
    weights: str
    group: Hashable | None
    link: str
    correlation: str

    @classmethod
    def of(
        cls,
        sample: CurrentStatus,
        formula: str,
        state: States | Target,
        times: ArrayLike | None,
        weights: str,
        group: Hashable | None,
        correlation: str,
        link: str,
        method: str | Method,
        bandwidth: float | None,
    ) -> Self:
        """Check the arguments of `regress`, before any long computation."""
        check_sample(sample)
        check_option("link", link, LINKS)
        check_option("correlation", correlation, CORRELATIONS)
        check_option("weights", weights, ["none", "cluster", "group"])
        target = state if isinstance(state, Target) else _occupying(sample, state)
        at = _time_points(sample, times)
        cure = "Use fewer time points or terms."
        check_memory(cure, units=len(sample), times=len(at))
        check_memory(cure, times=len(at), coefficients=10 * len(at))
        design, rows, covariates, profiles = Design.of(sample, formula, at)
        check_memory(cure, units=len(rows), coefficients=len(design.names))
        check_memory(cure, coefficients=len(design.names), columns=10 * len(design.names))
        estimator = Estimator.of(sample, method, bandwidth)
        warn_of_sparse_times(sample, at, estimator.bandwidth)
        row = np.full(len(sample), -1)
        row[rows] = np.arange(len(rows))
        settings = (weights, group, link, correlation)
        return cls(sample, target, estimator, design, row, covariates, profiles, *settings)

    def solve(self, units: Integers | None = None, clusters: Integers | None = None) -> Solution:
        """Compute pseudo-values and solve Eq. 7: on the sample, or on these units and clusters."""
        sample = self.sample if units is None else self.sample.take(units, clusters)
        row = self.row if units is None else self.row[units]
        complete = np.flatnonzero(row >= 0)
        analysed = sample if len(complete) == len(sample) else sample.take(complete)
        if analysed.n_clusters <= self.covariates.shape[1] + 1:
            raise DataError(
                f"Too few clusters ({analysed.n_clusters}) for the formula's terms "
                f"({self.covariates.shape[1]}): standard errors come from comparing clusters. "
                "Check the cluster column, or simplify the formula."
            )
        weights = analysed.weights(self.weights, self.group)
        if not self.target.linear:
            sample = sample.reweighted(sample.weights(self.weights, self.group))
        jackknife = Jackknife(sample, self.estimator)
        pattern, covariates = jackknife.pattern[complete], self.covariates[row[complete]]

        # Units alike in cluster, pseudo-values and covariates count as one with their total weight.
        alike = pd.factorize(analysed.clusters * (pattern.max() + 1) + pattern)[0]
        for values in covariates.T:
            code, distinct = pd.factorize(values)
            alike = pd.factorize(alike * len(distinct) + code)[0]
        one = np.empty(alike.max() + 1, int)
        one[alike] = np.arange(len(alike))
        equations = Equations(
            covariates[one],
            analysed.clusters[one],
            np.bincount(alike, weights),
            self.profiles,
            self.design.intercepts,
            self.design.names,
        )
        return equations.solve(self._response(jackknife)[pattern[one]], self.link, self.correlation)

    def _response(self, jackknife: Jackknife) -> Floats:
        estimates = np.asarray(self.target.estimate(jackknife, self.design.times))
        shape = (jackknife.pattern.max() + 2, len(self.design.times))
        if estimates.shape != shape or not np.isfinite(estimates).all():
            raise DataError(
                f"The target {self.target.name!r} must give finite numbers, one for each fit and "
                "time. Check its shape, and leave out times at which it is undefined."
            )
        response = jackknife.pseudo_values(estimates)
        if np.ptp(response, axis=0).max() <= 1e-9 * max(1, np.abs(response).max()):
            raise DataError(
                f"Every unit has the same pseudo-values for {self.target.name}, so there is "
                "nothing to regress. Choose another state, or times at which units differ."
            )
        return response


def _sandwich(model: Model, solution: Solution, **_: object) -> tuple[Floats, float]:
    if (clusters := len(solution.equations.starts)) < FEW_CLUSTERS:
        warn(
            f"With only {clusters} clusters the sandwich standard errors are too small, and tests "
            "reject too often. Use variance='cr3'."
        )
    return solution.sandwich(), np.inf


VARIANCES: dict[str, Callable[..., tuple[Floats, float]]] = {"sandwich": _sandwich}
"""Each gives deviations D with covariance DᵀD, and degrees of freedom. Extensions add to it."""


def regress(
    sample: CurrentStatus,
    formula: str,
    state: States | Target,
    times: ArrayLike | None = None,
    weights: str = "cluster",
    correlation: str = "independence",
    link: str = "identity",
    variance: str = "sandwich",
    method: str | Method = "paper",
    bandwidth: float | None = None,
    *,
    group: Hashable | None = None,
    resamples: int = 500,
    rng: Seed = None,
) -> Fit:
    """Regress the probability of a state on covariates, through pseudo-values (Eqs. 7–8).

    The inspection time must be independent of the process *and* of the covariates;
    `csps.extensions.inspection_dependence` checks the second part.

    Rows with a missing covariate count towards the pseudo-values and are then left out, with a
    warning. The weights use the cluster and group sizes among the rows that remain.

    Parameters
    ----------
    sample : CurrentStatus
    formula : str
        The covariates, such as ``"bmi + C(smoking)"``; odd column names go in backticks. Each
        time point gets an intercept unless the formula has ``- 1``. The name of the sample's
        time column stands for the time point, so ``"x + x:age"`` lets the effect of x change
        linearly with time and ``"x:C(age)"`` gives it a value at each point. **A formula is
        evaluated as Python code**: never pass one from a source you do not trust.
    state : label, list of labels, or Target
        The state whose probability is modelled, a set of states, or another target.
    times : list of numbers, optional
        The time points, taken in increasing order. By default the quantiles 1/11, …, 10/11 of
        the inspection times, each distinct value once.
    weights : {"cluster", "none", "group"}
        CWGEE, GEE or DWGEE; see `CurrentStatus.weights`. As in the paper, these weigh the
        estimating equations and not the marginal estimator (but see `Target`).
    correlation : {"independence", "exchangeable", "ar1"}
        The working correlation over a unit's time points.
    link : {"identity", "logit", "log", "cloglog"}
    variance : {"sandwich", "cr3", "bootstrap"}
        Eq. 8; leave-one-cluster-out with t tests, for few clusters; or a cluster bootstrap.
    method, bandwidth
        As in `occupation`.
    group : column name
        The groups within clusters, for ``weights="group"``.
    resamples, rng
        The number of bootstrap samples, and their seed or generator.
    """
    check_option("variance", variance, VARIANCES)
    model = Model.of(
        sample, formula, state, times, weights, group, correlation, link, method, bandwidth
    )
    solution = model.solve()
    names, clusters = model.design.names, len(solution.equations.starts)
    if clusters <= len(names):
        warn(
            f"There are only {clusters} clusters for {len(names)} coefficients, so their "
            "covariance matrix is singular and joint tests may fail. Use fewer time points."
        )
    deviations, df = VARIANCES[variance](model, solution, resamples=resamples, rng=rng)
    if (flat := ~deviations.any(axis=0)).any():
        raise DataError(
            f"The pseudo-values do not vary where {listing(np.array(names)[flat])} is estimated. "
            "Leave out the times at which all units, or none, are in this state."
        )
    return Fit(
        params=pd.Series(solution.coefficients, pd.Index(names, name="term")),
        target=model.target.name,
        weights=weights,
        correlation=correlation,
        link=link,
        variance=variance,
        method=model.estimator.method.name,
        bandwidth=model.estimator.bandwidth,
        working_alpha=solution.alpha,
        nobs=len(model.covariates),
        n_clusters=clusters,
        df_resid=df,
        design=model.design,
        root=np.asarray(np.linalg.qr(deviations, mode="r")),
    )


def _occupying(sample: CurrentStatus, states: States) -> Target:
    chosen = sample.graph.indicator(states)
    labels = [state for state, wanted in zip(sample.graph.states, chosen, strict=True) if wanted]
    name = " or ".join(map(str, labels))
    if np.ptp(chosen[sample.states]) == 0:
        raise DataError(
            f"{'Every' if chosen[sample.states[0]] else 'No'} unit was seen in state {name}, so "
            "there is nothing to regress. Choose another state, or merge it with a neighbour."
        )
    return Target(
        f"P({name})", lambda jackknife, times: jackknife.probability(labels, times), linear=True
    )


def _time_points(sample: CurrentStatus, times: ArrayLike | None) -> Floats:
    if times is None:
        return np.unique(np.quantile(sample.times, np.arange(1, 11) / 11))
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
