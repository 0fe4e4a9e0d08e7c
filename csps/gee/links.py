"""Link functions, by their inverses: the responses are never transformed, so any value will do.

To add a link, write a function like `_logit`, and enter it in `LINKS`.
"""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, ndtr

from csps.arrays import Floats
from csps.errors import DataError, check_option

LARGEST_EXPONENT = 100  # Far beyond any probability, and its square does not overflow.
STEP = 1e-6  # of a numerical derivative


class Mean(NamedTuple):
    """The mean μ = g⁻¹(η) at a linear predictor η, with its first and second derivatives."""

    value: Floats
    slope: Floats
    bend: Floats


def _identity(eta: Floats) -> Mean:
    # Broadcast constants take no memory.
    shape = np.shape(eta)
    return Mean(eta, slope=np.broadcast_to(1.0, shape), bend=np.broadcast_to(0.0, shape))


def _logit(eta: Floats) -> Mean:
    p = expit(eta)
    q = expit(-eta)  # 1 − p, without its rounding error
    return Mean(p, slope=p * q, bend=p * q * (q - p))


def _probit(eta: Floats) -> Mean:
    density = np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi)
    return Mean(ndtr(eta), slope=density, bend=-eta * density)


def _log(eta: Floats) -> Mean:
    mean = np.exp(eta.clip(max=LARGEST_EXPONENT))
    return Mean(mean, slope=mean, bend=mean)


def _cloglog(eta: Floats) -> Mean:
    hazard = np.exp(eta.clip(max=LARGEST_EXPONENT))
    slope = hazard * np.exp(-hazard)
    return Mean(-np.expm1(-hazard), slope=slope, bend=slope * (1 - hazard))


LINKS: dict[str, Callable[[Floats], Mean]] = {
    "identity": _identity,
    "logit": _logit,
    "probit": _probit,
    "log": _log,
    "cloglog": _cloglog,
}
"""For each link, the mean at a linear predictor, with its first and second derivatives."""


class Custom(str):
    """A statsmodels link object, under a name that summaries can print.

    Attributes
    ----------
    link : object
        It is callable, and has the methods ``inverse`` and ``inverse_deriv``.
    """

    link: Any

    def mean(self, eta: Floats) -> Mean:
        """As for `LINKS`. The second derivative only steers Newton's method, so it may be rough."""
        with np.errstate(all="ignore"):  # The solvers step back from where it is undefined.
            value = np.asarray(self.link.inverse(eta))
            slope = np.asarray(self.link.inverse_deriv(eta))
            bend = (self.link.inverse_deriv(eta + STEP) - slope) / STEP
        return Mean(value, slope, np.nan_to_num(bend))


def mean_at(link: str, eta: Floats) -> Mean:
    """The inverse link g⁻¹ at a linear predictor. `link` is what `chosen_link` returned."""
    if isinstance(link, Custom):
        return link.mean(eta)
    return Mean._make(LINKS[link](eta))  # A user's entry may give a plain tuple.


def bounded(link: str) -> bool:
    """Whether the mean tends to 0 and to 1 at the two ends of the link's scale."""
    ends = mean_at(link, np.array([-1e4, 1e4])).value
    return np.allclose(ends, [0, 1], atol=1e-3)


def chosen_link(link: Any) -> str:
    """The key of `LINKS`, or the `Custom` link, that a ``link=`` argument stands for."""
    if isinstance(link, Custom):
        return link
    if isinstance(link, str):
        check_option("link", link, LINKS)
        return link

    name = type(link).__name__.lower()
    if name in LINKS and _is_from_statsmodels(link):
        return name

    custom = Custom(f"power {link.power:g}" if name == "power" else f"own {name}")
    custom.link = link
    if not _is_consistent(custom):
        raise DataError(
            f"link must be one of {', '.join(LINKS)}, or an object like statsmodels' "
            "links.Cauchy(), with the brackets. For arrays, its inverse(link(p)) must be p, and "
            "inverse_deriv the derivative of inverse."
        )
    return custom


def _is_from_statsmodels(link: Any) -> bool:
    """Whether it is statsmodels' own class, and not a user's class of the same name."""
    theirs = sys.modules.get("statsmodels.genmod.families.links")  # It is slow to import.
    return type(link) is getattr(theirs, type(link).__name__, None)


def _is_consistent(custom: Custom) -> bool:
    """Whether the inverse undoes the link, and the derivative is that of the inverse."""
    p = np.array([0.1, 0.5, 0.9])
    try:
        eta = custom.link(p)
        mean = custom.mean(eta)
        rise = custom.mean(eta + STEP).value - custom.mean(eta - STEP).value

        undoes = np.allclose(mean.value, p, rtol=1e-4)
        is_derivative = np.allclose(mean.slope, rise / (2 * STEP), rtol=1e-4)
    except (AttributeError, TypeError, ValueError):
        return False
    return mean.slope.shape == p.shape and undoes and is_derivative
