"""State occupation probabilities (§2.2): marginal, given one covariate, and unsmoothed."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps import plots
from csps.arrays import Floats, Seed
from csps.config import CHECKS
from csps.curves import fragility
from csps.curves.bandwidth import Bandwidth, chosen_bandwidth
from csps.curves.estimator import Estimator, Process, Tally
from csps.curves.limits import curve_limits
from csps.curves.methods import Method
from csps.errors import DataError, check_alpha, check_memory, check_option
from csps.sample import columns
from csps.sample.current_status import (
    CurrentStatus,
    Inspections,
    check_sample,
    checked_times,
    sparse_times,
)


@dataclass(frozen=True, eq=False, repr=False)
class Band:
    """Lower and upper limits (times × states) around occupation curves, and how they were made."""

    lower: pd.DataFrame
    upper: pd.DataFrame
    description: str = "Limits"

    def __repr__(self) -> str:
        both = pd.concat({"lower": self.lower, "upper": self.upper}, axis=1)
        return f"{self.description}\n{both.round(4)}"


BANDS: dict[str, Callable[..., Band]] = {
    "pointwise": lambda curves, rng=None: curves.conf_int(kind="pointwise"),
    "simultaneous": lambda curves, rng=None: curves.conf_int(kind="simultaneous"),
}
"""The kinds of band that `Curves.plot` knows by name."""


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

        This needs the Markov assumption. Without it, only the chance of *staying* in the initial
        state is right, and that of leaving it straight for a final one.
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

    def conf_int(self, alpha: float = 0.05, kind: str = "pointwise") -> Band:
        """Limits at level 1 − `alpha` for the true probabilities, without resampling.

        ``"pointwise"`` limits are for one time chosen in advance; ``"simultaneous"`` ones hold a
        state's curve at all of `times`. They come from the shares observed near each time (see
        `csps.curves.limits`), whatever the method, so a poor estimate can lie outside them.
        For conditional curves they ignore the bias of smoothing over the covariate.
        """
        check_alpha(alpha)
        check_option("kind", kind, ["pointwise", "simultaneous"])
        sample = self.sample
        if sample.n_clusters < 2:
            raise DataError("Limits come from comparing clusters. Check the cluster column.")
        lower, upper = curve_limits(sample, self._seen, self.times, alpha, kind == "simultaneous")
        by = f"design-based, {sample.survey.df} df" if sample.survey else "by cluster"
        description = f"{100 * (1 - alpha):g}% {kind} limits ({by})"
        return Band(self._by_state(lower), self._by_state(upper), description)

    def plot(
        self, ax: "plots.Axes | None" = None, band: str | Band | None = None, rng: Seed = None
    ) -> "plots.Axes":
        """Draw one line per state.

        ``band="pointwise"`` or ``"simultaneous"`` adds the 95% limits of `conf_int`, which need no
        `rng`. Any `Band` will do too, such as that of `csps.extensions.bootstrap_band`.
        """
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

    @property
    def _weights(self) -> Floats:
        kernel = 1 if self.covariate_weights is None else self.covariate_weights
        return self.sample.weights(self.weights) * kernel

    @cached_property
    def _seen(self) -> Inspections:
        return Inspections.of(self.sample, self._weights)

    def _checked(self, chosen_times: bool) -> Self:
        findings = [sparse_times(self.sample, self.times, self.bandwidth)] if chosen_times else []
        if CHECKS.get():
            about = (self._seen, self.estimator, self._tallies[0], self.times)
            findings += [
                fragility.against_the_data(self.sample, self._weights, self.estimator, self.times),
                fragility.of_curves(*about, self.probabilities.to_numpy()),
            ]
        fragility.report(*findings)
        return self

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
        times = pd.Index(self.times, name=self.sample.time_column)
        return pd.DataFrame(values, times, self.sample.graph.labels)

    def _by_transition(self, values: Callable[[int, int], Floats]) -> pd.DataFrame:
        graph = self.sample.graph
        table = {f"{a} → {b}": values(graph.index(a), graph.index(b)) for a, b in graph.transitions}
        return pd.DataFrame(table, pd.Index(self.times, name=self.sample.time_column))


def occupation(
    sample: CurrentStatus,
    times: ArrayLike | None = None,
    method: str | Method = "paper",
    weights: str = "none",
    bandwidth: Bandwidth = None,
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
    bandwidth : float or "auto", optional
        The kernel's standard deviation, in the unit of time. By default `plug_in_bandwidth` of
        the unweighted inspection times, as in the paper. Ties shrink that; they do not shrink
        ``"auto"``, which is `csps.curves.bandwidth.auto_bandwidth`.
    """
    return _curves(sample, times, method, weights, bandwidth)._checked(times is not None)


def _curves(
    sample: CurrentStatus,
    times: ArrayLike | None,
    method: str | Method,
    weights: str,
    bandwidth: Bandwidth,
) -> Curves:
    check_sample(sample)
    check_option("weights", weights, ["none", "cluster"])
    estimator = Estimator.of(sample, method, bandwidth)
    everywhere = np.linspace(estimator.first, estimator.last, 201)
    at = everywhere if times is None else checked_times(sample, times)
    check_memory("Ask for fewer times.", times=len(at), curves=4 * len(sample.graph.states))
    return Curves(sample, at, weights, estimator)


def conditional_occupation(
    sample: CurrentStatus,
    covariate: Hashable,
    value: float,
    times: ArrayLike | None = None,
    method: str | Method = "paper",
    weights: str = "cluster",
    bandwidth: Bandwidth = None,
    covariate_bandwidth: float | None = None,
    rng: Seed = 0,
) -> Curves:
    """Occupation probabilities where one continuous covariate equals `value` (Lan et al. 2017).

    This is `occupation` with each weight multiplied by a Gaussian kernel in the covariate.
    Unless given, that kernel's bandwidth is the plug-in bandwidth of one unit per cluster,
    drawn with `rng`.
    """
    curves = _curves(sample, times, method, weights, bandwidth)
    z = columns.numbers(sample.column(covariate))
    if not z.min() <= value <= z.max():
        raise DataError(
            f"Column {covariate!r} runs from {z.min():g} to {z.max():g}, so the data say nothing "
            f"about the value {value:g}. Choose one within that range."
        )
    sizes = np.bincount(sample.clusters)
    drawn = sizes.cumsum() - sizes + np.random.default_rng(rng).integers(sizes)
    one_each = z[np.lexsort((z, sample.clusters))[drawn]]
    distance = (z - value) / chosen_bandwidth(covariate_bandwidth, one_each, "covariate_bandwidth")
    exponent = (np.min(distance**2) - distance**2) / 2
    kernel = np.exp(exponent.clip(min=-70))  # The isotonic fit needs positive weights.
    return replace(curves, covariate_weights=kernel)._checked(times is not None)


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
