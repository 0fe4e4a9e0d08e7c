"""The regression of pseudo-values that were computed elsewhere: see `Target.given`."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps.arrays import Floats
from csps.errors import DataError, check_option
from csps.gee.links import chosen_link
from csps.gee.solution import Solution
from csps.jackknife import supplied
from csps.jackknife.leave_one_out import Given
from csps.regression import specification
from csps.regression.model import Regression, check_response
from csps.sample import columns
from csps.sample.current_status import WEIGHTS, CurrentStatus


@dataclass(frozen=True, eq=False)
class GivenModel(Regression):
    """Eq. 7 alone."""

    response: Floats  # (units, r)

    def solution(self) -> Solution:
        """Regress the response on the covariates."""
        rows = self.merged(pattern=np.arange(len(self.sample)))
        return self.equations(rows).solve(self.response[rows.units], self.link, self.correlation)


def given_model(
    sample: CurrentStatus,
    formula: str,
    target: Given,
    *,
    times: ArrayLike | None,
    weights: str,
    group: Hashable | None,
    correlation: str | ArrayLike,
    link: Any,
) -> GivenModel:
    """Check the arguments of `csps.regress` for given pseudo-values, and make their model."""
    check_option("weights", weights, WEIGHTS)
    if times is None:
        raise DataError("Say with times= which time each column of Target.given stands for.")

    points = specification.time_points(sample, times)
    response = _response(sample, target, np.atleast_1d(np.asarray(times, float)))
    covariates = specification.covariates_of(sample, formula, points)
    return GivenModel(
        sample=sample,
        target=target,
        estimator=None,
        design=covariates.design,
        row=covariates.row,
        covariates=covariates.values,
        profiles=covariates.profiles,
        weights=weights,
        group=group,
        link=chosen_link(link),
        correlation=specification.chosen_correlation(correlation, times),
        response=response,
    )


def _response(sample: CurrentStatus, target: Given, times: Floats) -> Floats:
    """The pseudo-values, with rows in the sample's order and times in increasing order."""
    table = target.values
    if isinstance(table, pd.Series):
        table = table.to_frame()
    elif isinstance(table, np.ndarray) and table.ndim == 1:
        table = table[:, None]

    what = f"The pseudo-values {target.name!r}"
    response = supplied.numbers(table, what, units=len(sample), times=len(times))
    if isinstance(table, pd.DataFrame):
        supplied.check_time_labels(table.columns, times, what)
        positions = pd.Series(range(len(table)), table.index)
        response = response[columns.aligned(positions, sample.frame.index, trust_numbering=False)]

    check_response(response, target.name)
    return response[:, np.argsort(times)]
