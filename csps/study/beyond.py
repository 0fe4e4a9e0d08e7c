"""Analyses that try the extensions against a known truth. Each is a `Scenario`'s analysis."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from csps import extensions
from csps.arrays import Floats
from csps.curves.occupation import occupation
from csps.extensions import ResampledFit
from csps.extensions.bands import KINDS, band_around, resampled_curves
from csps.regression.fitting import regress
from csps.regression.results import Fit
from csps.sample.current_status import CurrentStatus
from csps.sample.states import StateGraph
from csps.study.analyses import coarse, time_points, true_effect
from csps.study.designs import STATES, Design
from csps.study.runner import Row

FORMULA = "z1 + z2"


def _effect(fit: Fit | ResampledFit, truth: float, **labels: object) -> Row:
    return {**labels, "estimate": fit.params["z1"], "se": fit.bse["z1"], "truth": truth}


def bootstrap(design: Design, rng: np.random.Generator, resamples: int) -> list[Row]:
    """The sandwich and the bootstrap for the same estimate."""
    sample, times, rows = design.sample(rng), time_points(), []
    for variance in ("sandwich", "bootstrap"):
        fit = regress(
            sample, FORMULA, "Healthy", times, variance=variance, method="isotonic",
            resamples=resamples, rng=rng,
        )  # fmt: skip
        rows.append(_effect(fit, true_effect(design)["Healthy"], variance=variance))
    return rows


def inspection(design: Design, rng: np.random.Generator) -> list[Row]:
    """The effect with and without inspection weights, and the diagnostic's shift in time."""
    sample, times = design.sample(rng), np.linspace(3, 7, 10)
    weighted = sample.reweighted(extensions.inspection_weights(sample, "z1"))
    truth = design.effect(times)["Healthy"]
    rows = [
        _effect(regress(s, FORMULA, "Healthy", times, method=coarse("paper")), truth, analysis=name)
        for name, s in (("unweighted", sample), ("weighted", weighted))
    ]
    check = extensions.inspection_dependence(sample, "z1")
    shift, se = check.shifts.loc["z1"]
    diagnostic = {
        "estimate": shift,
        "se": se,
        "truth": design.time_shift,
        "df": check.test.df_denom,
    }
    return [*rows, {"analysis": "diagnostic", **diagnostic}]


def resampling(design: Design, rng: np.random.Generator, resamples: int) -> list[Row]:
    """Within-cluster resampling and CWGEE on the same sample, and their difference."""
    sample, times = design.sample(rng), time_points()
    truth = true_effect(design)["Healthy"]
    weighted = regress(sample, FORMULA, "Healthy", times, method="isotonic")
    resampled = extensions.within_cluster_resampling(
        sample, FORMULA, "Healthy", times, method="isotonic", resamples=resamples, rng=rng
    )
    noise = resampled.estimates["z1"].sem()
    return [
        _effect(weighted, truth, analysis="CWGEE"),
        _effect(resampled, truth, analysis="WCR"),
        {"analysis": "WCR minus CWGEE", "estimate": resampled.params["z1"] - weighted.params["z1"]},
        {"analysis": "noise of resampling", "estimate": noise},
    ]


def targets(design: Design, rng: np.random.Generator) -> list[Row]:
    """A set of states, a cumulative incidence, a restricted mean and two transitions."""
    sample, times, s = design.sample(rng), np.linspace(3.5, 6.5, 5), 3.0
    fine = np.linspace(2, times[-1], 451)
    gap = (design.truth(fine, z1=1) - design.truth(fine, z1=0))["Healthy"].to_numpy()
    area = np.interp(times, fine[1:], np.cumsum((gap[1:] + gap[:-1]) / 2 * np.diff(fine)))
    cases: dict[str, tuple[CurrentStatus, Any, float]] = {
        "moderate or worse": (sample, list(STATES[1:]), -design.effect(times)["Healthy"]),
        "cumulative incidence": (_with_causes(sample, rng), "A", _cause_effect(design, times)),
        "mean time healthy": (sample, extensions.restricted_mean("Healthy", 2, 45), area.mean()),
    }
    for state in STATES[:2]:
        truth = np.mean(design.staying(state, s, times, 1) - design.staying(state, s, times, 0))
        cases[f"staying {state.lower()}"] = (sample, extensions.transition(state, state, s), truth)
    _, stay, truth = cases["staying healthy"]
    cases["staying healthy, as if linear"] = (sample, replace(stay, linear=True), truth)
    return [
        _effect(regress(data, "z1", target, times, method=coarse("paper")), truth, target=name)
        for name, (data, target, truth) in cases.items()
    ]


CAUSE_A = np.array([0.3, 0.6])  # The chance that leaving health is due to cause A, by Z₁.


def _with_causes(sample: CurrentStatus, rng: np.random.Generator) -> CurrentStatus:
    cause = np.where(rng.random(len(sample)) < CAUSE_A[sample.frame["z1"]], "A", "B")
    frame = sample.frame.assign(state=np.where(sample.states == 0, "Healthy", cause))
    graph = StateGraph([("Healthy", "A"), ("Healthy", "B")])
    return CurrentStatus(frame, "time", "state", graph, "cluster")


def _cause_effect(design: Design, times: Floats) -> float:
    left = [1 - design.truth(times, z1=z1)["Healthy"].mean() for z1 in (0, 1)]
    return float(np.diff(CAUSE_A * left)[0])


def bands(design: Design, rng: np.random.Generator, resamples: int) -> list[Row]:
    """Whether 95% limits hold the truth up to a last time: on average, or everywhere at once."""
    times = time_points(11)
    curves = occupation(design.sample(rng), times, coarse("paper"), weights="cluster")
    resampled, truth, rows = resampled_curves(curves, resamples, rng), design.truth(times), []
    for until, kind in product((6.0, 7.5), KINDS):
        used = times <= until
        band = band_around(curves.probabilities[used], resampled[:, used], kind, 0.05)
        held = (band.lower <= truth[used]) & (truth[used] <= band.upper)
        covered = held.mean() if kind == "pointwise" else held.all().astype(float)
        labels = {"until": until, "kind": kind}
        rows += [{**labels, "state": state, "estimate": covered[state]} for state in STATES]
    return rows


def cluster_size(design: Design, rng: np.random.Generator) -> list[Row]:
    """The test of informative cluster size."""
    sample = design.sample(rng)
    test = extensions.cluster_size_test(sample)
    return [{"estimate": test.estimate, "se": test.se, "df": sample.n_clusters - 1}]
