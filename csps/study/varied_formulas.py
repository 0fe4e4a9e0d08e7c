"""Random regressions again, each with one more thing varied that `RandomFormulas` holds fixed.

In most the formula is right, and its coefficients are known. In the last four it is wrong about one
covariate, and the question is whether the check of fit says so.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr

from csps.arrays import Floats, Seed
from csps.errors import check_option
from csps.sample.states import StateGraph
from csps.study.random_formulas import (
    TERMS,
    Regression,
    Term,
    Units,
    inspected,
    one_event,
    random_binary,
    random_measurement,
    random_terms,
    random_units,
    z_scores,
)

Draw = Callable[[np.random.Generator], Regression]
CULPRIT = "w"  # the covariate that a wrong formula is wrong about
VISITS = 3
STEADY_TERMS = [kind for kind in TERMS if kind != "by time"]  # Under these no prevalence falls.


@dataclass(frozen=True)
class VariedFormulas:
    """The design whose every sample is another regression, with one of `RIGHT` or `WRONG`."""

    variation: str

    def __post_init__(self) -> None:
        check_option("variation", self.variation, RIGHT | WRONG)

    def study(self, rng: Seed = None) -> Regression:
        """Draw a study."""
        return (RIGHT | WRONG)[self.variation](np.random.default_rng(rng))


def _chain(rng: np.random.Generator) -> Regression:
    """Three or four states in a row, with proportional odds."""
    units = random_units(rng)
    terms = random_terms(units, rng)
    gaps = rng.uniform(0.5, 1.5, rng.integers(2, 4)).cumsum() - 1.5

    cumulative = expit(units.log_odds(terms)[:, None] - gaps)
    state = np.sum(units.ranks(rng)[:, None] < cumulative, axis=1)
    graph = StateGraph.chain(range(len(gaps) + 1))
    return _with_states(units.regression(terms, state), graph, signs=[1] * len(gaps))


def _tree(rng: np.random.Generator) -> Regression:
    """States 1 and 2 compete, and 3 follows 1. What raises the odds of 1 lowers those of 2.

    Two probabilities add up to at most one if their log odds add up to at most zero. So opposite
    effects leave room for both, whatever the covariates.
    """
    units = random_units(rng)
    terms = random_terms(units, rng)
    effects = units.log_odds(terms) - units.curve
    split = rng.uniform(0.4, 0.7)

    first = logit(split * expit(units.curve)) + effects
    second = logit((1 - split) * expit(units.curve)) - effects
    rank = units.ranks(rng)
    reached = [rank < expit(first - 1), rank < expit(first), 1 - rank < expit(second)]
    state = np.select(reached, [3, 1, 2], default=0)

    graph = StateGraph([(0, 1), (0, 2), (1, 3)])
    return _with_states(units.regression(terms, state), graph, signs=[1, -1, 1])


def _with_states(study: Regression, graph: StateGraph, signs: list[int]) -> Regression:
    first = study.truth.droplevel("state")
    truths = {k + 1: first.assign(value=sign * first["value"]) for k, sign in enumerate(signs)}
    return replace(study, graph=graph, truth=pd.concat(truths, names=["state"]))


def _linked(link: str, inverse: Callable[[Floats], Floats], scale: float) -> Draw:
    """Another link. The `scale` keeps its curves about as steep as the logit's."""

    def draw(rng: np.random.Generator) -> Regression:
        units = random_units(rng)
        terms = random_terms(units, rng)
        ill = units.ranks(rng) < inverse(scale * units.log_odds(terms))

        study = units.regression(terms, ill)
        truth = study.truth.assign(value=scale * study.truth["value"])
        return replace(study, link=link, truth=truth)

    return draw


def _counts(rng: np.random.Generator) -> Regression:
    """A table of 2,000 to 200,000 unrelated people, by whole years and categories."""
    people = rng.choice([2_000, 20_000, 200_000])
    units = inspected("independent", np.arange(people), np.zeros(people), rng)
    units = _in_whole_years(units)
    study = one_event(units, random_terms(units, rng, ["binary", "factor", "by time"]), rng)

    rows = study.frame.drop(columns=["cluster", "psu", "stratum", "weight"])
    table = rows.value_counts(sort=False).reset_index(name="people")
    return replace(study, frame=table, columns={"count": "people"})


def _whole_years(rng: np.random.Generator) -> Regression:
    units = _in_whole_years(random_units(rng))
    return one_event(units, random_terms(units, rng), rng)


def _in_whole_years(units: Units) -> Units:
    """Everyone is seen on a birthday."""
    years = np.floor(units.time)
    return replace(units, time=years, curve=_curve_at(units, years))


def _curve_at(units: Units, times: Floats) -> Floats:
    return np.interp(times, np.sort(units.time), np.sort(units.curve))  # The curve rises.


def _skewed_ages(rng: np.random.Generator) -> Regression:
    """Half are in the first eighth of the ages, and the curve rises most among them."""
    units = random_units(rng)
    first = units.time.min()
    span = np.ptp(units.time)
    skewed = np.expm1(4 * (units.time - first) / span) / np.expm1(4)

    units = replace(units, time=first + span * skewed)
    return one_event(units, random_terms(units, rng), rng)


