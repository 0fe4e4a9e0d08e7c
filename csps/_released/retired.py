"""The two retired calls. Each shows the call of `csps.gam` to use, and then does what it did."""

from collections.abc import Hashable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from csps._released import adjustment, direct
from csps.arrays import Seed
from csps.errors import warn
from csps.regression.results import Fit
from csps.sample.current_status import CurrentStatus
from csps.sample.states import States
from csps.smoother.links import LINKS


def direct_regression(
    sample: CurrentStatus,
    formula: str,
    state: States,
    times: ArrayLike | None = None,
    weights: str = "cluster",
    link: Any = "identity",
    variance: str = direct.CR3,
    group: Hashable | None = None,
    *,
    knots: ArrayLike | None = None,
    resamples: int = 500,
    rng: Seed = None,
) -> Fit:
    """Retired: use `csps.gam`. ``csps._released.direct`` describes the arguments.

    :meta private:
    """
    gam = _gam_call(repr(formula), weights=weights, link=link, group=group)
    _warn(
        "direct_regression",
        f"{gam}. Its summary() gives the effects on each state or beyond it, and its "
        "standardise(column) gives risk differences.",
    )
    return direct.direct_regression(
        sample,
        formula,
        state,
        times=times,
        weights=weights,
        link=link,
        variance=variance,
        group=group,
        knots=knots,
        resamples=resamples,
        rng=rng,
    )


def standardise(
    fit: Fit,
    sample: CurrentStatus,
    column: Hashable,
    times: ArrayLike | None = None,
    alpha: float = 0.05,
    levels: Sequence[Any] | None = None,
) -> adjustment.Standardised:
    """Retired: use `csps.GamFit.standardise`. ``csps._released.adjustment`` has the arguments.

    :meta private:
    """
    gam = "csps.gam(sample, formula)"
    if isinstance(fit, Fit):  # It has not kept its formula as text.
        gam = _gam_call("formula", weights=fit.weights, link=fit.link, group=fit.group)
    chosen = "" if levels is None else ", levels=levels"
    _warn("standardise", f"{gam}.standardise({column!r}{chosen}).")

    return adjustment.standardise(fit, sample, column, times=times, alpha=alpha, levels=levels)


def _gam_call(formula: str, *, weights: str, link: Any, group: Hashable | None) -> str:
    """The nearest call of `csps.gam`. Where it lacks the link, its default is left to stand."""
    arguments = ["sample", formula]
    if weights != "cluster":
        arguments.append(f"weights={weights!r}")
    if isinstance(link, str) and link in LINKS and link != "logit":
        arguments.append(f"link={link!r}")
    if group is not None:
        arguments.append(f"group={group!r}")
    return f"csps.gam({', '.join(arguments)})"


def _warn(name: str, replacement: str) -> None:
    message = (
        f"csps.extensions.{name} is retired. It keeps its numbers, but they can be far off with no "
        f"other warning. Use {replacement}"
    )
    warn(message, DeprecationWarning)
