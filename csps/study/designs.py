"""The paper's simulation designs (§4 and supplement C), with their true probabilities."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtri_exp

from csps.arrays import Floats, Integers, Seed
from csps.errors import DataError, check_count
from csps.sample.current_status import CurrentStatus
from csps.sample.states import StateGraph

STATES = ("Healthy", "Moderate", "Severe")
GRAPH = StateGraph.chain(STATES)
QUADRATURE = hermegauss(60)
SHIFTED_MEAN = 4.5  # of the normal inspection times that `time_shift` moves
SHIFTED_SD = 1.4


@dataclass(frozen=True)
class Design(ABC):
    """A three-state tracking model in which log T₁ = δ₁Z₁ + δ₂Z₂ + ν + σε (Eq. 9).

    The defaults are those that reproduce the paper's tables. Its subclasses set the sizes.

    Parameters
    ----------
    clusters : int
    delta1, delta2, sigma : float
    nu_sd : float
        Of the cluster effect ν. The paper's N(0, 0.25) gives the variance.
    z2_mean, z2_sd : float
        The paper prints a mean of 0; its tables need 1.
    shape, scale : float
        Of the Weibull inspection times.
    shared_time : bool
        Ours: inspect all units of a cluster at once.
    time_shift : float, optional
        Ours: draw normal inspection times (mean 4.5, SD 1.4), later by this much where Z₁ = 1.

    Examples
    --------
    >>> Informative().truth(times=[3]).round(2).to_numpy().tolist()
    [[0.39, 0.18, 0.44]]
    """

    clusters: int = 200
    delta1: float = 0.25
    delta2: float = 0.8
    sigma: float = 0.3
    nu_sd: float = 0.5
    z2_mean: float = 1.0
    z2_sd: float = 0.15
    shape: float = 3.0
    scale: float = 5.0
    shared_time: bool = False
    time_shift: float | None = None

    def __post_init__(self) -> None:
        check_count("clusters", self.clusters, least=2)
        if min(self.sigma, self.shape, self.scale) <= 0 or min(self.nu_sd, self.z2_sd) < 0:
            raise DataError("sigma, shape and scale must be positive, and no SD may be negative.")

    @abstractmethod
    def sizes(self, nu: Floats, rng: np.random.Generator) -> Integers:
        """Draw the number of units in each cluster.

        Parameters
        ----------
        nu : array (clusters,)
            The cluster effects.
        rng : Generator

        Returns
        -------
        array (clusters, 2)
            The numbers with Z₁ = 0 and with Z₁ = 1.
        """

    def simulate(self, rng: Seed = None) -> pd.DataFrame:
        """Draw one sample as a table.

        Parameters
        ----------
        rng : int or Generator, optional

        Returns
        -------
        DataFrame
            cluster, time, state, z1, z2, and the true exit times exit1 and exit2.
        """
        rng = np.random.default_rng(rng)

        nu = rng.normal(0, self.nu_sd, self.clusters)
        cell = np.repeat(np.arange(2 * self.clusters), self.sizes(nu, rng).ravel())
        cluster, z1 = np.divmod(cell, 2)
        n = len(cell)
        z2 = rng.normal(self.z2_mean, self.z2_sd, n)

        # T₂ is T₁'s distribution conditioned to exceed T₁; on the log scale the tail is safe.
        location = self.delta1 * z1 + self.delta2 * z2 + nu[cluster]
        first = rng.normal(size=n)
        second = -ndtri_exp(log_ndtr(-first) - rng.exponential(size=n))
        exit1 = np.exp(location + self.sigma * first)
        exit2 = np.exp(location + self.sigma * second)

        visit = cluster if self.shared_time else np.arange(n)
        visits = self.clusters if self.shared_time else n
        if self.time_shift is None:
            time = self.scale * rng.weibull(self.shape, visits)[visit]
        else:
            unshifted = rng.normal(SHIFTED_MEAN, SHIFTED_SD, visits)[visit]
            time = np.abs(unshifted + self.time_shift * z1)

        state = pd.Categorical.from_codes(state_at(time, exit1, exit2), pd.Index(STATES))
        seen = {"cluster": cluster, "time": time, "state": state, "z1": z1, "z2": z2}
        return pd.DataFrame({**seen, "exit1": exit1, "exit2": exit2})

    def sample(self, rng: Seed = None) -> CurrentStatus:
        """Draw one sample, ready for `csps.regress`.

        Parameters
        ----------
        rng : int or Generator, optional

        Returns
        -------
        CurrentStatus
            Its ``frame`` is that of `simulate`.
        """
        return CurrentStatus(self.simulate(rng), "time", "state", GRAPH, cluster="cluster")

    def truth(
        self, times: ArrayLike, z1: int | None = None, z2: float | None = None
    ) -> pd.DataFrame:
        """The true probabilities for a typical unit of a typical cluster, by quadrature.

        Parameters
        ----------
        times : list of numbers
        z1, z2 : optional
            Condition on these values. A covariate that is not given is averaged over.

        Returns
        -------
        DataFrame
            Times × states.
        """
        if z1 is None:
            return (self.truth(times, 0, z2) + self.truth(times, 1, z2)) / 2

        at = np.atleast_1d(np.asarray(times, dtype=float))
        hazard, weights = self._hazard(at, z1, z2)
        healthy = np.exp(-hazard)
        moderate = hazard * np.exp(-hazard)
        table = np.array([healthy, moderate, 1 - healthy - moderate]) @ weights
        return pd.DataFrame(table.T, pd.Index(at, name="time"), pd.Index(STATES, name="state"))

    def staying(self, state: str, s: float, times: Floats, z1: int) -> Floats:
        """The true probability of still being in a state, for a unit that is in it at time s.

        Parameters
        ----------
        state : {"Healthy", "Moderate"}
        s : float
        times : list of numbers
        z1 : {0, 1}

        Returns
        -------
        array (times,)
        """
        hazard, weights = self._hazard(np.append(s, times), z1, None)
        entered = {"Healthy": 1, "Moderate": hazard[0]}[state]
        in_state_since_s = (entered * np.exp(-hazard)) @ weights
        return in_state_since_s[1:] / in_state_since_s[0]

    def effect(self, times: ArrayLike) -> pd.Series:
        """The true β₁ under the identity link: Z₁'s risk difference, averaged over the time points.

        For another link, apply it to `truth` at ``z1=1`` and at ``z1=0``, and subtract. That is the
        effect in a model of Z₁ alone, if it is the same at all times.

        Parameters
        ----------
        times : list of numbers

        Returns
        -------
        Series
            By state.
        """
        return (self.truth(times, z1=1) - self.truth(times, z1=0)).mean()

    def _hazard(self, times: Floats, z1: int, z2: float | None) -> tuple[Floats, Floats]:
        """T₁'s integrated hazard (times, nodes) at quadrature nodes, and the nodes' weights.

        At each node, the two exits are the first two events of a Poisson process with it.
        """
        nodes, weights = QUADRATURE
        spread = np.hypot(self.nu_sd, self.delta2 * self.z2_sd if z2 is None else 0)
        location = self.delta1 * z1 + self.delta2 * (self.z2_mean if z2 is None else z2)
        log_time = np.log(times.clip(min=1e-300))[:, None]
        hazard = -log_ndtr((location + spread * nodes - log_time) / self.sigma)
        return hazard, weights / weights.sum()

    def _exposure(self) -> Integers:
        """(clusters, 2): half of the clusters hold only Z₁ = 0, and the others only Z₁ = 1."""
        return np.eye(2, dtype=int)[np.arange(self.clusters) % 2]


@dataclass(frozen=True)
class Informative(Design):
    """Cluster sizes 2 + Poisson(exp(base + on_nu · ν + on_z1 · Z₁)), as in Table 3.

    Parameters
    ----------
    base, on_nu, on_z1 : float
        They follow those of `Design`.

    Examples
    --------
    >>> Informative(clusters=30).sample(rng=7).n_units
    110
    """

    base: float = 1.5
    on_nu: float = 3.0
    on_z1: float = -3.0

    def sizes(self, nu: Floats, rng: np.random.Generator) -> Integers:
        exposure = self._exposure()
        mean = np.exp(self.base + self.on_nu * nu + self.on_z1 * exposure[:, 1])
        return exposure * (2 + rng.poisson(mean))[:, None]


@dataclass(frozen=True)
class NonInformative(Design):
    """Cluster sizes Poisson(mean_size), whatever the cluster is like, as in Table 4.

    Parameters
    ----------
    mean_size : float
        It follows those of `Design`.

    Examples
    --------
    >>> NonInformative().effect([3, 5]).round(2).tolist()
    [0.12, 0.03, -0.15]
    """

    mean_size: float = 20.0

    def sizes(self, nu: Floats, rng: np.random.Generator) -> Integers:
        return self._exposure() * rng.poisson(self.mean_size, (self.clusters, 1))


@dataclass(frozen=True)
class InformativeGroups(Design):
    """Z₁ marks two groups within each cluster, of sizes 2 + Poisson(exp(base + on_nu · ν)).

    Parameters
    ----------
    base, on_nu : pairs of floats
        For Z₁ = 0 and Z₁ = 1. They follow those of `Design`.

    Examples
    --------
    >>> frame = InformativeGroups(clusters=3).simulate(rng=1)
    >>> frame.groupby("cluster")["z1"].nunique().tolist()
    [2, 2, 2]
    """

    base: tuple[float, float] = (3.2, 0.8)
    on_nu: tuple[float, float] = (2.5, 1.5)

    def sizes(self, nu: Floats, rng: np.random.Generator) -> Integers:
        return 2 + rng.poisson(np.exp(self.base + np.outer(nu, self.on_nu)))


def state_at(time: ArrayLike, exit1: ArrayLike, exit2: ArrayLike) -> Integers:
    """Each unit's place in `STATES`: the number of exits that it has made by then."""
    return np.sum([np.less_equal(exit1, time), np.less_equal(exit2, time)], axis=0)
