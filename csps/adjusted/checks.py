"""Terms whose effects the data cannot give, or that the prior or a few rows decide."""

import numpy as np
from scipy.special import ndtri

from csps.adjusted import effects
from csps.adjusted.model import GamModel
from csps.arrays import Floats
from csps.errors import DataError, Finding, Findings, listing
from csps.gee.identifiability import check_rank
from csps.sample.times import time_label
from csps.smoother import check
from csps.smoother.curves import SmoothCurves

COLLINEAR = 1e-9  # A singular value of scaled columns. The cube of a calendar year leaves 10⁻⁶.
FAR = 3  # times the range of all other values; a rule of thumb
PRIORS_PART = 0.1  # of a precision. Under separation it is over a half, and else next to nothing.
MOST_BIAS = 0.5  # in standard errors; with so much, a 95% interval covers 92%
GOES_WITH_TIME = 0.3  # a correlation from which a covariate may be one that grows with time


def check_identified(model: GamModel) -> None:
    """Refuse terms that are constant or collinear. The priors alone would decide their effects."""
    sample = model.sample
    if sample.n_clusters < 2 or np.ptp(sample.times) == 0:
        raise DataError(
            "gam needs at least two clusters, and two inspection times, among the rows that have "
            "every covariate. Check the cluster column, or remove the emptiest covariate."
        )

    _, rows = model.alike
    z = np.column_stack([sample.times[rows], model.values[model.pattern[rows]]])
    z = z - z[0]  # A constant column becomes exactly zero.
    z = z / np.abs(z).max(axis=0).clip(min=1e-300)
    z = z - z.mean(axis=0)
    singular_values = np.linalg.svd(z, compute_uv=False)
    if len(z) <= z.shape[1] or singular_values.min() < COLLINEAR * singular_values.max():
        check_rank(z.T @ z, [str(sample.time_column), *model.design.effects], lead=0)


def stray_values(model: GamModel) -> Findings:
    """Do some values of a term lie far from most of them, as a code for missing does?"""
    share = np.bincount(model.pattern, model.weights) / model.weights.sum()
    for term, read in model.columns_of_terms.items():
        name, *more = model.design.terms[term]
        if more or len(read) > 1:  # The zeros of an interaction are no strays.
            continue

        column = model.values[:, model.design.effects.index(name)]
        strays = np.append(-_above_a_gap(-column, share), _above_a_gap(column, share))
        if len(strays):
            others = column[~np.isin(column, strays)]
            yield Finding(
                f"The values {listing(strays)} of {name!r} lie far outside its others "
                f"({others.min():.4g} to {others.max():.4g}), and largely decide its effect.",
                "Correct them, or make them missing. If they are right, take a logarithm.",
            )


def _above_a_gap(column: Floats, share: Floats) -> Floats:
    values, position = np.unique(column, return_inverse=True)
    share_above = 1 - np.bincount(position, share).cumsum()[:-1]
    range_below = values[:-1] - values[0]
    gap = np.diff(values)

    wide = np.flatnonzero((share_above < 1 / 2) & (range_below > 0) & (gap > FAR * range_below))
    return values[wide[0] + 1 :] if len(wide) else np.empty(0)


def empty_states(model: GamModel) -> Findings:
    """Is there a state whose effects rest on no data?"""
    states = [model.sample.graph.states[s] for s in model.undivided_states]
    if states and model.design.effects:
        yield Finding(
            f"No unit, or every unit, was seen in or beyond {listing(states)}, so the effects "
            "there come from the priors alone.",
            "Leave them out of your report, as the joint test does.",
        )


def decided_by_prior(model: GamModel) -> Findings:
    """Is there an effect whose estimate or standard error would be another under another prior?

    Under separation the estimate runs out until the prior stops it. The data's information there is
    the prior's doing too, and melts away as soon as the estimate is let go further.
    """
    smoother = model.smoother
    g = effects.gradient(model, np.eye(len(model.design.effects)))
    of_priors = smoother.penalty(of_bends=0, of_change=0)  # of the level and slope too

    for state in model.divided_states:
        fit = smoother.fits[state]
        inverse = fit.bread / fit.effective_n  # H⁻¹
        moves = g @ inverse
        variance = np.vecdot(moves, g)
        bias = moves @ (of_priors * fit.coefficients)

        # Drop the priors, take one Newton step, and see how far the precision changes.
        freed = fit.coefficients + inverse @ (of_priors * fit.coefficients)
        before = smoother.information(state, fit.coefficients) + np.diag(of_priors)
        after = smoother.information(state, freed)
        priors_part = np.vecdot(moves @ (before - after), moves) / variance

        decided = (np.abs(priors_part) > PRIORS_PART) | (bias**2 > MOST_BIAS**2 * variance)
        if decided.any():
            yield Finding(
                f"For state {smoother.graph.states[state]}, the prior and not the data decides "
                f"{listing(np.array(model.design.effects)[decided])}. At given times, nearly all "
                "or none of the units that it picks out are in or beyond that state (separation).",
                "Report no estimate, interval or p-value for it. Report each group's numbers of "
                "cases and of units, with an exact limit if they are independent "
                "(scipy.stats.contingency.odds_ratio); or the curves of standardise; or merge "
                "rare levels.",
            )


