"""Cluster-bootstrap intervals and bands for occupation curves."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from csps.arrays import Floats, Integers, Seed
from csps.curves.limits import Band
from csps.curves.occupation import Curves
from csps.errors import check_alpha, check_memory, check_option
from csps.regression.bootstrap import cluster_draws, on_each

KINDS = ("pointwise", "simultaneous")


def bootstrap_band(
    curves: Curves,
    kind: str = "pointwise",
    alpha: float = 0.05,
    resamples: int = 500,
    rng: Seed = None,
) -> Band:
    """Limits at level 1 − `alpha` for each state's curve, from resampling whole clusters.

    The limits are the estimate ± a multiple of the bootstrap standard error, on the scale
    arcsin √p, which keeps them within [0, 1]. For ``"pointwise"`` limits, meant for one time
    chosen in advance, the multiple is the normal quantile. For ``"simultaneous"`` ones, meant to
    hold a state's curve at all of ``curves.times``, it is a quantile of the resamples' largest
    standardised deviation.

    The bandwidth is held fixed and the bias of smoothing is ignored. The limits cover less than
    they claim where inspections are few or a state is rare; prefer `csps.Curves.conf_int`.
    """
    check_option("kind", kind, KINDS)
    check_alpha(alpha)
    return band_around(curves.probabilities, resampled_curves(curves, resamples, rng), kind, alpha)


def resampled_curves(curves: Curves, resamples: int, rng: Seed) -> Floats:
    """The probabilities (resamples, times, states) in samples of whole clusters."""
    size, kernel = curves.probabilities.size, curves.covariate_weights
    check_memory("Use fewer times or resamples.", resamples=resamples, values=size)

    def refit(units: Integers, clusters: Integers) -> Floats:
        sample = curves.sample.take(units, clusters)
        weights = None if kernel is None else kernel[units]
        return replace(curves, sample=sample, covariate_weights=weights).to_numpy()

    draws = cluster_draws(curves.sample, resamples, rng)
    return np.array(on_each(refit, draws, resamples, len(curves.sample)))


def band_around(estimate: pd.DataFrame, resampled: Floats, kind: str, alpha: float) -> Band:
    """The limits that these resampled curves give."""
    centre, angles = np.arcsin(np.sqrt(estimate.to_numpy())), np.arcsin(np.sqrt(resampled))
    se, multiple = angles.std(axis=0, ddof=1), ndtri(1 - alpha / 2)
    if kind == "simultaneous":
        # Where no resample differs, the deviation is rounding error over zero: count it as none.
        largest = (np.abs(angles - centre) / np.where(se > 1e-6, se, np.inf)).max(axis=1)
        multiple = np.maximum(multiple, np.quantile(largest, 1 - alpha, axis=0))
    limits = (np.sin((centre + sign * multiple * se).clip(0, np.pi / 2)) ** 2 for sign in (-1, 1))
    lower, upper = (pd.DataFrame(limit, estimate.index, estimate.columns) for limit in limits)
    return Band(lower, upper, f"{100 * (1 - alpha):g}% {kind} limits (cluster bootstrap)")
