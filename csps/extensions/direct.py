"""The rival of pseudo-values: regress the state that was seen on the covariates and its time."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps.arrays import Floats, Seed, nearest_point
from csps.errors import DataError, warn
from csps.gee.equations import MAX_ITERATIONS, Equations, Solution
from csps.gee.identifiability import separation
from csps.gee.links import Custom, bounded, chosen_link, inverse
from csps.jackknife.leave_one_out import Target
from csps.regression import fragility, specification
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
    link is fitted by least squares, and the others with the binomial variance. The inspection time
    may depend on the covariates. A constant effect is an average over the inspection times, where
    that of `csps.regress` is one over its time points.

    `times` are the knots. By default they are up to ten quantiles from 5% to 95%: one for every ten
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
    fragility.check_fit(model, solution)
    return fit


def spline_basis(knots: Floats, at: Floats) -> Floats:
    """The natural cubic splines (at, knots) that are one at one knot and zero at the others."""
    from scipy.interpolate import CubicSpline  # slow to import

    if len(knots) < 2:
        raise DataError("A spline in time needs two knots or more. Give more times, or none.")
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    inside = at.clip(knots[0], knots[-1])
    return spline(inside) + (at - inside)[:, None] * spline(inside, 1)


def _knots(sample: CurrentStatus, outcome: Floats, link: str) -> Floats:
    times, sides = sample.times, (outcome, 1 - outcome)
    rarer = min(np.count_nonzero(np.bincount(sample.clusters, y)) for y in sides)
    among = times
    if link != "identity":  # Where only one outcome occurs, a knot's value would be infinite.
        firsts, lasts = np.transpose([(times[y > 0].min(), times[y > 0].max()) for y in sides])
        among = times[(times >= firsts.max()) & (times <= lasts.min())]
    most = np.clip(rarer // CLUSTERS_PER_KNOT, 3, MOST_KNOTS) if len(among) else 0
    for count in range(most, 2, -1):
        knots = np.unique(np.quantile(among, np.linspace(0.05, 0.95, count), method="nearest"))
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
    def solution(self) -> Solution:
        """Iteratively reweighted least squares. Its last step has the model's sandwich and CR3."""
        sample, design = self.sample, self.design
        outcome = np.asarray(self.chosen)[sample.states]
        pattern = 2 * pd.factorize(sample.times)[0] + outcome.astype(int)
        units, covariates, clusters, weights = self.merged(pattern)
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
            eq = Equations(x, clusters, weights * precision, flat, design.intercepts, design.names)
            eq.unscale[1:lead] += eq.unscale[0]
            return eq.solve(response[:, None])

        solution = least_squares(y, 1.0)
        if self.link == "identity":
            return solution
        if problem := separation(x, y, self.link, design.names[design.intercepts :]):
            raise DataError(problem)
        link, start = inverse(self.link), -1.0
        if isinstance(self.link, Custom):  # −1 may lie outside its scale.
            start = self.link.link(np.average(y, weights=weights, keepdims=True)).item()
        eta, confined = np.full(len(y), start), not bounded(self.link)
        for _ in range(MAX_ITERATIONS):
            mean, slope, _ = link(eta)
            mean, slope = mean.clip(1e-12, 1 - 1e-12), np.where(abs(slope) < 1e-12, 1e-12, slope)
            solution = least_squares(eta + (y - mean) / slope, slope**2 / (mean * (1 - mean)))
            beta = solution.coefficients
            step = basis[:, :lead] @ beta[:lead] + x[:, max(lead - 1, 0) :] @ beta[lead:] - eta
            if np.abs(step).max() < 1e-9 * max(1, np.abs(eta).max()):
                return solution
            while confined and not (abs(link(eta + step)[0] - 0.5) <= 0.5).all():
                step /= 2
            eta = eta + step
            if confined and link(eta)[0].max() > 1 - 1e-8:
                break
        raise DataError(
            f"The fit with link={self.link!r} did not converge, because some fitted probabilities "
            "reach 0 or 1. Use fewer knots (times=), or link='identity' or 'logit'."
        )
