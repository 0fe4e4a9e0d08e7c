"""A score test that groups share a curve. It needs only the fit in which they do."""

import numpy as np
import pandas as pd

from csps.arrays import Floats, Integers, one_per_group, pairs, sums_per_group
from csps.errors import DataError
from csps.regression.contrasts import WaldTest, wald
from csps.regression.prediction import spline_basis
from csps.sample.current_status import CurrentStatus
from csps.smoother.basis import interpolation
from csps.smoother.curves import SmoothCurves
from csps.smoother.model import Smoother
from csps.smoother.scores import within_clusters

KNOTS = np.array([0.1, 0.5, 0.9])  # quantiles of the times at which the state is in doubt
NEGLIGIBLE = 1e-3  # A direction with so small a share of the information is not tested.


def equal_curves(
    sample: CurrentStatus, groups: Integers, weights: Floats, *, states: Integers
) -> list[WaldTest]:
    """For each state: do the common spline's residuals follow a three-knot spline in any group?

    The scores' variance is taken twice, and the weaker evidence counts. The sandwich assumes
    nothing, but is far too small if a small group happens to have no cases. The binomial variance,
    with one correlation within clusters, does not mind that.
    """
    # 1. A row for the units of one cluster, time and group.
    row = pairs(pairs(pd.factorize(sample.times)[0], sample.clusters), groups)
    times = one_per_group(sample.times, row)
    clusters = one_per_group(sample.clusters, row)
    total = np.bincount(row, weights)
    squares = np.bincount(row, sample.squared(weights))

    common = _common_curves(sample, weights, times)
    group_of_cluster, n_groups = sample.independent
    df = sample.survey.df if sample.survey else sample.n_clusters - 1

    tests = []
    for state in states:
        # 2. The score for the groups' departures from the common curve.
        p = common[:, state]
        variance = p * (1 - p)
        cases = np.bincount(row, np.where(sample.states == state, weights, 0))
        residual = cases - total * p
        x = _departures(times, one_per_group(groups, row), total * variance)
        score = residual @ x

        # 3. Its sandwich, from what would be left if each group had its own curve.
        left = residual - total * variance * (x @ score)
        totals = sums_per_group(x * left[:, None], group_of_cluster[clusters], n_groups)
        sandwich = sample.deviations(totals).T

        # 4. Its binomial variance.
        spread = total * np.sqrt(variance)
        model = exchangeable(
            sample, clusters, x, residual=residual, spread=spread, variance=squares * variance
        )
        both = [wald(score, sandwich, df), wald(score, model, df)]
        tests.append(max(both, key=lambda test: test.pvalue))
    return tests


def exchangeable(
    sample: CurrentStatus,
    clusters: Integers,
    x: Floats,
    *,
    residual: Floats,
    spread: Floats,
    variance: Floats,
) -> Floats:
    """A root of the covariance of ``residual @ x``, if a cluster's units share one correlation.

    A row's residual has the SD `spread` if its units are all alike, and `variance` if unrelated.
    """
    rho = within_clusters(sample, clusters, residual, spread=spread, unrelated=variance)
    totals = sample.per_cluster(x * spread[:, None], clusters)
    if_alike = totals.T @ totals
    if_unrelated = (x.T * variance) @ x
    return np.linalg.cholesky(rho * if_alike + (1 - rho) * if_unrelated)


def _common_curves(sample: CurrentStatus, weights: Floats, times: Floats) -> Floats:
    """The spline of all groups (times, states), not made to rise, so that it leaves no trend."""
    curves = SmoothCurves.of(Smoother(sample, weights))
    n_states = len(sample.graph.states)
    cumulative = np.ones((len(curves.grid), n_states))
    for state, fitted in curves.fitted.items():
        cumulative[:, state] = fitted.yes

    occupation = cumulative @ curves.multiples(np.eye(n_states))
    return (interpolation(times, curves.grid) @ occupation).clip(1e-9, 1 - 1e-9)


def _departures(times: Floats, groups: Integers, information: Floats) -> Floats:
    """What the groups' own splines add to a common one, in columns of unit information."""
    order = np.argsort(times)
    doubt = information[order].cumsum()  # Groups can differ only where the state is in doubt.
    knots = np.unique(times[order][np.searchsorted(doubt, doubt[-1] * KNOTS)])
    if len(knots) < 2:
        knots = np.quantile(times, [0, 1])
    basis = spline_basis(knots, times)
    own = [np.where(groups[:, None] == g, basis, 0) for g in range(1, groups.max() + 1)]

    # Take out what the common spline explains, and make the rest orthonormal.
    root = np.sqrt(information)[:, None]
    x = np.hstack(own)
    x -= basis @ np.linalg.lstsq(root * basis, root * x)[0]
    _, lengths, directions = np.linalg.svd(root * x, full_matrices=False)
    kept = lengths > NEGLIGIBLE * np.linalg.norm(root)
    if not kept.any():
        raise DataError("The groups were never seen at times that compare. Merge or drop some.")
    return x @ directions[kept].T / lengths[kept]
