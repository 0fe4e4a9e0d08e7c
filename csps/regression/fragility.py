"""Say when a fit is fragile. The thresholds are rules of thumb, as those for curves are.

Each check yields a `Finding` for what it finds: a cause, and a cure.
"""

from dataclasses import replace

import numpy as np

from csps.arrays import Floats, sums_per_group
from csps.config import CHECKS
from csps.curves.bandwidth import default_points, distances_between, gaussian_kernel
from csps.curves.estimator import Estimator, Tally
from csps.curves.fragility import against_the_data
from csps.errors import DataError, Finding, Findings, listing, report
from csps.gee import solvers
from csps.gee.design import WeightedDesign
from csps.gee.solution import Solution
from csps.jackknife.leave_one_out import Conditional, Jackknife, Target
from csps.regression.model import Model, Regression
from csps.sample.times import sparse_times
from csps.smoother.curves import SmoothCurves
from csps.smoother.model import Smoother

ONE_CLUSTER = 0.4  # its share of a coefficient's information: two equal ones would hold 0.5 each
FEW_BEARING = 5  # effective clusters behind an effect; with 4, a CR3 test rejects about 10%
SKEWED = 0.25  # an estimate's skewness, at which a 5% test rejects about 6.5%
TELLING = 1.5  # standard errors from zero, short of which no one would claim an effect
SPURIOUS = 0.6  # standard errors of bias, at which a 5% test rejects about 9%
CLEAR = 2  # standard errors, the usual mark of a difference beyond chance
UNEQUAL_RISK = 0.2  # as a share of the mean chance
KERNEL_REACH = 2  # bandwidths, beyond which the kernel is below a seventh of its peak
NARROW = 1.5  # times narrower than bandwidth="auto", at which a wider kernel is worth its bias

STEADIER_FIT = "Use method='isotonic' with bandwidth='auto', or csps.gam."
NARROWER = "Use a smaller bandwidth; or csps.gam for effects, and method='spline' for curves."
FOLLOWS_TIME = "Use csps.gam, which lets the data choose how far the curve bends."


def check_fit(model: Regression, solution: Solution) -> None:
    """Look over a regression, and over its pseudo-values if they are ours. Warn once of all."""
    if not isinstance(model, Model):
        report(lone_clusters(model, solution), few_cases(model, solution))
        return

    sample = model.sample
    times = model.design.times
    findings = [sparse_times(sample, times, model.estimator.bandwidth)]
    if CHECKS.get():
        weights, group = model.marginal_weights
        marginal = sample.weights(weights, group)
        spline = SmoothCurves.of(Smoother(sample, marginal))
        tally = Tally.of(sample, marginal)
        findings += [
            against_the_data(spline, model.estimator.isotonic, tally, times=times, cure=NARROWER),
            _unused_units(model),
            lone_clusters(model, solution),
            few_cases(model, solution),
            _confounded_by_smoothing(model, solution, spline, tally=tally),
            _unequally_at_risk(model),
            _against_isotonic(model, solution),
        ]
    report(*findings)


def lone_clusters(model: Regression, solution: Solution) -> Findings:
    """Does one cluster, or sampling unit, or a handful, hold most information on an effect?"""
    names = model.design.effects
    if not names:
        return
    sample = model.analysed
    equations = solution.equations

    by_unit = _unexplained(equations, len(names)) ** 2 * equations.weights
    group_of_cluster, count = sample.independent
    information = sums_per_group(equations.by_cluster(by_unit).T, group_of_cluster, count)

    each = information if sample.survey else information / equations.cluster_frequency
    share = each.max(axis=0) / information.sum(axis=0)
    if share.max() > ONE_CLUSTER:
        what = "sampling unit" if sample.survey else "cluster"
        yield Finding(
            f"One {what} holds {share.max():.0%} of the information on {names[share.argmax()]!r}, "
            "so no standard error for it can be trusted.",
            "Merge that level with another, tame extreme values, or remove the term.",
        )
        return

    # Satterthwaite's count. It is no fault if the clusters themselves are hardly more.
    bearing = information.sum(axis=0) ** 2 / np.sum(information * each, axis=0)
    if bearing.min() < min(FEW_BEARING, (count if sample.survey else sample.n_clusters) / 3):
        yield Finding(
            f"The effect of {names[bearing.argmin()]!r} rests on about {bearing.min():.0f} "
            "clusters, so its interval is too narrow.",
            "Use csps.gam, whose degrees of freedom allow for that.",
        )


