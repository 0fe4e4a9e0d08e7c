"""``variance="cr3"``: the leave-one-cluster-out variance of Mancl and DeRouen (2001)."""

from itertools import pairwise

import numpy as np

from csps.arrays import Floats
from csps.errors import DataError, check_memory
from csps.gee import BLOCK, Solution


def leave_one_cluster_out(solution: Solution) -> tuple[Floats, float]:
    """How far the estimates move without each cluster, and m − 1 degrees of freedom.

    The move is (B − Bᵢ)⁻¹ Uᵢ with the pseudo-values held fixed: exact for the identity link,
    one scoring step for the others.
    """
    information, clusters = solution.information, len(solution.equations.starts)
    shape = {"clusters": clusters, "rows": len(information), "columns": len(information)}
    check_memory("With so many clusters, variance='sandwich' is as good.", **shape)
    rest = information - _information_by_cluster(solution)
    try:
        np.linalg.cholesky(rest - 1e-8 * information)
    except np.linalg.LinAlgError:
        raise DataError(
            "A coefficient rests on a single cluster, so no cluster can be left out to find its "
            "variance. Merge the factor level, or remove the covariate, that only one cluster has."
        ) from None
    moves = np.linalg.solve(rest, solution.scores[:, :, None])[:, :, 0]
    return moves @ solution.equations.unscale.T, clusters - 1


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
