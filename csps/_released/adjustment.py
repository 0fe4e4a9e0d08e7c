"""Adjusted curves: direct standardisation, which epidemiologists also call the g-formula."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from csps import plots
from csps.arrays import Floats, Integers, distinct_rows, one_per_group, sums_per_group
from csps.errors import DataError, check_option, warn
from csps.gee.links import bounded, mean_at
from csps.regression import prediction
from csps.regression.positivity import warn_of_impossible_people
from csps.regression.prediction import Estimates
from csps.regression.results import Fit
from csps.regression.weighting import warn_of_lost_weights
from csps.sample import columns
from csps.sample.current_status import CurrentStatus, check_sample
from csps.smoother.population import Population

MOST_LEVELS = 10  # More are a measurement, of which the user should choose a few values.
TINY = 1e-15  # keeps a probability off 0 and 1, where its logit is infinite


@dataclass(frozen=True, eq=False, repr=False)
class Standardised:
    """The result of `standardise`.

    Attributes
    ----------
    probabilities, differences : DataFrame
        By (level, time): ``estimate``, ``se``, ``lower`` and ``upper``. Differences are from the
        first level.
    target : str

    :meta private:
    """

    probabilities: pd.DataFrame
    differences: pd.DataFrame
    target: str
    time_column: Hashable | None = None

    def plot(self, ax: "plots.Axes | None" = None) -> "plots.Axes":
        """Draw each level's curve, with its pointwise confidence intervals.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        Axes
        """
        ax = plots.axes(ax)
        column, time = self.probabilities.index.names
        time = time if self.time_column is None else self.time_column
        levels = self.probabilities.index.unique(0)

        lines = []
        for k, level in enumerate(levels):
            table = self.probabilities.loc[[level]].droplevel(0).sort_index()
            shade, marker, dashes = plots.series(k)
            every = 1 + len(table) // 10
            lines += ax.plot(table["estimate"], ls=dashes, c=shade, marker=marker, markevery=every)
            ax.fill_between(table.index, table["lower"], table["upper"], fc=shade, alpha=0.15)

        ax.set(xlabel=plots.literal(time), ylabel=plots.literal(f"Adjusted {self.target}"))
        ax.legend(lines, map(plots.literal, levels), title=plots.literal(column))
        return ax

    def __repr__(self) -> str:
        return (
            f"Adjusted {self.target}\n{self.probabilities.round(4)}\n"
            f"Differences from the first level\n{self.differences.round(4)}"
        )


def standardise(
    fit: Fit,
    sample: CurrentStatus,
    column: Hashable,
    times: ArrayLike | None = None,
    alpha: float = 0.05,
    levels: Sequence[Any] | None = None,
) -> Standardised:
    """Give everyone each level of a column in turn, and average the predictions.

    So each curve describes the same population, and they differ by that column alone. For a study
    of your own, prefer the ``standardise`` of `csps.gam`, whose effect may change with time.

    Parameters
    ----------
    fit : Fit
        Of `csps.regress` or `direct_regression`.
    sample : CurrentStatus
        The population to average over: as a rule, the sample that was fitted.
    column : column name
        One of the formula's covariates.
    times : list of numbers, optional
        As in `csps.Fit.predict`; by default the fit's own.
    alpha : float
        One minus the intervals' level.
    levels : list, optional
        The values to compare, the reference first. A measurement needs them.

    Returns
    -------
    Standardised

    Notes
    -----
    The average uses the fit's weights: its ``weights=``, and any survey design or unit weights
    that its sample carried. If `sample` carries such weights itself, those are used instead.

    The variance, by the delta method, adds the sampling of the other covariates to that of the
    coefficients. On a link that keeps probabilities in [0, 1], their limits are set as logits.
    """
    check_sample(sample)
    if not isinstance(fit, Fit) or fit.design.pooled:
        raise DataError(
            "Give a fit of regress or direct_regression; one of csps.gam has its own standardise. "
            "The formula must compute nothing from all rows, as x.mean() does: write center(x), "
            "or make the column beforehand."
        )
    critical = fit._critical(alpha)
    check_option("column", column, fit.design.variables)

    sample, covariates = _complete_rows(fit, _with_weights_of(fit, sample).compact)
    levels = _levels(covariates, column, levels)
    at, mix = fit._mixture(times)
    _check_support(fit, sample, covariates, column=column, levels=levels, times=at)

    # 1. Predict everyone at each level, and average.
    population = _population(fit, sample, covariates)

    def averages(mix: Floats) -> list[_Average]:
        return [_average(fit, population, {str(column): level}, mix=mix) for level in levels]

    curves = averages(mix)
    reference = curves[0]
    contrasts = [
        _Average(curve.estimate - reference.estimate, curve.influence - reference.influence)
        for curve in curves[1:]
    ]

    # 2. Set the confidence limits.
    as_logits = bounded(fit.link)
    probabilities = _with_limits(curves, critical, as_logits=as_logits)
    differences = _with_limits(contrasts, critical, as_logits=False)
    if fit.overlap:
        edge = at.clip(fit.overlap.first, fit.overlap.last)
        if (edge != at).any():
            at_edge = averages(prediction.spline_basis(fit.times, edge))
            limits_at_edge = _with_limits(at_edge, critical, as_logits=as_logits)
            probabilities = fit.overlap.hold(at, probabilities, limits_at_edge)

    index = pd.MultiIndex.from_product([levels, list(at)], names=[column, "time"])
    return Standardised(
        probabilities=probabilities.table(index),
        differences=differences.table(index[len(at) :].remove_unused_levels()),
        target=f"{fit.target} {fit.window}".strip(),
        time_column=sample.time_column,
    )


class _Population(NamedTuple):
    """A row for the units that are alike in cluster and covariates, and so are predicted once."""

    sample: CurrentStatus
    covariates: pd.DataFrame
    weights: Floats  # They sum to one.
    groups: Integers  # each row's cluster, or its sampling unit in a survey
    n_groups: int


class _Average(NamedTuple):
    estimate: Floats  # (times,)
    influence: Floats  # (any, times): the sum of its squares is the variance


def _population(fit: Fit, sample: CurrentStatus, covariates: pd.DataFrame) -> _Population:
    kind = distinct_rows(covariates)
    one_of_each = one_per_group(np.arange(len(kind)), kind)
    parts = Population.of(sample.clusters, kind, sample.weights(fit.weights, fit.group))

    group_of_cluster, n_groups = sample.independent
    return _Population(
        sample=sample,
        covariates=covariates.iloc[one_of_each[parts.kind]],
        weights=parts.weights,
        groups=group_of_cluster[parts.cluster],
        n_groups=n_groups,
    )


def _average(
    fit: Fit, population: _Population, setting: dict[str, Any], *, mix: Floats
) -> _Average:
    """The mean prediction if everyone's covariate were as in `setting`."""
    weights = population.weights
    everyone = {name: [level] * len(weights) for name, level in setting.items()}
    design = fit.design.rows_for(population.covariates.assign(**everyone))  # (rows, r, terms)

    predicted = mean_at(fit.link, design @ fit.params.to_numpy() @ mix.T)  # (rows, times)
    estimate = weights @ predicted.value

    # The error that comes from the coefficients, by the delta method.
    by_time_point = np.tensordot(predicted.slope.T * weights, design, axes=1)  # (times, r, terms)
    gradient = np.sum(mix[:, :, None] * by_time_point, axis=1)
    from_coefficients = fit.cov_root @ gradient.T

    # The error that comes from which clusters, with their covariates, were sampled.
    by_row = weights[:, None] * (predicted.value - estimate)
    by_group = sums_per_group(by_row, population.groups, population.n_groups)
    from_covariates = population.sample.deviations(by_group)

    return _Average(estimate, influence=np.vstack([from_coefficients, from_covariates]))


