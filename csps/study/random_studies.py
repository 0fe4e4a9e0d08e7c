"""Studies drawn at random: each has its own layout of times, curves and size, and a known truth.

A method can be tuned to a dozen named shapes, but not to these. Develop on seeds from 10,000 up,
and report on those from 0 to 1,999. Each study is analysed once, and scores are taken over studies.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from csps.arrays import Floats, Integers, Seed
from csps.errors import check_option
from csps.sample.current_status import CurrentStatus
from csps.sample.states import StateGraph
from csps.study.exposures import ACTIONS, VILLAGE, averaged_over_confounder, with_odds_ratio
from csps.study.onsets import Inspect, cluster_sizes, correlated_ranks
from csps.study.truth import Study

Curve = Callable[[Floats], Floats]
LAYOUTS = ("even", "whole", "skewed", "sparse tail", "doses", "visits", "two ages", "calendar")
FAMILIES: tuple[Curve, ...] = (
    ndtr,
    lambda z: expit(1.7 * z),  # 1.7 gives the logistic about the normal's slope.
    lambda z: -np.expm1(-np.exp(z.clip(max=30))),
)
STRAY_TIME = 999.0


class Layout(NamedTuple):
    """How inspection times are drawn, and the range in which a curve's middle may lie."""

    name: str
    draw: Inspect
    first: float
    last: float


class Units(NamedTuple):
    """Each unit's cluster, that cluster's health, and whether a cluster is seen all at once."""

    cluster: Integers
    health: Floats
    shared_time: bool

    def inspect(self, layout: Layout, rng: np.random.Generator) -> Floats:
        """An inspection time for each unit."""
        if self.shared_time:
            return layout.draw(rng, self.cluster[-1] + 1)[self.cluster]
        return layout.draw(rng, len(self.cluster))


@dataclass(frozen=True)
class RandomStudies:
    """The design whose every sample is another study.

    Parameters
    ----------
    kind : {"two states", "tree", "covariates"}
        One event, in 40 to 20,000 clusters; in a few, one time is mistyped as 999. Or 3 to 5
        states on a tree, in 40 to 5,000 clusters. Or 2 to 4 states on a tree, in 60 to 3,000
        clusters, with the columns ``exposed`` and ``x``, a confounder.

    Examples
    --------
    >>> study = RandomStudies("tree").study(10_000)
    >>> bool(np.allclose(study.truth().sum(axis=1), 1))
    True
    """

    kind: str = "two states"

    def __post_init__(self) -> None:
        check_option("kind", self.kind, KINDS)

    def study(self, rng: Seed = None) -> Study:
        """Draw a study.

        Parameters
        ----------
        rng : int or Generator, optional

        Returns
        -------
        Study
        """
        return KINDS[self.kind](np.random.default_rng(rng))

    def sample(self, rng: Seed = None) -> CurrentStatus:
        """Draw a study, and keep its sample alone.

        Parameters
        ----------
        rng : int or Generator, optional

        Returns
        -------
        CurrentStatus
        """
        return self.study(rng).sample


def _two_states(rng: np.random.Generator) -> Study:
    layout = _layout(rng)
    prevalence = _rising_curve(layout, rng)
    units = _units(round(10 ** rng.uniform(1.6, 4.3)), rng)
    time = units.inspect(layout, rng)
    ill = correlated_ranks(units.health, rng) < prevalence(time)
    judged = _judged_times(time, units.cluster)

    name = layout.name
    if name in ("even", "whole") and rng.random() < 0.3:
        name = "stray"
        time = np.where(units.cluster == 0, STRAY_TIME, time)

    def probabilities(times: Floats, exposed: int) -> Floats:
        return np.column_stack([1 - prevalence(times), prevalence(times)])

    frame = pd.DataFrame({"cluster": units.cluster, "time": time, "state": ill.astype(int)})
    sample = CurrentStatus(frame, "time", "state", StateGraph([(0, 1)]), "cluster")
    return Study(name, sample, judged, probabilities)


