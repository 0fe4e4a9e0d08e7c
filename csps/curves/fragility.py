"""Say when a result is fragile, in one warning that gives each cause and the call to make instead.

The thresholds are rules of thumb. "Which analysis should I report?" shows how often they fire.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from csps.arrays import Floats, sums_per_group
from csps.config import CHECKS
from csps.curves.bandwidth import distances_between, usual_gap
from csps.curves.estimator import Estimator, Tally
from csps.curves.limits import observed_shares
from csps.errors import DataError, warn
from csps.gee.equations import Solution
from csps.regression.specification import Regression
from csps.sample.current_status import FEW_CLUSTERS_NEARBY, CurrentStatus, Inspections, sparse_times

Findings = Iterator[tuple[str, str]]  # causes, with their cures

FROM_ISOTONIC = 0.1  # in probability
FROM_OBSERVED = 0.05  # in probability, if also outside the 99.9% limits
IN_A_TAIL = 0.2  # a curve's move over the first or last few clusters
ONE_CLUSTER = 0.4  # its share of a coefficient's information: two equal ones would hold 0.5 each

STEADIER = "Use method='isotonic' with bandwidth='auto'."
NARROWER = "Check the order of the states, or try a smaller bandwidth."
STEADIER_FIT = f"{STEADIER[:-1]}, or csps.extensions.direct_regression."


def report(*findings: Iterable[tuple[str, str]]) -> None:
    """Give one warning for all that was found."""
    if found := [finding for some in findings for finding in some]:
        causes, cures = (" ".join(dict.fromkeys(part)) for part in zip(*found, strict=True))
        warn(f"{causes} This makes the result fragile. {cures}")


def check_fit(
    model: Regression,
    solution: Solution,
    estimator: Estimator,
    refit: Callable[[Estimator], Solution],
) -> None:
    """Look over a regression of this estimator's pseudo-values."""
    sample, design = model.sample, model.design
    findings = [sparse_times(sample, design.times, estimator.bandwidth)]
    if CHECKS.get():
        marginal = sample.weights(*model.marginal_weights)
        seen, tally = Inspections.of(sample, marginal), Tally.of(sample, marginal)
        findings += [
            against_the_data(sample, seen, estimator.isotonic, tally, design.times),
            unused_units(sample, design.times, estimator.bandwidth),
            lone_clusters(model.analysed, solution, design.effects),
        ]
        if not estimator.method.telescopes:
            rival = partial(refit, estimator.isotonic)
            findings += [against_isotonic(solution, rival, design.names)]
    report(*findings)


def against_the_data(
    sample: CurrentStatus, seen: Inspections, estimator: Estimator, tally: Tally, times: Floats
) -> Findings:
    """Do the observed shares fall where they can only rise, or leave the curves at these times?"""
    states, size = sample.graph.states, len(sample.graph.states)
    at = np.unique(np.quantile(seen.times, np.linspace(0.05, 0.95, 7), method="nearest"))
    shares = observed_shares(sample, seen, at, np.hstack([np.eye(size), sample.graph.passed.T]))
    lower, upper = (limit[:, size:] for limit in shares.limits(0.01))
    fall = np.maximum.accumulate(lower) - upper
    if fall.max() > 0.02:
        k, s = np.unravel_index(fall.argmax(), fall.shape)
        peak, passed = lower[:k, s].argmax(), shares.estimate[:, size + s]
        yield (
            f"The share of units in or beyond state {states[s]} falls from {passed[peak]:.2f} at "
            f"time {at[peak]:.3g} to {passed[k]:.2f} at {at[k]:.3g}, which the graph rules out.",
            "Check the order of the states. If units recover, or are lost once ill, the model does "
            "not hold, and only csps.extensions.direct_regression describes the shares.",
        )
        return
    lower, upper = (limit[:, :size] for limit in shares.limits(0.001))
    estimate, observed = estimator.probabilities(tally, at), shares.estimate[:, :size]
    asked = (at >= times.min()) & (at <= times.max())
    gap = np.abs(estimate - observed) * ((estimate < lower) | (estimate > upper)) * asked[:, None]
    if gap.max() > FROM_OBSERVED:
        k, s = np.unravel_index(gap.argmax(), gap.shape)
        yield (
            f"At time {at[k]:.3g}, P({states[s]}) is estimated as {estimate[k, s]:.2f}, but the "
            f"share observed there is {observed[k, s]:.2f}.",
            NARROWER if estimator.method.telescopes else STEADIER,
        )


def of_curves(
    seen: Inspections, estimator: Estimator, tally: Tally, times: Floats, estimate: Floats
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
                STEADIER,
            )
    by_cluster = pd.Series(seen.times).groupby(seen.clusters)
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
            STEADIER,
        )


def unused_units(sample: CurrentStatus, times: Floats, bandwidth: float) -> Findings:
    """Are most units between the time points too far from all of them to count?"""
    distance = distances_between(sample.times, times)
    if len(distance) and (share := np.mean(distance > 2 * bandwidth)) > 0.5:
        yield (
            f"With a bandwidth of {bandwidth:.3g}, {share:.0%} of the units between the time "
            "points carry almost no weight.",
            STEADIER_FIT,
        )


def against_isotonic(
    solution: Solution, rival: Callable[[], Solution], names: list[str]
) -> Findings:
    """Is a coefficient two standard errors from the isotonic one, or half as precise?"""
    with suppress(DataError):  # A rival that cannot be fitted says nothing against this fit.
        other = rival()
        (a, b), se = (solution.coefficients, other.coefficients), _standard_errors(solution)
        yardstick = _standard_errors(other).clip(min=1e-3 * se.max())
        excess = np.maximum(np.abs(a - b), se) / yardstick
        if (off := np.flatnonzero(excess > 2)).size:
            effects = off[off >= (solution.equations.source == 0).sum()]
            j = max(effects if effects.size else off, key=lambda j: excess[j])
            yield (
                f"The coefficient {names[j]!r} is {a[j]:.3g} (sandwich SE {se[j]:.2g}), but "
                f"{b[j]:.3g} ({yardstick[j]:.2g}) by method='isotonic': the product limit has "
                "given a few units very large pseudo-values.",
                STEADIER_FIT,
            )


def _standard_errors(solution: Solution) -> Floats:
    return np.linalg.norm(solution.sandwich(), axis=0)


def lone_clusters(sample: CurrentStatus, solution: Solution, names: list[str]) -> Findings:
    """Does one cluster, or sampling unit, hold much of the information on an effect?"""
    if not names:
        return
    eq = solution.equations
    # Each covariate's part that the others do not explain, squared: its partial leverage.
    unexplained = np.linalg.pinv(eq.gram, 1e-12, hermitian=True)[len(eq.gram) - len(names) :] @ eq.x
    held = np.add.reduceat(unexplained**2 * eq.weights, eq.starts, axis=1).T
    held = sums_per_group(held, *sample.independent)
    what = "sampling unit" if sample.survey else "cluster"
    if (share := held.max(axis=0) / held.sum(axis=0)).max() > ONE_CLUSTER:
        yield (
            f"One {what} holds {share.max():.0%} of the information on {names[share.argmax()]!r}, "
            "so no standard error for it can be trusted.",
            "Merge that level with another, tame extreme values, or remove the term.",
        )
