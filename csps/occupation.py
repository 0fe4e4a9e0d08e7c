"""State occupation probabilities (§2.2): marginal, given one covariate, and unsmoothed."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps import columns
from csps.arrays import Floats, Seed
from csps.bandwidth import chosen_bandwidth
from csps.errors import DataError, check_memory, check_option
from csps.estimator import Estimator, Process, Tally
from csps.methods import Method
from csps.sample import CurrentStatus, check_sample, checked_times, warn_of_sparse_times

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Band:
    """Lower and upper limits (times × states) around occupation curves."""

    lower: pd.DataFrame
    upper: pd.DataFrame


BANDS: dict[str, Callable[..., Band]] = {}
"""The kinds of band that `Curves.plot` knows by name; `csps.extensions` supplies them."""


@dataclass(frozen=True, eq=False, repr=False)
class Curves:
    """Estimated occupation probabilities, and the processes they were built from.

    Attributes
    ----------
    sample : CurrentStatus
    times : array
    weights : str
        ``"none"`` or ``"cluster"``.
    estimator : Estimator
        The method, bandwidth and grid.
    covariate_weights : array (units,) or None
        Each unit's kernel weight in the covariate, if the curves are conditional on one.
    """

    sample: CurrentStatus
    times: Floats
    weights: str
    estimator: Estimator
    covariate_weights: Floats | None = None

    @property
    def bandwidth(self) -> float:
        """The bandwidth on the time axis."""
        return self.estimator.bandwidth

    @cached_property
    def probabilities(self) -> pd.DataFrame:
        """The probability of each state (Eq. 5), times × states."""
        return self._by_state(self.to_numpy())

    def to_numpy(self) -> Floats:
        """`probabilities` as a plain array."""
        tally, plain = self._tallies
        return self.estimator.probabilities(tally, self.times, plain=plain)

    @property
    def counting(self) -> pd.DataFrame:
        """The share of units that have made each transition (Eq. 1), times × transitions."""
        entered = self._smooth(self.times)[0]
        return self._by_transition(lambda _, to: entered[:, to])

    @property
    def at_risk(self) -> pd.DataFrame:
        """The share of units in each state (Eq. 2), times × states."""
        return self._by_state(self._smooth(self.times)[1])

    @property
    def hazards(self) -> pd.DataFrame:
        """Integrated hazards since the start of the grid (Eq. 3), times × transitions."""
        grid = self.estimator.grid
        steps = self.estimator.hazard_steps(*self._smooth(grid))
        position = np.add(*self.estimator.method.locate(grid, self.times))
        return self._by_transition(
            lambda a, b: np.interp(
                position, range(len(grid)), np.append(0, steps[:, a, b].cumsum())
            )
        )

    def transition_matrix(self, s: float, t: float) -> pd.DataFrame:
        """Eq. 4: P(s, t), from the row's state at time s to the column's state at time t.

        The first row holds for any process; the others need the Markov assumption.
        """
        s, t = checked_times(self.sample, [s, t])
        if s > t:
            raise DataError(f"P(s, t) looks forward in time, but s={s:g} > t={t:g}. Swap them.")
        (tally, plain), labels = self._tallies, self.probabilities.columns
        rows = [
            self.estimator.probabilities(tally, np.array([t]), (state, s), plain)[0]
            for state in range(len(labels))
        ]
        return pd.DataFrame(rows, labels.rename("from"), labels.rename("to"))

    def plot(
        self, ax: "Axes | None" = None, band: str | Band | None = None, rng: Seed = None
    ) -> "Axes":
        """Draw one line per state.

        ``band="pointwise"`` or ``"simultaneous"`` adds 95% cluster-bootstrap limits, drawn with
        `rng`. For other settings pass the result of `csps.extensions.bootstrap_band`.
        """
        from csps import plots  # matplotlib is slow to import

        if band is not None and not isinstance(band, Band):
            check_option("band", band, BANDS)
            band = BANDS[band](self, rng=rng)
        return plots.curves(self.probabilities, (band.lower, band.upper) if band else None, ax)

    def __repr__(self) -> str:
        return f"{self._title}\n{self.probabilities.round(4)}"

    def _repr_html_(self) -> str:
        return f"<p>{self._title}</p>{self.probabilities.round(4).to_html(max_rows=12)}"

    @property
    def _title(self) -> str:
        settings = f"method {self.estimator.method.name}, weights {self.weights}"
        return f"Occupation probabilities ({settings}, bandwidth {self.bandwidth:.3g})"

    @cached_property
    def _tallies(self) -> tuple[Tally, Tally | None]:
        weights = self.sample.weights(self.weights)
        plain = Tally.of(self.sample, weights)
        if self.covariate_weights is None:
            return plain, None
        partial = self.estimator.method.conditioning == "partial"
        return Tally.of(self.sample, weights * self.covariate_weights), plain if partial else None

    def _smooth(self, at: Floats) -> tuple[Floats, Floats]:
        tally, plain = self._tallies
        grid = self.estimator.grid
        return self.estimator.smooth(tally, at.clip(grid[0], grid[-1]), plain)

    def _by_state(self, values: Floats) -> pd.DataFrame:
        states = pd.Index(self.sample.graph.states, name="state", tupleize_cols=False)
        return pd.DataFrame(values, pd.Index(self.times, name=self.sample.time_column), states)

    def _by_transition(self, values: Callable[[int, int], Floats]) -> pd.DataFrame:
        graph = self.sample.graph
        table = {f"{a} → {b}": values(graph.index(a), graph.index(b)) for a, b in graph.transitions}
        return pd.DataFrame(table, pd.Index(self.times, name=self.sample.time_column))


def occupation(
    sample: CurrentStatus,
    times: ArrayLike | None = None,
    method: str | Method = "paper",
    weights: str = "none",
    bandwidth: float | None = None,
) -> Curves:
    """Estimate the probability of being in each state over time (Eqs. 1–5).

    Parameters
    ----------
    sample : CurrentStatus
    times : list of numbers, optional
        By default 201 equally spaced times, from the first inspection to the last.
    method : {"paper", "mspack2", "isotonic"} or Method
        The paper's text; the authors' R package, which made the paper's tables; or entries
        minus exits, which needs no grid. See `Method`.
    weights : {"none", "cluster"}
        Describe the typical unit, or the typical unit of a typical cluster.
    bandwidth : float, optional
        The kernel's standard deviation, in the unit of time. By default `plug_in_bandwidth` of
        the unweighted inspection times.
    """
    check_sample(sample)
    check_option("weights", weights, ["none", "cluster"])
    estimator = Estimator.of(sample, method, bandwidth)
    if times is None:
        return Curves(sample, np.linspace(estimator.first, estimator.last, 201), weights, estimator)
    at = checked_times(sample, times)
    check_memory("Ask for fewer times.", times=len(at), curves=4 * len(sample.graph.states))
    warn_of_sparse_times(sample, at, estimator.bandwidth)
    return Curves(sample, at, weights, estimator)


def conditional_occupation(
    sample: CurrentStatus,
    covariate: Hashable,
    value: float,
    times: ArrayLike | None = None,
    method: str | Method = "paper",
    weights: str = "cluster",
    bandwidth: float | None = None,
    covariate_bandwidth: float | None = None,
    rng: Seed = 0,
) -> Curves:
    """Occupation probabilities where one continuous covariate equals `value` (Lan et al. 2017).

    This is `occupation` with each weight multiplied by a Gaussian kernel in the covariate.
    Unless given, that kernel's bandwidth is the plug-in bandwidth of one unit per cluster,
    drawn with `rng`.
    """
    curves = occupation(sample, times, method, weights, bandwidth)
    z = columns.numbers(columns.column(sample.frame, covariate))
    if not z.min() <= value <= z.max():
        raise DataError(
            f"Column {covariate!r} runs from {z.min():g} to {z.max():g}, so the data say nothing "
            f"about the value {value:g}. Choose one within that range."
        )
    sizes = sample.cluster_sizes
    drawn = sizes.cumsum() - sizes + np.random.default_rng(rng).integers(sizes)
    one_each = z[np.lexsort((z, sample.clusters))[drawn]]
    distance = (z - value) / chosen_bandwidth(covariate_bandwidth, one_each, "covariate_bandwidth")
    exponent = (np.min(distance**2) - distance**2) / 2
    kernel = np.exp(exponent.clip(min=-70))  # The isotonic fit needs positive weights.
    return Curves(sample, curves.times, weights, curves.estimator, kernel)


def turnbull(sample: CurrentStatus, state: Hashable, weights: str = "none") -> pd.Series:
    """The Turnbull estimate of the probability of not yet having entered `state` (Figure 1).

    With one inspection per unit this is a decreasing isotonic fit. The Series holds its value
    at each distinct inspection time.
    """
    check_sample(sample)
    tally = Tally.of(sample, sample.weights(weights))
    not_yet = Process(1 - sample.graph.passed[sample.graph.index(state)], -1)
    index = pd.Index(tally.times, name=sample.time_column)
    return pd.Series(not_yet.fit(tally, "pooled")[:, 0], index, name=f"not yet {state}")
