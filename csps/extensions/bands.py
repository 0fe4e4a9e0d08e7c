"""Cluster-bootstrap intervals and bands for occupation curves."""

from dataclasses import replace

import numpy as np

from csps.arrays import Floats, Integers, Seed
from csps.errors import check_alpha, check_memory, check_option
from csps.extensions.bootstrap import cluster_draws, on_each
from csps.occupation import Band, Curves

KINDS = ("pointwise", "simultaneous")


def bootstrap_band(
    curves: Curves,
    kind: str = "pointwise",
    alpha: float = 0.05,
    resamples: int = 500,
    rng: Seed = None,
) -> Band:
    """Limits at level 1 − `alpha` for each state's curve, from resampling whole clusters.

    ``"pointwise"`` limits are the percentiles of the resampled curves, for one time chosen in
    advance. ``"simultaneous"`` limits are meant to hold a state's curve at all of
    ``curves.times`` at once: the same limits, stretched about the estimate by the ratio of the
    largest standardised deviation's percentile to a single one's.

    The bandwidth is held fixed, and the limits take no account of the bias of smoothing, so
    they cover less than they claim near the first and last inspections.
    """
    check_option("kind", kind, KINDS)
    return bootstrap_bands(curves, alpha, resamples, rng)[kind]


def bootstrap_bands(curves: Curves, alpha: float, resamples: int, rng: Seed) -> dict[str, Band]:
    """Both kinds of band, from the same resamples."""
    check_alpha(alpha)
    estimate, kernel = curves.probabilities, curves.covariate_weights
    check_memory("Use fewer times or resamples.", resamples=resamples, values=estimate.size)

    def refit(units: Integers, clusters: Integers) -> Floats:
        weights = None if kernel is None else kernel[units]
        resampled = replace(
            curves, sample=curves.sample.take(units, clusters), covariate_weights=weights
        )
        return resampled.to_numpy()

    draws = cluster_draws(curves.sample, resamples, rng)
    fits = np.array(on_each(refit, draws, resamples, len(curves.sample)))
    limits = np.quantile(fits, [alpha / 2, 1 - alpha / 2], axis=0) - estimate.to_numpy()
    z = np.abs(fits - fits.mean(axis=0)) / fits.std(axis=0).clip(min=1e-12)
    single = np.quantile(z, 1 - alpha, axis=0).clip(min=1)
    stretch = (np.quantile(z.max(axis=1), 1 - alpha, axis=0) / single).clip(min=1)
    stretched = np.array([limits[0].clip(max=0), limits[1].clip(min=0)]) * stretch
    return {
        kind: Band((estimate + below).clip(0, 1), (estimate + above).clip(0, 1))
        for kind, (below, above) in zip(KINDS, (limits, stretched), strict=True)
    }
