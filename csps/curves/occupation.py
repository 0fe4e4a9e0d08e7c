"""State occupation probabilities (§2.2): marginal, given one covariate, and unsmoothed."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps import plots
from csps.arrays import Floats, Seed
from csps.config import CHECKS
from csps.curves import fragility, paragraph
from csps.curves.bandwidth import Bandwidth, chosen_bandwidth
from csps.curves.estimator import DECREASING, Estimator, Process, Tally
from csps.curves.limits import KINDS, OF_THE_SPLINE, Band, warn_if_outside
from csps.curves.methods import Method, Splines
from csps.curves.questions import Questions
from csps.errors import DataError, Findings, check_memory, check_option, report
from csps.pickling import Refitted
from csps.sample import columns
from csps.sample.current_status import CurrentStatus, check_sample
from csps.sample.states import Arrow, States
from csps.sample.times import checked_times, sparse_times
from csps.smoother import check
from csps.smoother.curves import SmoothCurves
from csps.smoother.methods import of_curves
from csps.smoother.model import Smoother

LEAST_LOG_WEIGHT = -70  # of a covariate's kernel: the isotonic fit needs positive weights


def _band(kind: str, curves: "Curves", rng: Seed = None) -> Band:
    return curves.conf_int(kind=kind)


BANDS: dict[str, Callable[..., Band]] = {kind: partial(_band, kind) for kind in KINDS}
"""The kinds of band that `Curves.plot` knows by name."""


@dataclass(frozen=True, eq=False, repr=False)
class Curves(Refitted):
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
        """Give `probabilities` without labels.

        Returns
        -------
        array (times, states)
        """
        return self._at(self.times)

    @property
    def counting(self) -> pd.DataFrame:
        """The proportion of units that have made each transition (Eq. 1), times × transitions."""
        entered, _ = self._smooth(self.times)
        return self._by_transition(lambda _, to: entered[:, to])

    @property
    def at_risk(self) -> pd.DataFrame:
        """The proportion of units in each state (Eq. 2), times × states."""
        _, at_risk = self._smooth(self.times)
        return self._by_state(at_risk)

    @property
    def hazards(self) -> pd.DataFrame:
        """Integrated hazards since the start of the grid (Eq. 3), times × transitions."""
        grid = self.estimator.grid
        steps = self.estimator.hazard_steps(*self._smooth(grid))
        left, fraction = self.estimator.method.locate(grid, self.times)

        def integrated(source: int, to: int) -> Floats:
            on_grid = np.append(0, steps[:, source, to].cumsum())
            return np.interp(left + fraction, np.arange(len(grid)), on_grid)

        return self._by_transition(integrated)

    def transition_matrix(self, s: float, t: float) -> pd.DataFrame:
        """Eq. 4: the transition probabilities P(s, t).

        They need the Markov assumption. Without it, only the chance of *staying* in the initial
        state is right, and that of leaving it straight for a final one.

        Parameters
        ----------
        s, t : float
            An earlier time and a later one.

        Returns
        -------
        DataFrame
            From the row's state at time s to the column's state at time t.
        """
        s, t = checked_times(self.sample, [s, t])
        if s > t:
            raise DataError(f"P(s, t) looks forward in time, but s={s:g} > t={t:g}. Swap them.")
        labels = self.sample.graph.labels
        rows = [
            self.estimator.product_limit(self._smooth, np.array([t]), given=(state, s))[0]
            for state in range(len(labels))
        ]
        return pd.DataFrame(rows, labels.rename("from"), labels.rename("to"))

    def conf_int(self, alpha: float = 0.05, kind: str = "pointwise") -> Band:
        """Confidence intervals, or a confidence band, for the true probabilities.

        They are those of ``method="spline"`` whatever the method. So another method's curve can
        lie outside them, and a warning then says so, as it does for `probability`, `quantile` and
        `mean_time`. For conditional curves they ignore the bias of smoothing over the covariate.

        Parameters
        ----------
        alpha : float
            One minus their level.
        kind : {"pointwise", "simultaneous"}
            For one time chosen in advance; or to hold a state's curve at all of `times` together.
            That band says nothing of other times, and is narrower if `times` are few. For one
            that holds along the whole curve, leave out ``times=`` in `csps.occupation`.

        Returns
        -------
        Band
            A table by (time, state): ``estimate``, ``lower`` and ``upper``.
        """
        band = self._questions.band(self.times, alpha, kind)
        self._noting_outside(band.to_frame(estimates=True))
        return band

    def probability(self, states: States, alpha: float = 0.05) -> pd.DataFrame:
        """The prevalence of a state, or of any of several, with its confidence interval.

        Parameters
        ----------
        states : label or list of labels
        alpha : float
            One minus the intervals' level.

        Returns
        -------
        DataFrame
            By time: ``estimate``, ``lower`` and ``upper``.
        """
        return self._noting_outside(self._questions.probability(self.times, states, alpha).table())

    def quantile(self, state: States, q: ArrayLike = 0.5, alpha: float = 0.05) -> pd.DataFrame:
        """The median age: the time by which half are in a state or beyond it.

        Parameters
        ----------
        state : label or list of labels
            A list is a set of states that is never left, such as all of several competing causes.
        q : float or list of floats
            The proportion, if not a half.
        alpha : float
            One minus the confidence intervals' level.

        Returns
        -------
        DataFrame
            By q: the ``estimate``, and the ``lower`` and ``upper`` times at which the curve's
            pointwise limits cross q. Nothing is extrapolated: a crossing that is not within the
            inspection times is NaN, with a warning.
        """
        return self._noting_outside(self._questions.quantile(state, q, alpha).table())

    def mean_time(
        self, states: States, start: float, end: float, alpha: float = 0.05
    ) -> pd.DataFrame:
        """The restricted mean time spent in a state: the area under its curve.

        Parameters
        ----------
        states : label or list of labels
        start, end : float
            The window.
        alpha : float
            One minus the confidence interval's level.

        Returns
        -------
        DataFrame
            One row: ``estimate``, ``lower`` and ``upper``.
        """
        return self._noting_outside(self._questions.mean_time(states, start, end, alpha).table())

    def plot(
        self, ax: "plots.Axes | None" = None, band: str | Band | None = None, rng: Seed = None
    ) -> "plots.Axes":
        """Draw one line per state.

        Parameters
        ----------
        ax : Axes, optional
        band : {"pointwise", "simultaneous"} or Band, optional
            Adds the 95% limits of `conf_int`, or others, such as those of
            `csps.extensions.bootstrap_band`. The key says when a kernel's curves are drawn with
            the spline's limits.
        rng : seed, optional
            Neither named kind needs it.

        Returns
        -------
        Axes
        """
        if band is None:
            return plots.curves(self.probabilities, ax=ax)
        if not isinstance(band, Band):
            check_option("band", band, BANDS)
            band = BANDS[band](self, rng=rng)
        borrowed = OF_THE_SPLINE in band.description
        limits = (band.lower, band.upper)
        return plots.curves(self.probabilities, limits, ax, borrowed_limits=borrowed)

    def methods(self) -> str:
        """Say how the curves were estimated, in a paragraph for a manuscript.

        Returns
        -------
        str
            The data, the estimator, the weights, the confidence intervals and the version.
        """
        if self._by_spline:
            text = of_curves(self._smoothed.smoother, self.weights)
        else:
            text = paragraph.of_kernel(self._rows, self.estimator, self.weights)
        return text if self.covariate_weights is None else f"{text} {paragraph.CONDITIONAL}"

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
    def _smoothed(self) -> SmoothCurves:
        return SmoothCurves.of(Smoother(self._rows, self._weights))

    @property
    def _questions(self) -> Questions:
        return Questions(self._smoothed, kernel=None if self._by_spline else self._at)

    def _noting_outside(self, table: pd.DataFrame) -> pd.DataFrame:
        if not self._by_spline:
            warn_if_outside(table)
        return table

    def _checked(self, chosen_times: bool) -> Self:
        if self._by_spline:
            report(check.findings(self._smoothed) if CHECKS.get() else [])
        else:
            report(self._kernel_findings(chosen_times))
        return self

    def _kernel_findings(self, chosen_times: bool) -> Findings:
        if chosen_times:
            yield from sparse_times(self._rows, self.times, self.bandwidth)
        if CHECKS.get():
            tally, _ = self._tallies
            yield from fragility.against_the_data(
                self._smoothed, self.estimator, tally, times=self.times, cure=fragility.SPLINE
            )
            yield from fragility.of_curves(
                self._rows,
                self.estimator,
                tally,
                times=self.times,
                estimate=self.probabilities.to_numpy(),
            )

    @cached_property
    def _tallies(self) -> tuple[Tally, Tally | None]:
        plain = Tally.of(self._rows, self._rows.weights(self.weights))
        if self.covariate_weights is None:
            return plain, None
        in_part = self.estimator.method.conditioning == "partial"
        return Tally.of(self._rows, self._weights), plain if in_part else None

    def _smooth(self, at: Floats) -> tuple[Floats, Floats]:
        """N and M of Eqs. 1 and 2, or what the spline puts in their place."""
        if self._by_spline:
            return self._smoothed.at(at)
        tally, plain = self._tallies
        grid = self.estimator.grid
        return self.estimator.smooth(tally, at.clip(grid[0], grid[-1]), plain)

    def _at(self, times: Floats) -> Floats:
        return self.estimator.product_limit(self._smooth, times)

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
        minus exits, which needs no grid (see `Method`); or the penalised spline of `csps.gam`,
        which chooses its own smoothness and is the one that we advise.
    weights : {"none", "cluster"}
        Describe the typical unit, or the typical unit of a typical cluster.
    bandwidth : float or "auto", optional
        The kernel's standard deviation, in the unit of time. By default `plug_in_bandwidth` of
        the unweighted inspection times, as in the paper. Ties shrink that; they do not shrink
        ``"auto"``, which is `csps.curves.bandwidth.auto_bandwidth`.

    Returns
    -------
    Curves
        With ``probabilities``, confidence intervals, median ages and mean times.

    Examples
    --------
    >>> import csps
    >>> frame = csps.read_table(csps.datasets.bundled("dental_study.csv"))
    >>> graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
    >>> sample = csps.CurrentStatus(frame, "age", "stage", graph, cluster="patient")
    >>> curves = csps.occupation(sample, [30, 50], method="spline", weights="cluster")
    >>> curves.probability("Healthy").round(2)
          estimate  lower  upper
    age
    30.0      0.69   0.62   0.76
    50.0      0.26   0.22   0.30
    >>> curves.quantile("Moderate").round(1)
         estimate  lower  upper
    q
    0.5      38.3   35.7   40.6
    """
    curves = _curves(sample, times, method=method, weights=weights, bandwidth=bandwidth)
    return curves._checked(chosen_times=times is not None)


