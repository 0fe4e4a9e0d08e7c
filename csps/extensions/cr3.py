"""``variance="cr3"``: the leave-one-cluster-out variance of Mancl and DeRouen (2001)."""

from itertools import pairwise

import numpy as np

from csps.arrays import Floats
from csps.errors import DataError, check_memory
from csps.gee import BLOCK, Solution


def cr3(solution: Solution) -> tuple[Floats, float]:
    """How far the estimates move without each cluster, and m − 1 degrees of freedom.

    The move is (B − Bᵢ)⁻¹ Uᵢ with the pseudo-values held fixed: exact for the identity link,
    one scoring step for the others.
    """
    equations, information = solution.equations, solution.information
    starts, units, size = equations.starts, len(equations.weights), len(information)
    shape = {"clusters": len(starts), "rows": size, "columns": size}
    check_memory("With so many clusters, variance='sandwich' is as good.", **shape)
    rest = np.tile(information, (len(starts), 1, 1))
    for first, stop in pairwise([*range(0, units, BLOCK), units]):
        low, high = np.searchsorted(starts, [first, stop - 1], side="right")
        whitened = solution.whitened(slice(first, stop))
        cuts = (starts[low - 1 : high] - first).clip(min=0)
        rest[low - 1 : high] -= np.add.reduceat(whitened.swapaxes(1, 2) @ whitened, cuts)

    inverse_root = np.linalg.inv(np.linalg.cholesky(information))
    if np.linalg.eigvalsh(inverse_root @ rest @ inverse_root.T).min() < 1e-8:
        raise DataError(
            "A coefficient rests on a single cluster, so no cluster can be left out to find its "
            "variance. Merge the factor level, or remove the covariate, that only one cluster has."
        )
    moves = np.linalg.solve(rest, solution.scores[:, :, None])[:, :, 0]
    return moves @ equations.unscale.T, len(starts) - 1
