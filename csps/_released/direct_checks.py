"""Say when a spline on fixed knots misleads. The thresholds are rules of thumb."""

import re

import numpy as np
import pandas as pd

from csps._released.direct_model import TINY, DirectModel
from csps.arrays import Floats, quantile
from csps.config import CHECKS
from csps.errors import Finding, Findings, listing, report
from csps.gee.equations import Solution
from csps.gee.links import mean_at
from csps.regression import fragility
from csps.regression.prediction import spline_basis
from csps.regression.results import Fit, never_left

VISIBLE = 0.05  # in probability: a miss, or a swing, that a reader of the curve would notice

STRETCHES = 12  # of equally many rows, in each of which the fit is set beside the data
CLEAR_MISS = 4  # standard errors; a high bar, because there are many stretches
CLUSTERS_IN_A_STRETCH = 20  # With fewer, its standard error is itself too uncertain.

RICHER_KNOTS = 8  # that the rival spline adds to the fit's own
CLEAR_SHIFT = 2.5  # standard errors of the shift, which chance exceeds for one term in a hundred

UNEVEN = 3  # One gap between knots is so many times as wide as its neighbour.
POINTS_IN_A_GAP = 20


def check_direct_fit(model: DirectModel, solution: Solution, fit: Fit) -> None:
    """Look over a direct regression, and warn once of all that is found."""
    findings = [
        fragility.lone_clusters(model, solution),
        fragility.few_cases(model, solution),
        _read_at_the_knots(model),
    ]
    if CHECKS.get() and model.design.intercepts:
        findings += [_misfit(model, fit), _effect_of_misfit(model, fit), _swing(model, fit)]
    report(*findings)


def _read_at_the_knots(model: DirectModel) -> Findings:
    """Does the formula hold a function of time that a spline through the knots is not?

    The spline is exact for a straight line. ``C(time)`` asks for a spline, and gets it.
    """
    design = model.design
    if design.time_column is None:
        return
    time = re.escape(design.time_column)

    def is_function_of_time(factor: str) -> bool:
        if factor == design.time_column or re.match(rf"C\(`?{time}`?[,)]", factor):
            return False
        return factor not in design.variables and bool(re.search(rf"(?<!\w){time}(?!\w)", factor))

    functions = []
    for term, names in design.terms.items():
        profiles = model.profiles[:, [design.effects.index(name) for name in names]]
        inexact = any(is_function_of_time(factor) for factor in term.split(":"))
        if inexact and not _is_straight(design.times, profiles):
            functions.append(term)

    if functions:
        yield Finding(
            f"In {listing(functions)}, the function of time is read at the {len(design.times)} "
            "knots alone, and a spline joins those values: the model is not the one written.",
            "Use csps.gam, which reads it at each row's own time.",
        )


def _is_straight(knots: Floats, profiles: Floats) -> bool:
    """Whether each column rises or falls along a line. Two knots cannot tell."""
    slopes = np.diff(profiles, axis=0) / np.diff(knots)[:, None]
    return len(knots) > 2 and bool(slopes.all()) and np.allclose(slopes, slopes[0], atol=0)


def _misfit(model: DirectModel, fit: Fit) -> Findings:
    """Does the fit leave the share observed in some stretch of time?"""
    times = model.times_seen
    weights = model.rows.weights
    residual = model.y - mean_at(model.link, model.x @ fit.params.to_numpy()).value

    cuts = np.quantile(times, np.arange(1, STRETCHES) / STRETCHES)
    stretch, _ = pd.factorize(np.searchsorted(cuts, times))
    total_weight = np.bincount(stretch, weights)
    miss = np.bincount(stretch, weights * residual) / total_weight

    by_row = np.zeros((len(times), len(miss)))
    by_row[np.arange(len(times)), stretch] = weights * (residual - miss[stretch])
    influence = model.analysed.per_cluster(by_row, model.rows.clusters) / total_weight
    se = np.linalg.norm(influence, axis=0)

    frequency = model.analysed.cluster_frequency
    present = influence != 0
    clusters = present.sum(axis=0) if frequency is None else frequency @ present

    clear = (np.abs(miss) > CLEAR_MISS * se) & (clusters >= CLUSTERS_IN_A_STRETCH)
    size = np.where(clear, np.abs(miss), 0)
    if size.max() > VISIBLE:
        yield Finding(
            f"With {len(fit.times)} knots, the fit misses the share observed near time "
            f"{np.median(times[stretch == size.argmax()]):.3g} by {size.max():.2f}.",
            "Use csps.gam, which needs no knots. If times= was meant for probabilities at chosen "
            "times, leave it out, and use fit.predict(new, times=...).",
        )


