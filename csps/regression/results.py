"""A fitted regression: its table, intervals, tests and predictions."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps import plots
from csps.arrays import Floats, Seed
from csps.errors import DataError, check_memory, warn
from csps.gee.links import mean_at
from csps.gee.solution import Solution
from csps.jackknife.leave_one_out import Given
from csps.regression import prediction
from csps.regression.coefficients import Coefficients
from csps.regression.comparison import Comparison
from csps.regression.contrasts import WaldTest, constraints, wald, warn_of_omitted_terms
from csps.regression.design import Design
from csps.regression.model import Regression
from csps.regression.prediction import Estimates, Overlap, Ranges
from csps.regression.variance import covariance_root
from csps.regression.weighting import Weighting
from csps.sample import columns
from csps.sample.current_status import WEIGHTS
from csps.sample.states import StateGraph

RATIOS = {"logit": "odds ratio", "log": "risk ratio", "cloglog": "hazard ratio"}
CLUSTERS_PER_HYPOTHESIS = 25  # With fewer, χ² rejects a true null in more than 6.5% of samples.


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Coefficients):
    """The result of `regress`. Its names follow statsmodels.

    Attributes
    ----------
    params : Series
        The intercepts, named ``"time 2.5"`` and so on, then the formula's terms.
    target : str
        What was regressed.
    window : str
        For a mean time, both ends of its window.
    weights, correlation, link, variance, method : str
    bandwidth : float
    working_alpha : float
        The working correlation's parameter.
    nobs, n_clusters : int
        The units and clusters in the regression.
    df_resid : float
        The degrees of freedom of tests and intervals; infinite for normal ones.
    working_variance : str
        ``"constant"``, ``"binomial"`` or ``"Poisson"``.
    """

    params: pd.Series
    target: str
    weights: str
    correlation: str
    link: str
    variance: str
    method: str
    bandwidth: float
    working_alpha: float
    nobs: int
    n_clusters: int
    df_resid: float
    design: Design
    root: Floats  # `cov_root`
    ratio: str | None = None  # What an exponentiated effect is, if anything.
    working_variance: str = "constant"
    group: Hashable | None = None
    time_column: Hashable | None = None
    inspected: tuple[float, float] | None = None  # the first and last inspection times
    window: str = ""
    ranges: Ranges | None = None  # of the numeric covariates
    overlap: Overlap | None = None  # for method "direct" on a curved link
    weighting: Weighting | None = None  # if the sample carried weights of its own

    @classmethod
    def of(
        cls, model: Regression, solution: Solution, variance: str, resamples: int, rng: Seed
    ) -> Self:
        """Gather a solution's results, with their variance.

        :meta private:
        """
        cov_root, df = covariance_root(model, solution, variance, resamples=resamples, rng=rng)
        analysed = model.analysed

        if model.estimator:
            method = model.estimator.method.name
        else:
            method = "given" if isinstance(model.target, Given) else "direct"

        overlap = None
        if method == "direct" and model.link != "identity":
            overlap = Overlap.of(analysed, np.asarray(model.outcome))

        return cls(
            params=pd.Series(solution.coefficients, pd.Index(model.design.names, name="term")),
            target=model.target.name,
            weights=model.weights,
            correlation=model.correlation if isinstance(model.correlation, str) else "fixed",
            link=model.link,
            variance=variance,
            method=method,
            bandwidth=model.estimator.bandwidth if model.estimator else np.nan,
            working_alpha=solution.alpha,
            nobs=analysed.n_units,
            n_clusters=analysed.n_clusters,
            df_resid=df,
            design=model.design,
            root=cov_root,
            ratio=_ratio_name(model),
            working_variance=solution.working_variance,
            group=model.group,
            time_column=model.sample.time_column,
            inspected=(analysed.times.min(), analysed.times.max()),
            window=model.window,
            ranges=prediction.ranges_of(analysed, model.design),
            overlap=overlap,
            weighting=Weighting.of(model.sample),
        )

    @property
    def times(self) -> Floats:
        """The time points of the pseudo-values."""
        return self.design.times

    @property
    def cov_root(self) -> Floats:
        """A matrix whose ``cov_root.T @ cov_root`` is the covariance, and so never negative."""
        return self.root

    def summary(
        self, alpha: float = 0.05, intercepts: bool = True, ratios: bool = False
    ) -> pd.DataFrame:
        """The table of coefficients.

        Parameters
        ----------
        alpha : float
            One minus the intervals' level.
        intercepts : bool
            Whether to include them.
        ratios : bool
            Whether to exponentiate the covariates' effects and limits: odds ratios for the logit
            link, risk ratios for log, hazard ratios for cloglog.

        Returns
        -------
        DataFrame
            By term: ``estimate``, ``se``, ``lower``, ``upper`` and ``p_value``. With `ratios`, the
            first column has the ratio's name, and there is no ``se``.
        """
        table = self._table(alpha)
        effects = table.loc[self.design.effects]
        if not ratios:
            return table if intercepts else effects

        if not self.ratio:
            raise DataError(
                "Ratios need a covariate, intercepts, and link='logit' or 'log'; or 'cloglog' "
                "with states that are never left, such as ['Moderate', 'Severe']."
            )
        return self._as_ratios(effects, self.ratio)

    def predict(
        self, new: Any, alpha: float = 0.05, times: ArrayLike | None = None
    ) -> pd.DataFrame:
        """The fitted target at chosen covariates and times.

        Parameters
        ----------
        new : DataFrame, or one row as a dict, Series or named tuple
            The covariates.
        alpha : float
            One minus the intervals' level.
        times : list of numbers, or column name, optional
            Every row is predicted at each of these, by default the fit's own; or at its own time,
            in this column of `new`. They must be among the fit's time points; `csps.gam` predicts
            at any time.

        Returns
        -------
        DataFrame
            By (row, time): ``estimate``, ``se``, ``lower`` and ``upper``.

        Notes
        -----
        Limits are set on the scale of the link.

        The identity link can predict probabilities outside [0, 1], and its constant effect seldom
        holds at every time. For predictions, prefer `csps.gam`.
        """
        if times is None and (np.ndim(alpha) or isinstance(alpha, str) or alpha >= 1):
            raise DataError(
                f"The second argument of predict is alpha, between 0 and 1, and not {alpha!r}. "
                f"Give times by name: predict(new, times={alpha!r})."
            )
        new = self.design.table_of(new)
        if times is None and self.time_column is not None and self.time_column in new:
            warn(
                f"Each row is predicted at all the fit's times, whatever its {self.time_column!r}. "
                f"Give times={self.time_column!r} for its own, or times=fit.times for these."
            )

        if isinstance(times, str):
            return self._at_own_times(new, columns.numbers(columns.column(new, times)), alpha)
        return self._at_each_time(new, times, alpha)

    def wald_test(self, hypothesis: str | Sequence[str] | Floats) -> WaldTest:
        """Test linear hypotheses jointly.

        Parameters
        ----------
        hypothesis : str, list of str, or matrix
            A term such as ``"C(smoking)"`` (all its coefficients are zero), equations in the
            names that `summary` prints, such as ``"x = 0.1, sex[T.m] + sex[T.m]:z = 0"``, a list
            of either, or R for Rβ = 0.

        Returns
        -------
        WaldTest
            With ``statistic``, ``df``, ``df_denom`` and ``pvalue``. Several hypotheses get Korn and
            Graubard's adjusted F; or χ², if single ones get normal tests and the clusters are many.
        """
        contrast, value = constraints(hypothesis, list(self.params.index), self.design.terms)
        warn_of_omitted_terms(hypothesis, self.design)
        distance = contrast @ self.params.to_numpy() - value

        df = self.df_resid
        if len(contrast) > 1 and self.n_clusters < CLUSTERS_PER_HYPOTHESIS * len(contrast):
            df = min(df, self.n_clusters - 1)
        return wald(distance, contrast @ self.cov_root.T, df)

    def plot(
        self, ax: "plots.Axes | None" = None, alpha: float = 0.05, ratios: bool = False
    ) -> "plots.Axes":
        """Draw the covariates' effects, with confidence intervals.

        Parameters
        ----------
        ax : Axes, optional
        alpha, ratios
            As in `summary`.

        Returns
        -------
        Axes
        """
        return Comparison({"": self}).plot(ax, alpha, ratios)

    @property
    def _heading(self) -> list[str]:
        target = f"{self.target} {self.window}" if self.window else self.target
        size = f"{self.nobs:,} units in {self.n_clusters:,} clusters"

        correlation = f"correlation {self.correlation}"
        if self.correlation not in ("independence", "fixed"):
            correlation += f" (alpha = {self.working_alpha:.2f})"

        variance = f"variance {self.variance}"
        if self.variance == "survey":
            variance += f" (design-based, {self.df_resid:g} df)"

        if self.method == "direct":
            how = f"{variance}, direct regression with {len(self.times)} knots"
        elif self.method == "given":
            how = f"{correlation}, {variance}, pseudo-values given"
        else:
            how = f"{correlation}, {variance}, method {self.method}, bandwidth {self.bandwidth:.3g}"
        if self.working_variance == "Poisson":
            how += ", Poisson working variance"

        return [f"{WEIGHTS[self.weights]} for {target}: {size}", f"link {self.link}, {how}"]

    def _effects(self, alpha: float, ratios: bool) -> pd.DataFrame:
        return self.summary(alpha, intercepts=not self.design.kept, ratios=ratios)

    def _at_own_times(self, new: pd.DataFrame, times: Floats, alpha: float) -> pd.DataFrame:
        at, mix = self._mixture(times)
        found = self._predicted(new, at[:, None], mix[:, None], alpha=alpha)
        labels = [list(new.index), list(at)]
        return found.table(pd.MultiIndex.from_arrays(labels, names=["row", "time"]))

    def _at_each_time(
        self, new: pd.DataFrame, times: ArrayLike | None, alpha: float
    ) -> pd.DataFrame:
        at, mix = self._mixture(times)
        found = self._predicted(new, at[None], mix[None], alpha=alpha)
        labels = [list(new.index), list(at)]
        return found.table(pd.MultiIndex.from_product(labels, names=["row", "time"]))

    def _predicted(self, new: pd.DataFrame, at: Floats, mix: Floats, *, alpha: float) -> Estimates:
        """At times (1 or rows, times), each a `mix` (1 or rows, times, r) of the time points."""
        check_memory("Predict fewer.", rows=len(new), times=at.shape[1], terms=len(self.params))
        design = self.design.rows_for(new)
        prediction.warn_of_extrapolation(self.ranges or {}, new)

        found = self._estimates(mix @ design, alpha)
        if not self.overlap:
            return found

        edge = at.clip(self.overlap.first, self.overlap.last)
        edge_mix = prediction.spline_basis(self.times, edge.ravel()).reshape(mix.shape)
        return self.overlap.hold(at, found, self._estimates(edge_mix @ design, alpha))

    def _mixture(self, times: ArrayLike | None) -> tuple[Floats, Floats]:
        direct = self.method == "direct"
        return prediction.mixture(self.times, times, direct=direct, inspected=self.inspected)

    def _estimates(self, design: Floats, alpha: float) -> Estimates:
        """The mean for rows (…, coefficients) of the design, with limits on the link's scale."""
        eta = design @ self.params.to_numpy()
        se = np.linalg.norm(design @ self.cov_root.T, axis=-1)
        margin = self._critical(alpha) * se

        mean = mean_at(self.link, eta)
        ends = [mean_at(self.link, eta - margin).value, mean_at(self.link, eta + margin).value]
        lower, upper = np.sort(ends, axis=0)  # A link may fall.
        return Estimates(mean.value, se=np.abs(mean.slope) * se, lower=lower, upper=upper)


def _ratio_name(model: Regression) -> str | None:
    """What an exponentiated effect is, if anything."""
    if not model.design.intercepts or not model.design.effects:
        return None
    if model.chosen is None:  # The target need not be a risk.
        return {"logit": "odds ratio", "log": "ratio"}.get(model.link)
    if model.link == "cloglog" and not never_left(model.sample.graph, model.chosen):
        return None
    return RATIOS.get(model.link)


def never_left(graph: StateGraph, chosen: Floats) -> bool:
    """Whether a unit that enters the `chosen` states (marked by ones) stays in them.

    :meta private:
    """
    comes_after_one = chosen @ graph.passed > 0
    return not comes_after_one[chosen == 0].any()
