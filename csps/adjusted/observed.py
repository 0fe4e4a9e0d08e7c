"""Observed proportions beside fitted ones, in groups of time and of one covariate."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from csps import plots
from csps.adjusted.model import GamModel
from csps.arrays import Floats, Integers, one_per_group, pairs
from csps.regression import formulas
from csps.sample import columns
from csps.smoother import check
from csps.smoother.intervals import Sizes, jeffreys

MOST_VALUES = 10  # A number with more values is a measurement, unless the formula says otherwise.

# Numbers of groups, each of about equal weight, that one panel can show.
OF_TIME_ALONE = 12
OF_TIME_BY_LEVEL = 6
OF_A_MEASUREMENT = 8
OF_TIME_BY_MEASUREMENT = 2


class Grouping(NamedTuple):
    """Groups of rows: the `level` of the series that each is drawn in, and its bin along `x`."""

    level: Integers
    labels: list[str]  # of the levels
    title: Hashable  # the column that the levels are of
    bin: Integers
    x: Floats  # each row's own value
    xlabel: Hashable


def grouping(model: GamModel, by: Hashable | None) -> Grouping:
    """A factor's levels are followed over time. A measurement is followed early and late."""
    times = model.sample.times
    time_column = model.sample.time_column
    if by is None or by == time_column:
        bins = _bins(times, model.weights, OF_TIME_ALONE)
        return Grouping(np.zeros_like(bins), [""], None, bins, times, time_column)

    values = columns.complete(model.sample.column(by))
    if is_factor(model, values) or values.nunique() <= MOST_VALUES:
        level, labels = pd.factorize(values, sort=True)
        bins = _bins(times, model.weights, OF_TIME_BY_LEVEL)
        return Grouping(level, [str(label) for label in labels], by, bins, times, time_column)

    period = _bins(times, model.weights, OF_TIME_BY_MEASUREMENT)
    periods = [span(times[period == k]) for k in range(period.max() + 1)]
    x = columns.numbers(values)
    return Grouping(period, periods, time_column, _bins(x, model.weights, OF_A_MEASUREMENT), x, by)


def compared(model: GamModel, groups: Grouping, states: Iterable[int]) -> pd.DataFrame:
    """A row for each of these states and each group, with its observed and fitted proportions."""
    sample = model.sample
    w = model.weights / model.weights.sum()
    group = pairs(groups.level, groups.bin)
    weight = np.bincount(group, w)

    def mean(values: Floats) -> Floats:
        return np.bincount(group, w * values) / weight

    # The variance of each group's total, if a cluster's units are unrelated and if they are alike.
    if_unrelated = np.bincount(group, sample.squared(w))
    part = pairs(group, sample.clusters)
    squares: Floats = np.bincount(part, w) ** 2
    if sample.cluster_frequency is not None:
        squares = squares / sample.cluster_frequency[one_per_group(sample.clusters, part)]
    if_alike = np.bincount(one_per_group(group, part), squares)

    tables = []
    for state in states:
        observed = mean(sample.graph.passed[state][sample.states]).clip(0, 1)
        fit = model.smoother.fits[state]
        n = check.worth(fit, weight, if_alike=if_alike, if_unrelated=if_unrelated)
        limits = jeffreys(observed, Sizes(n, n), tail=0.025, df=np.inf)
        table = {
            "state": state,
            "level": np.array(groups.labels)[one_per_group(groups.level, group)],
            "bin": one_per_group(groups.bin, group),
            "x": mean(groups.x),
            "n": n,
            "observed": observed,
            "lower": limits.lower,
            "upper": limits.upper,
            "fitted": mean(model.fitted(state)),
        }
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)


def plot(model: GamModel, by: Hashable | None) -> list["plots.Axes"]:
    """Draw the comparison, with a panel for each later state."""
    groups = grouping(model, by)
    table = compared(model, groups, model.smoother.fits)

    panels = plots.panels_of(model.sample.graph, cumulative=True)
    titles = dict(zip(model.smoother.fits, [panel.title for panel in panels], strict=True))
    return plots.observed_and_fitted(
        table.assign(state=table["state"].map(titles)),
        xlabel=groups.xlabel,
        name=groups.title,
        colours=[panel.colour for panel in panels],
    )


def is_factor(model: GamModel, values: pd.Series) -> bool:
    """Whether a column holds labels, or the formula wraps it in ``C(…)``."""
    wrapped = formulas.wrapped_columns(model.design.spec.terms)
    if values.dtype == "category" or values.name in wrapped:
        return True
    return values.infer_objects().dtype.kind not in "iuf"


def ranks(values: Floats, weights: Floats) -> Floats:
    """The share of the weight below each value, with half of that which is tied with it."""
    position, _ = pd.factorize(values, sort=True)
    share = np.bincount(position, weights) / weights.sum()
    return (share.cumsum() - share / 2)[position]


def span(values: Floats) -> str:
    """The range of some values, in words."""
    low, high = (f"{value:.4g}" for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"


def _bins(values: Floats, weights: Floats, count: int) -> Integers:
    # The nudge keeps a rank on an edge in one bin, whatever the order of the rows.
    bins, _ = pd.factorize(np.floor(ranks(values, weights) * count - 1e-9).clip(min=0), sort=True)
    return bins
