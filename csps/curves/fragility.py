"""Say when a kernel estimator's curves are fragile. Each check yields causes with their cures.

The thresholds are rules of thumb; the book shows how often they fire. The spline has one check of
its own, `csps.smoother.check`.
"""

import numpy as np
import pandas as pd

from csps.arrays import Floats
from csps.curves.bandwidth import usual_gap
from csps.curves.estimator import Estimator, Tally
from csps.errors import Finding, Findings
from csps.sample.current_status import CurrentStatus
from csps.sample.times import FEW_CLUSTERS_NEARBY, time_label
from csps.smoother import check
from csps.smoother.curves import SmoothCurves

FROM_ISOTONIC = 0.1  # in probability
FROM_OBSERVED = 0.05  # in probability, if also outside the spline's 99% interval
IN_A_TAIL = 0.2  # a curve's move over the first or last few clusters
FEW_TIMES = 30  # So few times were chosen one by one, and each is checked.
FINE_STEP = 1 / 20  # of the times' range. Times that lie further apart draw no curve.

SPLINE = "Use method='spline'."


def against_the_data(
    spline: SmoothCurves, estimator: Estimator, tally: Tally, *, times: Floats, cure: str
) -> Findings:
    """Do the observed proportions fall, or has the kernel left them around these times?"""
    falls = list(check.findings(spline, only_falls=True))
    if falls:
        yield from falls
        return

    # Compare where the data are: at every twentieth of the inspections, and at chosen times.
    weights = tally.weights.sum(axis=1)
    twentieths = np.linspace(0.05, 0.95, 19) + 1e-9
    middle = tally.times[np.searchsorted(weights.cumsum() / weights.sum(), twentieths)]
    at = np.append(middle, times) if len(times) < FEW_TIMES else middle
    at = at[(at >= max(times.min(), middle[0])) & (at <= min(times.max(), middle[-1]))]
    if not len(at):
        return

    estimate = estimator.probabilities(tally, at)
    by_spline = spline.at(at).occupation
    gap = np.abs(estimate - by_spline)
    for state in np.flatnonzero(gap.max(axis=0) > FROM_OBSERVED):
        interval = spline.interval(at, np.eye(gap.shape[1])[state], alpha=0.01)
        inside = (interval.lower <= estimate[:, state]) & (estimate[:, state] <= interval.upper)
        gap[inside, state] = 0

    k, state = np.unravel_index(gap.argmax(), gap.shape)
    if gap[k, state] > FROM_OBSERVED:
        yield Finding(
            f"At time {time_label(at[k])}, P({spline.graph.states[state]}) is estimated as "
            f"{estimate[k, state]:.2f}, but a spline through the observed proportions gives "
            f"{by_spline[k, state]:.2f}.",
            cure,
        )


def of_curves(
    sample: CurrentStatus, estimator: Estimator, tally: Tally, *, times: Floats, estimate: Floats
) -> Findings:
    """Do the curves leave the isotonic ones, swing on a few units, or climb in steps?"""
    if not estimator.method.telescopes:
        yield from _against_isotonic(estimator, tally, times=times, estimate=estimate)
    yield from _swinging_tails(sample, times, estimate)

    gap = usual_gap(tally.times)
    if estimator.bandwidth < gap / 3 and not np.isin(times, tally.times).all():
        yield Finding(
            f"The bandwidth ({estimator.bandwidth:.3g}) is far below the usual gap between "
            f"inspection times ({gap:.3g}), so at any time most units carry no weight and the "
            "curves are staircases.",
            SPLINE,
        )


def _against_isotonic(
    estimator: Estimator, tally: Tally, *, times: Floats, estimate: Floats
) -> Findings:
    isotonic = estimator.isotonic.probabilities(tally, times)
    gap = np.abs(estimate - isotonic)
    k, state = np.unravel_index(gap.argmax(), gap.shape)
    if gap[k, state] > FROM_ISOTONIC:
        yield Finding(
            f"At time {time_label(float(times[k]))}, P({estimator.graph.states[state]}) is "
            f"{estimate[k, state]:.2f}, but {isotonic[k, state]:.2f} by method='isotonic'. Usual "
            "causes are a nearly empty at-risk set, or the method's conventions for ties and the "
            "start.",
            SPLINE,
        )


def _swinging_tails(sample: CurrentStatus, times: Floats, estimate: Floats) -> Findings:
    # Before `first`, and after `last`, only a few clusters were inspected.
    sample = sample.capped(FEW_CLUSTERS_NEARBY)
    by_cluster = pd.Series(sample.times).groupby(sample.clusters)
    first = by_cluster.min().nsmallest(FEW_CLUSTERS_NEARBY).max()
    last = by_cluster.max().nlargest(FEW_CLUSTERS_NEARBY).min()

    order = np.argsort(times)
    inner = np.flatnonzero((times[order] >= first) & (times[order] <= last))
    if not len(inner):
        return

    for end, tail in {"first": order[: inner[0] + 1], "last": order[inner[-1] :]}.items():
        swing = np.ptp(estimate[tail], axis=0)
        step = np.diff(times[tail]).max(initial=0)
        if swing.max() > IN_A_TAIL and step < FINE_STEP * np.ptp(times):
            yield Finding(
                f"P({sample.graph.states[swing.argmax()]}) moves by {swing.max():.2f} on the "
                f"evidence of the {end} {FEW_CLUSTERS_NEARBY} clusters inspected, or fewer.",
                f"Give times= between {time_label(first)} and {time_label(last)}.",
            )
