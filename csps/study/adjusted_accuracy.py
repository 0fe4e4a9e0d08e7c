"""How close are adjusted curves to the truth, and do their confidence intervals cover it?

Each analysis is a `Scenario`'s.
"""

import numpy as np
import pandas as pd

import csps
from csps._released.adjustment import standardise
from csps._released.direct import direct_regression
from csps.arrays import Floats
from csps.errors import DataError
from csps.study.exposures import Confounded
from csps.study.runner import Row
from csps.study.truth import (
    KnownTruth,
    Study,
    covers,
    point_rows,
    recorded_warnings,
    score,
    score_intervals,
    score_rows,
)

FORMULA = "exposed + x"


def adjusted_differences(design: KnownTruth, rng: np.random.Generator) -> list[Row]:
    """The scores of `csps.gam`'s adjusted risk difference, and its coverage at each time."""
    scores, covered = _gam_scores(design.study(rng))
    return score_rows(scores, at=-1) + point_rows(covered)


def random_adjusted(design: KnownTruth, rng: np.random.Generator) -> list[Row]:
    """The same scores on a study drawn at random."""
    study = design.study(rng)
    scores, _ = _gam_scores(study)
    return [row for among in study.classes for row in score_rows(scores, among=among)]


def _gam_scores(study: Study) -> tuple[dict[str, float], Floats]:
    """The scores, and whether the risk difference is covered, (times, states)."""
    states = study.judged_states
    with recorded_warnings() as said:
        standardised = csps.gam(study.sample, FORMULA).standardise("exposed", study.times)

    tables = {state: standardised.probability(state).loc[1] for state in states}
    exposed = pd.concat(tables, axis=1).swaplevel(axis=1)  # times × (column, state)
    truth = study.truth(exposed=1)[:, states]
    difference = truth - study.truth(exposed=0)[:, states]

    lower = exposed["difference_lower"]
    upper = exposed["difference_upper"]
    scores = score(difference, exposed["difference"], lower, upper, warned=bool(said))
    scores["curve"] = covers(truth, exposed["lower"], exposed["upper"]).mean()

    medians = []
    for state in study.sample.graph.states[1:]:
        true_medians = [study.median(state, exposed=level) for level in (0, 1)]
        if np.isfinite(true_medians).all():
            medians.append((true_medians, standardised.quantile(state)))

    mean_times = []
    for state in states:
        true_means = [study.mean_time(state, exposed=level) for level in (0, 1)]
        table = standardised.mean_time(state, study.times[0], study.times[-1])
        mean_times.append((true_means, table))

    scores |= _summary_scores("median", medians) | _summary_scores("mean time", mean_times)
    return scores, covers(difference, lower, upper)


def _summary_scores(name: str, found: list[tuple[list[float], pd.DataFrame]]) -> dict[str, float]:
    """Score a summary at each level and its difference, from the truths and the table by level."""
    levels: list[tuple[float, float, float]] = []
    differences = []
    for truths, table in found:
        levels += zip(truths, table["lower"], table["upper"], strict=True)
        row = table.iloc[1]
        difference = truths[1] - truths[0]
        differences.append((difference, row["difference_lower"], row["difference_upper"]))
    return score_intervals(name, levels) | score_intervals(f"{name} difference", differences)


def direct_differences(design: KnownTruth, rng: np.random.Generator) -> list[Row]:
    """The adjusted risk difference of a direct regression with a constant odds ratio."""
    study = design.study(rng)
    try:
        fit = direct_regression(study.sample, FORMULA, 1, link="logit")
        found = standardise(fit, study.sample, "exposed", study.times).differences
    except DataError:
        return score_rows({"refuses": 1}, at=-1)

    difference = study.truth(exposed=1)[:, 1] - study.truth(exposed=0)[:, 1]
    scores = score(difference, found["estimate"], found["lower"], found["upper"])
    del scores["warned"], scores["gross miss"]  # Its checks were not run.
    covered = covers(difference, found["lower"], found["upper"])
    return score_rows({"refuses": 0, **scores}, at=-1) + point_rows(covered)


def adjusted(design: Confounded, rng: np.random.Generator) -> list[Row]:
    """Whether a direct regression's adjusted curve, difference and prediction cover, by link."""
    sample = design.sample(rng)
    times = [3.0, 5.0, 8.0]
    unexposed = np.array([design.truth(t, exposed=0) for t in times])
    exposed = np.array([design.truth(t, exposed=1) for t in times])
    one_cluster = design.chance(np.array(times), exposed=1, frailty=np.ones(1))

    rows = []
    for link in ("identity", "logit"):
        fit = direct_regression(sample, "exposed + frailty", 1, link=link)
        standardised = standardise(fit, sample, "exposed", times)
        answers = {
            "adjusted curve": (standardised.probabilities.loc[[1]], exposed),
            "difference": (standardised.differences, exposed - unexposed),
            "prediction": (fit.predict({"exposed": 1, "frailty": 1.0}, times=times), one_cluster),
        }
        for name, (table, truth) in answers.items():
            covered = covers(truth, table["lower"], table["upper"])
            for time, value in zip(times, covered, strict=True):
                rows.append({"link": link, "of": name, "time": time, "estimate": value})
    return rows
