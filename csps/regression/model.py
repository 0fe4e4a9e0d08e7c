"""Pseudo-value regression (§3.3): the pseudo-values of a target, put into Eq. 7."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from csps.arrays import Floats, Integers
from csps.curves.estimator import Estimator
from csps.errors import DataError
from csps.gee.equations import Equations, Solution
from csps.jackknife.leave_one_out import NO_REFIT, Given, Jackknife, Target
from csps.regression import specification
from csps.sample.current_status import CurrentStatus, check_sample
from csps.sample.states import States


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
        if isinstance(state, Given):
            raise DataError(NO_REFIT)
        options = specification.Options(*args, **named)
        target = state if isinstance(state, Target) else specification.occupying(sample, state)
        times = specification.time_points(sample, options.times)
        covariates = specification.covariates_of(sample, formula, times)
        estimator = Estimator.of(sample, options.method, options.bandwidth, times)
        return cls(sample, target, estimator, *covariates, *options.fitting(times))

    def solution(self, estimator: Estimator | None = None) -> Solution:
        """Regress the pseudo-values of the model's estimator, or of another, on the covariates."""
        jackknife, equations, units = self._steps
        jackknife = copy.copy(jackknife)
        jackknife.estimator = estimator or self.estimator
        times, name = self.design.times, self.target.name

        estimates = self.target.estimate(jackknife, times.copy())
        estimates = specification.checked_estimates(estimates, jackknife, times, name)
        response = jackknife.pseudo_values(estimates)
        specification.check_response(response, name)
        return equations.solve(response[jackknife.pattern[units]], self.link, self.correlation)

    @property
    def times_seen(self) -> Floats:
        """The inspection time of each row of the equations."""
        return self.sample.times[self._steps[2]]

    @cached_property
    def _steps(self) -> tuple[Jackknife, Equations, Integers]:
        """The passes over all units, which the check against another estimator need not repeat."""
        jackknife = Jackknife(self.sample, self.estimator, *self.marginal_weights).in_row_order()
        units, equations = self.equations(jackknife.pattern)
        return jackknife, equations, units
