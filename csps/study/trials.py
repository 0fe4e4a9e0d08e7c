"""Analyses that try the recommended routes and study shapes against a known truth. All ours."""

import warnings
from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

from csps import extensions
from csps.arrays import Floats
from csps.config import settings
from csps.curves.occupation import occupation
from csps.gee.equations import Equations
from csps.jackknife.leave_one_out import pseudo_values
from csps.regression.fitting import regress
from csps.regression.results import Fit
from csps.regression.specification import time_points
from csps.regression.variance import leave_one_cluster_out
from csps.sample.current_status import CurrentStatus
from csps.study.designs import STATES, Design
from csps.study.runner import Row
from csps.study.variations import true_curves, varied

ROUTES = {
    "paper": ("paper", None),
    "mspack2": ("mspack2", None),
    "isotonic": ("isotonic", None),
    "isotonic, auto": ("isotonic", "auto"),
}


@cache
def _effect_curves(design: Design) -> pd.DataFrame:
    fine = np.linspace(0, 14, 561)
    return design.truth(fine, z1=1) - design.truth(fine, z1=0)


def _truth(design: Design, state: str, times: Floats, weights: Floats | None = None) -> float:
    """The true effect of Z₁, averaged over these times."""
    curve = _effect_curves(design)[state]
    return float(np.average(np.interp(times, curve.index, curve), weights=weights))


def _direct_truth(design: Design, state: str, sample: CurrentStatus) -> float:
    """A direct fit averages over the inspections, the more where both groups are seen."""
    shift = design.time_shift or 0
    exposed = expit(shift * (sample.times - 4.5 - shift / 2) / 1.4**2)
    return _truth(design, state, sample.times, sample.weights("cluster") * exposed * (1 - exposed))


def _row(fit: Fit, truth: float, term: str = "z1", **labels: object) -> Row:
    numbers = {"estimate": fit.params[term], "se": fit.bse[term], "df": fit.df_resid}
    return {**labels, **numbers, "truth": truth}


def routes(design: Design, rng: np.random.Generator, setting: str) -> list[Row]:
    """The effect of Z₁ by each route, with CR3 and the default time points or knots."""
    sample, rows = varied(design, rng, setting), []
    times, z = time_points(sample, None), sample.frame[["z1", "z2"]].to_numpy()
    equations = Equations(z, sample.clusters, sample.weights("cluster"), np.ones((len(times), 2)))
    y = {route: pseudo_values(sample, times, *how) for route, how in ROUTES.items()}
    for k, state in enumerate(STATES):
        for route in ROUTES:  # These equal calls of `regress`, and share their work.
            solution = equations.solve(y[route][:, :, k])
            moves, df = leave_one_cluster_out(solution)
            rows.append(
                {"setting": setting, "state": state, "route": route}
                | {"estimate": solution.coefficients[-2], "se": np.linalg.norm(moves[:, -2])}
                | {"df": df, "truth": _truth(design, state, times)}
            )
        fit, truth = (
            extensions.direct_regression(sample, "z1 + z2", state),
            _direct_truth(design, state, sample),
        )
        rows.append(_row(fit, truth, setting=setting, state=state, route="direct"))
    return rows


def smoothing(design: Design, rng: np.random.Generator, setting: str) -> list[Row]:
    """The healthy state's isotonic curve under the two rules for the bandwidth."""
    sample, times = varied(design, rng, setting), np.arange(1.75, 7, 0.5)
    truth, rows = design.truth(times)["Healthy"], []
    for rule, bandwidth in {"plug-in": None, "auto": "auto"}.items():
        curve = occupation(sample, times, "isotonic", "cluster", bandwidth).probabilities["Healthy"]
        labels = {"setting": setting, "rule": rule}
        rows += [{**labels, "time": t, "estimate": curve[t], "truth": truth[t]} for t in times]
    return rows


def alarms(design: Design, rng: np.random.Generator) -> list[Row]:
    """Whether the defaults, and the kernel curves that do best, are called fragile."""
    sample = design.sample(rng)
    calls: dict[str, Callable[[], object]] = {"curves": lambda: occupation(sample)}
    calls["isotonic curves"] = lambda: occupation(sample, None, "isotonic", "cluster", "auto")
    calls["fits"] = lambda: [regress(sample, "z1 + z2", state) for state in STATES]
    rows = []
    for name, call in calls.items():
        with warnings.catch_warnings(record=True, action="always") as said, settings(checks=True):
            call()
        rows.append({"of": name, "estimate": float(any("fragile" in str(w) for w in said))})
    return rows


def limits(design: Design, rng: np.random.Generator, setting: str) -> list[Row]:
    """Whether 95% limits hold the truth over the middle 95% of the times, and their width."""
    sample = varied(design, rng, setting)
    times = np.linspace(np.quantile(sample.times, 0.025), np.quantile(sample.times, 0.975), 41)
    curves, rows = occupation(sample, times, "spline", "cluster"), []
    truth = true_curves(design, setting, times)[list(sample.graph.states)]
    for kind in ("pointwise", "simultaneous"):
        band = curves.conf_int(kind=kind)
        held = (band.lower <= truth) & (truth <= band.upper)
        covered = held.mean() if kind == "pointwise" else 1.0 * held.all()
        for measure, values in {
            "coverage": covered,
            "width": (band.upper - band.lower).mean(),
        }.items():
            labels = {"setting": setting, "kind": kind, "measure": measure}
            rows += [{**labels, "state": s, "estimate": value} for s, value in values.items()]
    return rows


def shapes(design: Design, rng: np.random.Generator, setting: str) -> list[Row]:
    """P(Healthy) at time 4 and the effect of Z₁ on it, as a setting's study should be analysed.

    Beside that "repaired" analysis stands the "naive" one, where the setting has a repair.
    """
    naive, times, rows = varied(design, rng, setting), np.linspace(3, 6, 7), []
    repairs: dict[str, Callable[[], CurrentStatus]] = {
        "small later": lambda: naive.reweighted(
            extensions.inspection_weights(naive, "z1", size=True)
        ),
        "survey": lambda: naive.surveyed("weight", "stratum", "psu"),
        "prompted": lambda: extensions.prompted(naive, 3),
        "prompted if exposed": lambda: extensions.prompted(naive, 3, among="z1"),
    }
    samples = {"naive": naive} | ({"repaired": repairs[setting]()} if setting in repairs else {})
    level, effect = design.truth(4.0)["Healthy"].item(), _truth(design, "Healthy", times)
    for analysis, sample in samples.items():
        labels = {"setting": setting, "analysis": analysis}
        options: Row = {"times": times, "method": "isotonic", "bandwidth": "auto"}
        options |= {} if sample.survey else {"variance": "cr3"}
        mean, fit = (regress(sample, formula, "Healthy", **options) for formula in ("1", "z1"))
        rows += [_row(mean, level, "time 4", **labels, of="level")]
        rows += [_row(fit, effect, **labels, of="effect")]
    return rows


def difference(design: Design, rng: np.random.Generator) -> list[Row]:
    """Whether the test of equal curves rejects at the 5% level."""
    tests = extensions.occupation_by(design.sample(rng), "z1").test()
    return [{"state": state, "estimate": float(p < 0.05)} for state, p in tests["p_value"].items()]