def _visits(rng: np.random.Generator) -> Regression:
    """Each unit is seen three times. It keeps its rank, so it never moves back."""
    units = random_units(rng, ["independent", "clusters"])
    terms = random_terms(units, rng, STEADY_TERMS)
    effects = units.log_odds(terms) - units.curve
    rank = units.ranks(rng)
    study = units.regression(terms, np.zeros(len(rank)))

    visits = []
    for _ in range(VISITS):
        time = rng.permutation(units.time)
        ill = rank < expit(_curve_at(units, time) + effects)
        visits.append(study.frame.assign(unit=study.frame.index, time=time, state=1 * ill))

    frame = pd.concat(visits, ignore_index=True)
    return replace(study, frame=frame, columns={**study.columns, "unit": "unit"})


def _nested_survey(rng: np.random.Generator) -> Regression:
    """Each of 30 or 60 sampling units holds 15 people, each a cluster of about four units."""
    psus = rng.choice([30, 60])
    psu = np.repeat(np.arange(psus), 15)
    health = np.sqrt(0.3) * rng.normal(size=psus)[psu] + np.sqrt(0.7) * rng.normal(size=len(psu))
    person = np.repeat(np.arange(len(psu)), 1 + rng.poisson(3 * np.exp(0.4 * health)))

    # One term may belong to the sampling units, and the others to the people.
    units = inspected("survey", person, health[person], rng)
    terms = random_terms(units, rng)
    terms[0] = random_terms(replace(units, cluster=psu[person]), rng)[0]
    study = one_event(units, terms, rng)

    weight = rng.lognormal(0, 0.5, len(psu))
    frame = study.frame.assign(psu=psu[person], stratum=psu[person] // 2, weight=weight[person])
    return replace(study, frame=frame, columns={"cluster": "cluster"})


def _few_exposed(design: str) -> Draw:
    """Beside the other terms, an exposure of two to five clusters. It alone is judged."""

    def draw(rng: np.random.Generator) -> Regression:
        units = random_units(rng, [design])
        chosen = rng.choice(units.cluster.max() + 1, rng.integers(2, 6), replace=False)
        exposed = 1 * np.isin(units.cluster, chosen)
        exposure = Term("few", {"exposed": exposed}, "exposed", rng.normal(0, 0.7) * exposed)

        study = one_event(units, [*random_terms(units, rng), exposure], rng)
        return replace(study, truth=study.truth[study.truth["kind"] == "few"])

    return draw


def _cluster_terms(rng: np.random.Generator) -> Regression:
    """Villages differ in their log odds, and each has a term. Effects within them are judged."""
    villages, size = [(30, 40), (60, 40), (60, 15)][rng.integers(3)]
    village = np.repeat(np.arange(villages), 1 + rng.poisson(size, villages))
    level = rng.normal(0, 0.8, villages)[village]

    # Given their village's level, people are independent, and so are their covariates.
    people = inspected("independent", np.arange(len(village)), np.zeros(len(village)), rng)
    people = replace(people, curve=people.curve + level)
    study = one_event(people, random_terms(people, rng), rng)

    return replace(
        study,
        design="clusters",
        frame=study.frame.assign(cluster=village),
        formula=f"{study.formula} + C(cluster)",
        columns={"cluster": "cluster"},
    )


def _wrong(fault: str) -> Draw:
    """Beside terms that are right, the culprit enters by itself, where it needs another term."""

    def draw(rng: np.random.Generator) -> Regression:
        units = random_units(rng)
        terms = random_terms(units, rng, STEADY_TERMS)
        culprit, omitted = _culprit(fault, units, rng)

        study = one_event(units, [*terms, culprit], rng)
        return replace(study, truth=study.truth.iloc[:0], omitted=omitted)

    return draw


def _culprit(fault: str, units: Units, rng: np.random.Generator) -> tuple[Term, str]:
    """The term as it is fitted, with its true part of the log odds; and the term that it lacks."""
    w = CULPRIT
    size = rng.choice([-1, 1]) * rng.uniform(0.5, 1.5)  # in log odds, for one SD
    z, measurement = random_measurement(units, rng)
    x = random_binary(units, rng)

    if fault == "square":
        return Term(fault, {w: measurement}, w, size * (z**2 - 1) / 2), f"I({w} ** 2)"
    if fault == "interaction":
        columns = {w: x, f"{w}z": measurement}
        return Term(fault, columns, f"{w} + {w}z", size * x * z), f"{w}:{w}z"

    time = z_scores(units.time)
    if fault == "time":
        return Term(fault, {w: x}, w, size * x * time), f"{w}:time"
    falling = -abs(size) * time / 2
    return Term(fault, {w: x}, w, x * (falling - units.curve)), f"{w}:time"


RIGHT: dict[str, Draw] = {
    "chain of states": _chain,
    "tree of states": _tree,
    "probit link": _linked("probit", ndtr, scale=0.6),
    "cloglog link": _linked("cloglog", lambda eta: -np.expm1(-np.exp(eta.clip(max=30))), scale=0.7),
    "table of counts": _counts,
    "repeated visits": _visits,
    "whole years": _whole_years,
    "skewed ages": _skewed_ages,
    "clusters within a survey": _nested_survey,
    "few exposed clusters": _few_exposed("clusters"),
    "few exposed sampling units": _few_exposed("survey"),
    "a term for each cluster": _cluster_terms,
}
WRONG: dict[str, Draw] = {
    "omitted square": _wrong("square"),
    "omitted interaction": _wrong("interaction"),
    "omitted change with time": _wrong("time"),
    "a group's prevalence falls": _wrong("fall"),
}