def few_cases(model: Regression, solution: Solution) -> Findings:
    """Does a small group vary far less than the rest, as it will by chance if a state is rare?

    Its standard error is then too small, just when its estimate is off. The measure of how often
    that happens is the estimate's skewness, as in Cochran's (1977) rule for a mean.
    """
    names = model.design.effects
    if model.link != "identity" or not names:
        return
    equations = solution.equations
    weights = equations.weights
    frequency = equations.cluster_frequency[:, 0]

    # The moments of a cluster's mean residual, pooled over all clusters.
    residual = (solution.y - solution.mean.value).mean(axis=0)
    cluster_weight = equations.by_cluster(weights)
    cluster_residual = equations.by_cluster(weights * residual) / cluster_weight
    variance = np.average(cluster_residual**2, weights=cluster_weight)
    third_moment = np.average(cluster_residual**3, weights=cluster_weight)

    # An effect is a weighted sum of those residuals, so its own moments follow.
    x = _unexplained(equations, len(names))
    leverage = equations.by_cluster(weights * x)
    pooled_variance = (variance * np.sum(leverage**2 / frequency, axis=1)).clip(min=1e-100)
    pooled_third = third_moment * np.sum(leverage**3 / frequency**2, axis=1)
    skewness = np.abs(pooled_third) / pooled_variance**1.5

    # The sandwich takes each cluster's own residuals instead.
    influence = equations.by_cluster(weights * x * residual)
    sandwich_variance = np.sum(influence**2 / frequency, axis=1)

    too_small = (skewness > SKEWED) & (sandwich_variance < pooled_variance / 2)
    doubtful = too_small & (_t_values(solution, len(names)) > TELLING)
    if doubtful.any():
        yield Finding(
            f"For {listing(np.array(names)[doubtful])}, the clusters with the highest leverage "
            "have few units with the rarer outcome, so on the identity link the standard error is "
            "too small.",
            "Use csps.gam, whose intervals allow for that, or merge groups or states.",
        )


def spurious(model: Regression, solution: Solution, response: Floats) -> Findings:
    """Would a response that follows the inspection time alone show an effect?

    `response` (rows, r) is for the rows of the solution's equations, in their original order.
    """
    names = model.design.effects
    equations = solution.equations
    # The bias is found on the identity link, and so must its SE be.
    if solution.link != "identity":
        [solution] = solvers.solve(equations, solution.y.T[equations.order.argsort()])

    se = solution.standard_errors[-len(names) :].clip(min=1e-300)
    [of_time_alone] = solvers.solve(equations, response)
    bias = np.abs(of_time_alone.coefficients[-len(names) :]) / se
    if bias.max() > SPURIOUS:
        yield Finding(
            f"The inspection time differs with {names[bias.argmax()]!r}, and the curve bends more "
            f"than the fit follows. That alone moves its effect by {bias.max():.1f} SE.",
            FOLLOWS_TIME,
        )


def _unexplained(equations: WeightedDesign, count: int) -> Floats:
    """The part of each of the last covariates that the others do not explain."""
    inverse_gram = np.linalg.pinv(equations.gram, rcond=1e-12, hermitian=True)
    return inverse_gram[-count:] @ equations.x


def _t_values(solution: Solution, count: int) -> Floats:
    """How many standard errors each of the last coefficients is from zero."""
    return np.abs(solution.coefficients / solution.standard_errors)[-count:]


