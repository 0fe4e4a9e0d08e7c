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
    lowest = -1 if structure == "ar1" else -1 / max(size - 1, 1)
    alpha = min(max(alpha, lowest + MARGIN), 1 - MARGIN)

    position = np.arange(size)
    lag = np.abs(position[:, None] - position)
    if structure == "ar1":
        return alpha**lag
    return np.where(lag == 0, 1.0, alpha)


def first_stage(structure: str, products: Floats) -> float:
    """The α that minimises tr(R(α)⁻¹ S), where `products` is S (r, r)."""
    r = len(products)
    trace = float(products.trace())
    if structure == "independence" or r == 1 or trace <= 0:
        return 0.0

    if structure == "ar1":
        # The root in [−1, 1] of lagged · α² − squares · α + lagged.
        squares = 2 * trace - products[0, 0] - products[-1, -1]
        lagged = products.trace(offset=1)
        discriminant = max(squares**2 - 4 * lagged**2, 0)
        return float(2 * lagged / (squares + np.sqrt(discriminant)))

    # An exchangeable R has one eigenvalue along (1, …, 1), and another across it.
    trace_along = max(products.sum() / r, 0)
    trace_across = max(trace - trace_along, 0)
    along = np.sqrt((r - 1) * trace_along)
    across = np.sqrt(trace_across)
    return float((along - across) / (along + (r - 1) * across))


def second_stage(structure: str, alpha: float, size: int) -> float:
    """The consistent α that corresponds to a first-stage α, for `size` time points."""
    if structure == "ar1":
        return 2 * alpha / (1 + alpha**2)
    return alpha * (2 + (size - 2) * alpha) / (1 + (size - 1) * alpha**2)
