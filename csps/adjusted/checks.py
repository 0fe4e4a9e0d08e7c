"""Terms whose effects the data cannot give, or that a few rows decide."""

import numpy as np
import pandas as pd

from csps.adjusted.model import GamModel
from csps.arrays import Floats, one_per_group, pairs
from csps.errors import DataError, Finding, Findings, listing
from csps.gee.identifiability import check_rank

FEW = 0.05  # of the weight: values that hold less can be strays
FAR = 3  # times the range of all other values; a rule of thumb


def check_identified(model: GamModel) -> None:
    """Refuse terms that are constant or collinear. The priors alone would decide their effects."""
    sample = model.sample
    if sample.n_clusters < 2 or np.ptp(sample.times) == 0:
        raise DataError(
            "gam needs at least two clusters, and two inspection times, among the rows that have "
            "every covariate. Check the cluster column, or remove the emptiest covariate."
        )

    alike = pairs(model.pattern, pd.factorize(sample.times)[0])
    rows = one_per_group(np.arange(len(sample)), alike)
    z = np.column_stack([sample.times[rows], model.values[model.pattern[rows]]])
    z = z - z[0]  # A constant column becomes exactly zero.
    z = z / np.abs(z).max(axis=0).clip(min=1e-300)
    z = z - z.mean(axis=0)
    check_rank(z.T @ z, [str(sample.time_column), *model.design.effects], lead=0)


def stray_values(model: GamModel) -> Findings:
    """Do a few values of a term lie far from all the others, as a code for missing does?"""
    share = np.bincount(model.pattern, model.weights) / model.weights.sum()
    for name, column in zip(model.design.effects, model.values.T, strict=True):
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

    wide = np.flatnonzero((share_above < FEW) & (range_below > 0) & (gap > FAR * range_below))
    return values[wide[0] + 1 :] if len(wide) else np.empty(0)


def undivided_states(model: GamModel) -> list[int]:
    """The states after the first that no unit has reached, or that every unit has."""
    graph = model.sample.graph
    reached = graph.passed[:, np.unique(model.sample.states)]
    return [int(s) for s in np.flatnonzero(np.ptp(reached, axis=1) == 0) if s != graph.root]


def empty_states(model: GamModel) -> Findings:
    """Is there a state whose effects rest on no data?"""
    states = [model.sample.graph.states[s] for s in undivided_states(model)]
    if states and model.design.effects:
        yield Finding(
            f"No unit, or every unit, was seen in or beyond {listing(states)}, so the effects "
            "there come from the priors alone.",
            "Leave them out of your report, as the joint test does.",
        )
