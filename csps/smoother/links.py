"""The log-likelihood of a yes or a no under each link, and its first two derivatives.

They are written in logarithms, so that they stay exact where a probability rounds to 0 or 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, log_ndtr

from csps.arrays import Floats


class Outcome(NamedTuple):
    """One outcome's log-probability at a linear predictor η."""

    log: Floats
    slope: Floats  # its derivative in η: the outcome's score
    curvature: Floats  # minus its second derivative: the outcome's information


class Link(NamedTuple):
    """All that the smoother needs of a link. To add one, add it to `LINKS`."""

    outcomes: Callable[[Floats], tuple[Outcome, Outcome]]  # those of a yes and of a no
    certain: tuple[float, float]  # Beyond these η, a probability is within about 10⁻¹³ of 0 or 1.
    ratio: str | None = None  # what an exponentiated effect is, if anything


def _logit(eta: Floats) -> tuple[Outcome, Outcome]:
    log_yes = np.minimum(eta, 0) - np.log1p(np.exp(-np.abs(eta)))
    log_no = log_yes - eta
    yes = np.exp(log_yes)
    no = np.exp(log_no)
    variance = yes * no
    return Outcome(log_yes, no, variance), Outcome(log_no, -yes, variance)


def _probit(eta: Floats) -> tuple[Outcome, Outcome]:
    def outcome(z: Floats) -> Outcome:
        z = z.clip(-1e3, 1e3)  # Beyond this, rounding error swamps the curvature.
        log = log_ndtr(z)
        slope = np.exp(-(z**2) / 2 - log) / np.sqrt(2 * np.pi)
        return Outcome(log, slope, slope * (slope + z))

    no = outcome(-eta)
    return outcome(eta), no._replace(slope=-no.slope)


def _cloglog(eta: Floats) -> tuple[Outcome, Outcome]:
    eta = eta.clip(max=100)  # The hazard must not overflow.
    hazard = np.exp(eta)
    log_yes = eta + np.log(exprel(-hazard))
    slope = np.exp(eta - hazard - log_yes)
    return Outcome(log_yes, slope, slope * (slope + hazard - 1)), Outcome(-hazard, -hazard, hazard)


LINKS = {
    "logit": Link(_logit, certain=(-30, 30), ratio="odds ratio"),
    "probit": Link(_probit, certain=(-7.3, 7.3)),
    "cloglog": Link(_cloglog, certain=(-30, 3.4), ratio="hazard ratio"),
}


def chances(link: str, eta: Floats) -> tuple[Floats, Floats, Floats]:
    """The probabilities of a yes and of a no, which are never zero, and the first one's slope."""
    if_yes, if_no = LINKS[link].outcomes(eta.clip(*LINKS[link].certain))
    yes = np.exp(if_yes.log)
    return yes, np.exp(if_no.log), yes * if_yes.slope
