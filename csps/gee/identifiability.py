"""Effects that the data cannot give: collinear terms, separation, the outcome as a covariate."""

import re
from collections.abc import Sequence

import numpy as np

from csps.arrays import Floats, Integers
from csps.errors import DataError, listing
from csps.gee.links import bounded

LEAST_UNITS = 5  # Fewer on one side of a cut could be there by chance.
COLLINEAR = 1e-11  # An eigenvalue of a correlation matrix that is zero but for rounding.

SPLINE = re.compile(r"\b(bs|cr|cs|cc)\(")  # in a coefficient's name
CUBIC_SPLINE = re.compile(r"\b(cr|cs|cc)\(")

# The linear programme starts with some of the units, and adds more. These set its speed alone.
FIRST_UNITS = 200
MORE_UNITS = 50


def check_rank(information: Floats, names: Sequence[str], lead: int) -> None:
    """Refuse constant and collinear terms. The first `lead` coefficients are intercepts."""
    terms = np.array(names)
    length = np.sqrt(information.diagonal())
    if (length == 0).any():
        raise DataError(
            f"{listing(terms[length == 0])} is constant over the units analysed, so "
            "it has no effect to estimate. Remove it from the formula."
        )

    correlation = information / np.outer(length, length)
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    null_space = eigenvectors[:, eigenvalues < COLLINEAR]
    involved = (np.abs(null_space) > 1e-4).any(axis=1)
    if involved.any():
        collinear = terms[lead:][involved[lead:]].tolist()
        raise DataError(
            f"The terms {listing(collinear)} are collinear: one follows from the others and the "
            f"intercepts. {_cure_for_collinear(collinear)}"
        )


def _cure_for_collinear(names: list[str]) -> str:
    """A whole basis of splines adds up to one, and no single column of it can be removed."""
    if any(CUBIC_SPLINE.search(name) and "constraints" not in name for name in names):
        return (
            "The columns of cr() and cc() add up to one. Centre them with constraints='center', "
            "as in cr(x, df=4, constraints='center')."
        )
    if any(SPLINE.search(name) for name in names):
        return (
            "A spline holds its covariate's straight line already, and needs more distinct "
            "values than it has columns. Remove one term from the formula, or lower df."
        )
    return "Remove one from the formula."


def reveals_state(values: Floats, states: Integers) -> bool:
    """Whether some cut in a covariate tells one set of states from the rest without error."""
    units = np.bincount(states)
    lowest = np.full(len(units), np.inf)
    highest = np.full(len(units), -np.inf)
    np.minimum.at(lowest, states, values)
    np.maximum.at(highest, states, values)

    # Take the states in order of their lowest value, and try a cut after each.
    order = np.argsort(lowest)
    highest_below = np.maximum.accumulate(highest[order])[:-1]
    lowest_above = lowest[order][1:]

    units_below = units[order].cumsum()[:-1]
    smaller_side = np.minimum(units_below, len(states) - units_below)
    return bool(np.any((highest_below < lowest_above) & (smaller_side >= LEAST_UNITS)))


def separation(x: Floats, outcome: Floats | None, link: str, names: Sequence[str]) -> str:
    """The cause and the cure, if a binary outcome's effects are infinite on this link's scale.

    They are if some direction of the coefficients improves the fit of one unit and worsens that
    of none (Albert and Anderson 1984). `x` (units, q) has no intercept. Without separation, the
    text is empty.
    """
    if outcome is None or not x.size:
        return ""
    if link != "log" and not bounded(link):
        return ""

    scaled = (x - x.mean(axis=0)) / np.ptp(x, axis=0).clip(min=1e-300)
    design = np.column_stack([np.ones(len(x)), scaled])
    gains = np.where(outcome[:, None] == 1, design, -design)
    if link == "log":  # A probability of one is finite on this scale.
        gains = np.vstack([gains, -design[outcome == 1]])

    direction = _direction_without_loss(gains)
    if direction is None:
        return ""
    involved = np.array(names)[np.abs(direction[1:]) > 1e-6]
    return (
        f"The terms {listing(involved)} pick out units of which none, or all, are in the state "
        f"(separation). With link={link!r} their effect is infinite, and any finite estimate an "
        "artefact. Merge groups, or report each group's counts. For curves and risk differences, "
        "use csps.gam and its standardise."
    )


def _direction_without_loss(gains: Floats) -> Floats | None:
    """A direction d in which ``gains @ d`` is somewhere positive and nowhere negative, if found.

    A linear programme looks for it, heeding more and more of the rows that object.
    """
    from scipy.optimize import linprog  # slow to import

    total_loss = -gains.sum(axis=0)
    heeded = np.arange(0, len(gains), 1 + len(gains) // FIRST_UNITS)
    while True:
        result = linprog(
            total_loss, A_ub=-gains[heeded], b_ub=np.zeros(len(heeded)), bounds=(-1, 1)
        )
        if not result.success:
            # Wild covariates can defeat it. The fit then decides: separated data do not converge.
            return None

        gain = gains @ result.x
        objecting = np.setdiff1d(np.flatnonzero(gain < -1e-9), heeded)
        if not len(objecting):
            return result.x if gain.max() >= 1e-5 else None

        worst_first = objecting[np.argsort(gain[objecting])]
        heeded = np.append(heeded, worst_first[:MORE_UNITS])
