"""Say when a fit is fragile. The thresholds are rules of thumb, as those for curves are."""

from contextlib import suppress

import numpy as np

from csps.arrays import Floats, sums_per_group
from csps.config import CHECKS
from csps.curves.bandwidth import distances_between
from csps.curves.fragility import STEADIER, Findings, against_the_data, report
from csps.errors import DataError
from csps.gee.equations import Solution
from csps.regression.model import Model
from csps.regression.specification import Regression
from csps.sample.current_status import CurrentStatus, sparse_times

ONE_CLUSTER = 0.4  # its share of a coefficient's information: two equal ones would hold 0.5 each

STEADIER_FIT = f"{STEADIER[:-1]}, or csps.extensions.direct_regression."


def check_fit(model: Regression, solution: Solution) -> None:
    """Look over a regression, and over its pseudo-values if they are ours."""
    if not isinstance(model, Model):
        return report(lone_clusters(model, solution))
    sample, times, estimator = model.sample, model.design.times, model.estimator
    findings = [sparse_times(sample, times, estimator.bandwidth)]
    if CHECKS.get():
        marginal = sample.weights(*model.marginal_weights)
        findings += [
            against_the_data(sample, marginal, estimator.isotonic, times),
            unused_units(sample, times, estimator.bandwidth),
            lone_clusters(model, solution),
        ]
        if not estimator.method.telescopes:
            findings += [against_isotonic(model, solution)]
    report(*findings)


def unused_units(sample: CurrentStatus, times: Floats, bandwidth: float) -> Findings:
    """Are most units between the time points too far from all of them to count?"""
    distance = distances_between(sample.times, times)
    if len(distance) and (share := np.mean(distance > 2 * bandwidth)) > 0.5:
        yield (
            f"With a bandwidth of {bandwidth:.3g}, {share:.0%} of the units between the time "
            "points carry almost no weight.",
            STEADIER_FIT,
        )


def against_isotonic(model: Model, solution: Solution) -> Findings:
    """Is a coefficient two standard errors from the isotonic one, or half as precise?"""
    with suppress(DataError):  # A rival that cannot be fitted says nothing against this fit.
        other, names = model.solution(model.estimator.isotonic), model.design.names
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


def lone_clusters(model: Regression, solution: Solution) -> Findings:
    """Does one cluster, or sampling unit, hold much of the information on an effect?"""
    sample, names = model.analysed, model.design.effects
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
