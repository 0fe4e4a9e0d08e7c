"""Cluster-bootstrap intervals and bands for occupation curves."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from csps.arrays import Floats, Integers, Seed
from csps.curves.limits import KINDS, Band
from csps.curves.occupation import Curves
from csps.errors import check_alpha, check_memory, check_option
from csps.regression.bootstrap import cluster_draws, on_each

STEADY = 1e-6  # Below this standard error, the resamples differ by rounding alone.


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

    Parameters
    ----------
    curves : Curves
    kind : {"pointwise", "simultaneous"}
    alpha : float
    resamples : int
    rng : seed, optional

    Returns
    -------
    Band

    Examples
    --------
    >>> import csps.study
    >>> sample = csps.study.Informative().sample(rng=1)
    >>> curves = csps.occupation(sample, [3], method="isotonic", weights="cluster")
    >>> csps.extensions.bootstrap_band(curves, resamples=50, rng=1).round(2)
                   estimate  lower  upper
    time state
    3.0  Healthy       0.30   0.24   0.37
         Moderate      0.18   0.13   0.23
         Severe        0.52   0.45   0.59
    """
    check_option("kind", kind, KINDS)
    check_alpha(alpha)
    resampled = resampled_curves(curves, resamples, rng)
    return band_around(curves.probabilities, resampled, kind, alpha=alpha)


def resampled_curves(curves: Curves, resamples: int, rng: Seed) -> Floats:
    """The probabilities (resamples, times, states) in samples of whole clusters."""
    kernel = curves.covariate_weights
    size = curves.probabilities.size
    check_memory("Use fewer times or resamples.", resamples=resamples, values=size)

    def refit(units: Integers, clusters: Integers) -> Floats:
        sample = curves.sample.take(units, clusters)
        weights = None if kernel is None else kernel[units]
        return replace(curves, sample=sample, covariate_weights=weights).to_numpy()

    draws = cluster_draws(curves.sample, resamples, rng)
    return np.array(on_each(refit, draws, resamples, len(curves.sample)))


def band_around(estimate: pd.DataFrame, resampled: Floats, kind: str, alpha: float) -> Band:
    """The limits that these resampled curves give."""
    centre = np.arcsin(np.sqrt(estimate.to_numpy()))
    angles = np.arcsin(np.sqrt(resampled))
    se = angles.std(axis=0, ddof=1)

    multiple = ndtri(1 - alpha / 2)
    if kind == "simultaneous":
        standardised = np.abs(angles - centre) / np.where(se > STEADY, se, np.inf)
        largest = standardised.max(axis=1)
        multiple = np.maximum(multiple, np.quantile(largest, 1 - alpha, axis=0))

    def probability(angle: Floats) -> pd.DataFrame:
        values = np.sin(angle.clip(0, np.pi / 2)) ** 2
        return pd.DataFrame(values, estimate.index, estimate.columns)

    return Band(
        lower=probability(centre - multiple * se),
        upper=probability(centre + multiple * se),
        description=f"{100 * (1 - alpha):g}% {kind} limits (cluster bootstrap)",
        estimate=estimate,
    )
