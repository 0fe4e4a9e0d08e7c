"""Designs with an exposure, a confounder and a known truth, to judge adjusted effects on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from csps.arrays import Floats, Integers, Seed
from csps.errors import check_option
from csps.sample.current_status import CurrentStatus
from csps.sample.states import StateGraph
from csps.study.onsets import PSUS, SHAPES, Onset, cluster_sizes, correlated_ranks
from csps.study.truth import Study

EXPOSED = 0.25  # of the clusters
IMBALANCE = 0.6  # The confounder's mean among the exposed; among the others it is 0.
CONFOUNDING = 0.5  # The log odds ratio for one SD of the confounder.
LATER_OF_TWO = 0.56  # The larger of two normal draws is this many SDs above their mean.
VILLAGE = 15  # A village has this many times the units of an ordinary cluster.
QUADRATURE = hermegauss(31)

ACTIONS: dict[str, Callable[[Callable[[Floats], Floats], Floats], Floats]] = {
    "none": lambda curve, t: curve(t),
    "odds": lambda curve, t: expit(logit(curve(t)) + 0.9),
    "faster": lambda curve, t: curve(1.15 * t),
    "hazard": lambda curve, t: 1 - (1 - curve(t)) ** 1.8,
    "fewer": lambda curve, t: 0.7 * curve(t),  # Three in ten are immune.
}
"""The prevalence among the exposed at time t, from the curve of the unexposed."""


@dataclass(frozen=True)
class Exposure:
    """The first event of one of the named shapes, with an exposure and a confounder.

    A quarter of the clusters are ``exposed``. They are inspected later, and have more of ``x``,
    which acts on the outcome too.

    Parameters
    ----------
    shape : str
        As in `Onset`.
    action : {"none", "odds", "faster", "hazard", "fewer"}
        Exposure does nothing; multiplies the odds by 2.5; makes time run 1.15 times as fast;
        multiplies the hazard by 1.8; or makes three in ten immune. Only the second is a constant
        odds ratio.
    clusters : int
    older : float
        The exposed are inspected about this many standard deviations later, up to 0.56.
    villages : bool
        Make every cluster 15 times as large, with a time of its own for each unit.

    Examples
    --------
    >>> study = Exposure("puberty", "faster").study(rng=1)
    >>> round(study.median(1, exposed=0) / study.median(1, exposed=1), 2)
    1.15
    """

    shape: str
    action: str = "none"
    clusters: int = 200
    older: float = 0.5
    villages: bool = False

    def __post_init__(self) -> None:
        check_option("shape", self.shape, SHAPES)
        check_option("action", self.action, ACTIONS)

    def sample(self, rng: Seed = None) -> CurrentStatus:
        """Draw one sample.

        Parameters
        ----------
        rng : int or Generator, optional

        Returns
        -------
        CurrentStatus
            Its states are 0 and 1, and its covariates ``exposed`` and ``x``.
        """
        rng = np.random.default_rng(rng)
        shape = SHAPES[self.shape]

        health = rng.normal(size=self.clusters)
        exposed = rng.permutation(self.clusters) < EXPOSED * self.clusters
        x = rng.normal(size=self.clusters) + np.where(exposed, IMBALANCE, 0)
        sizes = cluster_sizes(health, rng) * (VILLAGE if self.villages else 1)
        cluster = np.repeat(np.arange(self.clusters), sizes)

        # The exposed mostly get the later of two times, so that both groups share one range.
        shared_time = shape.shared_time and not self.villages
        visit = cluster if shared_time else np.arange(len(cluster))
        visits = visit[-1] + 1
        first = shape.inspect(rng, visits)[visit]
        second = shape.inspect(rng, visits)[visit]
        delayed = exposed[cluster] & (rng.random(visits)[visit] < self.older / LATER_OF_TWO)
        time = np.where(delayed, np.maximum(first, second), first)

        rank = correlated_ranks(health[cluster], rng)
        ill = rank < self._prevalence(time, exposed[cluster], x[cluster])
        frame = pd.DataFrame({"cluster": cluster, "time": time, "state": ill.astype(int)})
        frame = frame.assign(exposed=exposed[cluster].astype(int), x=x[cluster])
        return CurrentStatus(frame, "time", "state", StateGraph([(0, 1)]), "cluster")

    def study(self, rng: Seed = None) -> Study:
        """Draw one sample, with its true adjusted curves.

        Parameters
        ----------
        rng : int or Generator, optional

        Returns
        -------
        Study
            It is judged at the shape's times, less the first eighth, which few exposed reach.
        """
        times = Onset(self.shape).times
        return Study(self.shape, self.sample(rng), times[len(times) // 8 :], self._adjusted)

    def _prevalence(self, time: Floats, exposed: ArrayLike, x: Floats) -> Floats:
        def unexposed(t: Floats) -> Floats:
            return with_odds_ratio(SHAPES[self.shape].shares(t)[0], CONFOUNDING * x)

        return np.where(exposed, ACTIONS[self.action](unexposed, time), unexposed(time))

    def _adjusted(self, times: Floats, exposed: int) -> Floats:
        ill = averaged_over_confounder(
            lambda x: self._prevalence(times[:, None], exposed, x), EXPOSED, IMBALANCE
        )
        return np.column_stack([1 - ill, ill])


@dataclass(frozen=True)
class FewExposed:
    """Thirty villages of 40 people, of which so many are exposed. Exposure acts on the log odds.

    In a `survey` the villages are the sampling units of 15 strata, and people have unequal weights.
    """

    exposed: int
    survey: bool = False
    effect: float = 0.0

    def sample(self, rng: Seed = None) -> CurrentStatus:
        """Draw one sample, with the states 0 and 1 and the covariate ``exposed``."""
        rng = np.random.default_rng(rng)
        village = np.repeat(np.arange(PSUS), 40)
        health = rng.normal(size=PSUS)[village]
        exposed = 1 * (rng.permutation(PSUS) < self.exposed)[village]

        age = rng.uniform(20, 70, len(village))
        ill = correlated_ranks(health, rng) < expit((age - 50) / 12 + self.effect * exposed)
        frame = pd.DataFrame({"village": village, "time": age, "ill": 1 * ill, "exposed": exposed})

        graph = StateGraph([(0, 1)])
        if not self.survey:
            return CurrentStatus(frame, "time", "ill", graph, cluster="village")
        frame = frame.assign(stratum=village // 2, weight=rng.lognormal(0, 0.5, len(village)))
        return CurrentStatus(frame, "time", "ill", graph).surveyed("weight", "stratum", "village")


@dataclass(frozen=True)
class Confounded:
    """Frail clusters are exposed more often, and both speed the onset: the odds are 2.2 times.

    A `survey` draws them from 15 strata of two sampling units, and the less frail half less often.
    """

    clusters: int = 200
    survey: bool = False

    def chance(self, time: Floats, exposed: Floats | Integers | int, frailty: Floats) -> Floats:
        """The probability of illness. The arguments broadcast."""
        return expit(3 * np.log(time / 5) + 0.8 * exposed + frailty)

    def truth(self, time: float, exposed: int) -> float:
        """The prevalence if everyone had this exposure."""
        frailty, density = QUADRATURE
        return float(np.average(self.chance(np.array(time), exposed, frailty), weights=density))

    def sample(self, rng: Seed = None) -> CurrentStatus:
        """Draw the states 0 and 1, ``exposed`` and ``frailty``. Healthier clusters are larger."""
        rng = np.random.default_rng(rng)
        m = self.clusters
        psu = np.arange(m) % PSUS

        # In a survey, a twentieth of the variance is shared within a sampling unit.
        own = rng.normal(size=(2, m))
        shared = rng.normal(size=(2, PSUS))[:, psu] if self.survey else rng.normal(size=(2, m))
        frailty, health = np.sqrt(0.95) * own + np.sqrt(0.05) * shared

        sizes = cluster_sizes(health, rng)
        weight = np.where(self.survey & (frailty < 0), 2.0, 1.0)
        sampled = rng.random(m) < 1 / weight
        cluster = np.repeat(np.arange(m), np.where(sampled, sizes, 0))

        exposed = np.where(rng.random(m) < expit(frailty), 1, 0)
        time = rng.uniform(1, 10, m)
        chance = self.chance(time, exposed, frailty)
        ill = correlated_ranks(health[cluster], rng) < chance[cluster]

        clusters = pd.DataFrame({"frailty": frailty, "exposed": exposed, "time": time})
        clusters = clusters.assign(weight=weight, psu=psu, stratum=psu // 2)
        frame = clusters.take(cluster).reset_index(names="id").assign(ill=ill.astype(int))
        sample = CurrentStatus(frame, "time", "ill", StateGraph([(0, 1)]), cluster="id")
        return sample.surveyed("weight", "stratum", "psu") if self.survey else sample


def with_odds_ratio(probability: Floats, log_odds_ratio: Floats) -> Floats:
    """The probability whose odds are that many times as large."""
    return expit(logit(probability.clip(1e-12, 1 - 1e-12)) + log_odds_ratio)


def averaged_over_confounder(
    probabilities: Callable[[Floats], Floats], exposed: float, imbalance: float
) -> Floats:
    """The mean of ``probabilities(x)``, whose second axis is that of x, over everyone's x.

    x is normal with SD 1. Its mean is `imbalance` in the proportion `exposed`, and else 0.
    """
    nodes, weights = QUADRATURE
    x = np.concatenate([nodes, nodes + imbalance])
    density = np.concatenate([(1 - exposed) * weights, exposed * weights])
    return np.average(probabilities(x), axis=1, weights=density)
