"""Can everyone be given every time? Not if a covariate, such as an age group, follows from it.

Standardising moves each person to the time asked for, and leaves her covariates as they are. That
needs *positivity*: each kind of person must occur at that time.
"""

import numpy as np
import pandas as pd

from csps.arrays import Floats, Integers, one_per_group, pairs
from csps.errors import listing, warn
from csps.sample.current_status import CurrentStatus
from csps.sample.times import time_label

BY_CHANCE = 1e-6  # Tiny, since every level is tried at both ends, and few are quite free of time.
MOST_LEVELS = 10  # A number with more values than this is cut at its quartiles.


def warn_of_impossible_people(
    sample: CurrentStatus, covariates: pd.DataFrame, times: Floats
) -> None:
    """Warn of covariates with a level that was never seen as early, or as late, as some time."""
    tied = [name for name in covariates if _is_absent(sample, _levels(covariates[name]), times)]
    if not tied:
        return

    spans = [pd.Series(sample.times).groupby(_levels(covariates[name])) for name in tied]
    first = max(span.min().max() for span in spans)
    last = min(span.max().min() for span in spans)
    keep = "There is no time at which they all occur."
    if first <= last:
        keep = f"They all occur from {time_label(first)} to {time_label(last)}: keep times= there."
    warn(
        f"Some values of {listing(tied)} never occur at some of these times, so the curves there "
        f"are for people who were not seen, and may not exist. {keep} If such a column is made "
        "from the time, as an age group is, write that in the formula of csps.gam instead, as in "
        f"x:I({sample.time_column} > 15)."
    )


def _levels(values: pd.Series) -> Integers:
    codes, distinct = pd.factorize(values)
    if values.dtype.kind not in "iuf" or len(distinct) <= MOST_LEVELS:
        return codes
    numbers = values.to_numpy(float)
    quartile = np.searchsorted(np.quantile(numbers, [0.25, 0.5, 0.75]), numbers)
    return pd.factorize(quartile)[0]


def _is_absent(sample: CurrentStatus, level: Integers, times: Floats) -> bool:
    """Whether some level stops short of one of the times, by more than chance explains."""
    # A cluster is one draw of a level that it shares. Otherwise each of its times is one.
    shared = (one_per_group(level, sample.clusters)[sample.clusters] == level).all()
    draw = sample.clusters
    if not shared:
        draw = pairs(sample.clusters, pd.factorize(sample.times)[0])

    frequency = np.ones(len(sample))
    if sample.cluster_frequency is not None:
        frequency = sample.cluster_frequency
    frequency = one_per_group(frequency, draw)

    def draws_among(rows: Floats) -> float:
        return frequency[np.bincount(draw, rows) > 0].sum()

    at = times.clip(sample.times.min(), sample.times.max())  # Beyond these, no level occurs.
    for k in range(level.max() + 1):
        share = draws_among(level == k) / frequency.sum()
        first = sample.times[level == k].min()
        last = sample.times[level == k].max()

        if at.min() < first and (1 - share) ** draws_among(sample.times < first) < BY_CHANCE:
            return True
        if at.max() > last and (1 - share) ** draws_among(sample.times > last) < BY_CHANCE:
            return True
    return False
