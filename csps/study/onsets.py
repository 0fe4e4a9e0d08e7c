"""Our designs beyond the paper's: the shapes of onset that the field meets, with a known truth.

A unit's rank in a Gaussian copula decides its state. So a shape's `shares` are exactly the truth
for the typical unit of a typical cluster, although healthier clusters are larger.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, ndtr

from csps.arrays import Floats, Seed
from csps.errors import check_option
from csps.sample.current_status import CurrentStatus
from csps.sample.states import StateGraph

Inspect = Callable[[np.random.Generator, int], Floats]
CORRELATION = 0.3  # of the ranks within a cluster
REGIONS = (0.4, 0.3, 0.15, 0.15)


class Shape(NamedTuple):
    """How inspection times are drawn, and the chance of state k or a higher one, for k from 1."""

    inspect: Inspect
    shares: Callable[[Floats], list[Floats]]
    shared_time: bool = True
    transitions: tuple[tuple[int, int], ...] = ()  # if the states are not a chain


def _uniform(low: float, high: float) -> Inspect:
    return lambda rng, size: rng.uniform(low, high, size)


def _whole(low: int, high: int) -> Inspect:
    return lambda rng, size: 1.0 * rng.integers(low, high + 1, size)


def _menopause(t: Floats) -> list[Floats]:
    """An operation (1) competes with the natural event (2), which a later stage (3) follows."""
    natural, later = 0.75 * ndtr((t - 50) / 3.5), 0.6 * ndtr((t - 56) / 4)
    return [0.25 * ndtr((t - 44) / 7) + natural, natural, later]


SHAPES = {
    "gentle": Shape(  # as in the paper
        lambda rng, size: 5 * rng.weibull(3, size),
        lambda t: [ndtr(np.log(t / 3) / 0.6), ndtr(np.log(t / 5.5) / 0.55)],
        shared_time=False,
    ),
    "adults": Shape(_whole(30, 80), lambda t: [expit((t - a) / 22) for a in (5, 75, 115)]),
    "puberty": Shape(_uniform(5, 20), lambda t: [ndtr((t - a) / 1.2) for a in (11, 12.7, 14.5)]),
    "children": Shape(_uniform(0.5, 6), lambda t: [ndtr(np.log(t / a) / 0.3) for a in (1.4, 2.6)]),
    "serosurvey": Shape(_whole(1, 80), lambda t: [1 - np.exp(-0.18 * t)]),
    "fish": Shape(lambda rng, n: 1.0 * rng.geometric(0.25, n), lambda t: [expit((t - 2.4) / 0.4)]),
    "plateau": Shape(_uniform(1, 10), lambda t: [0.6 * ndtr((t - 4) / 0.9)]),
    "two waves": Shape(
        _uniform(1, 10), lambda t: [0.4 * ndtr((t - 3) / 0.35) + 0.5 * ndtr((t - 7) / 0.35)]
    ),
    "rare": Shape(_uniform(1, 10), lambda t: [ndtr(a + 0.8 * np.log(t / 5)) for a in (-0.9, -2.1)]),
    "branching": Shape(_uniform(30, 65), _menopause, transitions=((0, 1), (0, 2), (2, 3))),
    "cliff": Shape(_uniform(0, 40), lambda t: [0.7 * ndtr((t - 12) / 0.6)]),
    "corners": Shape(_uniform(0, 10), lambda t: [np.clip((t - 2) / 6, 0, 1)]),
}


@dataclass(frozen=True)
class Onset:
    """A study of one of `SHAPES`. A quarter of its clusters are ``exposed``; each has a ``region``.

    Parameters
    ----------
    shape : str
    clusters : int
    survey : bool
        Draw them from 15 strata of two sampling units, and the healthier half less often.
    older : float
        The exposed are inspected this many standard deviations later.
    effect : float
        The exposed are this many standard deviations more prone; so, by half, is region 1.
    informative : bool
        Whether healthier clusters are larger.
    """

    shape: str
    clusters: int = 200
    survey: bool = False
    older: float = 0.0
    effect: float = 0.0
    informative: bool = True

    def __post_init__(self) -> None:
        check_option("shape", self.shape, SHAPES)

    @property
    def graph(self) -> StateGraph:
        """The states, numbered from 0."""
        shape = SHAPES[self.shape]
        count = 1 + len(shape.shares(np.ones(1)))
        return (
            StateGraph(shape.transitions) if shape.transitions else StateGraph.chain(range(count))
        )

    @property
    def times(self) -> Floats:
        """Where curves are judged: up to 25 quantiles of the inspection times, from 4% to 96%."""
        return _typical_times(self.shape)

    def truth(self, times: ArrayLike) -> pd.DataFrame:
        """The probabilities (times × states) without any `effect`."""
        t = np.atleast_1d(np.asarray(times, float))
        shares = [np.ones(len(t)), *SHAPES[self.shape].shares(t), np.zeros(len(t))]
        return pd.DataFrame(-np.diff(shares, axis=0).T, t, self.graph.labels)

    def sample(self, rng: Seed = None) -> CurrentStatus:
        """One sample."""
        rng, shape = np.random.default_rng(rng), SHAPES[self.shape]
        m = round(self.clusters / 0.7) if self.survey else self.clusters
        psu, health, weight = np.arange(m) % 30, rng.normal(size=m), np.ones(m)
        if self.survey:
            health = np.sqrt(0.1) * rng.normal(size=30)[psu] + np.sqrt(0.9) * health
            weight[(health > 0) & (np.arange(m) >= 30)] = 2.5  # The first 30 fill every unit.
        exposed = rng.permutation(m) < m / 4
        region = np.digitize(rng.permutation(m) / m, np.cumsum(REGIONS))
        sizes = 1 + rng.poisson(
            np.exp(1.5 + 0.5 * (health if self.informative else rng.normal(size=m)))
        )
        cluster = np.repeat(np.arange(m), sizes * (rng.random(m) < 1 / weight))
        time = (
            shape.inspect(rng, m)[cluster]
            if shape.shared_time
            else shape.inspect(rng, len(cluster))
        )
        time = time + self.older * self.times.std() * exposed[cluster]
        own = np.sqrt(1 - CORRELATION) * rng.normal(size=len(cluster))
        level = np.sqrt(CORRELATION) * health - self.effect * (exposed + (region == 1) / 2)
        state = (ndtr(level[cluster] + own) < np.array(shape.shares(time))).sum(axis=0)
        about = {"exposed": 1 * exposed, "region": region, "weight": weight, "psu": psu}
        frame = pd.DataFrame({"cluster": cluster, "time": time, "state": state})
        frame = frame.assign(**{k: v[cluster] for k, v in about.items()}, stratum=psu[cluster] // 2)
        sample = CurrentStatus(frame, "time", "state", self.graph, "cluster")
        return sample.surveyed("weight", "stratum", "psu") if self.survey else sample


@cache
def _typical_times(shape: str) -> Floats:
    many = SHAPES[shape].inspect(np.random.default_rng(0), 100_000)
    return np.unique(np.quantile(many, np.linspace(0.04, 0.96, 25), method="nearest"))
