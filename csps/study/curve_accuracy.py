"""How close are the curves to the truth, and do their confidence intervals cover it?

Each analysis is a `Scenario`'s.
"""

from itertools import product

import numpy as np

from csps.curves.limits import KINDS
from csps.curves.occupation import Curves, occupation
from csps.extensions.bands import band_around, resampled_curves
from csps.study.analyses import coarse, time_points
from csps.study.designs import STATES, Design
from csps.study.observation_schemes import true_curves, varied
from csps.study.runner import Row
from csps.study.truth import (
    TOLERANCE,
    KnownTruth,
    Study,
    covers,
    point_rows,
    recorded_warnings,
    score,
    score_intervals,
    score_rows,
)

NEAR_ENOUGH = TOLERANCE  # Its released name.


def random_curves(design: KnownTruth, rng: np.random.Generator) -> list[Row]:
    """The spline's scores on a study drawn at random."""
    study = design.study(rng)
    scores = _spline_scores(study, *_spline(study))
    return [row for among in study.classes for row in score_rows(scores, among=among)]


def curves(design: KnownTruth, rng: np.random.Generator) -> list[Row]:
    """The spline's scores on a named shape, and its coverage at each time in each state."""
    study = design.study(rng)
    fitted, warned = _spline(study)

    pointwise = fitted.conf_int()
    covered = covers(study.truth(), pointwise.lower, pointwise.upper)
    scores = _spline_scores(study, fitted, warned)
    return score_rows(scores, at=-1) + point_rows(covered[:, study.judged_states])


def _spline(study: Study) -> tuple[Curves, bool]:
    """The curves that we advise, and whether their check of fit warned."""
    with recorded_warnings() as said:
        fitted = occupation(study.sample, study.times, method="spline", weights="cluster")
    return fitted, bool(said)


def _spline_scores(study: Study, fitted: Curves, warned: bool) -> dict[str, float]:
    states = study.judged_states
    truth = study.truth()[:, states]

    pointwise = fitted.conf_int()
    estimate = fitted.probabilities[states]
    scores = score(truth, estimate, pointwise.lower[states], pointwise.upper[states], warned=warned)

    # A band must hold a state's curve at every time.
    band = fitted.conf_int(kind="simultaneous")
    for name, tolerance in {"band": 0, "tolerant band": TOLERANCE}.items():
        covered = covers(truth, band.lower[states] - tolerance, band.upper[states] + tolerance)
        scores[name] = covered.all(axis=0).mean()

    medians = []
    for state in study.sample.graph.states[1:]:
        if np.isfinite(true_median := study.median(state)):
            found = fitted.quantile(state).iloc[0]
            medians.append((true_median, found["lower"], found["upper"]))

    mean_times = []
    for state in states:
        found = fitted.mean_time(state, study.times[0], study.times[-1]).iloc[0]
        mean_times.append((study.mean_time(state), found["lower"], found["upper"]))

    return scores | score_intervals("median", medians) | score_intervals("mean time", mean_times)


def limits(design: Design, rng: np.random.Generator, setting: str) -> list[Row]:
    """The spline's coverage and width in the paper's designs, over the middle 95% of the times."""
    sample = varied(design, rng, setting)
    first, last = np.quantile(sample.times, [0.025, 0.975])
    times = np.linspace(first, last, 41)
    truth = true_curves(design, setting, times)[list(sample.graph.states)]
    fitted = occupation(sample, times, method="spline", weights="cluster")

    rows = []
    for kind in KINDS:
        band = fitted.conf_int(kind=kind)
        covered = covers(truth, band.lower, band.upper)
        measures = {
            "coverage": covered.mean(axis=0) if kind == "pointwise" else covered.min(axis=0),
            "width": (band.upper - band.lower).mean(),
        }
        for measure, values in measures.items():
            labels = {"setting": setting, "kind": kind, "measure": measure}
            for state, value in zip(truth.columns, values, strict=True):
                rows.append({**labels, "state": state, "estimate": value})
    return rows


def bands(design: Design, rng: np.random.Generator, resamples: int) -> list[Row]:
    """Whether the bootstrap of a kernel curve covers: on average, or at every time at once."""
    times = time_points(11)
    truth = design.truth(times)
    fitted = occupation(design.sample(rng), times, method=coarse("paper"), weights="cluster")
    resampled = resampled_curves(fitted, resamples, rng)

    rows = []
    for until, kind in product((6.0, 7.5), KINDS):
        used = times <= until
        band = band_around(fitted.probabilities[used], resampled[:, used], kind, 0.05)
        covered = covers(truth[used], band.lower, band.upper)
        coverage = covered.mean(axis=0) if kind == "pointwise" else covered.min(axis=0)
        for state, value in zip(STATES, coverage, strict=True):
            rows.append({"until": until, "kind": kind, "state": state, "estimate": value})
    return rows


def smoothing(design: Design, rng: np.random.Generator, setting: str) -> list[Row]:
    """The healthy state's isotonic curve under the two rules for the bandwidth."""
    sample = varied(design, rng, setting)
    times = np.arange(1.75, 7, 0.5)
    truth = design.truth(times)["Healthy"]

    rows = []
    for rule, bandwidth in {"plug-in": None, "auto": "auto"}.items():
        fitted = occupation(sample, times, "isotonic", weights="cluster", bandwidth=bandwidth)
        curve = fitted.probabilities["Healthy"]
        labels = {"setting": setting, "rule": rule}
        rows += [{**labels, "time": t, "estimate": curve[t], "truth": truth[t]} for t in times]
    return rows
