"""Link functions, by their inverses: the responses are never transformed, so any value will do."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from csps.arrays import Floats

Mean = tuple[Floats, Floats, Floats]


def _identity(eta: Floats) -> Mean:
    return eta, np.ones_like(eta), np.zeros_like(eta)


def _logit(eta: Floats) -> Mean:
    mean, rest = expit(eta), expit(-eta)
    return mean, mean * rest, mean * rest * (rest - mean)


def _log(eta: Floats) -> Mean:
    mean = np.exp(eta.clip(max=100))
    return mean, mean, mean


def _cloglog(eta: Floats) -> Mean:
    hazard = np.exp(eta.clip(max=100))
    slope = hazard * np.exp(-hazard)
    return -np.expm1(-hazard), slope, slope * (1 - hazard)


LINKS: dict[str, Callable[[Floats], Mean]] = {
    "identity": _identity,
    "logit": _logit,
    "log": _log,
    "cloglog": _cloglog,
}
"""For each link, the mean at a linear predictor, with its first and second derivatives."""
