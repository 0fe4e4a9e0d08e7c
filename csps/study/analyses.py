"""What the paper does with one simulated sample. Each function is a `Scenario`'s analysis."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
from scipy.special import expit, ndtri

from csps.arrays import Floats
from csps.curves.estimator import Estimator
from csps.curves.methods import METHODS, Method
from csps.curves.occupation import conditional_occupation
from csps.gee.equations import Equations, Solution
from csps.jackknife.leave_one_out import Jackknife
from csps.regression.variance import leave_one_cluster_out
from csps.sample.current_status import CurrentStatus
from csps.study.designs import STATES, Design, state_at
from csps.study.runner import Row

MODELS = {"GEE": ("none", None), "CWGEE": ("cluster", None), "DWGEE": ("group", "z1")}
FULL_GRID = Method().steps
COARSE_GRID = 100  # Enough for tests and intervals, as the "grid" experiment shows.


def time_points(count: int = 10) -> Floats:
    """The time points that reproduce the paper's tables; it does not state them.

    Parameters
    ----------
    count : int

    Returns
    -------
    array (count,)

    Examples
    --------
    >>> time_points(3).tolist()
    [2.5, 5.0, 7.5]
    """
    return np.linspace(2.5, 7.5, count)


def coarse(method: str, steps: int = COARSE_GRID) -> Method:
    """A named method with a coarser grid."""
    return replace(METHODS[method], steps=steps)


def effects(
    design: Design,
    rng: np.random.Generator,
    models: Sequence[str] = ("CWGEE",),
    correlations: Sequence[str] = ("independence",),
    methods: Sequence[str] = ("mspack2",),
    variances: Sequence[str] = ("sandwich",),
    states: Sequence[str] = STATES,
    points: Sequence[int] = (10,),
    steps: int = COARSE_GRID,
) -> list[Row]:
    """Estimate β₁ in every combination of the options (§4.2).

    Each row equals a call of `csps.regress` on ``"z1 + z2"``, but the work is shared among them.

    Parameters
    ----------
    design : Design
    rng : Generator
    models : list of {"GEE", "CWGEE", "DWGEE"}
        No weights, cluster weights, or weights by cluster and Z₁.
    correlations, methods : lists of str
        As in `csps.regress`.
    variances : list of {"sandwich", "cr3"}
    states : list of str
    points : list of int
        How many `time_points`.
    steps : int
        Of the estimator's grid.

    Returns
    -------
    list of dicts
        The options, and the ``estimate``, ``truth``, ``se`` and ``df``.

    Examples
    --------
    >>> from csps.study import Informative
    >>> rows = effects(Informative(30), np.random.default_rng(1), states=["Healthy"])
    >>> round(rows[0]["truth"], 2)
    0.09
    """
    sample = design.sample(rng)
    z = sample.frame[["z1", "z2"]].to_numpy()
    every_time = np.unique(np.concatenate([time_points(r) for r in points]))

    equations = {}
    for r, model in product(points, models):
        weights = sample.weights(*MODELS[model])
        equations[r, model] = Equations(z, sample.clusters, weights, np.ones((r, 2)))

    rows = []
    for method in methods:
        y = _pseudo_values(sample, every_time, coarse(method, steps)).T.copy()
        for (r, model), state in product(equations, states):
            chosen = np.searchsorted(every_time, time_points(r))
            response = y[STATES.index(state), chosen].T
            solutions = equations[r, model].solve_each(response, "identity", correlations)

            labels = {"method": method, "time_points": r, "state": state, "model": model}
            truth = true_effect(design, r)[state]
            for (k, solution), variance in product(enumerate(solutions), variances):
                se, df = _standard_error(solution, r, variance)  # β₁ follows r intercepts.
                options = {"correlation": correlations[k], "variance": variance}
                numbers = {"estimate": solution.coefficients[r], "truth": truth, "se": se, "df": df}
                rows.append(labels | options | numbers)
    return rows


def _standard_error(solution: Solution, term: int, variance: str) -> tuple[float, float]:
    """One coefficient's standard error under the identity link, and its degrees of freedom."""
    if variance == "cr3":
        moves, df = leave_one_cluster_out(solution)
        return float(np.linalg.norm(moves[:, term])), df
    # One column of `Solution.sandwich`. Half a million fits make the other columns costly.
    eq = solution.equations
    direction = eq.by_time(np.linalg.solve(solution.information, eq.unscale[term])).T
    direction = direction @ solution.precision
    residual = direction @ solution.y - (direction @ eq.by_time(solution.beta)) @ eq.x
    influence = np.add.reduceat(np.einsum("ai,ai->i", residual, eq.weighted_x), eq.starts)
    return float(np.linalg.norm(influence)), np.inf


@cache
def true_effect(design: Design, points: int = 10) -> dict[Hashable, float]:
    """The true β₁ of each state over `time_points`."""
    return design.effect(time_points(points)).to_dict()


