"""Working correlations over a unit's time points, estimated by quasi-least squares.

Chaganty (1997) chooses α to minimise the generalised sum of squares tr(R(α)⁻¹ S), where S holds
the residuals' weighted cross-products. That α is biased, and a second stage corrects it.
For these structures both stages have closed forms.
"""

import numpy as np

from csps.arrays import Floats

CORRELATIONS = ("independence", "exchangeable", "ar1")

# One isotonic block across all time points makes pseudo-values perfectly correlated. The
# coefficients have a limit as α → 1, so stopping just short of it loses nothing.
MARGIN = 1e-6


def working_correlation(structure: str, alpha: float, size: int) -> Floats:
    """The matrix R(α) for `size` time points, kept invertible."""
    lag = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    lowest = -1 if structure == "ar1" else -1 / max(size - 1, 1)
    alpha = min(max(alpha, lowest + MARGIN), 1 - MARGIN)
    return alpha**lag if structure == "ar1" else np.where(lag, alpha, 1.0)


def first_stage(structure: str, products: Floats) -> float:
    """The α that minimises tr(R(α)⁻¹ S) for the residual cross-products S."""
    r, trace = len(products), float(products.trace())
    if structure == "independence" or r == 1 or trace <= 0:
        return 0.0
    if structure == "ar1":
        squares, lagged = 2 * trace - products[0, 0] - products[-1, -1], products.trace(1)
        return float(2 * lagged / (squares + np.sqrt(max(squares**2 - 4 * lagged**2, 0))))
    common = max(products.sum() / r, 0)  # The part of the trace along (1, …, 1).
    along, across = np.sqrt((r - 1) * common), np.sqrt(max(trace - common, 0))
    return float((along - across) / (along + (r - 1) * across))


def second_stage(structure: str, alpha: float, size: int) -> float:
    """The consistent α that corresponds to a first-stage α."""
    if structure == "ar1":
        return 2 * alpha / (1 + alpha**2)
    return alpha * (2 + (size - 2) * alpha) / (1 + (size - 1) * alpha**2)
