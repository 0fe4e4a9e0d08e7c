"""The paper's method, Eqs. 1–8, as plainly as it can be written. Read it, copy it, change it.

It is slow, and checks nothing. The tests hold the rest of csps equal to it, and
`csps.study.simulate` finds the bias and coverage of your version. `regress`, at the end, joins
the steps. Units are numbered by j alone, and these parameters mean the same throughout:

========  ===================================================================================
C         Each unit's inspection time
states    The state that each was found in, as a position in ``graph.states``
graph     The `StateGraph`
w         Each unit's weight
grid, h   The times at which the curves are computed, and the bandwidth
N, M      The proportions that have entered each state, and that are in it (grid, states)
Y, Z      Pseudo-values (units, time points), and covariates (units, covariates)
X, R      Each unit's design matrix (the paper's Z*), and the working correlation (r, r)
r         The number of time points
beta      The coefficients: an intercept for each time point, and then the effects
link      A function like `identity_link`
========  ===================================================================================
"""

from collections.abc import Callable, Hashable

import numpy as np
from scipy.optimize import isotonic_regression, minimize_scalar
from scipy.special import expit

from csps.arrays import Floats, Integers
from csps.sample.current_status import CurrentStatus
from csps.sample.states import StateGraph

Link = Callable[[Floats], tuple[Floats, Floats]]

# The paper sets none of these.
SMALLEST_AT_RISK = 1e-5  # A floor under M in Eq. 3.
MOST_ITERATIONS = 200
TOLERANCE = 1e-9

# The marginal estimator (§2.2)


def kernel(u: Floats) -> Floats:
    """The Gaussian kernel, at u bandwidths. Its constant factor cancels."""
    return np.exp(-(u**2) / 2)


def isotonic(y: Floats, C: Floats, w: Floats, increasing: bool = True) -> Floats:
    """The weighted monotone fit of y on C. Equal times share one value."""
    _, tie = np.unique(C, return_inverse=True)
    weight = np.bincount(tie, w)
    mean = np.bincount(tie, w * y) / weight
    fit = isotonic_regression(mean, weights=weight, increasing=increasing).x
    return fit[tie]


def smooth(y: Floats, C: Floats, w: Floats, grid: Floats, h: float) -> Floats:
    """The weighted mean of y among the units inspected near each grid point."""
    K = w * kernel((C - grid[:, None]) / h)  # (grid, units)
    K = K / K.sum(axis=1, keepdims=True)
    return K @ y


def counting_and_at_risk(
    C: Floats, states: Integers, w: Floats, graph: StateGraph, grid: Floats, h: float
) -> tuple[Floats, Floats]:
    """Eqs. 1–2: the proportions that have entered (N) or are in (M) a state."""
    entered = []
    in_state = []
    for state in range(len(graph.states)):
        has_entered = graph.passed[state, states]  # in it, or beyond it
        entered.append(isotonic(has_entered, C, w))

        is_in = np.where(states == state, 1.0, 0.0)
        if state == graph.root:
            is_in = isotonic(is_in, C, w, increasing=False)
        in_state.append(is_in)

    N = smooth(np.column_stack(entered), C, w, grid, h)  # Eq. 1
    M = smooth(np.column_stack(in_state), C, w, grid, h)  # Eq. 2
    return N, M


def hazard_steps(N: Floats, M: Floats, graph: StateGraph) -> Floats:
    """Eq. 3: the chance dA of each move in each step of the grid."""
    dN = np.diff(N, axis=0)
    steps, Q = dN.shape

    dA = np.zeros((steps, Q, Q))  # (step, from, to)
    for state in range(Q):
        exits = graph.children(state)
        moved = dN[:, exits]
        at_risk = np.maximum(M[:-1, state], SMALLEST_AT_RISK)  # never 0/0
        at_risk = np.maximum(at_risk, moved.sum(axis=1))  # no chance above 1
        dA[:, state, exits] = moved / at_risk[:, None]
        dA[:, state, state] = -dA[:, state, exits].sum(axis=1)
    return dA


def product_limit(M: Floats, dA: Floats) -> Floats:
    """Eqs. 4–5: the probability of each state at each grid point."""
    start = M[0] / M[0].sum()
    identity = np.eye(len(start))

    P = identity
    pi = [start]
    for step in dA:
        P = P @ (identity + step)  # Eq. 4
        pi.append(start @ P)  # Eq. 5
    return np.array(pi)


def occupation(
    C: Floats, states: Integers, w: Floats, graph: StateGraph, grid: Floats, h: float
) -> Floats:
    """Eqs. 1–5 in a row: the curves, (grid, states)."""
    N, M = counting_and_at_risk(C, states, w, graph, grid, h)
    dA = hazard_steps(N, M, graph)
    return product_limit(M, dA)


# Pseudo-values (§3)


def pseudo_values(estimate: Callable[[Integers], Floats], n: int) -> Floats:
    """The jackknife of estimate(some units). Eq. 6 is a special case."""
    everyone = np.arange(n)
    whole = estimate(everyone)

    Y = []
    for j in everyone:
        without = estimate(everyone[everyone != j])
        Y.append(n * whole - (n - 1) * without)
    return np.array(Y)


# The estimating equations (§3.3). A link gives the mean g⁻¹(η), and its slope in η.


def identity_link(eta: Floats) -> tuple[Floats, Floats]:
    """An effect is a risk difference."""
    return eta, np.ones_like(eta)


