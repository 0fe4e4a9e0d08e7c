"""Say when curves are fragile, in one warning that gives each cause and the call to make instead.

The thresholds are rules of thumb. "Which analysis should I report?" shows how often they fire.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from csps.arrays import Floats
from csps.curves.bandwidth import usual_gap
from csps.curves.estimator import Estimator, Tally
from csps.curves.limits import intervals, limits
from csps.curves.spline import Spline
from csps.errors import warn
from csps.sample.current_status import CurrentStatus
from csps.sample.times import FEW_CLUSTERS_NEARBY

Findings = Iterator[tuple[str, str]]  # causes, with their cures

FROM_ISOTONIC = 0.1  # in probability
FROM_OBSERVED = 0.05  # in probability, if also outside the 99% limits
LEAST_FALL = 0.02  # in probability, from one 99% interval to a later one
IN_A_TAIL = 0.2  # a curve's move over the first or last few clusters

SPLINE = "Use method='spline'."


def report(*findings: Iterable[tuple[str, str]]) -> None:
    """Give one warning for all that was found."""
    if found := [finding for some in findings for finding in some]:
        causes, cures = (" ".join(dict.fromkeys(part)) for part in zip(*found, strict=True))
        warn(f"{causes} This makes the result fragile. {cures}")


def falling_shares(spline: Spline) -> Findings:
    """Do the observed shares fall, where they can only rise?"""
    states, free = spline.graph.states, spline.free()
    at = spline.middle
    passed = spline.at(at, free)
    if (np.maximum.accumulate(passed) - passed).max() < LEAST_FALL:
        return
    lower, upper = intervals(spline, free, at, np.eye(len(states)), 0.01, "pointwise")
    fall = np.maximum.accumulate(lower) - upper
    if fall.max() > LEAST_FALL:
        k, s = np.unravel_index(fall.argmax(), fall.shape)
        peak = lower[:k, s].argmax()
        yield (
            f"The share of units in or beyond state {states[s]} falls from {passed[peak, s]:.2f} "
            f"at time {at[peak]:.3g} to {passed[k, s]:.2f} at {at[k]:.3g}, against the graph.",
            "Check the order of the states. If units recover, or are lost once ill, the model does "
            "not hold, and only csps.extensions.direct_regression describes the shares.",
        )


def against_the_data(
    spline: Spline, estimator: Estimator, tally: Tally, times: Floats, cure: str
) -> Findings:
    """Do the shares fall, or has smoothing pulled the curves off them around these times?"""
    if falls := list(falling_shares(spline)):
        yield from falls
        return
    states, middle = spline.graph.states, spline.middle
    at = np.append(middle, times if len(times) < 30 else [])
    at = at[(at >= max(times.min(), middle[0])) & (at <= min(times.max(), middle[-1]))]
    if not len(at):
        return
    estimate, observed = estimator.probabilities(tally, at), spline.smooth(at)[1]
    if (gap := np.abs(estimate - observed)).max() <= FROM_OBSERVED:
        return
    lower, upper = limits(spline, at, np.eye(len(states)), 0.01)
    if (gap := gap * ((estimate < lower) | (estimate > upper))).max() > FROM_OBSERVED:
        k, s = np.unravel_index(gap.argmax(), gap.shape)
        yield (
            f"At time {at[k]:.3g}, P({states[s]}) is estimated as {estimate[k, s]:.2f}, but the "
            f"share observed there is {observed[k, s]:.2f}.",
            cure,
        )


def of_curves(
    sample: CurrentStatus, estimator: Estimator, tally: Tally, times: Floats, estimate: Floats
) -> Findings:
    """Do the curves leave the isotonic ones, swing on a few units, or climb in steps?"""
    states = estimator.graph.states
    if not estimator.method.telescopes:
        isotonic = estimator.isotonic.probabilities(tally, times)
        k, s = np.unravel_index(np.abs(estimate - isotonic).argmax(), estimate.shape)
        if abs(estimate[k, s] - isotonic[k, s]) > FROM_ISOTONIC:
            yield (
                f"At time {times[k]:.3g}, P({states[s]}) is {estimate[k, s]:.2f}, but "
                f"{isotonic[k, s]:.2f} by method='isotonic'. Usual causes are a nearly empty "
                "at-risk set, or the method's conventions for ties and the start.",
                SPLINE,
            )
    sample = sample.capped(FEW_CLUSTERS_NEARBY)
    by_cluster = pd.Series(sample.times).groupby(sample.clusters)
    first = by_cluster.min().nsmallest(FEW_CLUSTERS_NEARBY).max()
    last = by_cluster.max().nlargest(FEW_CLUSTERS_NEARBY).min()
    order = np.argsort(times)
    inner = np.flatnonzero((times[order] >= first) & (times[order] <= last))
    tails = [order[: inner[0] + 1], order[inner[-1] :]] if len(inner) else []
    for tail, words in zip(tails, ("first", "last"), strict=False):
        swing, step = np.ptp(estimate[tail], axis=0), np.diff(times[tail]).max(initial=0)
        if swing.max() > IN_A_TAIL and step < np.ptp(times) / 20:  # Not for a few chosen times.
            yield (
                f"P({states[swing.argmax()]}) moves by {swing.max():.2f} on the evidence of the "
                f"{words} {FEW_CLUSTERS_NEARBY} clusters inspected, or fewer.",
                f"Give times= between {first:.3g} and {last:.3g}.",
            )
    gap = usual_gap(tally.times)
    if estimator.bandwidth < gap / 3 and not np.isin(times, tally.times).all():
        yield (
            f"The bandwidth ({estimator.bandwidth:.3g}) is far below the usual gap between "
            f"inspection times ({gap:.3g}), so at any time most units carry no weight and the "
            "curves are staircases.",
            SPLINE,
        )