def _tree_of_states(rng: np.random.Generator) -> Study:
    layout = _layout(rng)
    tree = _Tree.drawn(int(rng.integers(3, 6)), layout, rng)
    units = _units(round(10 ** rng.uniform(1.6, 3.7)), rng)
    time = units.inspect(layout, rng)

    def probabilities(times: Floats, exposed: int) -> Floats:
        return tree.occupation([curve(times) for curve in tree.curves])

    state = _states(probabilities(time, 0), correlated_ranks(units.health, rng))
    frame = pd.DataFrame({"cluster": units.cluster, "time": time, "state": state})
    sample = CurrentStatus(frame, "time", "state", tree.graph, "cluster")
    return Study(layout.name, sample, _judged_times(time, units.cluster), probabilities)


def _with_covariates(rng: np.random.Generator) -> Study:
    layout = _layout(rng)
    tree = _Tree.drawn(int(rng.integers(2, 5)), layout, rng)
    units = _units(round(10 ** rng.uniform(1.8, 3.5)), rng)
    action = ACTIONS[rng.choice(list(ACTIONS))]
    log_odds_ratio = rng.uniform(0, 0.8)  # for one SD of the confounder
    imbalance = rng.uniform(0, 0.8)  # the confounder's mean among the exposed

    # The covariates belong to the cluster in most studies, and to the unit in the others.
    owner = units.cluster if rng.random() < 0.7 else np.arange(len(units.cluster))
    owners = owner[-1] + 1
    is_exposed = rng.permutation(owners) < rng.uniform(0.2, 0.5) * owners
    x = (rng.normal(size=owners) + np.where(is_exposed, imbalance, 0))[owner]
    exposed = is_exposed[owner]

    # Some of the exposed are seen at the later of two times.
    delayed = exposed & (rng.random(owners) < rng.random())[owner]
    time = units.inspect(layout, rng)
    time = np.where(delayed, np.maximum(time, units.inspect(layout, rng)), time)

    def given_covariates(times: Floats, exposed: Integers | int, x: Floats) -> Floats:
        def chance(curve: Curve) -> Floats:
            def unexposed(elapsed: Floats) -> Floats:
                return with_odds_ratio(curve(layout.first + elapsed), log_odds_ratio * x)

            elapsed = times - layout.first
            return np.where(exposed, action(unexposed, elapsed), unexposed(elapsed))

        return tree.occupation([chance(curve) for curve in tree.curves])

    def probabilities(times: Floats, exposed: int) -> Floats:
        return averaged_over_confounder(
            lambda x: given_covariates(times[:, None], exposed, x), is_exposed.mean(), imbalance
        )

    state = _states(given_covariates(time, exposed, x), correlated_ranks(units.health, rng))
    frame = pd.DataFrame({"cluster": units.cluster, "time": time, "state": state})
    frame = frame.assign(exposed=exposed.astype(int), x=x)
    sample = CurrentStatus(frame, "time", "state", tree.graph, "cluster")
    judged = _judged_times(time[exposed], units.cluster[exposed])  # They are the fewer.
    return Study(layout.name, sample, judged, probabilities)


KINDS = {"two states": _two_states, "tree": _tree_of_states, "covariates": _with_covariates}


@dataclass(frozen=True)
class _Tree:
    """A random tree of states. Its arrays and curves are those of the states after the first.

    Of the units that have entered a state's parent, a proportion `split` is bound for that state,
    and its curve gives the proportion of those that have arrived. So every cumulative probability
    rises, and a state's children never hold more than have entered it.
    """

    graph: StateGraph
    split: Floats
    curves: list[Curve]

    @classmethod
    def drawn(cls, states: int, layout: Layout, rng: np.random.Generator) -> "_Tree":
        later = np.arange(1, states)
        is_chain = rng.random() < 0.4
        parents = later - 1 if is_chain else rng.integers(later)
        graph = StateGraph(zip(parents.tolist(), later.tolist(), strict=True))

        claim = rng.uniform(1, 3, states - 1)
        split = claim / np.bincount(parents, claim)[parents]
        return cls(graph, split, [_rising_curve(layout, rng) for _ in later])

    def occupation(self, arrived: list[Floats]) -> Floats:
        """The probability of each state, on a new last axis, from the values of the curves."""
        entered = [np.ones_like(arrived[0])]
        for parent, split, chance in zip(self.graph.parent[1:], self.split, arrived, strict=True):
            entered.append(entered[parent] * split * chance)

        left = [sum(entered[c] for c in self.graph.children(s)) for s in range(len(entered))]
        occupied = [came - went for came, went in zip(entered, left, strict=True)]
        return np.stack(occupied, axis=-1).clip(min=0)


