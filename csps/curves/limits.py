"""Confidence intervals for occupation probabilities and their quantiles. Ours, not the paper's.

They are built on the spline of `csps.curves.spline`, whatever estimator drew the curves: no kernel
shows its own bias. "Honest uncertainty" says which constants were chosen by simulation.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtr, ndtri, owens_t, stdtrit

from csps.arrays import Floats
from csps.curves.spline import Spline

LIGHTER = 2  # steps of the penalty to the undersmoothed curve, whose interval is taken in too
ALLOWANCE = {"pointwise": 0.75, "simultaneous": 3.0}  # A band must hold where the bias is worst.


@dataclass(frozen=True, eq=False, repr=False)
class Band:
    """Lower and upper limits (times × states) around occupation curves, and how they were made."""

    lower: pd.DataFrame
    upper: pd.DataFrame
    description: str = "Limits"

    def to_frame(self) -> pd.DataFrame:
        """One table, with a row for each time and state. `csps.write_table` writes this."""
        return pd.DataFrame({"lower": self.lower.stack(), "upper": self.upper.stack()})

    def __repr__(self) -> str:
        both = pd.concat({"lower": self.lower, "upper": self.upper}, axis=1)
        return f"{self.description}\n{both.round(4)}"


def limits(
    spline: Spline, times: Floats, members: Floats, alpha: float, kind: str = "pointwise"
) -> tuple[Floats, Floats]:
    """Lower and upper limits (times, sets) for the sets of states in `members` (states, sets).

    Beyond the data they are 0 and 1. Within a wide gap they trust no smoothness: they allow
    whatever rising shares can do between its two ends.
    """
    seen, contrast = spline.inspected, spline.contrast(members)
    inside, span = times.clip(seen[0], seen[-1]), np.ptp(spline.axis.usual)
    before = seen[np.searchsorted(seen, inside, side="right") - 1]
    after = seen[np.searchsorted(seen, inside)]
    usual_gap = np.median(np.diff(seen)) if len(seen) > 1 else 0
    wide = after - before > np.clip(5 * usual_gap, span / 20, span / 4) * (1 + 1e-9)
    at, where = np.unique(np.where(wide, [before, after], inside), return_inverse=True)
    where = where.reshape(2, -1)
    found = intervals(spline, spline.entered, at, contrast, alpha, kind)
    lower, upper = found[0][where].min(axis=0), found[1][where].max(axis=0)
    rise = np.diff(spline.at(at, spline.entered)[where], axis=0)[0]
    passing = np.minimum(rise @ contrast.clip(min=0), -rise @ contrast.clip(max=0))
    known = (inside == times)[:, None]
    lower, upper = (lower - passing).clip(0, 1), (upper + passing).clip(0, 1)
    return np.where(known, lower, 0), np.where(known, upper, 1)


def intervals(
    spline: Spline, shares: Floats, times: Floats, contrast: Floats, alpha: float, kind: str
) -> tuple[Floats, Floats]:
    """Jeffreys' intervals around these shares, on an effective size (Korn and Graubard 1998)."""
    variance, bias = spline.variances(contrast)
    variance = variance + ALLOWANCE[kind] * bias
    free, terms = spline.free(), np.count_nonzero(contrast[spline.later], axis=0)
    # A difference of shares can be zero by chance, and is then no better known than its parts.
    least = np.sqrt(variance).clip(1e-9, 0.5) * (terms > 1) + 1e-12
    p = (free @ contrast).clip(least, 1 - least)
    size = 1 / spline.at(times, np.maximum(variance / (p * (1 - p)), 1 / spline.worth))

    tail: Floats | float = alpha / 2
    if kind == "simultaneous":
        turned = spline.at(times, spline.turning(contrast))
        tail = _tail_for_band(np.diff(turned, axis=0, prepend=turned[:1]).clip(0, np.pi / 2), alpha)
    size *= (ndtri(tail) / stdtrit(spline.df, tail)) ** 2  # The variance is estimated.
    both = [spline.at(times, s @ contrast) for s in (shares, shares + spline.free(LIGHTER) - free)]
    low, high = np.sort(both, axis=0).clip(0, 1)
    lower, upper = _jeffreys(size * low, size, tail), 1 - _jeffreys(size - size * high, size, tail)
    if any(len(spline.graph.children(state)) > 1 for state in spline.graph.order):
        # Competing shares level off, and their biases no longer cancel: allow for that of each.
        variance += ALLOWANCE[kind] * spline.variances(np.eye(len(contrast)))[1] @ contrast**2
        margin = (terms > 1) * -stdtrit(spline.df, tail) * np.sqrt(spline.at(times, variance))
        low, high = (low - margin).clip(0), (high + margin).clip(max=1)
    return np.minimum(lower, low), np.maximum(upper, high)


def _jeffreys(cases: Floats, size: Floats, tail: Floats | float) -> Floats:
    """The lower limit. Less than one case is no evidence that a probability is above zero."""
    return betaincinv(cases + 0.5, size - cases + 0.5, tail) * (cases >= 1)


def _tail_for_band(turn: Floats, alpha: float) -> Floats:
    """The one-sided level at each time that keeps a curve's chance of any miss within `alpha`.

    A Gaussian curve that leaves ±c is outside at the first time, or steps out between two
    neighbouring times. The chances of both are known, and their sum bounds that of a miss.
    """
    c = np.linspace(0, 9, 181)
    miss = 2 * ndtr(-c) + 4 * owens_t(c, np.tan(turn / 2)[:, :, None]).sum(axis=0)
    return ndtr(-np.array([np.interp(-np.log(alpha), -np.log(chance), c) for chance in miss]))


def crossing(times: Floats, curve: Floats, level: float, last: bool = False) -> float:
    """Where a curve first, or last, rises through a level; NaN if not within these times."""
    k = np.flatnonzero((curve[:-1] < level) & (curve[1:] >= level))
    if not len(k):
        return np.nan
    first = k[-1] if last else k[0]
    return float(np.interp(level, curve[first : first + 2], times[first : first + 2]))
