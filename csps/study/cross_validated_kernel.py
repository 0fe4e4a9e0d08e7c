"""How well does a kernel do, if its bandwidth is chosen with the outcomes in view?

The paper's rule for the bandwidth looks at the inspection times alone, so to beat it shows little.
This is the fair rival to the spline: the same smoothed isotonic curve, with the bandwidth and the
scale of time that predict held-out clusters best.
"""

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import softmax

from csps.arrays import Floats, Integers
from csps.curves.occupation import occupation
from csps.sample.current_status import CurrentStatus
from csps.sample.states import StateGraph
from csps.study.runner import Row
from csps.study.truth import KnownTruth, errors, score_rows

FOLDS = 10
BANDWIDTHS = np.geomspace(0.005, 1, 16)  # times the range of the middle 90% of the inspections
BINS = 60  # of equal count, and as many of equal width


def kernel_curves(design: KnownTruth, rng: np.random.Generator) -> list[Row]:
    """The error of the isotonic kernel curves, under ``bandwidth="auto"`` and cross-validated."""
    study = design.study(rng)
    auto = occupation(study.sample, study.times, "isotonic", weights="cluster", bandwidth="auto")
    estimates = {
        "kernel, auto": auto.to_numpy(),
        "kernel, cross-validated": cross_validated(study.sample, study.times),
    }

    states = study.judged_states
    rows = []
    for method, estimate in estimates.items():
        scores = errors(study.truth()[:, states], estimate[:, states])
        for among in study.classes:
            rows += score_rows(scores, method=method, among=among)
    return rows


def cross_validated(sample: CurrentStatus, times: Floats) -> Floats:
    """The probabilities (times, states), from a curve of entries for each later state."""
    graph = sample.graph
    entered = np.ones((len(times), len(graph.states)))
    for state in range(1, len(graph.states)):
        entered[:, state] = _best_curve(sample, graph.passed[state, sample.states], times)
    return occupied(graph, entered)


def occupied(graph: StateGraph, entered: Floats) -> Floats:
    """The probability of each state, from that of having entered it; both (times, states)."""
    return np.linalg.solve(graph.passed.astype(float), entered.T).T.clip(0, 1)


def _best_curve(sample: CurrentStatus, reached: Floats, times: Floats) -> Floats:
    """The smoothed isotonic curve with the least Brier score on held-out clusters."""
    weights = sample.weights("cluster")
    fold = sample.clusters % FOLDS
    least_loss = np.inf

    scales = zip(time_scales(sample.times), time_scales(sample.times, times), strict=True)
    for seen, wanted in scales:
        cell = time_cells(seen, BINS)
        centres = np.bincount(cell, weights * seen) / np.bincount(cell, weights)
        shape = (FOLDS, len(centres))
        held_total = _tally(fold, cell, weights, shape)
        held_cases = _tally(fold, cell, weights * reached, shape)

        total = held_total.sum(axis=0)
        cases = held_cases.sum(axis=0)
        kept_total = total - held_total
        kept_steps = np.array(list(map(_isotonic, cases - held_cases, kept_total)))

        low, high = np.quantile(seen, [0.05, 0.95])
        for bandwidth in BANDWIDTHS * (high - low):
            predicted = smoothed(centres, kept_steps, kept_total, centres, bandwidth)
            loss = np.sum(held_total * predicted**2 - 2 * held_cases * predicted)
            if loss < least_loss:
                least_loss = loss
                best = smoothed(centres, _isotonic(cases, total), total, wanted, bandwidth)
    return best


def smoothed(centres: Floats, steps: Floats, total: Floats, at: Floats, bandwidth: float) -> Floats:
    """Eq. 1: the weighted kernel average of a step function, or of one in each row."""
    distance = (centres[:, None] - at) / bandwidth
    kernel = softmax(-(distance**2) / 2, axis=0) + 1e-200  # Far from all data: their mean.
    return (total * steps) @ kernel / (total @ kernel)


def time_scales(seen: Floats, times: Floats | None = None) -> list[Floats]:
    """Times as they are, and their logarithms. If a time `seen` is zero, all are shifted first."""
    times = seen if times is None else times
    shift = 0 if seen.min() > 0 else seen[seen > 0].min() / 2
    return [times, np.log(times + shift)]


def time_cells(times: Floats, bins: int) -> Integers:
    """Number narrow cells of time: none holds over 1/bins of the rows (but for ties) or range."""
    steps = np.linspace(0, 1, bins + 1)
    edges = np.union1d(np.quantile(times, steps), times.min() + np.ptp(times) * steps)
    return np.unique(np.digitize(times, edges), return_inverse=True)[1]


def _tally(fold: Integers, cell: Integers, weights: Floats, shape: tuple[int, int]) -> Floats:
    totals = np.zeros(shape)
    np.add.at(totals, (fold, cell), weights)
    return totals


def _isotonic(cases: Floats, total: Floats) -> Floats:
    weights = total.clip(min=1e-12)  # A cell that was held out whole has no say.
    return isotonic_regression((cases / weights).clip(0, 1), weights=weights).x
