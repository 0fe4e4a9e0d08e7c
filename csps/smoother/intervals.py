"""Confidence intervals: for a proportion, for a sum or difference, and along a whole curve."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri, owens_t, stdtrit

from csps.arrays import Floats


class Interval(NamedTuple):
    """Estimates with their confidence limits."""

    estimate: Floats
    lower: Floats
    upper: Floats


class Sizes(NamedTuple):
    """The effective sample sizes for a lower limit and for an upper one."""

    below: Floats
    above: Floats


def jeffreys(p: Floats, effective_n: Sizes, tail: float, df: float) -> Interval:
    """Jeffreys' interval for a proportion (Brown, Cai and DasGupta 2001), with `tail` each side.

    The effective sample size rests on a variance with `df` degrees of freedom, and is shrunk so
    that the t quantile takes the normal one's place (Korn and Graubard 1998).
    """
    shrinkage = (ndtri(tail) / stdtrit(df, tail)) ** 2
    lower = _lower_limit(p, shrinkage * effective_n.below, tail)
    upper = 1 - _lower_limit(1 - p, shrinkage * effective_n.above, tail)
    return Interval(p, np.minimum(lower, p), np.maximum(upper, p))


def _lower_limit(p: Floats, n: Floats, tail: float) -> Floats:
    cases = n * p
    others = n - cases
    return betaincinv(cases + 0.5, others + 0.5, tail) * _evidence(cases)


def _evidence(cases: Floats) -> Floats:
    """One case is no evidence that a probability is above zero. From two on, all of it counts."""
    return np.clip(cases - 1, 0, 1)


def with_open_tails(interval: Interval, units: Floats) -> Interval:
    """Let the limits of a rising curve reach 0 and 1, wherever too few cases speak against that.

    In a tail the spline runs on straight, and says how rare cases are where none was seen. So a
    limit gets only the evidence of the units, of which there are so many at each time, that are at
    most twice as likely to be cases.
    """
    below = _open_below(interval, units)
    above = _mirrored(_open_below(_mirrored(interval), units[::-1]))
    return below._replace(upper=above.upper)


def _open_below(interval: Interval, units: Floats) -> Interval:
    p = interval.estimate
    expected_cases = np.cumsum(units * p)
    evidence = _evidence(np.interp(2 * p, p, expected_cases))
    return interval._replace(lower=interval.lower * evidence)


def _mirrored(interval: Interval) -> Interval:
    """The interval of 1 − p, with time reversed so that it rises too."""
    estimate, lower, upper = 1 - np.flip(interval, axis=1)
    return Interval(estimate, lower=upper, upper=lower)


def combined(
    multiples: Sequence[float], parts: Sequence[Interval], correlation: Floats
) -> Interval:
    """The interval of a sum of multiples, from those of its parts (Zou and Donner 2008).

    Each part's distance to a limit stands in for its standard error on that side. So the
    parts' lopsided intervals carry over. `correlation` is (parts, parts, estimates).
    """
    c = np.array(multiples)[:, None]
    estimates, lowers, uppers = np.swapaxes(parts, 0, 1)
    below = np.abs(estimates - lowers)
    above = np.abs(uppers - estimates)

    def margin(distances: Floats) -> Floats:
        squared = np.einsum("am,abm,bm->m", c * distances, correlation, c * distances)
        return np.sqrt(squared.clip(min=0))

    # A sum is low when its added parts are low and its subtracted parts are high.
    estimate = np.sum(c * estimates, axis=0)
    lower = estimate - margin(np.where(c > 0, below, above))
    upper = estimate + margin(np.where(c > 0, above, below))
    return Interval(estimate, lower, upper)


def rising(interval: Interval) -> Interval:
    """A curve that cannot fall is above every earlier lower limit, and below every later upper."""
    lower = np.maximum.accumulate(interval.lower)
    upper = np.minimum.accumulate(interval.upper[::-1])[::-1]
    return Interval(interval.estimate, lower, upper)


def tail_for_band(neighbours: Floats, alpha: float) -> float:
    """The one-sided level at each time that keeps a curve's chance of any miss within `alpha`.

    A Gaussian curve that leaves ±c is outside at the first time, or steps out between two
    `neighbours`, which have these correlations. The sum of those chances bounds that of a miss
    (Hunter 1976; Worsley 1982).
    """
    from scipy.optimize import brentq  # slow to import

    angle = np.arccos(np.abs(neighbours))

    def excess(c: float) -> float:
        at_first = 2 * ndtr(-c)
        stepping_out = 4 * owens_t(c, np.tan(angle / 2))
        return float(at_first + stepping_out.sum() - alpha)

    return float(ndtr(-brentq(excess, 0, 40)))


def crossing(times: Floats, curve: Floats, level: float) -> float:
    """Where a curve first rises through a level; NaN if not within these times."""
    steps = np.flatnonzero((curve[:-1] < level) & (curve[1:] >= level))
    if not len(steps):
        return np.nan
    around = slice(steps[0], steps[0] + 2)
    return float(np.interp(level, curve[around], times[around]))
