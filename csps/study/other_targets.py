"""Can the effect on a set of states, a mean time or a transition be estimated?

`targets` is a `Scenario`'s analysis.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from csps import extensions
from csps.arrays import Floats
from csps.regression.fitting import regress
from csps.sample.current_status import CurrentStatus
from csps.sample.states import StateGraph
from csps.study.analyses import coarse
from csps.study.designs import STATES, Design
from csps.study.effect_methods import estimate_row
from csps.study.runner import Row

CAUSE_A = np.array([0.3, 0.6])  # The chance that leaving health is due to cause A, by Z₁.
WINDOW_START = 2  # of the restricted mean
TRANSITION_START = 3.0


class _Case(NamedTuple):
    sample: CurrentStatus
    target: Any
    truth: float


def targets(design: Design, rng: np.random.Generator) -> list[Row]:
    """A set of states, a cumulative incidence, a restricted mean and two transitions."""
    sample = design.sample(rng)
    times = np.linspace(3.5, 6.5, 5)

    mean_time = extensions.restricted_mean("Healthy", WINDOW_START, 45)
    cases = {
        "moderate or worse": _Case(sample, list(STATES[1:]), -design.effect(times)["Healthy"]),
        "cumulative incidence": _Case(_with_causes(sample, rng), "A", _cause_effect(design, times)),
        "mean time healthy": _Case(sample, mean_time, _mean_time_effect(design, times)),
    }

    for state in STATES[:2]:
        staying = extensions.transition(state, state, TRANSITION_START)
        exposed = design.staying(state, TRANSITION_START, times, z1=1)
        unexposed = design.staying(state, TRANSITION_START, times, z1=0)
        cases[f"staying {state.lower()}"] = _Case(sample, staying, np.mean(exposed - unexposed))

    healthy = cases["staying healthy"]
    as_if_linear = replace(healthy.target, linear=True)
    cases["staying healthy, as if linear"] = healthy._replace(target=as_if_linear)

    rows = []
    for name, case in cases.items():
        fit = regress(case.sample, "z1", case.target, times=times, method=coarse("paper"))
        rows.append(estimate_row(fit, case.truth, target=name))
    return rows


def _mean_time_effect(design: Design, horizons: Floats) -> float:
    """The true effect on the time spent healthy, averaged over the horizons."""
    fine = np.linspace(WINDOW_START, horizons[-1], 451)
    difference = design.truth(fine, z1=1) - design.truth(fine, z1=0)
    area = cumulative_trapezoid(difference["Healthy"], fine, initial=0)
    return float(np.interp(horizons, fine, area).mean())


def _with_causes(sample: CurrentStatus, rng: np.random.Generator) -> CurrentStatus:
    """The same units, with one of two competing causes for each that has left health."""
    cause = np.where(rng.random(len(sample)) < CAUSE_A[sample.frame["z1"]], "A", "B")
    frame = sample.frame.assign(state=np.where(sample.states == 0, "Healthy", cause))
    graph = StateGraph([("Healthy", "A"), ("Healthy", "B")])
    return CurrentStatus(frame, "time", "state", graph, cluster="cluster")


def _cause_effect(design: Design, times: Floats) -> float:
    """The true effect on the cumulative incidence of cause A, averaged over the times."""
    left = [1 - design.truth(times, z1=z1)["Healthy"].mean() for z1 in (0, 1)]
    unexposed, exposed = CAUSE_A * left
    return float(exposed - unexposed)
