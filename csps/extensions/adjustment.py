"""Adjusted curves: direct standardisation, which epidemiologists also call the g-formula."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from csps import plots
from csps.arrays import Floats, one_per_group, pairs, sums_per_group
from csps.errors import DataError, check_option, warn
from csps.gee.links import bounded, inverse
from csps.regression.prediction import mixture
from csps.regression.results import Fit
from csps.sample import columns
from csps.sample.current_status import CurrentStatus, check_sample

MOST_LEVELS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Standardised:
    """The result of `standardise`.

    Attributes
    ----------
    probabilities, differences : DataFrame
        By (level, time): ``estimate``, ``se``, ``lower`` and ``upper``. Differences are from the
        first level.
    target : str
    """

    probabilities: pd.DataFrame
    differences: pd.DataFrame
    target: str

    def plot(self, ax: "plots.Axes | None" = None) -> "plots.Axes":
        """Draw each level's curve, with its pointwise confidence intervals."""
        ax, lines, (name, time) = plots.axes(ax), [], self.probabilities.index.names
        levels = self.probabilities.index.unique(0)
        for k, level in enumerate(levels):
            table, (shade, marker, dashes) = self.probabilities.loc[[level]], plots.series(k)
            table = table.droplevel(0).sort_index()
            every = 1 + len(table) // 10
            lines += ax.plot(table["estimate"], ls=dashes, c=shade, marker=marker, markevery=every)
            ax.fill_between(table.index, table["lower"], table["upper"], fc=shade, alpha=0.15)
        ax.set(xlabel=plots.literal(time), ylabel=plots.literal(f"Adjusted {self.target}"))
        ax.legend(lines, map(plots.literal, levels), title=plots.literal(name))
        return ax

    def __repr__(self) -> str:
        tables = self.probabilities.round(4), self.differences.round(4)
        return "Adjusted {}\n{}\nDifferences from the first level\n{}".format(self.target, *tables)


def standardise(
    fit: Fit,
    sample: CurrentStatus,
    column: Hashable,
    times: ArrayLike | None = None,
    alpha: float = 0.05,
    levels: Sequence[Any] | None = None,
) -> Standardised:
    """Give everyone in `sample` each level of `column` in turn, and average the predictions.

    The average uses the fit's weights, so each curve describes the same population and they differ
    by `column` alone. The variance adds the sampling of the other covariates to that of the
    coefficients. `times` are as in `csps.Fit.predict`, and by default the fit's own. For a
    measurement, name the values to compare in `levels`.
    """
    check_sample(sample)
    if not isinstance(fit, Fit) or fit.design.pooled:
        raise DataError(
            "Give a fit of regress or direct_regression. Its formula must compute nothing from all "
            "rows, as x.mean() does: write center(x), or make the column beforehand."
        )
    sample, design, critical = sample.compact, fit.design, fit._critical(alpha)
    check_option("column", column, design.variables)
    table = pd.DataFrame({name: sample.column(name).array for name in design.variables})
    if not (complete := table.notna().all(axis=1).to_numpy()).all():
        warn(f"{(~complete).sum():,} rows lack a covariate, and are left out of the average.")
        sample, table = sample.take(np.flatnonzero(complete)), table[complete]
    if levels is None:
        levels = list(pd.factorize(columns.column(table, column), sort=True)[1])
    if not 2 <= len(set(levels)) == len(levels) <= MOST_LEVELS:
        raise DataError(
            f"Give levels= 2 to {MOST_LEVELS} different values of {column!r} to compare."
        )
    at, mix = mixture(fit.times, times, fit.method == "direct", fit.inspected)

    # Units alike in cluster and covariates are predicted once.
    alike = table.groupby(list(table), observed=True, sort=False).ngroup().to_numpy()
    cell, weights = pairs(sample.clusters, alike), sample.weights(fit.weights, fit.group)
    table = table.iloc[one_per_group(np.arange(len(cell)), cell)]
    weights = np.bincount(cell, weights) / weights.sum()
    of_cluster, count = sample.independent
    groups = of_cluster[one_per_group(sample.clusters, cell)]
    means, roots = [], []
    for level in levels:
        rows = design.rows_for(table.assign(**{str(column): [level] * len(table)}))
        predicted, slope, _ = inverse(fit.link)(rows @ fit.params.to_numpy() @ mix.T)
        gradient = np.einsum("tr,trc->tc", mix, np.tensordot(slope.T * weights, rows, 1))
        means.append(mean := weights @ predicted)
        moves = sums_per_group(weights[:, None] * (predicted - mean), groups, count)
        roots.append(np.vstack([fit.root @ gradient.T, sample.deviations(moves)]))

    def summary(names: Sequence[Any], estimate: Floats, root: Floats, odds: bool) -> pd.DataFrame:
        estimate, se = estimate.ravel(), np.linalg.norm(root, axis=1).ravel()
        limits = estimate + critical * se * [[-1], [1]]
        if odds:  # which keeps the limits of a probability between 0 and 1
            p = estimate.clip(1e-15, 1 - 1e-15)
            limits = expit(logit(p) + (limits - estimate) / (p * (1 - p)))
        index = pd.MultiIndex.from_product([list(names), list(at)], names=[column, "time"])
        found = {"estimate": estimate, "se": se, "lower": limits[0], "upper": limits[1]}
        return pd.DataFrame(found, index)

    mean, root = np.array(means), np.array(roots)
    probabilities = summary(levels, mean, root, bounded(fit.link))
    differences = summary(levels[1:], mean[1:] - mean[0], root[1:] - root[0], False)
    return Standardised(probabilities, differences, fit.target)
