"""A population's curve: the weighted mean of the curves of its kinds of unit.

Its error has two sources: the coefficients, and which clusters, with their covariates, were drawn.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from csps.arrays import Floats, Integers, one_per_group, pairs
from csps.smoother.basis import interpolation
from csps.smoother.cells import between_groups
from csps.smoother.curves import SmoothCurves
from csps.smoother.delta import Fitted, Linearised
from csps.smoother.links import chances
from csps.smoother.model import Smoother

ANCHORS = 12  # The second source changes slowly with time, so it is computed at a few times only.


class Population(NamedTuple):
    """The weight that each kind of unit has in each cluster. The weights add up to one."""

    kind: Integers
    cluster: Integers
    weights: Floats

    @classmethod
    def of(cls, clusters: Integers, kind: Integers, weights: Floats) -> Self:
        """Add up the weights of each cluster's units of one kind, and scale them to sum to one."""
        part = pairs(clusters, kind)
        return cls(
            kind=one_per_group(kind, part),
            cluster=one_per_group(clusters, part),
            weights=np.bincount(part, weights) / weights.sum(),
        )


def averaged(
    smoother: Smoother, grid: Floats, population: Population, batches: Iterable[Floats]
) -> SmoothCurves:
    """The population's mean curves on the grid.

    `batches` has the covariates of the kinds of unit, a few kinds at a time and in their order.
    Each is an array (grid, kinds, covariates), or (1, kinds, covariates) if time changes nothing.
    """
    share = np.bincount(population.kind, population.weights)
    anchors = np.unique(np.linspace(0, len(grid) - 1, ANCHORS).round().astype(int))
    profiles = smoother.profiles(grid)
    onto_grid = interpolation(grid, smoother.cells.grid)
    effects = {state: onto_grid @ smoother.effects(state) for state in smoother.fits}

    sums: dict[int, list[_Sums]] = {state: [] for state in smoother.fits}
    mean_covariates = np.zeros(1 + smoother.n_covariates)
    done = 0
    for covariates in batches:
        z = np.insert(covariates, 0, 1, axis=-1)
        weights = share[done : done + z.shape[1]]
        done += len(weights)
        mean_covariates += weights @ z.mean(axis=0)
        for state in smoother.fits:
            # The axes are the time t, the kind k, and the covariate c.
            eta = np.einsum("tkc,tc->tk", z, effects[state], optimize=True)
            yes, no, slope = chances(smoother.link, eta)
            gradient = np.einsum("tk,tkc->tc", slope * weights, z, optimize=True)
            sums[state].append(_Sums(yes @ weights, no @ weights, gradient, yes[anchors].T))

    fitted = {}
    for state, parts in sums.items():
        yes = np.sum([part.yes for part in parts], axis=0)
        no = np.sum([part.no for part in parts], axis=0)
        gradient = np.sum([part.gradient for part in parts], axis=0)[:, smoother.owner] * profiles

        # How far does each cluster pull the mean's log odds at the anchors? Lines join those.
        departure = np.vstack([part.at_anchors for part in parts]) - yes[anchors]
        departure /= (yes * no)[anchors]
        pulls = departure[population.kind] * population.weights[:, None]
        deviations = between_groups(smoother.cells.sample, pulls, population.cluster)
        sensitivity = (yes * no)[:, None] * interpolation(grid, grid[anchors]).toarray()

        error = Linearised(smoother, state, gradient, sensitivity, deviations)
        fitted[state] = Fitted(yes, no, error)
    return SmoothCurves(smoother, grid, fitted, df=smoother.freedom.of(mean_covariates))


class _Sums(NamedTuple):
    """One batch's part of a state's mean."""

    yes: Floats  # (grid,)
    no: Floats
    gradient: Floats  # (grid, covariates): of `yes`, in each covariate's effect at that time
    at_anchors: Floats  # (kinds, anchors): each kind's own probability