def grid_effect(design: Design, rng: np.random.Generator) -> list[Row]:
    """How far β₁, its standard error and their ratio move from the full grid to the coarse one."""
    seed = rng.integers(2**63)
    methods = ("mspack2", "paper")
    rough = effects(design, np.random.default_rng(seed), methods=methods, steps=COARSE_GRID)
    fine = effects(design, np.random.default_rng(seed), methods=methods, steps=FULL_GRID)

    rows = []
    for a, b in zip(rough, fine, strict=True):
        changes = {
            "estimate": a["estimate"] - b["estimate"],
            "se": a["se"] - b["se"],
            "z": a["estimate"] / a["se"] - b["estimate"] / b["se"],
        }
        labels = {"method": a["method"], "state": a["state"]}
        rows += [{**labels, "change_in": name, "estimate": x} for name, x in changes.items()]
    return rows


def conditional(design: Design, rng: np.random.Generator, time: float = 3.0) -> list[Row]:
    """Estimate π(t | Z₂) at the quartiles of Z₂ in the ways that Tables 1 and 2 compare (§4.1)."""
    sample = design.sample(rng)
    method = METHODS["mspack2"]
    z2 = sample.frame["z2"].to_numpy()
    quartiles = _quartiles(design)
    y = _pseudo_values(sample, np.array([time]), method)[:, 0]

    # Regressions of the pseudo-values on Z₂: linear, and logistic after cutting them at one half.
    estimates = {}
    for model, intercept in product(("GEE", "CWGEE"), (False, True)):
        x = _regressors(z2, intercept)
        new = _regressors(quartiles, intercept)
        weighted = x.T * sample.weights(*MODELS[model])

        linear = np.linalg.solve(weighted @ x, weighted @ y)
        logistic = np.transpose([_logistic(x, weighted, above) for above in (y > 0.5).T])
        estimates[model, "identity", intercept] = new @ linear
        estimates[model, "logit", intercept] = expit(new @ logistic)

    # The kernel in Z₂ of Lan et al. (2017).
    seed = int(rng.integers(2**63))
    by_kernel = [
        conditional_occupation(sample, "z2", z, times=[time], method=method, rng=seed).to_numpy()
        for z in quartiles
    ]
    estimates["Lan", "none", False] = np.vstack(by_kernel)

    truth = _truth_at_quartiles(design, time)
    rows = []
    for (model, link, intercept), values in estimates.items():
        labels = {"model": model, "link": link, "intercept": intercept}
        for q, k in np.ndindex(values.shape):
            numbers = {"estimate": values[q, k], "truth": truth[q, k]}
            rows.append({**labels, "quartile": q + 1, "state": STATES[k], **numbers})
    return rows


def simulated_target(design: Design, rng: np.random.Generator, time: float = 3.0) -> list[Row]:
    """Eq. 10: the paper's stand-in for the truth, smoothed from one large complete sample."""
    sample = design.sample(rng)
    weights = sample.weights("cluster")
    occupied = np.eye(3)[state_at(time, sample.frame["exit1"], sample.frame["exit2"])]
    truth = _truth_at_quartiles(design, time)

    rows = []
    for q, z in enumerate(_quartiles(design)):
        kernel = conditional_occupation(sample, "z2", z, rng=rng).covariate_weights
        assert kernel is not None
        smoothed = np.average(occupied, axis=0, weights=weights * kernel)
        for k, state in enumerate(STATES):
            numbers = {"estimate": smoothed[k], "truth": truth[q, k]}
            rows.append({"quartile": q + 1, "state": state, **numbers})
    return rows


def _regressors(z: Floats, intercept: bool) -> Floats:
    return np.column_stack([z, np.ones(len(z))]) if intercept else z[:, None]


@cache
def _truth_at_quartiles(design: Design, time: float) -> Floats:
    return np.vstack([design.truth(time, z2=z) for z in _quartiles(design)])


def _quartiles(design: Design) -> Floats:
    return design.z2_mean + design.z2_sd * ndtri([0.25, 0.5, 0.75])


def _pseudo_values(sample: CurrentStatus, times: Floats, method: Method) -> Floats:
    """`csps.pseudo_values` without its warnings: the paper fixes the times, however sparse."""
    jackknife = Jackknife(sample, Estimator.of(sample, method, None))
    return jackknife.pseudo_values(jackknife.probabilities(times))[jackknife.pattern]


def _logistic(x: Floats, weighted: Floats, outcome: Floats) -> Floats:
    """Ordinary logistic regression. If all outcomes agree, it stops with predictions at 0 or 1."""
    beta = np.zeros(x.shape[1])
    for _ in range(25):
        p = expit(x @ beta)
        step = np.linalg.lstsq((weighted * (p * (1 - p))) @ x, weighted @ (outcome - p))[0]
        beta += step
        if np.abs(step).max() < 1e-6:
            break
    return beta