def _unused_units(model: Model) -> Findings:
    """Are most units between the time points too far from all of them to count?"""
    sample = model.sample
    times = model.design.times
    bandwidth = model.estimator.bandwidth

    far = distances_between(sample.times, times) > KERNEL_REACH * bandwidth
    if not len(far):
        return
    between = (sample.times >= times[0]) & (sample.times <= times[-1])
    counts = None if sample.counts is None else sample.counts[between]
    share = np.average(far, weights=counts)
    if share <= 0.5:
        return

    usual_points = default_points(sample.times, sample.counts)
    usual_bandwidth = Estimator.of(sample, "isotonic", "auto", usual_points).bandwidth
    if bandwidth >= usual_bandwidth / NARROW:
        return  # The time points are far apart, and a wider kernel would be biased.
    yield Finding(
        f"With a bandwidth of {bandwidth:.3g}, {share:.0%} of the units between the time "
        "points carry almost no weight.",
        STEADIER_FIT,
    )


def _against_isotonic(model: Model, solution: Solution) -> Findings:
    """Is a coefficient two standard errors from the isotonic one, or half as precise?"""
    if model.estimator.method.telescopes:
        return
    try:
        isotonic = model.solution(model.estimator.isotonic)
    except DataError:  # A rival that cannot be fitted says nothing against this fit.
        return

    se = solution.standard_errors
    isotonic_se = isotonic.standard_errors.clip(min=1e-3 * se.max())
    distance = np.abs(solution.coefficients - isotonic.coefficients)
    excess = np.maximum(distance, se) / isotonic_se
    if not (excess > CLEAR).any():
        return

    # Name an effect if one is off, and else an intercept.
    effects_excess = np.where(solution.equations.source > 0, excess, 0)
    worst = effects_excess.argmax() if effects_excess.max() > CLEAR else excess.argmax()
    yield Finding(
        f"The coefficient {model.design.names[worst]!r} is {solution.coefficients[worst]:.3g} "
        f"(sandwich SE {se[worst]:.2g}), but {isotonic.coefficients[worst]:.3g} "
        f"({isotonic_se[worst]:.2g}) by method='isotonic': the product limit has given a few units "
        "very large pseudo-values.",
        STEADIER_FIT,
    )


def _confounded_by_smoothing(
    model: Model, solution: Solution, spline: SmoothCurves, *, tally: Tally
) -> Findings:
    """`spurious`, for the pseudo-values that units would have if they lay on the curve."""
    if model.chosen is None or not model.design.effects or not model.design.intercepts:
        return
    curve = spline.at(tally.times).occupation @ model.chosen

    share = tally.weights.sum(axis=1) / tally.weights.sum()
    kernel = gaussian_kernel(model.design.times, tally.times, model.estimator.bandwidth).T
    kernel /= share @ kernel

    # To first order, a kernel mean's pseudo-value varies as its weight times its residual.
    smoothed = (share * curve) @ kernel
    response = kernel * (curve[:, None] - smoothed)
    yield from spurious(model, solution, response[np.searchsorted(tally.times, model.times_seen)])


def _unequally_at_risk(model: Model) -> Findings:
    """Do the covariates change the chance of the state that a transition starts from?"""
    target = model.target
    if not isinstance(target, Conditional) or not model.design.effects:
        return

    def in_source(jackknife: Jackknife, times: Floats) -> Floats:
        return jackknife.probability(target.source, np.full(len(times), target.since))

    plain = replace(
        model, target=Target("", in_source), link="identity", correlation="independence"
    )
    try:
        at_risk = plain.solution()
    except DataError:  # Everyone is in that state.
        return

    chance = at_risk.mean.value.mean(axis=0)
    relative = chance / (chance @ at_risk.equations.weights)
    low, high = np.quantile(relative, [0.01, 0.99])

    clear = _t_values(at_risk, len(model.design.effects)).max() > CLEAR
    if clear and max(1 - low, high - 1) > UNEQUAL_RISK:
        yield Finding(
            f"With the covariates, the chance of being in {target.source} at {target.since:g} "
            f"runs from {low:.1f} to {high:.1f} times its mean. A transition's pseudo-values "
            "then overstate or understate their effects.",
            "Fit each group by itself: regress(sample.subset(...), '1', target).",
        )
