"""Say when a fit is fragile. The thresholds are rules of thumb, as those for curves are."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from csps.arrays import Floats, sums_per_group
from csps.config import CHECKS
from csps.curves.bandwidth import default_points, distances_between, gaussian_kernel
from csps.curves.estimator import Estimator, Tally
from csps.curves.fragility import Findings, against_the_data, report
from csps.curves.spline import Spline
from csps.errors import DataError, listing
from csps.gee.equations import Equations, Solution
from csps.jackknife.leave_one_out import Conditional, Jackknife, Target
from csps.regression.model import Model
from csps.regression.specification import Regression
from csps.sample.times import sparse_times

ONE_CLUSTER = 0.4  # its share of a coefficient's information: two equal ones would hold 0.5 each
SKEWED = 0.25  # an estimate's skewness, at which a 5% test rejects about 6.5%
SPURIOUS = 0.6  # standard errors of bias, at which it rejects about 9%
UNEQUAL_RISK = 0.2  # as a share of the mean chance

STEADIER_FIT = "Use method='isotonic' with bandwidth='auto', or csps.extensions.direct_regression."
NARROWER = (
    "Use a smaller bandwidth; or csps.extensions.direct_regression for effects, and "
    "method='spline' for curves."
)


def check_fit(model: Regression, solution: Solution) -> None:
    """Look over a regression, and over its pseudo-values if they are ours."""
    if not isinstance(model, Model):
        return report(lone_clusters(model, solution), few_cases(model, solution))
    sample, times, estimator = model.sample, model.design.times, model.estimator
    findings = [sparse_times(sample, times, estimator.bandwidth)]
    if CHECKS.get():
        marginal = sample.weights(*model.marginal_weights)
        spline, tally = Spline(sample, marginal), Tally.of(sample, marginal)
        findings += [
            against_the_data(spline, estimator.isotonic, tally, times, NARROWER),
            unused_units(model),
            lone_clusters(model, solution),
            few_cases(model, solution),
            confounded_by_smoothing(model, solution, spline, tally),
            unequally_at_risk(model),
        ]
        if not estimator.method.telescopes:
            findings += [against_isotonic(model, solution)]
    report(*findings)


def unused_units(model: Model) -> Findings:
    """Are most units between the time points too far from all of them to count?"""
    sample, times, bandwidth = model.sample, model.design.times, model.estimator.bandwidth
    between = (sample.times >= times[0]) & (sample.times <= times[-1])
    far, counts = distances_between(sample.times, times) > 2 * bandwidth, sample.counts
    if (
        len(far)
        and (share := np.average(far, weights=None if counts is None else counts[between])) > 0.5
    ):
        if (
            bandwidth
            >= Estimator.of(
                sample, "isotonic", "auto", default_points(sample.times, sample.counts)
            ).bandwidth
            / 1.5
        ):
            return  # The time points are far apart, and a wider kernel would be biased.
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
    held = np.add.reduceat(_unexplained(eq, len(names)) ** 2 * eq.weights, eq.starts, axis=1).T
    held = sums_per_group(held, *sample.independent)
    what = "sampling unit" if sample.survey else "cluster"
    each = held if sample.survey else held / eq.cluster_frequency
    if (share := each.max(axis=0) / held.sum(axis=0)).max() > ONE_CLUSTER:
        yield (
            f"One {what} holds {share.max():.0%} of the information on {names[share.argmax()]!r}, "
            "so no standard error for it can be trusted.",
            "Merge that level with another, tame extreme values, or remove the term.",
        )


def _unexplained(eq: Equations, count: int) -> Floats:
    """The part of each of the last covariates that the others do not explain."""
    return np.linalg.pinv(eq.gram, 1e-12, hermitian=True)[len(eq.gram) - count :] @ eq.x


def few_cases(model: Regression, solution: Solution) -> Findings:
    """Does a small group vary far less than the rest, as it will by chance if a state is rare?

    Its standard error is then too small, just when its estimate is off. The measure of how often
    that happens is the estimate's skewness, as in Cochran's (1977) rule for a mean.
    """
    eq, names = solution.equations, model.design.effects
    if model.link != "identity" or not names:
        return
    residual = (solution.y - eq.by_time(solution.beta) @ eq.x).mean(axis=0)
    x = _unexplained(eq, len(names))
    sums = np.add.reduceat(
        np.vstack([x, x * residual, residual, eq.x[0]]) * eq.weights, eq.starts, axis=1
    )
    pull, own, level = sums[: len(names)], sums[len(names) : -2], sums[-2] / sums[-1]
    variance, third = (np.average(level**k, weights=sums[-1]) for k in (2, 3))
    each = 1 / eq.cluster_frequency[:, 0]
    expected = (variance * (pull**2 @ each)).clip(min=1e-100)
    skewness = np.abs(third * (pull**3 @ each**2)) / expected**1.5
    found = own**2 @ each
    telling = np.abs(solution.coefficients / _standard_errors(solution))[-len(names) :] > 1.5
    if (off := (skewness > SKEWED) & (found < expected / 2) & telling).any():
        yield (
            f"For {listing(np.array(names)[off])}, the clusters that tell most have few units with "
            "the rarer outcome, so on the identity link the standard error is too small.",
            "Use csps.extensions.direct_regression with link='logit', or merge groups or states.",
        )


def spurious(model: Regression, solution: Solution, response: Floats, cure: str) -> Findings:
    """Would a response (rows, r) that follows the inspection time alone show an effect?"""
    eq, names = solution.equations, model.design.effects
    real = solution if solution.link == "identity" else eq.solve(solution.y.T[eq.order.argsort()])
    se = _standard_errors(real)[-len(names) :]
    bias = np.abs(eq.solve(response).coefficients[-len(names) :]) / se.clip(min=1e-300)
    if bias.max() > SPURIOUS:
        yield (
            f"The inspection time differs with {names[bias.argmax()]!r}, and the curve bends more "
            f"than the fit follows. That alone moves its effect by {bias.max():.1f} SE.",
            cure,
        )


def confounded_by_smoothing(
    model: Model, solution: Solution, spline: Spline, tally: Tally
) -> Findings:
    """`spurious`, for the pseudo-values that units would have if they lay on the curve."""
    if model.chosen is None or not model.design.effects or not model.design.intercepts:
        return
    kernel = gaussian_kernel(model.design.times, tally.times, model.estimator.bandwidth).T
    curve, weights = spline.smooth(tally.times)[1] @ model.chosen, tally.weights.sum(axis=1)
    kernel /= weights @ kernel / weights.sum()
    response = kernel * (curve[:, None] - weights * curve @ kernel / weights.sum())
    cure = "Use csps.extensions.direct_regression with link='logit', which allows for the time."
    yield from spurious(
        model, solution, response[np.searchsorted(tally.times, model.times_seen)], cure
    )


def unequally_at_risk(model: Model) -> Findings:
    """Do the covariates change the chance of the state that a transition starts from?"""
    if not isinstance(target := model.target, Conditional) or not model.design.effects:
        return

    def in_source(jackknife: Jackknife, times: Floats) -> Floats:
        return jackknife.probability(target.source, np.full(len(times), target.since))

    with suppress(DataError):  # Everyone is in it.
        plain = replace(
            model, target=Target("", in_source), link="identity", correlation="independence"
        )
        found, count = plain.solution(), len(model.design.effects)
        chance = (found.equations.by_time(found.beta) @ found.equations.x).mean(axis=0)
        low, high = np.quantile(chance / (chance @ found.equations.weights), [0.01, 0.99])
        clear = np.abs(found.coefficients / _standard_errors(found))[-count:].max() > 2
        if clear and max(1 - low, high - 1) > UNEQUAL_RISK:
            yield (
                f"With the covariates, the chance of being in {target.source} at {target.since:g} "
                f"runs from {low:.1f} to {high:.1f} times its mean. A transition's pseudo-values "
                "then overstate or understate their effects.",
                "Fit each group by itself: regress(sample.subset(...), '1', target).",
            )