def _with_limits(averages: list[_Average], critical: float, *, as_logits: bool) -> Estimates:
    """Wald limits, in arrays (levels, times)."""
    estimate = np.array([average.estimate for average in averages])
    se = np.array([np.linalg.norm(average.influence, axis=0) for average in averages])
    margin = critical * se
    if not as_logits:
        return Estimates(estimate, se, lower=estimate - margin, upper=estimate + margin)

    p = estimate.clip(TINY, 1 - TINY)
    margin = margin / (p * (1 - p))
    return Estimates(estimate, se, lower=expit(logit(p) - margin), upper=expit(logit(p) + margin))


def _with_weights_of(fit: Fit, sample: CurrentStatus) -> CurrentStatus:
    if fit.weighting:
        return fit.weighting.restore(sample)
    if fit.variance == "survey" and not sample.survey:  # An earlier release kept no weights.
        warn_of_lost_weights("surveyed")
    return sample


def _complete_rows(fit: Fit, sample: CurrentStatus) -> tuple[CurrentStatus, pd.DataFrame]:
    """The rows that have all the formula's covariates, and those covariates."""
    covariates = pd.DataFrame({name: sample.column(name).array for name in fit.design.variables})
    complete = covariates.notna().all(axis=1).to_numpy()
    if complete.all():
        return sample, covariates

    warn(f"{(~complete).sum():,} rows lack a covariate, and are left out of the average.")
    return sample.take(np.flatnonzero(complete)), covariates[complete]


def _levels(covariates: pd.DataFrame, column: Hashable, given: Sequence[Any] | None) -> list[Any]:
    if given is None:
        _, seen = pd.factorize(columns.column(covariates, column), sort=True)
    levels = list(seen if given is None else given)

    if len(set(levels)) < len(levels) or not 2 <= len(levels) <= MOST_LEVELS:
        raise DataError(
            f"Give levels= 2 to {MOST_LEVELS} different values of {column!r} to compare."
        )
    return levels


def _check_support(
    fit: Fit,
    sample: CurrentStatus,
    covariates: pd.DataFrame,
    *,
    column: Hashable,
    levels: list[Any],
    times: Floats,
) -> None:
    """Warn if the people predicted are unlike any that were seen."""
    ranges = fit.ranges or prediction.ranges_of(sample, fit.design)  # Older fits have none.
    prediction.warn_of_extrapolation(ranges, pd.DataFrame({column: levels}))
    prediction.warn_of_extrapolation(ranges, covariates.drop(columns=[column]))
    warn_of_impossible_people(sample, covariates, times)
