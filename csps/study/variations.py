"""Our variations on the paper's designs. Each changes what is seen, and keeps a known truth."""

import numpy as np
import pandas as pd

from csps.arrays import Floats
from csps.sample.current_status import CurrentStatus
from csps.sample.states import StateGraph
from csps.study.designs import GRAPH, STATES, Design

# A fourth state: its graph, the states that it draws units from, and its share of them.
FOURTH = {
    "rare state": (StateGraph.chain([*STATES, "Lost"]), ["Severe"], 0.05),
    "branching": (StateGraph([*GRAPH.transitions, ("Healthy", "Lost")]), list(STATES[1:]), 0.3),
}


def varied(design: Design, rng: np.random.Generator, setting: str) -> CurrentStatus:
    """A sample of the design under one of the settings below; any other name changes nothing."""
    frame, graph, unit = design.simulate(rng), GRAPH, None
    if setting == "whole years":
        frame = _seen_at(frame, frame["time"].round())
    elif setting == "uneven times":
        frame = _seen_at(frame, rng.choice([1.5, 2, 3, 5, 9, 17], len(frame)))
    elif setting == "small later":  # by one unit of time, for the smaller half of the clusters
        sizes = frame.groupby("cluster").size()
        frame = _seen_at(frame, frame["time"] + (frame["cluster"].map(sizes) <= sizes.median()))
    elif setting in FOURTH:
        graph, sources, share = FOURTH[setting]
        lost = frame["state"].isin(sources) & (rng.random(len(frame)) < share)
        frame["state"] = frame["state"].astype(str).mask(lost, "Lost")
    elif setting.startswith("prompted"):  # A diseased unit is three times as likely to be seen.
        applies = frame["z1"] == 1 if setting == "prompted if exposed" else True
        frame = frame[~((frame["state"] == "Healthy") & applies) | (rng.random(len(frame)) < 1 / 3)]
    elif setting == "survey":
        frame = _surveyed(frame, rng)
    elif "visits" in setting:
        frame, unit = _visits(frame, design, rng, setting), "unit"
    return CurrentStatus(frame, "time", "state", graph, "cluster", unit=unit)


def true_curves(design: Design, setting: str, times: Floats) -> pd.DataFrame:
    """`Design.truth`, with the setting's fourth state if it has one."""
    truth = design.truth(times)
    if setting in FOURTH:
        _, sources, share = FOURTH[setting]
        truth["Lost"] = share * truth[sources].sum(axis=1)
        truth[sources] *= 1 - share
    return truth


def _seen_at(frame: pd.DataFrame, time: pd.Series | Floats) -> pd.DataFrame:
    state = 1 * (frame["exit1"] <= time) + (frame["exit2"] <= time)
    return frame.assign(time=time, state=np.array(STATES)[state])


def _surveyed(frame: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Clusters become sampling units, four to a stratum, of people with five units each.

    Exposed people whose first unit stays healthy past time 3 are sampled with probability 0.4.
    """
    person = frame.groupby(["cluster", frame.groupby("cluster").cumcount() // 5]).ngroup()
    first = frame.groupby(person).first()
    weight = np.where((first["z1"] == 1) & (first["exit1"] > 3), 2.5, 1)
    stratum, psu = np.divmod(frame["cluster"], 4)
    frame = frame.assign(stratum=stratum, psu=psu, cluster=person, weight=weight[person])
    return frame[(rng.random(len(weight)) < 1 / weight)[person]]


def _visits(
    frame: pd.DataFrame, design: Design, rng: np.random.Generator, setting: str
) -> pd.DataFrame:
    """Three visits at independent times, or what is left of them."""
    frame = frame.loc[frame.index.repeat(3)].reset_index(names="unit")
    times = design.scale * rng.weibull(design.shape, (len(frame) // 3, 3))
    frame = _seen_at(frame, np.sort(times).ravel())
    state = frame.groupby("unit")["state"]
    if setting == "visits stop":  # once the last state has been seen
        return frame[state.shift() != "Severe"]
    if setting == "visits around onset":  # the last healthy one, and the first after it
        healthy = frame["state"] == "Healthy"
        last, first = state.shift(-1) != "Healthy", state.shift().fillna("Healthy") == "Healthy"
        return frame[np.where(healthy, last, first)]
    return frame
