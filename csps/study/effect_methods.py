"""Which method estimates a covariate's effect best? Each analysis is a `Scenario`'s."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

import csps
from csps import extensions
from csps._released.direct import direct_regression
from csps.arrays import Floats
from csps.extensions import ResampledFit
from csps.gee.equations import Equations
from csps.jackknife.leave_one_out import pseudo_values
from csps.regression.fitting import regress
from csps.regression.results import Fit
from csps.regression.specification import time_points as default_time_points
from csps.regression.variance import leave_one_cluster_out
from csps.sample.current_status import CurrentStatus
from csps.study.analyses import time_points, true_effect
from csps.study.designs import SHIFTED_MEAN, SHIFTED_SD, STATES, Design
from csps.study.observation_schemes import varied
from csps.study.runner import Row

FORMULA = "z1 + z2"
ROUTES = {
    "paper": ("paper", None),
    "mspack2": ("mspack2", None),
    "isotonic": ("isotonic", None),
    "isotonic, auto": ("isotonic", "auto"),
}
"""The estimator and the bandwidth behind each kind of pseudo-value."""


def routes(design: Design, rng: np.random.Generator, setting: str) -> list[Row]:
    """The effect of Z₁ by each method, with CR3 and the default time points or knots."""
    sample = varied(design, rng, setting)
    times = default_time_points(sample, None)

    # The pseudo-value fits equal calls of `regress`, and share their work.
    z = sample.frame[["z1", "z2"]].to_numpy()
    equations = Equations(z, sample.clusters, sample.weights("cluster"), np.ones((len(times), 2)))
    y = {
        route: pseudo_values(sample, times, method=method, bandwidth=bandwidth)
        for route, (method, bandwidth) in ROUTES.items()
    }
    z1 = len(times)  # Its coefficient follows the intercepts.

    rows = []
    for k, state in enumerate(STATES):
        labels = {"setting": setting, "state": state}
        truth = averaged_effect(design, state, times)
        for route in ROUTES:
            solution = equations.solve(y[route][:, :, k])
            influence, df = leave_one_cluster_out(solution)
            se = np.linalg.norm(influence[:, z1])
            numbers = {"estimate": solution.coefficients[z1], "se": se, "df": df, "truth": truth}
            rows.append({**labels, "route": route, **numbers})

        fit = direct_regression(sample, FORMULA, state)
        rows.append(t_row(fit, _direct_truth(design, state, sample), **labels, route="direct"))
    return rows


def gam_routes(design: Design, rng: np.random.Generator, setting: str) -> list[Row]:
    """The same effect by `csps.gam`, on the samples of `routes`."""
    sample = varied(design, rng, setting)
    times = default_time_points(sample, None)
    adjusted = csps.gam(sample, FORMULA).standardise("z1", times)

    rows = []
    for state in STATES:
        numbers = mean_difference(adjusted, design, state)
        rows.append({"setting": setting, "state": state, "route": "gam", **numbers})
    return rows


def mean_difference(adjusted: csps.AdjustedCurves, design: Design, state: str) -> Row:
    """Z₁'s risk difference, averaged from the first of the curves' times to the last."""
    start, end = adjusted.times[[0, -1]]
    area = adjusted.mean_time(state, start, end).loc[1]
    found = area[["difference", "difference_lower", "difference_upper"]] / (end - start)

    truth = averaged_effect(design, state, np.linspace(start, end, 1001))
    return interval_row(found.to_numpy(), truth)


def interval_row(interval: Floats, truth: float) -> Row:
    """An estimate with lopsided 95% limits, as (estimate, lower, upper).

    Its ``se`` is that of the side on which the truth lies, so `summarise` finds the exact coverage.
    """
    estimate, lower, upper = interval
    margin = estimate - lower if truth < estimate else upper - estimate
    return {"estimate": estimate, "se": margin / ndtri(0.975), "truth": truth}


def bootstrap(design: Design, rng: np.random.Generator, resamples: int) -> list[Row]:
    """The sandwich and the bootstrap for the same estimate."""
    sample = design.sample(rng)
    truth = true_effect(design)["Healthy"]

    rows = []
    for variance in ("sandwich", "bootstrap"):
        fit = regress(
            sample,
            FORMULA,
            "Healthy",
            times=time_points(),
            variance=variance,
            method="isotonic",
            resamples=resamples,
            rng=rng,
        )
        rows.append(estimate_row(fit, truth, variance=variance))
    return rows


def resampling(design: Design, rng: np.random.Generator, resamples: int) -> list[Row]:
    """Within-cluster resampling and CWGEE on the same sample, and their difference."""
    sample = design.sample(rng)
    times = time_points()
    truth = true_effect(design)["Healthy"]

    weighted = regress(sample, FORMULA, "Healthy", times=times, method="isotonic")
    resampled = extensions.within_cluster_resampling(
        sample, FORMULA, "Healthy", times=times, method="isotonic", resamples=resamples, rng=rng
    )

    difference = resampled.params["z1"] - weighted.params["z1"]
    return [
        estimate_row(weighted, truth, analysis="CWGEE"),
        estimate_row(resampled, truth, analysis="WCR"),
        {"analysis": "WCR minus CWGEE", "estimate": difference},
        {"analysis": "noise of resampling", "estimate": resampled.estimates["z1"].sem()},
    ]


def estimate_row(fit: Fit | ResampledFit, truth: float, **labels: object) -> Row:
    """The effect of Z₁, to be judged by a normal interval."""
    return {**labels, "estimate": fit.params["z1"], "se": fit.bse["z1"], "truth": truth}


def t_row(fit: Fit, truth: float, term: str = "z1", **labels: object) -> Row:
    """A coefficient, to be judged by a t interval on the fit's degrees of freedom."""
    numbers = {"estimate": fit.params[term], "se": fit.bse[term], "df": fit.df_resid}
    return {**labels, **numbers, "truth": truth}


def averaged_effect(
    design: Design, state: str, times: Floats, weights: Floats | None = None
) -> float:
    """The true effect of Z₁, averaged over these times."""
    curve = _effect_curves(design)[state]
    return float(np.average(np.interp(times, curve.index, curve), weights=weights))


@cache
def _effect_curves(design: Design) -> pd.DataFrame:
    fine = np.linspace(0, 14, 561)
    return design.truth(fine, z1=1) - design.truth(fine, z1=0)


def _direct_truth(design: Design, state: str, sample: CurrentStatus) -> float:
    """A direct fit averages over the inspections, the more where both groups are seen."""
    shift = design.time_shift or 0
    exposed = expit(shift * (sample.times - SHIFTED_MEAN - shift / 2) / SHIFTED_SD**2)
    overlap = exposed * (1 - exposed)
    return averaged_effect(design, state, sample.times, weights=sample.weights("cluster") * overlap)