def logit_link(eta: Floats) -> tuple[Floats, Floats]:
    """An effect is a log odds ratio."""
    mean = expit(eta)
    return mean, mean * (1 - mean)


def weights(kind: str, clusters: Integers, groups: Integers | None = None) -> Floats:
    """The w of GEE ("none"), of CWGEE ("cluster"), or of DWGEE ("group")."""
    if groups is None:
        groups = clusters  # Each cluster is one group.

    w = []
    for cluster, group in zip(clusters, groups, strict=True):
        members = groups[clusters == cluster]
        divisor = {
            "none": 1,
            "cluster": len(members),
            "group": len(set(members)) * np.sum(members == group),
        }
        w.append(1 / divisor[kind])
    return np.array(w)


def design_matrices(Z: Floats, r: int) -> Floats:
    """Each unit's r rows: an intercept per time point, and its covariates."""
    return np.array([np.hstack([np.eye(r), np.tile(z, (r, 1))]) for z in Z])


def scores_and_bread(
    beta: Floats, Y: Floats, X: Floats, w: Floats, R: Floats, link: Link = identity_link
) -> tuple[Floats, Floats]:
    """Each unit's term w U of Eq. 7, and the matrix B of Eq. 8."""
    R_inverse = np.linalg.inv(R)
    scores = np.zeros((len(Y), len(beta)))
    B = np.zeros((len(beta), len(beta)))
    for j in range(len(Y)):
        mean, slope = link(X[j] @ beta)
        D = slope[:, None] * X[j]  # the derivative of the mean in beta
        scores[j] = w[j] * D.T @ R_inverse @ (Y[j] - mean)
        B += w[j] * D.T @ R_inverse @ D
    return scores, B


def solve(Y: Floats, X: Floats, w: Floats, R: Floats, link: Link = identity_link) -> Floats:
    """Eq. 7, by Fisher scoring. With the identity link, one step is exact."""
    beta = np.zeros(X.shape[2])
    for _ in range(MOST_ITERATIONS):
        scores, B = scores_and_bread(beta, Y, X, w, R, link)
        step = np.linalg.solve(B, scores.sum(axis=0))
        beta = beta + step
        if np.abs(step).max() < TOLERANCE:
            return beta
    raise ArithmeticError("Eq. 7 did not converge.")


def sandwich(scores: Floats, B: Floats, clusters: Integers) -> Floats:
    """Eq. 8: the covariance of the coefficients."""
    meat = np.zeros_like(B)
    for i in np.unique(clusters):
        total = scores[clusters == i].sum(axis=0)
        meat += np.outer(total, total)

    B_inverse = np.linalg.inv(B)
    return B_inverse @ meat @ B_inverse


def quasi_least_squares(structure: str, Y: Floats, X: Floats, w: Floats, link: Link) -> Floats:
    """The working correlation R, in the two stages of Chaganty (1997).

    Its structure is "independence", "exchangeable" or "ar1".
    """
    r = Y.shape[1]
    if structure == "independence" or r == 1:
        return np.eye(r)

    lag = np.abs(np.arange(r)[:, None] - np.arange(r))
    power = {"ar1": lag, "exchangeable": np.minimum(lag, 1)}[structure]

    def sum_of_squares(alpha: float) -> float:
        R = alpha**power
        beta = solve(Y, X, w, R, link)
        mean, _ = link(X @ beta)
        residual = Y - mean
        return float(w @ np.vecdot(residual @ np.linalg.inv(R), residual))

    # 1. Of the alphas that make R a correlation, the one with the least sum.
    lowest = -1 if structure == "ar1" else -1 / (r - 1)
    precision = {"xatol": TOLERANCE}
    alpha = minimize_scalar(sum_of_squares, bounds=(lowest, 1), options=precision).x

    # 2. That alpha is biased towards zero, by a known amount.
    if structure == "ar1":
        alpha = 2 * alpha / (1 + alpha**2)
    else:
        alpha = alpha * (2 + (r - 2) * alpha) / (1 + (r - 1) * alpha**2)
    return alpha**power


def regress(
    sample: CurrentStatus,
    Z: Floats,
    state: Hashable,
    times: Floats,
    *,
    w: Floats,
    h: float,
    link: Link = identity_link,
    correlation: str = "independence",
    steps: int = 1000,
) -> tuple[Floats, Floats]:
    """The whole method for one state at some time points: beta and its covariance.

    >>> from csps import paper, study
    >>> sample = study.Informative(clusters=20).sample(rng=1)
    >>> Z = sample.frame[["z1"]].to_numpy()
    >>> w = paper.weights("cluster", sample.clusters)
    >>> beta, covariance = paper.regress(sample, Z, "Healthy", [3, 5], w=w, h=0.8, steps=20)
    >>> beta.round(2).tolist()
    [0.27, 0.01, 0.1]
    """
    C = sample.times
    grid = np.linspace(C.min(), C.max(), steps + 1)
    graph = sample.graph

    def estimate(rows: Integers) -> Floats:
        ones = np.ones(len(rows))  # The weights belong in Eq. 7 alone (§3.3).
        pi = occupation(C[rows], sample.states[rows], ones, graph, grid, h)
        return np.interp(times, grid, pi[:, graph.index(state)])

    Y = pseudo_values(estimate, len(C))

    X = design_matrices(Z, len(times))
    R = quasi_least_squares(correlation, Y, X, w, link)
    beta = solve(Y, X, w, R, link)

    scores, B = scores_and_bread(beta, Y, X, w, R, link)
    return beta, sandwich(scores, B, sample.clusters)
