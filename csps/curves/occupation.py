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
from csps.curves.limits import ALLOWANCE, Band, crossing, limits
from csps.curves.methods import Method, Splines
from csps.curves.spline import Spline
from csps.errors import DataError, check_alpha, check_memory, check_option, listing, warn
from csps.sample import columns
from csps.sample.current_status import CurrentStatus, check_sample
from csps.sample.states import Arrow, States
from csps.sample.times import checked_times, sparse_times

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
        if self._by_spline:
            raise DataError("A spline has no bandwidth. The other methods do, such as 'isotonic'.")
        return self.estimator.bandwidth

    @cached_property
    def probabilities(self) -> pd.DataFrame:
        """The probability of each state (Eq. 5), times × states."""
        return self._by_state(self.to_numpy())

    def to_numpy(self) -> Floats:
        """`probabilities` as a plain array."""
        return self.estimator.product_limit(self._smooth, self.times)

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
        labels = self.sample.graph.labels
        rows = [
            self.estimator.product_limit(self._smooth, np.array([t]), (state, s))[0]
            for state in range(len(labels))
        ]
        return pd.DataFrame(rows, labels.rename("from"), labels.rename("to"))

    def conf_int(self, alpha: float = 0.05, kind: str = "pointwise") -> Band:
        """Confidence intervals at level 1 − `alpha` for the true probabilities.

        ``"pointwise"`` limits are for one time chosen in advance; ``"simultaneous"`` ones hold a
        state's curve at all of `times`. They are those of ``method="spline"`` whatever the method,
        so another method's curve can lie outside them. For conditional curves they ignore the bias
        of smoothing over the covariate.
        """
        check_option("kind", kind, ALLOWANCE)
        survey, states = self.sample.survey, np.eye(len(self.sample.graph.states))
        lower, upper = self._limits(self.times, states, alpha, kind)
        by = f"design-based, {survey.df} df" if survey else "by cluster"
        description = f"{100 * (1 - alpha):g}% {kind} limits ({by})"
        return Band(self._by_state(lower), self._by_state(upper), description)

    def probability(self, states: States, alpha: float = 0.05) -> pd.DataFrame:
        """The chance of any of these states, by time: ``estimate``, ``lower`` and ``upper``."""
        members = self.sample.graph.indicator(states)
        lower, upper = self._limits(self.times, members[:, None], alpha)
        estimate = (self.probabilities.to_numpy() @ members).clip(max=1)
        found = {"estimate": estimate, "lower": lower[:, 0], "upper": upper[:, 0]}
        return pd.DataFrame(found, self.probabilities.index)

    def quantile(self, state: Hashable, q: ArrayLike = 0.5, alpha: float = 0.05) -> pd.DataFrame:
        """The time by which a share q is in `state` or beyond it; by default the median.

        For each q: the ``estimate``, and the ``lower`` and ``upper`` times at which the pointwise
        limits of that share cross q. Nothing is extrapolated: a crossing that is not within the
        inspection times is NaN, with a warning.
        """
        graph, levels = self.sample.graph, np.atleast_1d(np.asarray(q))
        if levels.dtype.kind not in "fiu" or levels.ndim > 1 or not np.all(abs(levels - 0.5) < 0.5):
            raise DataError(f"q={q!r} must lie between 0 and 1; 0.5 gives the median.")
        if graph.index(state) == graph.root:
            following = listing(graph.states[s] for s in graph.children(graph.root))
            raise DataError(f"Everyone starts in {state}. For when it is left, name {following}.")
        spline, members = self._spline, graph.passed[graph.index(state)]
        seen = spline.inspected
        at = np.union1d(spline.grid, np.linspace(seen[0], seen[-1], 501)).clip(seen[0], seen[-1])
        share = self.estimator.product_limit(self._smooth, at) @ members
        lower, upper = (limit[:, 0] for limit in self._limits(at, members[:, None], alpha))
        rows = [
            (crossing(at, share, p), crossing(at, upper, p, last=True), crossing(at, lower, p))
            for p in levels
        ]
        table = pd.DataFrame(rows, pd.Index(levels, name="q"), ["estimate", "lower", "upper"])
        if len(beyond := levels[table.isna().any(axis=1)]):
            warn(
                f"For q = {listing(beyond)}, the time or a limit of it is not within the "
                f"inspection times ({seen[0]:g} to {seen[-1]:g}), and is NaN. The share in or "
                f"beyond {state} runs from {share[0]:.2f} to {share[-1]:.2f}: keep q well inside."
            )
        return table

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
        settings += "" if self._by_spline else f", bandwidth {self.bandwidth:.3g}"
        return f"Occupation probabilities ({settings})"

    @property
    def _by_spline(self) -> bool:
        return isinstance(self.estimator.method, Splines)

    @property
    def _rows(self) -> CurrentStatus:
        return self.sample.compact if self.covariate_weights is None else self.sample

    @property
    def _weights(self) -> Floats:
        kernel = 1 if self.covariate_weights is None else self.covariate_weights
        return self._rows.weights(self.weights) * kernel

    @cached_property
    def _spline(self) -> Spline:
        return Spline(self._rows, self._weights)

    def _limits(
        self, times: Floats, members: Floats, alpha: float, kind: str = "pointwise"
    ) -> tuple[Floats, Floats]:
        check_alpha(alpha)
        if self.sample.n_clusters < 2:
            raise DataError("Limits come from comparing clusters. Check the cluster column.")
        return limits(self._spline, times, members, alpha, kind)

    def _checked(self, chosen_times: bool) -> Self:
        sample, findings = self._rows, []
        if chosen_times and not self._by_spline:
            findings += [sparse_times(sample, self.times, self.bandwidth)]
        if CHECKS.get() and self._by_spline:
            findings += [fragility.falling_shares(self._spline)]
        elif CHECKS.get():
            about = (self.estimator, self._tallies[0], self.times)
            findings += [
                fragility.against_the_data(self._spline, *about, fragility.SPLINE),
                fragility.of_curves(sample, *about, self.probabilities.to_numpy()),
            ]
        fragility.report(*findings)
        return self

    @cached_property
    def _tallies(self) -> tuple[Tally, Tally | None]:
        plain = Tally.of(self._rows, self._rows.weights(self.weights))
        if self.covariate_weights is None:
            return plain, None
        partial = self.estimator.method.conditioning == "partial"
        return Tally.of(self._rows, self._weights), plain if partial else None

    def _smooth(self, at: Floats) -> tuple[Floats, Floats]:
        if self._by_spline:
            return self._spline.smooth(at)
        tally, plain = self._tallies
        grid = self.estimator.grid
        return self.estimator.smooth(tally, at.clip(grid[0], grid[-1]), plain)

    def _by_state(self, values: Floats) -> pd.DataFrame:
        times = pd.Index(self.times, name=self.sample.time_column)
        return pd.DataFrame(values, times, self.sample.graph.labels)

    def _by_transition(self, values: Callable[[int, int], Floats]) -> pd.DataFrame:
        graph = self.sample.graph
        table = np.transpose([values(graph.index(a), graph.index(b)) for a, b in graph.transitions])
        labels = pd.Index([Arrow(f"{a} → {b}") for a, b in graph.transitions], dtype=object)
        return pd.DataFrame(table, pd.Index(self.times, name=self.sample.time_column), labels)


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
    method : {"paper", "mspack2", "isotonic", "spline"} or Method
        The paper's text; the authors' R package, which alone gives the paper's numbers; entries
        minus exits, which needs no grid (see `Method`); or penalised splines, which have nothing
        to tune and are the ones to report.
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
    if method not in ("spline", Splines()):
        estimator = Estimator.of(sample, method, bandwidth)
    elif bandwidth in (None, "auto"):
        seen = sample.compact.times
        estimator = Estimator(sample.graph, Splines(), np.nan, seen.min(), seen.max())
    else:
        raise DataError("method='spline' finds its own smoothness. Leave out bandwidth=.")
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
    tally = Tally.of(sample.compact, sample.compact.weights(weights))
    not_yet = Process(1 - sample.graph.passed[sample.graph.index(state)], -1)
    index = pd.Index(tally.times, name=sample.time_column)
    return pd.Series(not_yet.fit(tally, "pooled")[:, 0], index, name=f"not yet {state}")
