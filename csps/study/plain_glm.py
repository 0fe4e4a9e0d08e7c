"""The rival of `gam`: weighted logistic regression on a B-spline, with the plain sandwich."""

import numpy as np
import pandas as pd
from formulaic import model_matrix
from scipy.special import expit, ndtri

from csps.arrays import Floats
from csps.sample.current_status import CurrentStatus

SPLINE = "bs(time, df=5)"
MOST_STEPS = 30  # Under separation the steps never end, and the estimates stay where they got to.


def plain_glm(sample: CurrentStatus, formula: str) -> pd.DataFrame:
    """The log odds ratios of leaving the first state: ``estimate``, ``se`` and 95% limits."""
    x = model_matrix(f"{SPLINE} + {formula}", sample.frame)
    ill = sample.states != sample.graph.root
    weights = sample.weights("cluster")

    # Orthonormal columns keep the digits that a year and its square would lose.
    q, r = np.linalg.qr(x.to_numpy(dtype=float))
    coefficients, p, bread = _logistic(q, ill, weights)

    group_of_cluster, _ = sample.independent
    scores = pd.DataFrame(q * (weights * (ill - p))[:, None])
    influence = scores.groupby(group_of_cluster[sample.clusters]).sum().to_numpy() @ bread

    estimate = np.linalg.solve(r, coefficients)
    se = np.linalg.norm(np.linalg.solve(r, influence.T), axis=1)
    margin = ndtri(0.975) * se
    table = {"estimate": estimate, "se": se, "lower": estimate - margin, "upper": estimate + margin}
    return pd.DataFrame(table, x.columns)


def _logistic(x: Floats, y: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Newton's method: the coefficients, the fitted probabilities and the inverse information."""
    coefficients = np.zeros(x.shape[1])
    for _ in range(MOST_STEPS):
        p = expit(x @ coefficients)
        information = x.T @ (x * (weights * p * (1 - p))[:, None])
        bread = np.linalg.pinv(information, hermitian=True)

        score = x.T @ (weights * (y - p))
        step = bread @ score
        if step @ score < 1e-12 * weights.mean():
            break
        coefficients = coefficients + step
    return coefficients, p, bread
