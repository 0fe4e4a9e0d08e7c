"""Other ways to observe the paper's designs. Each changes what is seen, and keeps a known truth."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from csps.arrays import Floats
from csps.sample.current_status import CurrentStatus
from csps.sample.states import StateGraph
from csps.study.designs import GRAPH, STATES, Design, state_at

PROMPTING = 3  # A diseased unit is this many times as likely to be seen.
UNEVEN_TIMES = (1.5, 2, 3, 5, 9, 17)
VISITS = 3


class FourthState(NamedTuple):
    """A state "Lost": the graph with it, the states that it draws from, and its part of them."""

    graph: StateGraph
    sources: list[str]
    proportion: float


FOURTH = {
    "rare state": FourthState(StateGraph.chain([*STATES, "Lost"]), ["Severe"], 0.05),
    "branching": FourthState(
        StateGraph([*GRAPH.transitions, ("Healthy", "Lost")]), ["Moderate", "Severe"], 0.3
    ),
}


def varied(design: Design, rng: np.random.Generator, setting: str) -> CurrentStatus:
    """A sample of the design under one of the settings below; any other name changes nothing."""
    frame = design.simulate(rng)
    graph = GRAPH
    unit = None

    if setting == "whole years":
        frame = _seen_at(frame, frame["time"].round())
    elif setting == "uneven times":
        frame = _seen_at(frame, rng.choice(UNEVEN_TIMES, len(frame)))
    elif setting == "small later":
        frame = _small_clusters_later(frame)
    elif setting in FOURTH:
        graph = FOURTH[setting].graph
        frame = _with_fourth_state(frame, FOURTH[setting], rng)
    elif setting.startswith("prompted"):
        frame = _prompted(frame, rng, exposed_only=setting == "prompted if exposed")
    elif setting == "survey":
        frame = _surveyed(frame, rng)
    elif "visits" in setting:
        unit = "unit"
        frame = _kept_visits(_visits(frame, design, rng), setting)

    return CurrentStatus(frame, "time", "state", graph, cluster="cluster", unit=unit)


def true_curves(design: Design, setting: str, times: Floats) -> pd.DataFrame:
    """`Design.truth`, with the setting's fourth state if it has one."""
    truth = design.truth(times)
    if setting in FOURTH:
        fourth = FOURTH[setting]
        truth["Lost"] = fourth.proportion * truth[fourth.sources].sum(axis=1)
        truth[fourth.sources] *= 1 - fourth.proportion
    return truth


def _seen_at(frame: pd.DataFrame, time: pd.Series | Floats) -> pd.DataFrame:
    state = state_at(time, frame["exit1"], frame["exit2"])
    return frame.assign(time=time, state=np.array(STATES)[state])


def _small_clusters_later(frame: pd.DataFrame) -> pd.DataFrame:
    """The smaller half of the clusters are seen one unit of time later."""
    sizes = frame.groupby("cluster").size()
    small = frame["cluster"].map(sizes) <= sizes.median()
    return _seen_at(frame, frame["time"] + np.where(small, 1, 0))


def _with_fourth_state(
    frame: pd.DataFrame, fourth: FourthState, rng: np.random.Generator
) -> pd.DataFrame:
    lost = frame["state"].isin(fourth.sources) & (rng.random(len(frame)) < fourth.proportion)
    return frame.assign(state=frame["state"].astype(str).mask(lost, "Lost"))


def _prompted(frame: pd.DataFrame, rng: np.random.Generator, exposed_only: bool) -> pd.DataFrame:
    """Disease prompts an inspection, so most healthy units go unseen."""
    unprompted = frame["state"] == "Healthy"
    if exposed_only:
        unprompted &= frame["z1"] == 1
    seen_anyway = rng.random(len(frame)) < 1 / PROMPTING
    return frame[~unprompted | seen_anyway]


def _surveyed(frame: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Clusters become sampling units, four to a stratum, of people with five units each.

    Exposed people whose first unit stays healthy past time 3 are sampled with probability 0.4.
    """
    stratum, psu = np.divmod(frame["cluster"], 4)
    place_in_cluster = frame.groupby("cluster").cumcount()
    person = frame.groupby(["cluster", place_in_cluster // 5]).ngroup()

    first = frame.groupby(person).first()
    weight = np.where((first["z1"] == 1) & (first["exit1"] > 3), 2.5, 1)
    sampled = rng.random(len(weight)) < 1 / weight

    frame = frame.assign(stratum=stratum, psu=psu, cluster=person, weight=weight[person])
    return frame[sampled[person]]


def _visits(frame: pd.DataFrame, design: Design, rng: np.random.Generator) -> pd.DataFrame:
    """Each unit is seen several times, at independent times."""
    times = design.scale * rng.weibull(design.shape, (len(frame), VISITS))
    repeated = frame.loc[frame.index.repeat(VISITS)].reset_index(names="unit")
    return _seen_at(repeated, np.sort(times).ravel())


def _kept_visits(frame: pd.DataFrame, setting: str) -> pd.DataFrame:
    before = frame.groupby("unit")["state"].shift()
    after = frame.groupby("unit")["state"].shift(-1)

    if setting == "visits stop":  # once the last state has been seen
        return frame[before != "Severe"]
    if setting == "visits around onset":
        healthy = frame["state"] == "Healthy"
        last_healthy = healthy & (after != "Healthy")
        first_diseased = ~healthy & (before.fillna("Healthy") == "Healthy")
        return frame[last_healthy | first_diseased]
    return frame
