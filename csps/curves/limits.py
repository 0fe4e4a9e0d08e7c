"""Confidence limits for occupation probabilities, without resampling. Ours, not the paper's.

The limits are built around the shares observed near each time, not around the curve of any one
estimator: a local quadratic fit has far less bias, and a variance that can be written down.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri, owens_t, stdtrit

from csps.arrays import Floats, sums_per_group
from csps.curves.bandwidth import reference_bandwidth
from csps.sample.current_status import CurrentStatus, Inspections

WIDENING = 1.25  # A quadratic can afford a wider kernel than the mean that the rule is meant for.
REACH = 5  # bandwidths; the kernel is 4e-6 there


class Shares(NamedTuple):
    """Observed shares at increasing times, with what their limits need; each (times, curves)."""

    estimate: Floats
    size: Floats  # the number of independent units that would be as precise
    df: Floats
    turn: Floats  # arccos of the correlation with the time before

    def limits(self, alpha: float, simultaneous: bool = False) -> tuple[Floats, Floats]:
        """Jeffreys' binomial interval on the effective size of Korn and Graubard (1998)."""
        tail = _tail_for_band(self.turn, alpha) if simultaneous else alpha / 2
        size = self.size * (ndtri(tail) / stdtrit(self.df, tail)) ** 2  # The variance is estimated.
        inside, outside = size * self.estimate, size * (1 - self.estimate)
        # Less than one unit is no evidence that a probability is above zero.
        lower = betaincinv(inside + 0.5, outside + 0.5, tail) * (inside >= 1)
        return lower, 1 - betaincinv(outside + 0.5, inside + 0.5, tail) * (outside >= 1)


def curve_limits(
    sample: CurrentStatus, seen: Inspections, times: Floats, alpha: float, simultaneous: bool
) -> tuple[Floats, Floats]:
    """Lower and upper limits (times, states). Beyond the data they are 0 and 1.

    Across a gap that the kernel cannot bridge, they span the limits at both of its ends.
    """
    inside = times.clip(seen.times[0], seen.times[-1])
    before = seen.times[np.searchsorted(seen.times, inside, side="right") - 1]
    after = seen.times[np.searchsorted(seen.times, inside)]
    # Halfway across a gap of three bandwidths, its ends still have a third of the full weight.
    bridged = after - before <= 3 * WIDENING * reference_bandwidth(seen.times)
    at, where = np.unique(np.where(bridged, inside, [before, after]), return_inverse=True)
    shares = observed_shares(sample, seen, at, np.eye(len(sample.graph.states)))
    lower, upper = (limit[where.reshape(2, -1)] for limit in shares.limits(alpha, simultaneous))
    known = (inside == times)[:, None]
    return np.where(known, lower.min(axis=0), 0), np.where(known, upper.max(axis=0), 1)


def observed_shares(
    sample: CurrentStatus, seen: Inspections, times: Floats, members: Floats
) -> Shares:
    """Smooth the share of units in each set of states; `members` is (states, sets)."""
    survey, distinct = sample.survey, np.unique(seen.times)
    of_cluster, count = sample.independent
    groups = of_cluster[seen.clusters]
    total, inside = seen.weights.sum(axis=1), seen.weights @ members
    least, terms = WIDENING * reference_bandwidth(seen.times), min(3, len(distinct))

    shares = Shares(*np.zeros((4, len(times), members.shape[1])))
    direction = np.zeros((count, members.shape[1]))
    for k, time in enumerate(times):
        # Where times are far apart, widen the kernel until it holds enough of them for the fit.
        bandwidth = max(least, np.partition(np.abs(distinct - time), terms - 1)[terms - 1] / 2)
        near = slice(*np.searchsorted(seen.times, time + REACH * bandwidth * np.array([-1, 1])))
        distance = (seen.times[near] - time) / bandwidth
        powers = np.array([np.ones_like(distance), distance, distance**2][:terms])
        weighted = powers * np.exp(-(distance**2) / 2)
        smoother = np.linalg.pinv((weighted * total[near]) @ powers.T, hermitian=True) @ weighted
        fit = smoother @ inside[near]
        residual = inside[near] - total[near, None] * (powers.T @ fit)

        # How much of the estimate each group holds, and how far it would move without that group.
        held = np.bincount(groups[near], smoother[0] * total[near], count)
        moves = sums_per_group(smoother[0, :, None] * residual, groups[near], count)
        moves = survey.deviations(moves) if survey else moves / (1 - held[:, None]).clip(min=0.05)
        se, p = np.linalg.norm(moves, axis=0), fit[0].clip(0, 1)
        of_groups, of_units = 1 / (held @ held), 1 / (smoother[0] ** 2 @ seen.squares[near])
        shares.estimate[k] = p
        shares.size[k] = np.clip(p * (1 - p) / se.clip(min=1e-7) ** 2, of_groups, of_units)
        shares.df[k] = survey.df if survey else (held @ held) ** 2 / np.sum(held**4)
        previous, direction = direction, moves / np.where(se > 1e-7, se, np.inf)
        correlation = np.abs(np.sum(previous * direction, axis=0))
        shares.turn[k] = np.arccos(correlation.clip(max=1)) * (correlation > 0)
    return shares


def _tail_for_band(turn: Floats, alpha: float) -> Floats:
    """The one-sided level at each time that keeps a curve's chance of any miss within `alpha`.

    A Gaussian curve that leaves ±c is outside at the first time, or steps out between two
    neighbouring times. The chances of both are known, and their sum bounds that of a miss.
    """
    c = np.linspace(0, 9, 181)
    miss = 2 * ndtr(-c) + 4 * owens_t(c, np.tan(turn / 2)[:, :, None]).sum(axis=0)
    return ndtr(-np.array([np.interp(-np.log(alpha), -np.log(chance), c) for chance in miss]))