def _effect_of_misfit(model: DirectModel, fit: Fit) -> Findings:
    """Would an effect move if the spline had more knots?

    This is Hausman's (1978) comparison of two estimates. The second is one scoring step from the
    first, so it exists even where a richer spline would separate the data.
    """
    from scipy.linalg import pinvh  # slow to import

    names = model.design.effects
    counts = None if model.sample.counts is None else model.sample.counts[model.rows.units]
    shares = np.linspace(0, 1, len(fit.times) + RICHER_KNOTS)
    richer_knots = np.unique(quantile(model.times_seen, shares, counts, nearest=True))
    if not names or len(richer_knots) <= len(fit.times):
        return

    # The last step of the fit, as an ordinary least-squares problem.
    mean, slope, _ = mean_at(model.link, model.x @ fit.params.to_numpy())
    variance = {"constant": 1.0, "binomial": mean * (1 - mean), "Poisson": mean}
    scale = np.sqrt(model.rows.weights / np.maximum(variance[fit.working_variance], TINY))
    residual = scale * (model.y - mean)
    x = (scale * slope)[:, None] * model.x
    richer = (scale * slope)[:, None] * spline_basis(richer_knots, model.times_seen)

    # What the richer spline adds to the design, and how much each term would give way to it.
    length = np.linalg.norm(x, axis=0)
    explained, *_ = np.linalg.lstsq(x / length, richer)
    added = richer - (x / length) @ explained
    explained = (explained / length[:, None])[-len(names) :]

    # The formula for omitted variables, row by row.
    negligible = 1e-8 * np.sum(richer**2)
    inverse_gram = pinvh(added.T @ added, atol=negligible)
    by_row = (added @ (inverse_gram @ explained.T)) * residual[:, None]
    shift = np.abs(by_row.sum(axis=0))
    shift_se = np.linalg.norm(model.analysed.per_cluster(by_row, model.rows.clusters), axis=0)

    bias = np.where(shift > CLEAR_SHIFT * shift_se, shift / fit.bse[names].to_numpy(), 0)
    if bias.max() > fragility.SPURIOUS:
        yield Finding(
            f"The inspection time differs with {names[bias.argmax()]!r}, and the curve bends more "
            f"than {len(fit.times)} knots follow. That moves its effect by {bias.max():.1f} SE.",
            fragility.FOLLOWS_TIME,
        )


def _swing(model: DirectModel, fit: Fit) -> Findings:
    """Does the curve overshoot in a gap between knots that is far wider than its neighbour?"""
    knots = fit.times
    width = np.diff(knots)
    neighbours = np.pad(width, 1, constant_values=np.inf)
    narrower = np.minimum(neighbours[:-2], neighbours[2:])

    # The curve of a unit with average covariates, at the knots.
    average = np.average(model.rows.covariates, axis=0, weights=model.rows.weights)
    intercepts, effects = np.split(fit.params.to_numpy(), [len(knots)])
    at_knots = intercepts + model.profiles @ (average * effects)

    graph = model.sample.graph
    chosen = np.asarray(model.chosen)
    one_way = never_left(graph, chosen) or never_left(graph, 1 - chosen)

    for gap in np.flatnonzero(width > UNEVEN * narrower):
        start, end = knots[gap : gap + 2]
        inspected = ((model.times_seen > start) & (model.times_seen < end)).any()
        if inspected and not one_way:
            continue  # A middle state has a peak, and the data may have put it here.

        grid = np.linspace(start, end, POINTS_IN_A_GAP)
        curve = mean_at(model.link, spline_basis(knots, grid) @ at_knots).value
        low, high = np.sort(curve[[0, -1]])
        overshoot = max(curve.max() - high, low - curve.min())
        if overshoot > VISIBLE:
            yield Finding(
                f"Between the uneven knots {start:.3g} and {end:.3g}, the curve swings "
                f"{overshoot:.2f} beyond its values at both.",
                fragility.FOLLOWS_TIME,
            )
            return
