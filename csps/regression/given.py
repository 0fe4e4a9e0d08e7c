"""The regression of pseudo-values that were computed elsewhere: see `Target.given`."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from csps.arrays import Floats
from csps.errors import DataError, warn
from csps.gee.equations import Solution
from csps.jackknife import supplied
from csps.jackknife.leave_one_out import Given
from csps.regression import specification
from csps.sample import columns
from csps.sample.current_status import CurrentStatus, check_sample


@dataclass(frozen=True, eq=False)
class GivenModel(specification.Regression):
    """Eq. 7 alone, for a `response` (units, times)."""

    response: Floats

    @classmethod
    def of(
        cls, sample: CurrentStatus, formula: str, target: Given, options: specification.Options
    ) -> Self:
        """The model for the arguments of `regress`."""
        check_sample(sample)
        if options.times is None:
            raise DataError("Say with times= which time each column of Target.given stands for.")
        if options.method != "paper" or options.bandwidth is not None:
            warn("method= and bandwidth= have no effect on Target.given. Leave them out.")
        times = specification.time_points(sample, options.times)
        given, order = options.as_given(times)
        values, what = target.values, f"The pseudo-values {target.name!r}"
        table = values[:, None] if isinstance(values, np.ndarray) and values.ndim == 1 else values
        table = values.to_frame() if isinstance(values, pd.Series) else table
        response = supplied.numbers(table, what, units=len(sample), times=len(times))
        if isinstance(table, pd.DataFrame):
            supplied.check_time_labels(table.columns, given, what)
            rows = pd.Series(range(len(table)), table.index)
            response = response[columns.aligned(rows, sample.frame.index, trust_numbering=False)]
        specification.check_response(response, target.name)
        covariates = specification.covariates_of(sample, formula, times)
        return cls(sample, target, None, *covariates, *options.fitting(times), response[:, order])

    def solution(self) -> Solution:
        """Regress the response on the covariates."""
        units, equations = self.equations(np.arange(len(self.sample)))
        return equations.solve(self.response[units], self.link, self.correlation)
