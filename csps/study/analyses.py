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
from csps.study.designs import STATES, Design
from csps.study.runner import Row

MODELS = {"GEE": ("none", None), "CWGEE": ("cluster", None), "DWGEE": ("group", "z1")}
FULL_GRID = Method().steps
COARSE_GRID = 100  # Enough for tests and intervals, as the "grid" experiment shows.


def time_points(count: int = 10) -> Floats:
    """The time points that reproduce the paper's tables; it does not state them."""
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
    """
    sample = design.sample(rng)
    z, rows = sample.frame[["z1", "z2"]].to_numpy(), []
    every_time = np.unique(np.concatenate([time_points(r) for r in points]))
    equations = {
        (r, model): Equations(z, sample.clusters, sample.weights(*MODELS[model]), np.ones((r, 2)))
        for r, model in product(points, models)
    }
    for method in methods:
        y = _pseudo_values(sample, every_time, coarse(method, steps)).T.copy()
        for (r, model), state in product(equations, states):
            response = y[STATES.index(state), np.searchsorted(every_time, time_points(r))].T
            solutions = equations[r, model].solve_each(response, "identity", correlations)
            for (k, solution), variance in product(enumerate(solutions), variances):
                se, df = _standard_error(solution, r, variance)
                rows.append(
                    {"method": method, "time_points": r, "state": state, "model": model}
                    | {"correlation": correlations[k], "variance": variance}
                    | {"estimate": solution.coefficients[r], "truth": true_effect(design, r)[state]}
                    | {"se": se, "df": df}
                )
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
    rough, fine = (
        effects(design, np.random.default_rng(seed), methods=("mspack2", "paper"), steps=steps)
        for steps in (COARSE_GRID, FULL_GRID)
    )
    return [
        {"method": a["method"], "state": a["state"], "change_in": name, "estimate": change}
        for a, b in zip(rough, fine, strict=True)
        for name, change in {
            "estimate": a["estimate"] - b["estimate"],
            "se": a["se"] - b["se"],
            "z": a["estimate"] / a["se"] - b["estimate"] / b["se"],
        }.items()
    ]


def conditional(design: Design, rng: np.random.Generator, time: float = 3.0) -> list[Row]:
    """Estimate π(t | Z₂) at the quartiles of Z₂ in the ways that Tables 1 and 2 compare (§4.1)."""
    sample, method = design.sample(rng), METHODS["mspack2"]
    z2, y = sample.frame["z2"].to_numpy(), _pseudo_values(sample, np.array([time]), method)[:, 0]
    quartiles = _quartiles(design)
    estimates = {}
    for model, intercept in product(("GEE", "CWGEE"), (False, True)):
        x, new = (np.vander(z, 2)[:, : 1 + intercept] for z in (z2, quartiles))
        weighted = x.T * sample.weights(*MODELS[model])
        estimates[model, "identity", intercept] = new @ np.linalg.solve(weighted @ x, weighted @ y)
        slopes = [_logistic(x, weighted, above) for above in (y > 0.5).T]
        estimates[model, "logit", intercept] = expit(new @ np.transpose(slopes))
    seed = int(rng.integers(2**63))
    estimates["Lan", "none", False] = np.vstack(
        [
            conditional_occupation(sample, "z2", z, [time], method, rng=seed).to_numpy()
            for z in quartiles
        ]
    )
    truth = _truth_at_quartiles(design, time)
    return [
        {"model": model, "link": link, "intercept": intercept, "quartile": q + 1}
        | {"state": STATES[k], "estimate": values[q, k], "truth": truth[q, k]}
        for (model, link, intercept), values in estimates.items()
        for q, k in np.ndindex(values.shape)
    ]


def simulated_target(design: Design, rng: np.random.Generator, time: float = 3.0) -> list[Row]:
    """Eq. 10: the paper's stand-in for the truth, smoothed from one large complete sample."""
    sample = design.sample(rng)
    frame, weights = sample.frame, sample.weights("cluster")
    occupied = np.eye(3)[1 * (frame["exit1"] <= time) + (frame["exit2"] <= time)]
    truth, rows = _truth_at_quartiles(design, time), []
    for q, z in enumerate(_quartiles(design)):
        kernel = conditional_occupation(sample, "z2", z, rng=rng).covariate_weights
        assert kernel is not None
        smoothed = np.average(occupied, axis=0, weights=weights * kernel)
        rows += [
            {"quartile": q + 1, "state": state, "estimate": smoothed[k], "truth": truth[q, k]}
            for k, state in enumerate(STATES)
        ]
    return rows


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
