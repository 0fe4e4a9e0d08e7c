"""The rival of pseudo-values: regress the state that was seen on the covariates and its time."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps.arrays import Floats, Integers, Seed, nearest_point, quantile
from csps.config import CHECKS
from csps.curves.fragility import FROM_OBSERVED, Findings, report
from csps.curves.spline import Spline
from csps.errors import DataError, warn
from csps.gee.equations import MAX_ITERATIONS, Equations, Solution
from csps.gee.identifiability import separation
from csps.gee.links import Custom, bounded, chosen_link, inverse
from csps.jackknife.leave_one_out import Target
from csps.regression import fragility, specification
from csps.regression.prediction import spline_basis
from csps.regression.results import Fit
from csps.regression.variance import Default, chosen_variance
from csps.sample.current_status import CurrentStatus, check_sample
from csps.sample.states import States

CR3 = Default("cr3")
MOST_KNOTS = 10
CLUSTERS_PER_KNOT = 10


def direct_regression(
    sample: CurrentStatus,
    formula: str,
    state: States,
    times: ArrayLike | None = None,
    weights: str = "cluster",
    link: Any = "identity",
    variance: str = CR3,
    group: Hashable | None = None,
    *,
    resamples: int = 500,
    rng: Seed = None,
) -> Fit:
    """Fit link{π(C | Z)} = α(C) + ζ′Z to the states seen at the inspection times C.

    α is a natural cubic spline, and the fit's intercepts are its values at the knots. The identity
    link is fitted by least squares, and the others with the binomial variance. Where that takes
    ``link="log"`` to a probability of one, the Poisson variance is used (Zou 2004), and the fit
    says so. The inspection time may depend on the covariates. A constant effect is an average over
    the inspection times, where that of `csps.regress` is one over its time points.

    `times` are the knots, and few of them can misfit: for probabilities at chosen times, use
    `csps.Fit.predict`. By default they are up to ten quantiles from 5% to 95%: one for every ten
    clusters with the rarer outcome, and three at least if the data allow. Except for the identity
    link, they keep to times at which both outcomes occur. An effect that varies with time is the
    formula's at the knots, and a natural spline between them. The other arguments are those of
    `csps.regress`.
    """
    check_sample(sample)
    specification.Options(weights=weights)
    link = chosen_link(link)
    variance = chosen_variance(variance, sample)
    if isinstance(state, Target):
        raise DataError(f"One inspection does not show {state.name}. Use csps.regress for it.")
    sample = specification.rows_for(sample, formula, variance)
    target = specification.occupying(sample, state)
    chosen = sample.graph.indicator(list(target.states or ()))
    if times is None:
        times = _knots(sample, chosen[sample.states], link)
    covariates = specification.covariates_of(
        sample, formula, specification.time_points(sample, times)
    )
    model = _Direct(sample, target, None, *covariates, weights, group, link, "independence")
    solution = model.solve()
    fit = Fit.of(model, solution, variance, resamples, rng)
    findings = [fragility.lone_clusters(model, solution), fragility.few_cases(model, solution)]
    report(*findings, *([model.misfit(solution)] if CHECKS.get() else []))
    return fit


def _knots(sample: CurrentStatus, outcome: Floats, link: str) -> Floats:
    times, sides = sample.times, (outcome, 1 - outcome)
    cluster_frequency = (
        np.ones(sample.clusters.max() + 1)
        if sample.cluster_frequency is None
        else sample.cluster_frequency
    )
    rarer = min(int(cluster_frequency @ (np.bincount(sample.clusters, y) > 0)) for y in sides)
    among = np.ones(len(times), bool)
    if link != "identity":  # Where only one outcome occurs, a knot's value would be infinite.
        firsts, lasts = np.transpose([(times[y > 0].min(), times[y > 0].max()) for y in sides])
        among = (times >= firsts.max()) & (times <= lasts.min())
    counts = None if sample.counts is None else sample.counts[among]
    most = np.clip(rarer // CLUSTERS_PER_KNOT, 3, MOST_KNOTS) if among.any() else 0
    for count in range(most, 2, -1):
        knots = np.unique(quantile(times[among], np.linspace(0.05, 0.95, count), counts, True))
        nearest = nearest_point(knots, times)
        finite = link == "identity" or all(np.bincount(nearest, y).all() for y in sides)
        if len(knots) > 1 and finite:
            return knots
    if len(np.unique(times)) > 2:
        warn(
            "The data cannot bear three knots, so time enters as a straight line. If covariates "
            "predict the inspection time, that can bias their effects: choose knots with times=."
        )
    return np.array([times.min(), times.max()])


class _Direct(specification.Regression):
    @cached_property
    def _rows(self) -> tuple[Integers, Floats, Integers, Floats]:
        outcome = np.asarray(self.chosen, int)[self.sample.states]
        return self.merged(2 * pd.factorize(self.sample.times)[0] + outcome)

    def misfit(self, solution: Solution) -> Findings:
        """Does the spline leave the observed shares, or leave enough of time to fake an effect?"""
        (units, _, clusters, weights), sample, eq = self._rows, self.analysed, solution.equations
        times, chosen = self.sample.times[units], np.asarray(self.chosen)
        fitted = inverse(self.link)((eq.by_time(solution.beta) @ eq.x)[0, eq.order.argsort()])[0]
        residual = weights * (chosen[self.sample.states[units]] - fitted)
        part = pd.factorize(np.searchsorted(np.quantile(times, np.arange(1, 12) / 12), times))[0]
        parts = np.eye(part.max() + 1)[part]
        gap = residual @ parts / (weights @ parts)
        moves = sample.per_cluster(parts * (residual - weights * gap[part])[:, None], clusters)
        clear = np.abs(residual @ parts) > 4 * np.linalg.norm(moves, axis=0)
        clear &= eq.cluster_frequency[:, 0] @ (moves != 0) >= 2 * CLUSTERS_PER_KNOT
        if (size := np.abs(gap) * clear).max() > FROM_OBSERVED and self.design.intercepts:
            yield (
                f"With {len(self.design.times)} knots, the fit misses the share observed near time "
                f"{np.median(times[part == size.argmax()]):.3g} by {size.max():.2f}.",
                "times= are the knots: give more of them, or none, or use link='logit'. For "
                "probabilities at chosen times, use fit.predict(new, times=...).",
            )
        if self.link == "identity" and self.design.effects and self.design.intercepts:
            spline = Spline(sample, sample.weights(self.weights, self.group))
            curve = spline.at(times, spline.free() @ spline.contrast(chosen[:, None]))
            cure = "Use link='logit', or keep to the times at which all groups were inspected."
            yield from fragility.spurious(self, solution, curve, cure)

    def solution(self) -> Solution:
        """Iteratively reweighted least squares. Its last step has the model's sandwich and CR3."""
        sample, design = self.sample, self.design
        outcome = np.asarray(self.chosen)[sample.states]
        units, covariates, clusters, weights = self._rows
        basis, y = spline_basis(design.times, sample.times[units]), outcome[units]
        lead = len(design.times) * design.intercepts
        if np.linalg.cond(basis.T @ basis) > 1e10:
            raise DataError(
                "The units analysed have too few times for this spline. Give fewer knots."
            )
        # The basis sums to one, so a constant can replace its first column and centre the others.
        x = np.hstack([basis[:, 1:lead], covariates * (basis @ self.profiles)])

        def least_squares(response: Floats, precision: Floats | float) -> Solution:
            flat = np.ones((1, x.shape[1]))
            about = (design.intercepts, design.names, self.analysed.cluster_frequency)
            eq = Equations(x, clusters, weights * precision, flat, *about)
            eq.unscale[1:lead] += eq.unscale[0]
            return eq.solve(response[:, None])

        solution = least_squares(y, 1.0)
        if self.link == "identity":
            return solution
        if problem := separation(x, y, self.link, design.names[design.intercepts :]):
            raise DataError(problem)
        start = -1.0
        if isinstance(self.link, Custom):  # −1 may lie outside its scale.
            start = self.link.link(np.average(y, weights=weights, keepdims=True)).item()

        def reweighted(poisson: bool) -> Solution | None:
            link, eta = inverse(self.link), np.full(len(y), start)
            confined = not (poisson or bounded(self.link))
            for _ in range(MAX_ITERATIONS):
                mean, slope, _ = link(eta)
                mean = mean.clip(1e-12, None if poisson else 1 - 1e-12)
                slope = np.where(abs(slope) < 1e-12, 1e-12, slope)
                variance = mean if poisson else mean * (1 - mean)
                solution = least_squares(eta + (y - mean) / slope, slope**2 / variance)
                beta = solution.coefficients
                step = basis[:, :lead] @ beta[:lead] + x[:, max(lead - 1, 0) :] @ beta[lead:] - eta
                if np.abs(step).max() < 1e-9 * max(1, np.abs(eta).max()):
                    return replace(solution, working_variance="Poisson" if poisson else "binomial")
                while confined and not (abs(link(eta + step)[0] - 0.5) <= 0.5).all():
                    step /= 2
                eta = eta + step
                if confined and link(eta)[0].max() > 1 - 1e-8:
                    break
            return None

        if found := reweighted(False) or (reweighted(True) if self.link == "log" else None):
            return found
        raise DataError(
            f"The fit with link={self.link!r} did not converge, because some fitted probabilities "
            "reach 0 or 1. Use fewer knots (times=), or link='identity' or 'logit'."
        )
