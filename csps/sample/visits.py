"""Checks on repeated visits: units only move forward, and their states do not steer the visits."""

import numpy as np
import pandas as pd

from csps.arrays import Floats, Integers, pairs
from csps.errors import DataError, listing, warn
from csps.sample.states import StateGraph

TELLING = 20  # This many cases without one exception are a rule of the study, not chance.
PERIODS = 10  # Visits in one tenth of the times count as made at a like time.
SHORTFALL_IN_SD = 3.5  # of a Poisson count: about one false alarm in 4,000

BIASED = (
    "If so, the visits depend on the state and the results are biased: use a likelihood for "
    "interval-censored data, as in the R packages msm and icenReg."
)


def check_visits(
    units: Integers, times: Floats, states: Integers, graph: StateGraph, ids: pd.DataFrame
) -> None:
    """Refuse units that move backwards, by the columns in `ids` that name them."""
    backwards = moved_back(units, times, states, graph=graph)
    if not backwards.any():
        return

    named = []
    for unit in ids[backwards].drop_duplicates().to_dict("records"):
        named.append(", ".join(f"{column} {label}" for column, label in unit.items()))
    raise DataError(
        f"These units move backwards, or between branches: {listing(named)}. Correct "
        "their states or ids, or give each visit the furthest state reached so far."
    )


def moved_back(units: Integers, times: Floats, states: Integers, graph: StateGraph) -> Floats:
    """Whether each visit contradicts the one before it. Warns of visits that follow the state."""
    depth = graph.passed.sum(axis=0)
    order = np.lexsort((depth[states], times, units))

    # The rows of each two successive visits of one unit.
    same_unit = np.diff(units[order]) == 0
    earlier = order[:-1][same_unit]
    later = order[1:][same_unit]

    backwards = np.zeros(len(units), bool)
    backwards[later] = graph.passed[states[earlier], states[later]] == 0
    if backwards.any():
        return backwards

    changed = states[earlier] != states[later]
    at_once = changed & (times[earlier] == times[later])
    if at_once.any():
        n_units = len(set(units[later[at_once]]))
        subject = "1 unit is" if n_units == 1 else f"{n_units:,} units are"
        warn(
            f"{subject} in two states at one time. If "
            "unit= names the patient and not the site, give that column as cluster= in its place. "
            "If the times are only rounded, nothing is wrong."
        )
    if len(earlier) < TELLING:
        return backwards

    two_waves = times[earlier].max() <= times[later].min()  # Those may well span every change.
    if changed.all() and not two_waves:
        warn(
            f"The state changes between all visits, as if only those around it were kept. {BIASED}"
        )
    else:
        _warn_if_visits_stop(units[order], times[order], states[order], graph=graph)
    return backwards


def _warn_if_visits_stop(
    units: Integers, times: Floats, states: Integers, graph: StateGraph
) -> None:
    """Warn if a unit is seldom seen again once in an absorbing state. The visits are in order."""
    followed = np.append(np.diff(units) == 0, False)

    # A schedule ends at some visit or some time. So compare visits that are alike in both.
    visit_number = pd.Series(units).groupby(units).cumcount().to_numpy()
    period_ends = np.quantile(times, np.arange(1, PERIODS) / PERIODS)
    alike = pairs(visit_number, np.searchsorted(period_ends, times))

    for state, label in enumerate(graph.states):
        if graph.children(state):
            continue

        absorbed = states == state
        others = np.bincount(alike, ~absorbed).clip(min=1)
        chance_of_return = np.bincount(alike, followed & ~absorbed) / others
        expected = chance_of_return[alike[absorbed]].sum()
        seen = followed[absorbed].sum()

        if seen < expected / 2 and expected - seen > SHORTFALL_IN_SD * np.sqrt(expected):
            subject = "1 visit follows" if seen == 1 else f"{seen:,} visits follow"
            warn(
                f"{subject} one in state {label}, where other "
                f"states would give {expected:,.0f}, as if visits stop there. {BIASED}"
            )