def _curves(
    sample: CurrentStatus,
    times: ArrayLike | None,
    *,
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

    Parameters
    ----------
    sample : CurrentStatus
    covariate : column name
    value : float
    times, method, weights, bandwidth
        As in `occupation`.
    covariate_bandwidth : float, optional
        That kernel's standard deviation. By default, the plug-in bandwidth of one unit per cluster.
    rng : seed
        Draws those units.

    Returns
    -------
    Curves

    Examples
    --------
    >>> import csps.study
    >>> sample = csps.study.Informative().sample(rng=1)
    >>> curves = csps.conditional_occupation(sample, "z2", 1.0, times=[3], method="isotonic")
    >>> curves.probabilities.round(2)
    state  Healthy  Moderate  Severe
    time
    3.0       0.33      0.15    0.52
    """
    curves = _curves(sample, times, method=method, weights=weights, bandwidth=bandwidth)
    z = columns.numbers(sample.column(covariate))
    if not z.min() <= value <= z.max():
        raise DataError(
            f"Column {covariate!r} runs from {z.min():g} to {z.max():g}, so the data say nothing "
            f"about the value {value:g}. Choose one within that range."
        )

    # The bandwidth rule assumes independent values, so it gets one from each cluster.
    sizes = np.bincount(sample.clusters)
    starts = sizes.cumsum() - sizes
    drawn = starts + np.random.default_rng(rng).integers(sizes)
    one_each = z[np.lexsort((z, sample.clusters))[drawn]]
    h = chosen_bandwidth(covariate_bandwidth, one_each, "covariate_bandwidth")

    # The nearest unit gets the weight 1.
    squared_distance = ((z - value) / h) ** 2
    log_weight = (squared_distance.min() - squared_distance) / 2
    kernel = np.exp(log_weight.clip(min=LEAST_LOG_WEIGHT))
    return replace(curves, covariate_weights=kernel)._checked(chosen_times=times is not None)


def turnbull(sample: CurrentStatus, state: Hashable, weights: str = "none") -> pd.Series:
    """The Turnbull estimate of the probability of not yet having entered a state (Figure 1).

    It is the nonparametric maximum likelihood estimate. With one inspection per unit, that is a
    decreasing isotonic fit.

    Parameters
    ----------
    sample : CurrentStatus
    state : label
    weights : {"none", "cluster"}

    Returns
    -------
    Series
        Its value at each distinct inspection time.

    Examples
    --------
    >>> import pandas as pd, csps
    >>> frame = pd.DataFrame({"age": [1, 2, 3, 4], "tooth": ["out", "in", "out", "in"]})
    >>> sample = csps.CurrentStatus(frame, "age", "tooth", csps.StateGraph.chain(["out", "in"]))
    >>> csps.turnbull(sample, "in").tolist()
    [1.0, 0.5, 0.5, 0.0]
    """
    check_sample(sample)
    tally = Tally.of(sample.compact, sample.compact.weights(weights))
    not_yet = Process(1 - sample.graph.passed[sample.graph.index(state)], DECREASING)
    index = pd.Index(tally.times, name=sample.time_column)
    return pd.Series(not_yet.fit(tally, "pooled")[:, 0], index, name=f"not yet {state}")
