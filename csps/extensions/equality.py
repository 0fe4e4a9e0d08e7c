"""A score test that groups share a curve. It needs only the fit in which they do."""

import numpy as np
import pandas as pd

from csps.arrays import Floats, Integers, one_per_group, pairs, sums_per_group
from csps.curves.spline import Spline
from csps.errors import DataError
from csps.regression.contrasts import WaldTest, wald
from csps.regression.prediction import spline_basis
from csps.sample.current_status import CurrentStatus


def equal_curves(
    sample: CurrentStatus, groups: Integers, weights: Floats, states: Integers
) -> list[WaldTest]:
    """For each state: do the common spline's residuals follow a three-knot spline in any group?

    The scores' variance is taken twice, and the weaker evidence counts. The sandwich assumes
    nothing, but is far too small if a small group happens to have no cases. The binomial variance,
    with one correlation within clusters, does not mind that.
    """
    spline, size = Spline(sample, weights), len(sample.graph.states)
    cell = pairs(pairs(pd.factorize(sample.times)[0], sample.clusters), groups)
    times, clusters = one_per_group(sample.times, cell), one_per_group(sample.clusters, cell)
    cases = np.bincount(cell * size + sample.states, weights, len(times) * size).reshape(-1, size)
    total, squares = cases.sum(axis=1), np.bincount(cell, sample.squared(weights))
    common = spline.at(times, spline.free() @ spline.contrast(np.eye(size))).clip(1e-9, 1 - 1e-9)
    of_cluster, count = sample.independent
    df = sample.survey.df if sample.survey else sample.n_clusters - 1

    tests = []
    for s in states:
        residual, variance = cases[:, s] - total * common[:, s], common[:, s] * (1 - common[:, s])
        x = _departures(times, one_per_group(groups, cell), total * variance)
        score = residual @ x
        left = residual - total * variance * (x @ score)  # once each group has its own curve
        sandwich = sample.deviations(sums_per_group(x * left[:, None], of_cluster[clusters], count))

        spread = total * np.sqrt(variance)
        model = exchangeable(sample, clusters, x, residual, spread, squares * variance)
        both = (wald(score, root, df) for root in (sandwich.T, model))
        tests.append(max(both, key=lambda test: test.pvalue))
    return tests


def exchangeable(
    sample: CurrentStatus,
    clusters: Integers,
    x: Floats,
    residual: Floats,
    spread: Floats,
    variance: Floats,
) -> Floats:
    """A root of the covariance of ``residual @ x``, if a cluster's units share one correlation.

    A row's residual has the SD `spread` if its units are all alike, and `variance` if unrelated.
    """
    sums = sample.per_cluster(np.column_stack([residual, spread, x * spread[:, None]]), clusters)
    (seen, alike), apart = np.sum(sums[:, :2] ** 2, axis=0), variance.sum()
    rho = np.clip((seen - apart) / (alike - apart), 0, 1) if alike > 1.001 * apart else 0
    return np.linalg.cholesky(rho * sums[:, 2:].T @ sums[:, 2:] + (1 - rho) * x.T * variance @ x)


def _departures(times: Floats, groups: Integers, information: Floats) -> Floats:
    """What the groups' own splines add to a common one, in columns of unit information."""
    order = np.argsort(times)
    doubt = information[order].cumsum()  # Groups can differ only where the state is in doubt.
    knots = np.unique(times[order][np.searchsorted(doubt, doubt[-1] * np.array([0.1, 0.5, 0.9]))])
    basis = spline_basis(knots if len(knots) > 1 else np.quantile(times, [0, 1]), times)
    x = np.hstack([basis * (groups == g)[:, None] for g in range(1, groups.max() + 1)])
    root = np.sqrt(information)[:, None]
    x -= basis @ np.linalg.lstsq(root * basis, root * x)[0]
    _, lengths, directions = np.linalg.svd(root * x, full_matrices=False)
    if not (kept := lengths > 1e-3 * np.linalg.norm(root)).any():
        raise DataError("The groups were never seen at times that compare. Merge or drop some.")
    return x @ directions[kept].T / lengths[kept]
