"""The difference between two sets of curves: of two groups, or of two levels of an exposure."""

from collections.abc import Mapping

import numpy as np

from csps.arrays import Floats, Integers
from csps.sample.current_status import CurrentStatus
from csps.smoother.cells import between_groups
from csps.smoother.curves import Summary
from csps.smoother.delta import Linearised, Shared, correlation
from csps.smoother.intervals import Interval, combined
from csps.smoother.model import Smoother


def difference(own: Summary, reference: Summary, shared: Shared | None = None) -> Interval:
    """One summary less another, with the interval that is `combined` from theirs."""
    r = correlation(own.error, reference.error, shared) + np.zeros(len(own.interval.estimate))
    between = np.array([[np.ones_like(r), r], [r, np.ones_like(r)]])
    parts = [Interval(*np.subtract(part.interval, part.unseen)) for part in (own, reference)]
    seen = combined([1, -1], parts, between)

    # Beyond the data, either curve could be at either extreme.
    return Interval(
        estimate=seen.estimate + own.unseen.estimate - reference.unseen.estimate,
        lower=seen.lower + own.unseen.lower - reference.unseen.upper,
        upper=seen.upper + own.unseen.upper - reference.unseen.lower,
    )


def sharing_clusters(sample: CurrentStatus, clusters: Mapping[Smoother, Integers]) -> Shared:
    """The covariance of fits to parts of a sample, each of which has units in these `clusters`.

    Two fits err together through the clusters, or a survey's strata, that both have units in.
    """

    def influence(error: Linearised) -> Floats:
        smoother = error.smoother
        fit = smoother.fits[error.state]
        totals = smoother.cells.totals(smoother.x, fit.scores.values)
        return between_groups(sample, totals, clusters[smoother]) @ fit.bread

    def covariance(a: Linearised, b: Linearised) -> Floats:
        if sample.survey or np.isin(clusters[a.smoother], clusters[b.smoother]).any():
            return influence(a).T @ influence(b)
        return np.zeros((a.gradient.shape[1], b.gradient.shape[1]))

    return covariance
