"""Regressions drawn at random, with the formulas that people write, and known coefficients.

Each study draws its clusters, its curve and two or three terms. Measurements keep their natural
origins (a height, a calendar year), and factors have rare levels. The formula is always right, so
every interval should cover. Develop on seeds from 10,000 up, and report on those from 0 to 999.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from formulaic import model_matrix
from scipy.special import expit

from csps.arrays import Floats, Integers, Seed
from csps.sample.current_status import CurrentStatus
from csps.sample.states import StateGraph
from csps.study.onsets import correlated_ranks

DESIGNS = ("independent", "clusters", "clusters", "survey")  # Clusters are drawn twice as often.
TERMS = ("binary", "factor", "measurement", "skewed", "square", "interaction", "by time")
MEASUREMENTS = ((0, 1), (27, 4), (170, 8), (2010, 5))  # mean and SD: a score, BMI, height, year
AGES = ((1, 12), (9, 17), (20, 70), (65, 85))
ONE_EVENT = StateGraph([(0, 1)])


@dataclass(frozen=True, eq=False)
class Regression:
    """A simulated table, the formula to fit to it, and the coefficients that it was drawn from."""

    design: str  # "independent", "clusters" or "survey"
    frame: pd.DataFrame  # cluster, time, state, psu, stratum, weight and the covariates
    formula: str
    truth: pd.DataFrame  # by (state, term): the coefficient's `value`, and the `kind` of its term
    link: str = "logit"
    graph: StateGraph = ONE_EVENT
    columns: Mapping[str, str] = field(default_factory=dict)  # cluster=, count= or unit=
    omitted: str = ""  # the term that a wrong formula lacks

    def sample(self) -> CurrentStatus:
        """The table as a user would declare it."""
        sample = CurrentStatus(self.frame, "time", "state", self.graph, **self.columns)
        return sample.surveyed("weight", "stratum", "psu") if self.design == "survey" else sample


class Term(NamedTuple):
    """A term's columns, its formula, and its part of each unit's log odds."""

    kind: str
    columns: dict[str, Floats | Integers]
    formula: str
    part: Floats


@dataclass(frozen=True, eq=False)
class Units:
    """A study before it has covariates and states. Each array has a value for each unit."""

    design: str
    cluster: Integers  # In a survey these are the primary sampling units.
    health: Floats  # standard normal, and shared within a cluster
    time: Floats
    curve: Floats  # the log odds at the unit's time, without covariates
    weight: Floats  # used by surveys alone

    def ranks(self, rng: np.random.Generator) -> Floats:
        """Uniform ranks, correlated within clusters. A unit is ill if its chance is the larger."""
        rho = 0 if self.design == "independent" else rng.choice([0.05, 0.3])
        return correlated_ranks(self.health, rng, correlation=rho)

    def log_odds(self, terms: Sequence[Term]) -> Floats:
        """The curve, and every term's part."""
        return sum((term.part for term in terms), self.curve)

    def regression(self, terms: Sequence[Term], state: Integers | Floats) -> Regression:
        """The study of one event, in which the units are in these states."""
        frame = pd.DataFrame({"cluster": self.cluster, "time": self.time, "state": 1 * state})
        frame = frame.assign(psu=self.cluster, stratum=self.cluster // 2, weight=self.weight)
        for term in terms:
            frame = frame.assign(**term.columns)

        formula = " + ".join(term.formula for term in terms)
        truth = pd.concat([_coefficients(term, frame) for term in terms])
        truth = pd.concat({1: truth}, names=["state", "term"])
        columns = {"cluster": "cluster"} if self.design == "clusters" else {}
        return Regression(self.design, frame, formula, truth, columns=columns)


@dataclass(frozen=True)
class RandomFormulas:
    """The design whose every sample is another regression, with one event and the logit link."""

    def study(self, rng: Seed = None) -> Regression:
        """Draw a study."""
        rng = np.random.default_rng(rng)
        units = random_units(rng)
        return one_event(units, random_terms(units, rng), rng)


def one_event(units: Units, terms: Sequence[Term], rng: np.random.Generator) -> Regression:
    """Draw the states from the logistic model."""
    ill = units.ranks(rng) < expit(units.log_odds(terms))
    return units.regression(terms, ill)


def random_units(rng: np.random.Generator, designs: Sequence[str] = DESIGNS) -> Units:
    """Draw a design, its clusters, the inspection times and the curve."""
    design = str(rng.choice(designs))
    clusters, size = {
        "independent": (rng.choice([400, 1000, 4000]), 0),
        "clusters": [(30, 40), (60, 15), (200, 5), (1000, 3)][rng.integers(4)],
        "survey": (rng.choice([30, 60]), 40),
    }[design]

    health = rng.normal(size=clusters)
    informative = 0.4 if design == "clusters" else 0.0
    sizes = 1 + rng.poisson(size * np.exp(informative * health))
    cluster = np.repeat(np.arange(clusters), sizes)
    return inspected(design, cluster, health[cluster], rng)


def inspected(design: str, cluster: Integers, health: Floats, rng: np.random.Generator) -> Units:
    """Give these units their inspection times, a curve and sampling weights."""
    first, last = AGES[rng.integers(len(AGES))]
    time = rng.uniform(first, last, len(cluster))

    rise = rng.choice([2, 5, 12])  # of the log odds, from the first age to the last
    along = ((time - first) / (last - first)) ** rng.choice([0.6, 1])
    curve = rise * (along - rng.uniform(0.4, 0.7))

    weight = rng.lognormal(0, 0.5, len(cluster))
    return Units(design, cluster, health, time, curve, weight)


def random_terms(
    units: Units, rng: np.random.Generator, kinds: Sequence[str] = TERMS
) -> list[Term]:
    """Two or three terms, in the covariates a, b and c."""
    chosen = rng.choice(kinds, rng.integers(2, 4))
    named = zip(chosen, "abc", strict=False)
    return [_term(str(kind), name, units, rng) for kind, name in named]


def _term(kind: str, name: str, units: Units, rng: np.random.Generator) -> Term:
    effect = rng.normal(0, 0.7)
    z, measurement = random_measurement(units, rng)

    if kind == "measurement":
        return Term(kind, {name: measurement}, name, effect * z)
    if kind == "square":
        return Term(kind, {name: measurement}, f"{name} + I({name}**2)", effect * (z**2 - 1) / 2)
    if kind == "skewed":  # a dose or a titre, of which nobody took the logarithm
        dose = np.exp(rng.uniform(0.5, 2) * z)
        return Term(kind, {name: dose}, name, effect * (dose - 1))

    if kind == "factor":
        count = rng.choice([3, 6, 20])
        level = rng.choice(count, len(z), p=rng.dirichlet(np.full(count, 5)))
        effects = rng.normal(0, 0.5, count)
        effects[0] *= 4  # The reference may be a control.
        return Term(kind, {name: level}, f"C({name})", effects[level] - effects.mean())

    x = random_binary(units, rng)
    if kind == "binary":
        return Term(kind, {name: x}, name, effect * rng.choice([1, 4]) * (x - x.mean()))
    if kind == "interaction":
        columns = {name: x, f"{name}z": measurement}
        return Term(kind, columns, f"{name} * {name}z", x * (effect * z + 0.3))
    return Term(kind, {name: x}, f"{name} + {name}:time", x * effect * z_scores(units.time))


def random_measurement(units: Units, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A standard normal covariate, and the same in a natural unit and from a natural origin."""
    z = _of_clusters_or_units(units, lambda n: rng.normal(size=n), rng)
    mean, sd = MEASUREMENTS[rng.integers(len(MEASUREMENTS))]
    return z, mean + sd * z


def random_binary(units: Units, rng: np.random.Generator) -> Floats:
    """A covariate that is 1 for 15% to 50% of the clusters, or of the units."""
    share = rng.uniform(0.15, 0.5)
    return _of_clusters_or_units(units, lambda n: 1 * (rng.permutation(n) < share * n), rng)


def _of_clusters_or_units(
    units: Units, draw: Callable[[int], Floats], rng: np.random.Generator
) -> Floats:
    if rng.random() < 0.5:
        return draw(units.cluster.max() + 1)[units.cluster]
    return draw(len(units.cluster))


def z_scores(values: Floats) -> Floats:
    """The values, in standard deviations from their mean."""
    return (values - values.mean()) / values.std()


def _coefficients(term: Term, frame: pd.DataFrame) -> pd.DataFrame:
    """The term's columns and a constant span its part exactly, so least squares finds them."""
    x = pd.DataFrame(model_matrix(term.formula, frame)).drop(columns="Intercept")
    scaled = (x - x.mean()) / x.std()
    per_sd = np.linalg.lstsq(scaled, term.part - term.part.mean())[0]
    return pd.DataFrame({"value": per_sd / x.std(), "kind": term.kind})
