"""The rival of pseudo-values: regress the state that was seen on the covariates and its time.

Here are the call and its knots. ``direct_model`` fits it, and ``direct_checks`` looks it over.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csps._released.direct_checks import check_direct_fit
from csps._released.direct_model import DirectModel
from csps.arrays import Floats, Seed, nearest_point, quantile
from csps.errors import DataError, check_option, warn
from csps.gee.links import chosen_link
from csps.jackknife.leave_one_out import Target
from csps.regression import specification
from csps.regression.prediction import overlap
from csps.regression.prediction import spline_basis as spline_basis  # released here
from csps.regression.results import Fit
from csps.sample.current_status import WEIGHTS, CurrentStatus, check_sample
from csps.sample.states import States

CR3 = specification.Default("cr3")

CLUSTERS_PER_KNOT = 10  # the usual rule of ten events for each parameter
FEWEST_KNOTS = 3  # Two give a straight line.
MOST_KNOTS = 10  # as many as the paper has time points
OUTER_KNOTS = (0.05, 0.95)  # quantiles, as in Harrell's (2015) restricted cubic splines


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
    knots: ArrayLike | None = None,
    resamples: int = 500,
    rng: Seed = None,
) -> Fit:
    """Regress the state that was seen on the covariates and a spline in the inspection time.

    The model is link{π(C | Z)} = α(C) + ζ′Z, where α is a natural cubic spline with no penalty.
    For a study of your own prefer `csps.gam`, which needs no knots.

    Parameters
    ----------
    sample : CurrentStatus
    formula : str
        The covariates, as in `csps.regress`. An effect that varies with time is the formula's at
        the knots, and a natural spline between them.
    state : label or list of labels
        The state, or set of states, whose probability is modelled.
    times : list of numbers, optional
        The older name of `knots`. These are not the times to predict at: see `csps.Fit.predict`.
    weights : {"cluster", "none", "group"}
    link : {"identity", "logit", "probit", "log", "cloglog"} or a statsmodels link object
    variance : {"cr3", "sandwich", "bootstrap", "survey"}
        By default "cr3", or "survey" for a surveyed sample.
    group : column name
        As in `csps.regress`.
    knots : list of numbers, optional
        By default up to ten quantiles of the inspection times from 5% to 95%: one for every ten
        clusters with the rarer outcome, and three at least if the data allow. Except for the
        identity link, they keep to times at which both outcomes occur.
    resamples, rng
        As in `csps.regress`.

    Returns
    -------
    Fit
        Its intercepts are the spline's values at the knots.

    Notes
    -----
    The identity link, a linear probability model, is fitted by least squares, and the others with
    the binomial variance. Where that takes ``link="log"`` to a probability of one, the Poisson
    variance is used (Zou 2004), and the fit says so.

    The inspection time may depend on the covariates, if the spline can follow the curve. A constant
    effect is an average over the inspection times, where that of `csps.regress` is one over its
    time points.
    """
    check_sample(sample)
    check_option("weights", weights, WEIGHTS)
    link = chosen_link(link)
    variance = specification.chosen_variance(variance, sample)
    if isinstance(state, Target):
        raise DataError(f"One inspection does not show {state.name}. Use csps.regress for it.")
    if times is not None and knots is not None:
        raise DataError(
            "Here times= is the older name of knots=. Give knots= alone; for probabilities at "
            "chosen times, use fit.predict(new, times=...)."
        )

    sample = specification.rows_for(sample, formula, variance)
    target = specification.occupying(sample, state)

    knots = times if knots is None else knots
    if knots is None:
        chosen = sample.graph.indicator(list(target.states or ()))
        knots = _default_knots(sample, chosen[sample.states], link)

    knots = specification.time_points(sample, knots)
    covariates = specification.covariates_of(sample, formula, knots)
    model = DirectModel(
        sample=sample,
        target=target,
        estimator=None,
        design=covariates.design,
        row=covariates.row,
        covariates=covariates.values,
        profiles=covariates.profiles,
        weights=weights,
        group=group,
        link=link,
        correlation="independence",
    )

    solution = model.solution()
    fit = Fit.of(model, solution, variance, resamples=resamples, rng=rng)
    check_direct_fit(model, solution, fit)
    return fit


def _default_knots(sample: CurrentStatus, outcome: Floats, link: str) -> Floats:
    """As many quantiles as the data can bear."""
    times = sample.times
    both_outcomes = (outcome, 1 - outcome)

    frequency = sample.cluster_frequency
    if frequency is None:
        frequency = np.ones(sample.n_clusters)
    rarer = min(frequency[np.bincount(sample.clusters, y) > 0].sum() for y in both_outcomes)
    most = np.clip(int(rarer) // CLUSTERS_PER_KNOT, FEWEST_KNOTS, MOST_KNOTS)

    # On a curved link, a knot's value would be infinite where only one outcome occurs.
    first, last = (-np.inf, np.inf) if link == "identity" else overlap(times, outcome)
    usable = (times >= first) & (times <= last)
    counts = None if sample.counts is None else sample.counts[usable]

    choices = range(most, FEWEST_KNOTS - 1, -1) if usable.any() else ()
    for count in choices:
        shares = np.linspace(OUTER_KNOTS[0], OUTER_KNOTS[1], count)
        knots = np.unique(quantile(times[usable], shares, counts, nearest=True))

        nearest = nearest_point(knots, times)
        each_sees_both = all(np.bincount(nearest, y).all() for y in both_outcomes)
        if len(knots) > 1 and (link == "identity" or each_sees_both):
            return knots

    if len(np.unique(times)) > 2:
        warn(
            "The data cannot bear three knots, so time enters as a straight line. If covariates "
            "predict the inspection time, that can bias their effects. Use csps.gam."
        )
    return np.array([times.min(), times.max()])
