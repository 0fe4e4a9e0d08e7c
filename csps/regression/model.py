"""Pseudo-value regression (§3.3): from a sample and a formula to a `Fit`."""

import copy
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from csps.arrays import Integers, Seed
from csps.curves import fragility
from csps.curves.bandwidth import Bandwidth
from csps.curves.estimator import Estimator
from csps.curves.methods import Method
from csps.errors import warn
from csps.gee.equations import Equations, Solution
from csps.gee.identifiability import separation
from csps.jackknife.leave_one_out import Jackknife, Target
from csps.regression import specification
from csps.regression.results import Fit
from csps.regression.variance import Default, chosen_variance
from csps.sample.current_status import CurrentStatus, check_sample
from csps.sample.states import States

SANDWICH = Default("sandwich")


@dataclass(frozen=True, eq=False)
class Model(specification.Regression):
    """The two steps of the method: pseudo-values of a target, then Eq. 7."""

    estimator: Estimator

    @classmethod
    def of(
        cls, sample: CurrentStatus, formula: str, state: States | Target, *args: Any, **named: Any
    ) -> Self:
        """The model for the arguments of `regress`; the rest are `specification.Options`."""
        check_sample(sample)
        options = specification.Options(*args, **named)
        target = state if isinstance(state, Target) else specification.occupying(sample, state)
        times = specification.time_points(sample, options.times)
        covariates = specification.covariates_of(sample, formula, times)
        estimator = Estimator.of(sample, options.method, options.bandwidth, times)
        fitting = (options.weights, options.group, options.link, options.correlation)
        return cls(sample, target, estimator, *covariates, *fitting)

    def solution(self, estimator: Estimator | None = None) -> Solution:
        """Regress the pseudo-values of the model's estimator, or of another, on the covariates."""
        jackknife, equations, pattern = self._steps
        jackknife = copy.copy(jackknife)
        jackknife.estimator = estimator or self.estimator
        times, name = self.design.times, self.target.name

        estimates = np.asarray(self.target.estimate(jackknife, times))
        specification.check_estimates(estimates, jackknife, times, name)
        response = jackknife.pseudo_values(estimates)
        specification.check_response(response, name)
        return equations.solve(response[pattern], self.link, self.correlation)

    @cached_property
    def _steps(self) -> tuple[Jackknife, Equations, Integers]:
        """The passes over all units, which the check against another estimator need not repeat."""
        jackknife = Jackknife(self.sample, self.estimator, *self.marginal_weights)
        units, covariates, clusters, weights = self.merged(jackknife.pattern)
        intercepts, names = self.design.intercepts, self.design.names
        equations = Equations(covariates, clusters, weights, self.profiles, intercepts, names)
        return jackknife, equations, jackknife.pattern[units]


def regress(
    sample: CurrentStatus,
    formula: str,
    state: States | Target,
    times: ArrayLike | None = None,
    weights: str = "cluster",
    correlation: str = "independence",
    link: str = "identity",
    variance: str = SANDWICH,
    method: str | Method = "paper",
    bandwidth: Bandwidth = None,
    *,
    group: Hashable | None = None,
    resamples: int = 500,
    rng: Seed = None,
) -> Fit:
    """Regress the probability of a state on covariates, through pseudo-values (Eqs. 7–8).

    The defaults follow the paper's text. For a study of your own, prefer ``method="isotonic",
    bandwidth="auto", variance="cr3"``, or `csps.extensions.direct_regression`.

    The inspection time must be independent of the process, of the covariates and, with cluster
    weights, of the cluster's size. `csps.extensions.inspection_dependence` checks the last two.

    Rows with a missing covariate count towards the pseudo-values and are then left out, with a
    warning. The weights use the cluster and group sizes among the rows that remain.

    Parameters
    ----------
    sample : CurrentStatus
    formula : str
        The covariates, such as ``"bmi + C(smoking)"``; odd column names go in backticks. Each
        time point gets an intercept unless the formula has ``- 1``. The name of the sample's
        time column stands for the time point, so ``"x + x:age"`` lets the effect of x change
        linearly with time and ``"x:C(age)"`` gives it a value at each point. Your own variables
        and functions may be used, unless a column or formulaic has their name. **A formula is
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
    variance : {"sandwich", "cr3", "bootstrap", "survey"}
        Eq. 8; leave-one-cluster-out with t tests, for few clusters; a cluster bootstrap; or the
        design's variance, which is the default for a `CurrentStatus.surveyed` sample.
    method, bandwidth
        As in `occupation`.
    group : column name
        The groups within clusters, for ``weights="group"``.
    resamples, rng
        The number of bootstrap samples, and their seed or generator.
    """
    model = Model.of(
        sample,
        formula,
        state,
        times=times,
        weights=weights,
        group=group,
        correlation=correlation,
        link=link,
        method=method,
        bandwidth=bandwidth,
    )
    variance = chosen_variance(variance, sample)
    if problem := separation(model.covariates, model.outcome, link, model.design.effects):
        warn(problem)
    solution = model.solve()
    fit = Fit.of(model, solution, variance, resamples, rng)
    fragility.check_fit(model, solution, model.estimator, model.solution)
    return fit
