"""The fits under every penalty, averaged by their marginal likelihood (Hoeting et al. 1999).

So the curve never jumps from one choice to another, and the fits' disagreement counts as error.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from csps.arrays import Floats, Integers


class Candidate(NamedTuple):
    """The fit under one penalty, on one scale of time."""

    columns: Integers  # those of the model matrix that it uses
    coefficients: Floats  # of all columns, and zero for the others
    undersmoothed: Floats  # the same, under a lighter penalty
    information: Floats  # H, for its own columns
    penalty: Floats  # the diagonal of P, for its own columns
    log_evidence: float


class Average(NamedTuple):
    """The average of the candidates."""

    coefficients: Floats
    bread: Floats  # how they move with the total score, for weights that add up to one
    squared_bias: Floats  # the covariance that the penalty, and its choice, leave open
    gap: Floats  # from `coefficients` to those of an undersmoothed fit


def average_of(candidates: Sequence[Candidate], effective_n: float) -> Average:
    """Average fits to so many units, all of them equally likely beforehand."""
    weights = softmax([candidate.log_evidence for candidate in candidates])
    beta = weights @ np.array([candidate.coefficients for candidate in candidates])

    bread = np.zeros((len(beta), len(beta)))
    squared_bias = np.zeros_like(bread)
    for weight, candidate in zip(weights, candidates, strict=True):
        own = np.ix_(candidate.columns, candidate.columns)
        inverse = np.linalg.inv(candidate.information)
        bread[own] += weight * effective_n * inverse

        # A fit's bias is −H⁻¹Pβ. Under the prior its variance is H⁻¹PH⁻¹ (Wahba 1983; Nychka 1988).
        squared_bias[own] += weight * (inverse * candidate.penalty) @ inverse
        disagreement = candidate.coefficients - beta
        squared_bias += weight * np.outer(disagreement, disagreement)

    # That is the bias on average along the curve. Where the curve bends sharply it is larger, and
    # shows as a gap to the fits whose penalties are lighter.
    undersmoothed = weights @ np.array([candidate.undersmoothed for candidate in candidates])
    return Average(beta, bread, squared_bias, gap=undersmoothed - beta)
