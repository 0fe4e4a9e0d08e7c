"""Checks on repeated visits: units only move forward, and their states do not steer the visits."""

import numpy as np

from csps.arrays import Floats, Integers
from csps.errors import warn
from csps.sample.states import StateGraph

TELLING = 20  # This many cases without one exception are a rule of the study, not chance.


def moved_back(units: Integers, times: Floats, states: Integers, graph: StateGraph) -> Floats:
    """Whether each visit contradicts the one before it. Warns of visits that follow the state."""
    order = np.lexsort((graph.passed.sum(axis=0)[states], times, units))
    again = np.diff(units[order]) == 0
    before, after = states[order[:-1][again]], states[order[1:][again]]
    backwards = np.zeros(len(units), bool)
    backwards[order[1:][again]] = graph.passed[before, after] == 0
    if backwards.any() or len(before) < TELLING:
        return backwards

    cure = (
        "If so, the visits depend on the state and the results are biased: use a likelihood for "
        "interval-censored data, as in the R packages msm and icenReg."
    )
    final = [s for s in range(len(graph.states)) if not graph.children(s)]
    unfollowed = [s for s in final if (states == s).sum() >= TELLING and s not in before]
    if (before != after).all():
        warn(f"The state changes between all visits, as if only those around it were kept. {cure}")
    elif unfollowed:
        state = graph.states[unfollowed[0]]
        warn(f"No unit is seen again once in state {state}, as if visits stop there. {cure}")
    return backwards
