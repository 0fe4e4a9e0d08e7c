"""Effects that the data cannot give: collinear terms, separation, the outcome as a covariate."""

from collections.abc import Sequence

import numpy as np

from csps.arrays import Floats, Integers
from csps.errors import DataError, listing
from csps.gee.links import bounded

LEAST_UNITS = 5  # Fewer on one side of a cut could be there by chance.


def check_rank(information: Floats, names: Sequence[str], lead: int) -> None:
    """Refuse constant and collinear terms; the first `lead` are intercepts."""
    length = np.sqrt(information.diagonal())
    if (length == 0).any():
        raise DataError(
            f"{listing(np.array(names)[length == 0])} is constant over the units analysed, so "
            "it has no effect to estimate. Remove it from the formula."
        )
    values, vectors = np.linalg.eigh(information / np.outer(length, length))
    involved = np.flatnonzero((np.abs(vectors[:, values < 1e-11]) > 1e-4).any(axis=1))
    if len(involved):
        raise DataError(
            f"The terms {listing(np.array(names)[involved[involved >= lead]])} are collinear: "
            "one follows from the others and the intercepts. Remove one from the formula."
        )


def reveals_state(values: Floats, states: Integers) -> bool:
    """Whether some cut in a covariate tells one set of states from the rest without error."""
    units = np.bincount(states)
    low, high = np.full(len(units), np.inf), np.full(len(units), -np.inf)
    np.minimum.at(low, states, values)
    np.maximum.at(high, states, values)
    order = np.argsort(low)
    apart = np.maximum.accumulate(high[order])[:-1] < low[order][1:]
    below = units[order].cumsum()[:-1]
    return bool(np.any(apart & (np.minimum(below, len(states) - below) >= LEAST_UNITS)))


def separation(x: Floats, outcome: Floats | None, link: str, names: Sequence[str]) -> str:
    """What to say if a binary outcome's effects are infinite on this link's scale, else nothing.

    They are if some direction of the coefficients improves the fit of one unit and worsens that
    of none. A linear programme looks for it, heeding more and more of the units that object.
    """
    if not (link == "log" or bounded(link)) or outcome is None or not x.size:
        return ""
    from scipy.optimize import linprog  # slow to import

    x = np.column_stack([np.ones(len(x)), (x - x.mean(axis=0)) / np.ptp(x, axis=0).clip(1e-300)])
    gains = x * (2 * outcome - 1)[:, None]
    if link == "log":  # A probability of one is finite on this scale.
        gains = np.vstack([gains, -x[outcome == 1]])
    heeded, objective = np.arange(0, len(gains), 1 + len(gains) // 200), -gains.sum(axis=0)
    while True:
        direction = linprog(objective, -gains[heeded], np.zeros(len(heeded)), bounds=(-1, 1)).x
        gain = gains @ direction
        objecting = np.setdiff1d(np.flatnonzero(gain < -1e-9), heeded)
        if not len(objecting):
            break
        heeded = np.append(heeded, objecting[np.argsort(gain[objecting])[:50]])
    if gain.max() < 1e-5:
        return ""
    return (
        f"The terms {listing(np.array(names)[np.abs(direction[1:]) > 1e-6])} pick out units of "
        f"which none, or all, are in the state (separation). With link={link!r} their effect is "
        "infinite, and any finite estimate an artefact. Merge groups, or use link='identity'."
    )
