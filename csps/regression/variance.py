"""What ``variance=`` chooses from: Eq. 8, CR3, the bootstrap, and a survey's design."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from csps.arrays import Floats, Seed, sums_per_group
from csps.errors import DataError, check_memory, check_option, listing, warn
from csps.gee.equations import BLOCK, Solution
from csps.regression.bootstrap import bootstrap_deviations
from csps.regression.specification import Regression
from csps.sample.current_status import CurrentStatus

FEW_CLUSTERS = 50  # The plain sandwich is clearly too small at 30 clusters, and sound at 200.


def _sandwich(model: Regression, solution: Solution, **_: object) -> tuple[Floats, float]:
    if (clusters := model.analysed.n_clusters) < FEW_CLUSTERS:
        warn(
            f"With only {clusters} clusters the sandwich standard errors are too small, and tests "
            "reject too often. Use variance='cr3'."
        )
    return solution.sandwich(), np.inf


def leave_one_cluster_out(solution: Solution) -> tuple[Floats, float]:
    """CR3 (Mancl and DeRouen 2001): the estimates' move without each cluster, and m − 1 df.

    The move is (B − Bᵢ)⁻¹ Uᵢ with the pseudo-values held fixed: exact for the identity link,
    one scoring step for the others.
    """
    information, clusters = solution.information, len(solution.equations.starts)
    shape = {"clusters": clusters, "rows": len(information), "columns": len(information)}
    check_memory("With so many clusters, variance='sandwich' is as good.", **shape)
    cluster_frequency = solution.equations.cluster_frequency
    rest = information - _information_by_cluster(solution) / cluster_frequency[:, :, None]
    try:
        np.linalg.cholesky(rest - 1e-8 * information)
    except np.linalg.LinAlgError:
        raise DataError(
            "A coefficient rests on a single cluster, so no cluster can be left out to find its "
            "variance. Merge the factor level, or remove the covariate, that only one cluster has."
        ) from None
    moves = np.linalg.solve(rest, solution.scores[:, :, None])[:, :, 0]
    return moves @ solution.equations.unscale.T / np.sqrt(cluster_frequency), int(
        cluster_frequency.sum()
    ) - 1


def _information_by_cluster(solution: Solution) -> Floats:
    eq = solution.equations
    if solution.link == "identity":
        gram = np.array([np.add.reduceat(eq.weighted_x * x, eq.starts, axis=1) for x in eq.x]).T
        return gram[:, eq.source][:, :, eq.source] * (
            eq.profiles.T @ solution.precision @ eq.profiles
        )
    parts = np.zeros((len(eq.starts), len(eq.source), len(eq.source)))
    for first, stop in pairwise([*range(0, len(eq.weights), BLOCK), len(eq.weights)]):
        low, high = np.searchsorted(eq.starts, [first, stop - 1], side="right")
        whitened = solution.whitened(slice(first, stop))
        cuts = (eq.starts[low - 1 : high] - first).clip(min=0)
        parts[low - 1 : high] += np.add.reduceat(whitened.swapaxes(1, 2) @ whitened, cuts)
    return parts


def design_deviations(sample: CurrentStatus, solution: Solution) -> tuple[Floats, float]:
    """The sandwich by sampling unit within strata if the sample is a survey's, and else CR3."""
    if not (survey := sample.survey):
        return leave_one_cluster_out(solution)
    if not survey.df:
        raise DataError(
            "The rows analysed lie in one sampling unit of each stratum, so they have no variance. "
            "Merge similar strata, or leave out the covariate that is mostly missing."
        )
    return survey.deviations(sums_per_group(solution.sandwich(), *sample.independent)), survey.df


VARIANCES: dict[str, Callable[..., tuple[Floats, float]]] = {
    "sandwich": _sandwich,
    "cr3": lambda model, solution, **_: leave_one_cluster_out(solution),
    "bootstrap": bootstrap_deviations,
    "survey": lambda model, solution, **_: design_deviations(model.analysed, solution),
}
"""Each gives deviations D with covariance DᵀD, and degrees of freedom."""


class Default(str):
    """A variance that the user did not choose, and that gives way to a survey's."""


def chosen_variance(variance: str, sample: CurrentStatus) -> str:
    """The key of `VARIANCES` that a ``variance=`` argument stands for."""
    check_option("variance", variance, VARIANCES)
    if variance == "survey" and not sample.survey:
        raise DataError("variance='survey' needs a design. Give it with sample.surveyed(...).")
    if sample.survey and isinstance(variance, Default):
        return "survey"
    if sample.survey and variance in ("sandwich", "cr3"):
        warn(f"variance={variance!r} ignores the survey's strata and sampling units. Leave it out.")
    return str(variance)


def covariance_root(
    model: Regression, solution: Solution, variance: str, resamples: int, rng: Seed
) -> tuple[Floats, float]:
    """A matrix R with covariance RᵀR, and the degrees of freedom."""
    names, clusters = model.design.names, model.analysed.n_clusters
    if clusters <= len(names):
        warn(
            f"There are only {clusters} clusters for {len(names)} coefficients, so their "
            "covariance matrix is singular and joint tests may fail. Use fewer time points."
        )
    deviations, df = VARIANCES[variance](model, solution, resamples=resamples, rng=rng)
    if (flat := ~deviations.any(axis=0)).any():
        raise DataError(
            f"The responses do not vary where {listing(np.array(names)[flat])} is estimated. "
            "Leave out the times at which all units, or none, are in this state."
        )
    return np.asarray(np.linalg.qr(deviations, mode="r")), df
