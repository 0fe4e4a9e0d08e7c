"""The times that a user asks about: are they numbers, and do the data speak of them?"""

import numpy as np
from numpy.typing import ArrayLike

from csps.arrays import Floats, Integers
from csps.errors import DataError, Finding, Findings, listing, warn
from csps.sample.current_status import CurrentStatus

FEW_CLUSTERS_NEARBY = 5  # With fewer, one cluster can move a share by more than a fifth.
BANDWIDTHS_NEARBY = 2  # A Gaussian kernel has 95% of its weight this near.
GLANCE = 100  # units that mostly settle whether there are enough clusters


def time_label(time: float) -> str:
    """A time to four digits or to the nearest whole number, so that a year is written in full."""
    return f"{time:.4g}" if time < 1000 else f"{time:.0f}"


def as_times(times: ArrayLike) -> Floats:
    """The requested times as an array."""
    given = np.atleast_1d(np.asarray(times))
    if given.dtype.kind not in "iuf" or given.ndim > 1 or not given.size:
        raise DataError(f"times must be a list of one or more numbers, not {times!r}.")

    at = given.astype(float)
    bad = ~np.isfinite(at) | (at < 0)
    if bad.any():
        raise DataError(f"times must be finite and not negative; remove {listing(at[bad])}.")
    return at


def checked_times(sample: CurrentStatus, times: ArrayLike) -> Floats:
    """`as_times`, with a warning for any that the data do not reach."""
    at = as_times(times)
    first = sample.compact.times.min()
    last = sample.compact.times.max()

    outside = (at < first) | (at > last)
    if outside.any():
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


def sparse_times(sample: CurrentStatus, times: Floats, bandwidth: float) -> Findings:
    """The cause and the cure, if few clusters were inspected near some of these times."""
    sample = sample.compact.capped(FEW_CLUSTERS_NEARBY)
    order = np.argsort(sample.times)
    inspected = sample.times[order]
    clusters = sample.clusters[order]

    # Times rounded to whole years can leave gaps wider than the bandwidth.
    gaps = np.diff(inspected)
    usual_gap = float(np.median(gaps[gaps > 0]))
    reach = max(BANDWIDTHS_NEARBY * bandwidth, usual_gap)

    sparse = []
    for time in times[(times >= inspected[0]) & (times <= inspected[-1])]:
        start, end = np.searchsorted(inspected, [time - reach, time + reach])
        if _are_few(clusters[start:end]):
            sparse.append(time)

    if sparse:
        yield Finding(
            f"Fewer than {FEW_CLUSTERS_NEARBY} clusters were inspected within {reach:.3g} of the "
            f"times {listing(np.round(sparse, 2))}, so those few decide the result there.",
            "Prefer times where inspections are common, such as their quantiles.",
        )


def _are_few(clusters: Integers) -> bool:
    """Whether these units come from few clusters. A glance at some spares counting them all."""
    step = 1 + len(clusters) // GLANCE
    if len(set(clusters[::step])) >= FEW_CLUSTERS_NEARBY:
        return False
    return len(set(clusters)) < FEW_CLUSTERS_NEARBY
