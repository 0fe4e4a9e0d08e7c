"""A fit at chosen times and covariates, and how far the data support it there."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from csps.arrays import Floats
from csps.errors import DataError, listing, warn
from csps.regression.design import Design
from csps.sample.current_status import CurrentStatus
from csps.sample.times import as_times

FAR_OUTSIDE = 0.25  # A share of a covariate's range; a rule of thumb.
ALL_ALIKE = 30  # By the rule of three, so many like outcomes put their probability above 90%.

Ranges = Mapping[str, tuple[float, float]]


class Estimates(NamedTuple):
    """Estimates with their standard errors and confidence limits, in arrays of one shape."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats

    def table(self, index: pd.Index) -> pd.DataFrame:
        """The four arrays as columns. `index` labels their entries, row by row."""
        return pd.DataFrame({name: part.ravel() for name, part in self._asdict().items()}, index)


def spline_basis(knots: Floats, at: Floats) -> Floats:
    """The natural cubic splines that are one at one knot and zero at the others: (at, knots).

    The knots are in increasing order. Beyond the outer ones, the splines are straight.
    """
    from scipy.interpolate import CubicSpline  # slow to import

    if len(knots) < 2:
        raise DataError("A spline in time needs two knots or more. Give their times, or none.")
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")

    inside = at.clip(knots[0], knots[-1])
    slope = spline(inside, nu=1)
    return spline(inside) + (at - inside)[:, None] * slope


def mixture(
    points: Floats, times: Any, *, direct: bool, inspected: tuple[float, float] | None
) -> tuple[Floats, Floats]:
    """The times asked for, and the weights (times, r) that mix a fit's r points to give them.

    If `direct`, the fit is a spline between its points; otherwise it knows them alone.
    `inspected` holds the first and last inspection times.
    """
    if times is None:
        return points, np.eye(len(points))
    at = as_times(times)

    if direct:
        first, last = inspected or points[[0, -1]]
        outside = np.unique(at[(at < first) | (at > last)])
        if len(outside):
            warn(
                f"The times {listing(outside)} lie outside the inspection times ({first:g} to "
                f"{last:g}), where the fit is only a straight line carried on. Keep within them."
            )
        return at, spline_basis(points, at)

    nearest = np.abs(at[:, None] - points).argmin(axis=1)
    unknown = np.unique(at[~np.isclose(at, points[nearest], rtol=1e-5, atol=0)])
    if len(unknown):
        raise DataError(
            f"A fit of pseudo-values knows only its time points ({listing(points.round(6), 12)}), "
            f"and not {listing(unknown)}. Refit with those in times=, or use csps.gam."
        )
    return at, np.eye(len(points))[nearest]


def ranges_of(sample: CurrentStatus, design: Design) -> Ranges:
    """The least and the greatest value of each numeric column that a formula reads."""
    ranges = {}
    for name in (name for name, numeric in design.variables.items() if numeric):
        try:
            values = sample.column(name)
        except DataError:  # It is a vector of the caller's, and no column.
            continue
        ranges[name] = (float(values.min()), float(values.max()))
    return ranges


def warn_of_extrapolation(ranges: Ranges, new: pd.DataFrame) -> None:
    """Warn of covariates that lie far outside the values that were fitted."""
    for name, (least, greatest) in ranges.items():
        if name not in new:
            continue
        values = pd.to_numeric(new[name], errors="coerce").to_numpy(float)
        margin = FAR_OUTSIDE * (greatest - least)
        far = np.unique(values[(values < least - margin) | (values > greatest + margin)])
        if len(far):
            warn(
                f"The values {listing(far)} of {name!r} lie far outside those fitted ({least:.4g} "
                f"to {greatest:.4g}), so the result rests on the formula alone. Check their unit, "
                "and keep within the data: no model, not even csps.gam, knows what lies beyond."
            )


@dataclass(frozen=True)
class Overlap:
    """The times between which units were seen both in a state and out of it.

    Outside them all units are alike, and a logit is known only to be large. Its Wald limits there
    widen without end, until they allow the very outcome that nobody had. So the limit on that side
    is held where it stood at the edge of the overlap.

    Attributes
    ----------
    first, last : float
    before, after : float
        The outcome, 0 or 1, of all units seen earlier, and later. NaN if those are too few.
    """

    first: float
    last: float
    before: float
    after: float

    @classmethod
    def of(cls, sample: CurrentStatus, outcome: Floats) -> Self:
        """Find the overlap, from each unit's outcome of 0 or 1."""
        first, last = overlap(sample.times, outcome)
        counts = np.ones(len(sample)) if sample.counts is None else sample.counts

        def shared_outcome(outside: Floats) -> float:
            enough = first <= last and counts[outside].sum() >= ALL_ALIKE
            return float(outcome[outside][0]) if enough else np.nan

        before = shared_outcome(sample.times < first)
        after = shared_outcome(sample.times > last)
        return cls(first, last, before=before, after=after)

    def hold(self, times: Floats, found: Estimates, at_edge: Estimates) -> Estimates:
        """Keep the limits from turning back where all units were alike.

        `found` is at the `times`, and `at_edge` at the nearest times within the overlap.
        """
        sides = [times < self.first, times > self.last]
        seen = np.select(sides, [self.before, self.after], default=np.nan)

        raised = at_edge.lower.clip(found.lower, found.estimate)
        lowered = at_edge.upper.clip(found.estimate, found.upper)
        return found._replace(
            lower=np.where(seen == 1, raised, found.lower),
            upper=np.where(seen == 0, lowered, found.upper),
        )


def overlap(times: Floats, outcome: Floats) -> tuple[float, float]:
    """From when, and until when, both outcomes were seen; reversed if time separates them."""
    inside = times[outcome == 1]
    outside = times[outcome == 0]
    first = max(inside.min(initial=np.inf), outside.min(initial=np.inf))
    last = min(inside.max(initial=-np.inf), outside.max(initial=-np.inf))
    return float(first), float(last)
