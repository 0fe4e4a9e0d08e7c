"""The check of fit: in every window of time, is the proportion observed close to the one fitted?

It is a scan over windows of all widths. The fitted curves cannot fall or turn a sharp corner, so
it finds both, and also a mistyped time, whose units do not belong where they stand.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, expit, logit, rel_entr

from csps.arrays import Floats
from csps.errors import Finding, Findings
from csps.sample.times import time_label
from csps.smoother.cells import Cells
from csps.smoother.curves import SmoothCurves
from csps.smoother.links import chances
from csps.smoother.model import StateFit

LEVEL = 0.01  # the chance of a false alarm in any window or state (Bonferroni)
LEAST_GAP = 0.02  # in probability; a smaller gap is not worth a warning, however certain


class Misfit(NamedTuple):
    """The window in which a state's fit is furthest from the data, by its deviance."""

    state: int
    start: float
    end: float
    observed: float
    fitted: float
    falls: bool  # whether the data fall there, which a fit free to do so would have followed


def misfit(curves: SmoothCurves) -> Misfit | None:
    """The worst misfit, if any, of the model in which these are a typical unit's curves."""
    cells = curves.smoother.cells
    windows = _windows(len(cells.times))
    time = cells.time[cells.cell]

    def in_windows(values: Floats) -> Floats:
        return windows @ np.bincount(time, values)

    weights = cells.weights.sum(axis=1)
    weight = in_windows(weights)
    if_unrelated = in_windows(cells.squares)
    if_alike = _squared_cluster_totals(cells, windows)

    worst = None
    threshold = chdtri(1, LEVEL / len(windows) / len(curves.fitted))
    for state, fit in curves.smoother.fits.items():
        eta = curves.smoother.x.times(fit.coefficients[None])[:, 0]
        free, _, _ = chances(curves.smoother.link, eta)
        rising = constrained(curves, state, eta, times=cells.times[cells.time])
        observed = (in_windows(cells.outcomes(state)[0]) / weight).clip(0, 1)
        fitted = in_windows(weights * rising[cells.cell]) / weight

        n = worth(fit, weight, if_alike=if_alike, if_unrelated=if_unrelated)
        surprise = np.where(np.abs(observed - fitted) > LEAST_GAP, deviance(observed, fitted, n), 0)

        k = surprise.argmax()
        if surprise[k] > threshold:
            threshold = surprise[k]
            unconstrained = in_windows(weights * free[cells.cell])[k] / weight[k]
            falls = abs(unconstrained - observed[k]) < abs(fitted[k] - observed[k]) / 2
            start, end = cells.times[windows[k] > 0][[0, -1]]
            worst = Misfit(state, start, end, observed[k], fitted[k], bool(falls))
    return worst


def findings(curves: SmoothCurves, only_falls: bool = False) -> Findings:
    """The cause and the cure of the worst misfit, if there is one."""
    found = misfit(curves)
    if found is not None and (found.falls or not only_falls):
        yield described(found, curves)


def described(found: Misfit, curves: SmoothCurves) -> Finding:
    """The cause and the cure of a misfit of these curves."""
    time = curves.smoother.cells.sample.time_column
    where = f"is {time_label(found.start)}"
    if found.end > found.start:
        where = f"is from {time_label(found.start)} to {time_label(found.end)}"
    cause = (
        f"Where {time!r} {where}, the proportion in or beyond state "
        f"{curves.graph.states[found.state]} is {found.observed:.2f}, but the smooth curve has "
        f"{found.fitted:.2f}."
    )
    if found.falls:
        return Finding(
            f"{cause} The observed proportion falls with time, against the graph.",
            "Check the order of the states, and look for a mistyped time. If units recover, or "
            "are lost once ill, the model does not hold: keep to the times before the fall, with "
            "sample.subset.",
        )
    return Finding(
        f"{cause} No smooth curve follows the data there.",
        "Look for a mistyped time. If there is a sudden jump or a sharp corner, read the "
        "curve near it from csps.turnbull, which does not smooth, and distrust the intervals.",
    )


def constrained(curves: SmoothCurves, state: int, eta: Floats, *, times: Floats) -> Floats:
    """The probabilities at η, after the shift in log odds that makes the typical curve rise."""
    yes, no, _ = chances(curves.smoother.link, eta)
    cumulative = curves.cumulative[:, state].clip(1e-13, 1 - 1e-13)
    shift = logit(cumulative) - curves.fitted[state].log_odds
    return expit(np.log(yes / no) + np.interp(times, curves.grid, shift))


def worth(fit: StateFit, weight: Floats, *, if_alike: Floats, if_unrelated: Floats) -> Floats:
    """How many independent units each group is worth; at most its part of the sample's."""
    rho = fit.scores.binomial.correlation
    n = weight**2 / (rho * if_alike + (1 - rho) * if_unrelated)
    return np.minimum(n, weight * fit.effective_n)


def deviance(observed: Floats, fitted: Floats, n: Floats) -> Floats:
    """The binomial deviance of proportions in n units. It is about χ² on 1 df."""
    fitted = fitted.clip(1e-12, 1 - 1e-12)
    return 2 * n * (rel_entr(observed, fitted) + rel_entr(1 - observed, 1 - fitted))


def _windows(count: int) -> Floats:
    """Which of so many times lie in each window: runs of 1, 2, 4, … that overlap by half."""
    position = np.arange(count)
    windows = []
    for width in (2**k for k in range(count.bit_length() - 1)):
        starts = np.union1d(np.arange(0, count - width, max(width // 2, 1)), count - width)
        windows.append((position >= starts[:, None]) & (position < starts[:, None] + width))
    return np.vstack(windows or [position >= 0]).astype(float)


def _squared_cluster_totals(cells: Cells, windows: Floats) -> Floats:
    """For each window, the sum over the clusters of the square of their weight in it."""
    from scipy.sparse import csr_array  # slow to import

    weights = cells.weights.sum(axis=1)
    if cells.sample.cluster_frequency is not None:
        weights = weights / np.sqrt(cells.sample.cluster_frequency[cells.cluster])
    by_time = csr_array((weights, (cells.cluster, cells.time[cells.cell])))
    return np.vecdot(windows @ (by_time.T @ by_time), windows)
