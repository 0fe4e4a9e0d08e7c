"""The times that a user asks about: are they numbers, and do the data speak of them?"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from csps.arrays import Floats, Integers
from csps.errors import DataError, listing, warn
from csps.sample.current_status import CurrentStatus

FEW_CLUSTERS_NEARBY = 5


def time_label(time: float) -> str:
    """A time to four digits or to the nearest whole number, so that a year is written in full."""
    return f"{time:.4g}" if time < 1000 else f"{time:.0f}"


def as_times(times: ArrayLike) -> Floats:
    """The requested times as an array."""
    given = np.atleast_1d(np.asarray(times))
    if given.dtype.kind not in "iuf" or given.ndim > 1 or not given.size:
        raise DataError(f"times must be a list of one or more numbers, not {times!r}.")
    at = given.astype(float)
    if (bad := ~(np.isfinite(at) & (at >= 0))).any():
        raise DataError(f"times must be finite and not negative; remove {listing(at[bad])}.")
    return at


def checked_times(sample: CurrentStatus, times: ArrayLike) -> Floats:
    """`as_times`, with a warning for any that the data do not reach."""
    at = as_times(times)
    first, last = sample.compact.times.min(), sample.compact.times.max()
    if (outside := (at < first) | (at > last)).any():
        warn(
            f"The times {listing(at[outside].round(6))} lie outside the inspection times "
            f"({first:g} to {last:g}), where the data say nothing: the curves are only carried "
            "on. Choose times within that range."
        )
    return at


def warn_of_sparse_times(sample: CurrentStatus, times: Floats, bandwidth: float) -> None:
    """Warn of times whose estimate rests on the few clusters inspected near them."""
    for cause, cure in sparse_times(sample, times, bandwidth):
        warn(f"{cause} {cure}")


def sparse_times(
    sample: CurrentStatus, times: Floats, bandwidth: float
) -> Iterator[tuple[str, str]]:
    """The cause and the cure, if few clusters were inspected near some of these times."""
    sample = sample.compact.capped(FEW_CLUSTERS_NEARBY)
    order = np.argsort(sample.times)
    inspected, gaps = sample.times[order], np.diff(sample.times[order])
    # Times rounded to whole years can leave gaps wider than the bandwidth.
    reach = max(2 * bandwidth, float(np.median(gaps[gaps > 0])))

    def few(units: Integers) -> bool:  # A glance at some of the units mostly settles it.
        glance, found = units[:: 1 + len(units) // 100], sample.clusters
        return all(len(set(found[some])) < FEW_CLUSTERS_NEARBY for some in (glance, units))

    inside = times[(times >= inspected[0]) & (times <= inspected[-1])]
    near = np.searchsorted(inspected, inside[:, None] + [-reach, reach])
    sparse = [time for time, (low, high) in zip(inside, near, strict=True) if few(order[low:high])]
    if sparse:
        yield (
            f"Fewer than {FEW_CLUSTERS_NEARBY} clusters were inspected within {reach:.3g} of the "
            f"times {listing(np.round(sparse, 2))}, so those few decide the result there.",
            "Prefer times where inspections are common, such as their quantiles.",
        )
