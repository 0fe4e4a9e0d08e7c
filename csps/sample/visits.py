"""Checks on repeated visits: units only move forward, and their states do not steer the visits."""

import numpy as np
import pandas as pd

from csps.arrays import Floats, Integers, pairs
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
    if backwards.any():
        return backwards
    earlier, later = times[order[:-1][again]], times[order[1:][again]]
    if (torn := (earlier == later) & (before != after)).any():
        warn(
            f"{len(set(units[order[1:][again]][torn])):,} units are in two states at one time. If "
            "unit= names the patient and not the site, give that column as cluster= in its place. "
            "If the times are only rounded, nothing is wrong."
        )
    if len(before) < TELLING:
        return backwards

    cure = (
        "If so, the visits depend on the state and the results are biased: use a likelihood for "
        "interval-censored data, as in the R packages msm and icenReg."
    )
    if (before != after).all() and earlier.max() > later.min():  # Two waves may well span it.
        warn(f"The state changes between all visits, as if only those around it were kept. {cure}")
        return backwards
    # A schedule ends at some visit or some time. So compare visits that are alike in both.
    number = pd.Series(units[order]).groupby(units[order]).cumcount().to_numpy()
    period = np.searchsorted(np.quantile(times, np.arange(1, 10) / 10), times[order])
    alike, followed = pairs(number, period), np.append(again, False)
    for state in (s for s in range(len(graph.states)) if not graph.children(s)):
        final = states[order] == state
        rate = np.bincount(alike, followed & ~final) / np.bincount(alike, ~final).clip(min=1)
        seen, expected = followed[final].sum(), rate[alike[final]].sum()
        if seen < expected / 2 and expected - seen > 3.5 * np.sqrt(expected):
            warn(
                f"{seen:,} visits follow one in state {graph.states[state]}, where other "
                f"states would give {expected:,.0f}, as if visits stop there. {cure}"
            )
    return backwards
