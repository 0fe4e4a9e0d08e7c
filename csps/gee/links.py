"""Link functions, by their inverses: the responses are never transformed, so any value will do."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import expit, ndtr

from csps.arrays import Floats
from csps.errors import DataError, check_option

Mean = tuple[Floats, Floats, Floats]


def _identity(eta: Floats) -> Mean:
    return eta, np.ones_like(eta), np.zeros_like(eta)


def _logit(eta: Floats) -> Mean:
    mean, rest = expit(eta), expit(-eta)
    return mean, mean * rest, mean * rest * (rest - mean)


def _probit(eta: Floats) -> Mean:
    density = np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi)
    return ndtr(eta), density, -eta * density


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
    "probit": _probit,
    "log": _log,
    "cloglog": _cloglog,
}
"""For each link, the mean at a linear predictor, with its first and second derivatives."""


class Custom(str):
    """A statsmodels link object, under a name that summaries can print."""

    link: Any

    def mean(self, eta: Floats) -> Mean:
        """As for `LINKS`. The second derivative only steers Newton's method, so it may be rough."""
        with np.errstate(all="ignore"):  # The solvers step back from where it is undefined.
            mean, slope = self.link.inverse(eta), self.link.inverse_deriv(eta)
            bend = (self.link.inverse_deriv(eta + 1e-6) - slope) / 1e-6
        return np.asarray(mean), np.asarray(slope), np.nan_to_num(bend)


def inverse(link: str) -> Callable[[Floats], Mean]:
    """The entry of `LINKS` for a link that `chosen_link` returned."""
    return link.mean if isinstance(link, Custom) else LINKS[link]


def bounded(link: str) -> bool:
    """Whether the mean tends to 0 and to 1 at the two ends of the link's scale."""
    return np.allclose(inverse(link)(np.array([-1e4, 1e4]))[0], [0, 1], atol=1e-3)


def chosen_link(link: Any) -> str:
    """The link that a ``link=`` argument stands for: a name, or an object that works as one."""
    if isinstance(link, Custom):
        return link
    if isinstance(link, str):
        check_option("link", link, LINKS)
        return link
    name = type(link).__name__.lower()
    if name in LINKS and type(link).__module__.startswith("statsmodels"):
        return name
    custom = Custom(f"power {link.power:g}" if name == "power" else f"own {name}")
    custom.link, p = link, np.array([0.1, 0.5, 0.9])
    try:
        eta = link(p)
        (mean, slope, _), above, below = (custom.mean(eta + step) for step in (0, 1e-6, -1e-6))
        rise = (above[0] - below[0]) / 2e-6
        if slope.shape == p.shape and np.allclose([mean, slope], [p, rise], rtol=1e-4):
            return custom
    except (AttributeError, TypeError, ValueError):
        pass
    raise DataError(
        f"link must be one of {', '.join(LINKS)}, or an object like statsmodels' links.Cauchy(), "
        "with the brackets. For arrays, its inverse(link(p)) must be p, and inverse_deriv the "
        "derivative of inverse."
    )
