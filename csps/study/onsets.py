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

from csps.arrays import Floats, Integers, Seed
from csps.errors import check_option
from csps.sample.current_status import CurrentStatus
from csps.sample.states import StateGraph
from csps.study.truth import Study

Inspect = Callable[[np.random.Generator, int], Floats]
CORRELATION = 0.3  # of the ranks within a cluster
REGIONS = (0.4, 0.3, 0.15, 0.15)  # the proportion of the clusters in each
PSUS = 30  # a survey's primary sampling units, two to a stratum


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

    Examples
    --------
    >>> Onset("plateau").truth([4, 10]).round(2).to_numpy().tolist()
    [[0.7, 0.3], [0.4, 0.6]]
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
        if shape.transitions:
            return StateGraph(shape.transitions)
        later_states = len(shape.shares(np.ones(1)))
        return StateGraph.chain(range(1 + later_states))

    @property
    def times(self) -> Floats:
        """Where curves are judged: up to 25 quantiles of the inspection times, from 4% to 96%."""
        return _typical_times(self.shape)

    def truth(self, times: ArrayLike) -> pd.DataFrame:
        """The true probabilities, without any `effect`.

        Parameters
        ----------
        times : list of numbers

        Returns
        -------
        DataFrame
            Times × states.
        """
        at = np.atleast_1d(np.asarray(times, float))
        return pd.DataFrame(self._probabilities(at), at, self.graph.labels)

    def sample(self, rng: Seed = None) -> CurrentStatus:
        """Draw one sample.

        Parameters
        ----------
        rng : int or Generator, optional

        Returns
        -------
        CurrentStatus
            Its covariates are ``exposed`` and ``region``.
        """
        rng = np.random.default_rng(rng)
        shape = SHAPES[self.shape]

        # The clusters, of which a survey will keep about seven in ten.
        m = round(self.clusters / 0.7) if self.survey else self.clusters
        psu = np.arange(m) % PSUS
        health = rng.normal(size=m)
        weight = np.ones(m)
        if self.survey:
            health = np.sqrt(0.1) * rng.normal(size=PSUS)[psu] + np.sqrt(0.9) * health
            optional = np.arange(m) >= PSUS  # The first ones fill every sampling unit.
            weight[optional & (health > 0)] = 2.5
        exposed = rng.permutation(m) < m / 4
        region = np.digitize(rng.permutation(m) / m, np.cumsum(REGIONS))

        # Their units, and when those are seen.
        sizes = cluster_sizes(health if self.informative else rng.normal(size=m), rng)
        sampled = rng.random(m) < 1 / weight
        cluster = np.repeat(np.arange(m), np.where(sampled, sizes, 0))
        if shape.shared_time:
            time = shape.inspect(rng, m)[cluster]
        else:
            time = shape.inspect(rng, len(cluster))
        time = np.where(exposed[cluster], time + self.older * self.times.std(), time)

        # Their states.
        proneness = self.effect * (exposed + np.where(region == 1, 0.5, 0))
        rank = correlated_ranks(health[cluster], rng, shift=-proneness[cluster])
        state = np.sum(rank < np.array(shape.shares(time)), axis=0)

        frame = pd.DataFrame({"cluster": cluster, "time": time, "state": state})
        frame = frame.assign(
            exposed=exposed[cluster].astype(int),
            region=region[cluster],
            weight=weight[cluster],
            psu=psu[cluster],
            stratum=psu[cluster] // 2,
        )
        sample = CurrentStatus(frame, "time", "state", self.graph, "cluster")
        return sample.surveyed("weight", "stratum", "psu") if self.survey else sample

    def study(self, rng: Seed = None) -> Study:
        """Draw one sample, with its true curves without any `effect`.

        Parameters
        ----------
        rng : int or Generator, optional

        Returns
        -------
        Study
        """
        return Study(self.shape, self.sample(rng), self.times, self._probabilities)

    def _probabilities(self, times: Floats, exposed: int = 0) -> Floats:
        shares = SHAPES[self.shape].shares(times)
        this_or_higher = [np.ones(len(times)), *shares, np.zeros(len(times))]
        return -np.diff(this_or_higher, axis=0).T


def cluster_sizes(health: Floats, rng: np.random.Generator) -> Integers:
    """About six units in each cluster, and more in the healthier ones."""
    return 1 + rng.poisson(np.exp(1.5 + 0.5 * health))


def correlated_ranks(
    health: Floats,
    rng: np.random.Generator,
    shift: Floats | float = 0.0,
    correlation: float = CORRELATION,
) -> Floats:
    """Each unit's rank, from its cluster's `health`. With no `shift` it is uniform on (0, 1)."""
    own = rng.normal(size=len(health))
    return ndtr(np.sqrt(correlation) * health + shift + np.sqrt(1 - correlation) * own)


@cache
def _typical_times(shape: str) -> Floats:
    many = SHAPES[shape].inspect(np.random.default_rng(0), 100_000)
    return np.unique(np.quantile(many, np.linspace(0.04, 0.96, 25), method="nearest"))