def many_coefficients(model: GamModel) -> Findings:
    """Are the coefficients so many that the effects are exaggerated?

    Maximum likelihood overstates an effect by about k / n of itself, for k coefficients and n
    units, and by more with a term for each pair. This is the problem of incidental parameters
    (Neyman and Scott 1948).
    """
    smoother = model.smoother
    count = len(model.design.effects)
    g = effects.gradient(model, np.eye(count))
    largest = max(model.design.terms, key=lambda term: len(model.design.terms[term]), default="")

    for state, fit in smoother.fits.items():
        exaggeration = count / fit.effective_n
        variance = np.vecdot(g @ fit.bread, g) / fit.effective_n
        bias = exaggeration * (g @ fit.coefficients)
        if np.any(bias**2 > MOST_BIAS**2 * variance):
            yield Finding(
                f"The formula has {count} coefficients for what is worth {fit.effective_n:,.0f} "
                f"independent units, which exaggerates the effects on state "
                f"{smoother.graph.states[state]} by about {exaggeration:.0%}.",
                f"Merge levels of {largest!r}, or use fewer terms. To compare units within their "
                "clusters, adjust for each cluster's mean exposure, and not for the cluster.",
            )
            return


def falls_and_corners(model: GamModel) -> Findings:
    """The check of fit in windows of time. With covariates, a fall has one more explanation."""
    if found := check.misfit(model.typical):
        cause, cure = check.described(found, model.typical)
        yield Finding(cause, cure + (_if_it_grows_with_time(model) if found.falls else ""))


def forced(model: GamModel, curves: SmoothCurves, times: Floats, *, of: str) -> Findings:
    """Did making these curves rise, and not cross, move them beyond the fit's own error?"""
    for state in model.divided_states:
        fitted = curves.fitted[state]
        free = np.interp(times, curves.grid, fitted.yes)
        given = np.interp(times, curves.grid, curves.cumulative[:, state])
        se = np.interp(times, curves.grid, np.sqrt(fitted.error.variance()))

        excess = np.abs(given - free) - np.maximum(-ndtri(check.LEVEL / 2) * se, check.LEAST_GAP)
        k = excess.argmax()
        if excess[k] > 0:
            yield Finding(
                f"For {of}, the regression's curve for state {curves.graph.states[state]} or "
                f"beyond falls with time, or crosses another, against the graph. Where "
                f"{model.sample.time_column!r} is {time_label(times[k])} it has {free[k]:.2f}, "
                f"which had to become {given[k]:.2f}.",
                "Look at plot_fit. If units recover, or are lost once ill, report the effects and "
                "the observed proportions, and not these curves." + _if_it_grows_with_time(model),
            )
            return


def _if_it_grows_with_time(model: GamModel) -> str:
    """A cure that names the measurements which go with the time, if any do."""
    cells = model.smoother.cells
    weights = cells.per_cell(cells.weights.sum(axis=1))

    growing = []
    for name in model.variables:
        if model.design.variables[name] and name in model.distinct:
            values = model.distinct[name].to_numpy(float)[cells.pattern]
            covariance = np.cov(values, cells.times[cells.time], aweights=weights, ddof=0)
            if covariance[0, 1] ** 2 > GOES_WITH_TIME**2 * covariance.diagonal().prod():
                growing.append(name)
    if not growing:
        return ""
    return (
        f" If {listing(growing)} changes as a unit ages, as years of exposure do, a curve that "
        "holds it fixed may truly fall. The effects then stand, but predict and standardise do "
        "not. For those, use a covariate that stays, such as the part of life spent exposed, and "
        "its interaction with time."
    )
