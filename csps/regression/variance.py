"""What ``variance=`` chooses from: Eq. 8, CR3, the bootstrap, and a survey's design.

Each gives the *influence* of every cluster, sampling unit or resample on the coefficients: rows
whose sum of squares and products is the covariance.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from csps.arrays import Floats, Seed, sums_per_group
from csps.errors import DataError, listing, warn
from csps.gee.solution import Solution
from csps.regression.bootstrap import bootstrap_deviations
from csps.regression.model import Regression
from csps.sample.current_status import CurrentStatus

FEW_CLUSTERS = 50  # The plain sandwich is clearly too small at 30 clusters, and sound at 200.
NUMBERS_HELD = 1_000_000  # CR3 takes so many entries of its square matrices at a time: 8 MB.
LEAST_LEFT = 1e-8  # The share of the information that must remain without any one cluster.


class Variance(NamedTuple):
    """An estimate of the covariance, which is ``influence.T @ influence``."""

    influence: Floats  # (independent groups, coefficients)
    df: float  # of t tests; infinite for normal ones


def _sandwich(model: Regression, solution: Solution, **_: object) -> Variance:
    clusters = model.analysed.n_clusters
    if clusters < FEW_CLUSTERS:
        warn(
            f"With only {clusters} clusters the sandwich standard errors are too small, and tests "
            "reject too often. Use variance='cr3'."
        )
    return Variance(solution.influence, df=np.inf)


def leave_one_cluster_out(solution: Solution) -> Variance:
    """CR3 (Mancl and DeRouen 2001): how far the estimates move without each cluster.

    The move is (B − Bᵢ)⁻¹ Uᵢ with the pseudo-values held fixed: exact for the identity link,
    one scoring step for the others. With m clusters there are m − 1 degrees of freedom.
    """
    frequency = solution.equations.cluster_frequency
    information = solution.information
    scores = solution.scores

    moves = np.empty(scores.shape)
    at_a_time = max(1, NUMBERS_HELD // information.size)
    for first in range(0, len(scores), at_a_time):
        some = slice(first, first + at_a_time)
        own = _information_by_cluster(solution, some) / frequency[some, :, None]
        rest = information - own

        _check_enough_is_left(rest, information)
        moves[some] = np.linalg.solve(rest, scores[some, :, None])[:, :, 0]

    influence = moves @ solution.equations.unscale.T / np.sqrt(frequency)
    return Variance(influence, df=int(frequency.sum()) - 1)


def _information_by_cluster(solution: Solution, clusters: slice) -> Floats:
    """Bᵢ, the terms of B that belong to each of these clusters."""
    equations = solution.equations
    starts = equations.starts[clusters]
    is_last = clusters.stop >= len(equations.starts)
    end = len(equations.weights) if is_last else equations.starts[clusters.stop]

    if solution.link == "identity":  # A sum over the cluster's units, times one over time.
        units = slice(starts[0], end)
        weighted_x = equations.weighted_x[:, units]
        products = (weighted_x * x for x in equations.x[:, units])
        gram = np.array([np.add.reduceat(each, starts - starts[0], axis=1) for each in products]).T

        over_units = gram[:, equations.source][:, :, equations.source]
        over_time = equations.profiles.T @ solution.precision @ equations.profiles
        return over_units * over_time

    size = len(solution.beta)
    totals = np.zeros((len(starts), size, size))
    at_a_time = max(1, NUMBERS_HELD // size**2)
    for first in range(starts[0], end, at_a_time):
        stop = min(first + at_a_time, end)
        whitened = solution.whitened(slice(first, stop))
        by_unit = whitened.swapaxes(1, 2) @ whitened

        # The first of the clusters that these units touch may have begun before them.
        low, high = np.searchsorted(starts, [first, stop - 1], side="right")
        touched = slice(low - 1, high)
        totals[touched] += np.add.reduceat(by_unit, (starts[touched] - first).clip(min=0))
    return totals


def _check_enough_is_left(rest: Floats, information: Floats) -> None:
    try:
        np.linalg.cholesky(rest - LEAST_LEFT * information)
    except np.linalg.LinAlgError:
        raise DataError(
            "A coefficient rests on a single cluster, so no cluster can be left out to find its "
            "variance. Merge the factor level, or remove the covariate, that only one cluster has."
        ) from None


def design_variance(sample: CurrentStatus, solution: Solution) -> Variance:
    """The sandwich by sampling unit within strata if the sample is a survey's, and else CR3."""
    survey = sample.survey
    if not survey:
        return leave_one_cluster_out(solution)
    if not survey.df:
        raise DataError(
            "The rows analysed lie in one sampling unit of each stratum, so they have no variance. "
            "Merge similar strata, or leave out the covariate that is mostly missing."
        )

    sampling_unit, count = sample.independent
    totals = sums_per_group(solution.influence, sampling_unit, count)
    return Variance(survey.deviations(totals), df=survey.df)


VARIANCES: dict[str, Callable[..., tuple[Floats, float]]] = {
    "sandwich": _sandwich,
    "cr3": lambda model, solution, **_: leave_one_cluster_out(solution),
    "bootstrap": bootstrap_deviations,
    "survey": lambda model, solution, **_: design_variance(model.analysed, solution),
}
"""Each takes a model and its solution, and gives the two parts of a `Variance`."""


def covariance_root(
    model: Regression, solution: Solution, variance: str, *, resamples: int, rng: Seed
) -> Variance:
    """The chosen variance, reduced to a square matrix with the same sums of squares."""
    names = np.array(model.design.names)
    clusters = model.analysed.n_clusters
    if clusters <= len(names):
        warn(
            f"There are only {clusters} clusters for {len(names)} coefficients, so their "
            "covariance matrix is singular and joint tests may fail. Use fewer time points."
        )

    influence, df = VARIANCES[variance](model, solution, resamples=resamples, rng=rng)
    flat = ~influence.any(axis=0)
    if flat.any():
        raise DataError(
            f"The responses do not vary where {listing(names[flat])} is estimated. "
            "Leave out the times at which all units, or none, are in this state."
        )
    return Variance(np.asarray(np.linalg.qr(influence, mode="r")), df)