def _states(probabilities: Floats, rank: Floats) -> Integers:
    """Each unit's state. The lower its rank, the higher the state's number."""
    this_or_higher = 1 - probabilities.cumsum(axis=1)[:, :-1]
    return np.sum(rank[:, None] < this_or_higher, axis=1)


def _layout(rng: np.random.Generator) -> Layout:
    name = str(rng.choice(LAYOUTS))
    low = rng.choice([0.0, rng.uniform(1, 30)])
    high = low + rng.uniform(5, 60)

    if name == "even":
        return Layout(name, lambda r, n: r.uniform(low, high, n), low, high)
    if name == "whole":
        return Layout(name, lambda r, n: np.floor(r.uniform(low, high, n)), low, high - 1)
    if name == "calendar":
        return Layout(name, lambda r, n: r.uniform(1980, 2020, n), 1980, 2020)
    if name == "two ages":  # with nobody between them
        return Layout(name, lambda r, n: r.uniform(5, 10, n) + 12 * r.integers(0, 2, n), 5, 22)

    if name == "skewed":
        sd = rng.uniform(0.4, 3)
        first, last = np.exp(1 + np.array([-1.8, 1.8]) * sd)
        return Layout(name, lambda r, n: r.lognormal(1, sd, n), first, last)

    if name == "sparse tail":  # students, and a few of their teachers
        teachers = 10 ** rng.uniform(-2.3, -1)

        def draw(r: np.random.Generator, n: int) -> Floats:
            return np.where(r.random(n) < teachers, r.uniform(25, 70, n), r.uniform(18, 25, n))

        return Layout(name, draw, 18, 60)

    if name == "doses":
        points = rng.choice([2, 3, 10]) ** np.arange(rng.integers(5, 9)) / 100
    else:
        gaps = rng.lognormal(1, 0.8, rng.integers(4, 10))
        points = np.cumsum(gaps).round(1) + 0.1
    return Layout(name, lambda r, n: r.choice(points, n), points[0], points[-1])


def _rising_curve(layout: Layout, rng: np.random.Generator) -> Curve:
    """One or two onsets, in time or in log time. It may start above 0, and may end below 1."""
    in_logs = layout.first > 0 and (layout.last / layout.first > 30 or rng.random() < 0.5)

    def scale(times: Floats) -> Floats:
        return np.log(np.maximum(times, 1e-300)) if in_logs else times

    onsets = []
    for _ in range(2 if rng.random() < 0.25 else 1):
        family = FAMILIES[rng.integers(len(FAMILIES))]
        middle = rng.uniform(0.15, 0.85)
        spread = 10 ** rng.uniform(-1.3, -0.4)
        onsets.append((family, middle, spread))

    at_birth = rng.uniform(0, 0.2)
    start = at_birth if rng.random() < 0.2 else 0
    end = rng.uniform(0.4, 1) if rng.random() < 0.4 else 1
    first, last = scale(np.array([layout.first, layout.last]))

    def curve(times: Floats) -> Floats:
        position = (scale(times) - first) / (last - first)
        risen = sum(family((position - middle) / spread) for family, middle, spread in onsets)
        return start + (end - start) * np.asarray(risen) / len(onsets)

    return curve


def _units(clusters: int, rng: np.random.Generator) -> Units:
    """Independent units, clusters of informative size, or a few large villages."""
    health = rng.normal(size=clusters)
    clustered = clusters < 3000 and rng.random() < 0.6
    sizes = cluster_sizes(health, rng)
    villages = clustered and clusters < 150 and rng.random() < 0.4
    if villages:
        sizes = VILLAGE * sizes

    cluster = np.repeat(np.arange(clusters), sizes if clustered else 1)
    shared_time = not villages and rng.random() < 0.7
    return Units(cluster, health[cluster], shared_time)


def _judged_times(time: Floats, cluster: Integers) -> Floats:
    """Times that were seen, at quantiles and along the range, with five clusters to each side."""
    first_of_cluster = np.unique(cluster, return_index=True)[1]
    ordered = np.sort(time[first_of_cluster])
    seen = np.unique(ordered[4:-4])

    quantiles = np.quantile(ordered, np.linspace(0.04, 0.96, 12))
    wanted = np.append(quantiles, np.linspace(seen[0], seen[-1], 8))
    nearest_above = np.searchsorted(seen, wanted).clip(max=len(seen) - 1)
    return np.unique(seen[nearest_above])
