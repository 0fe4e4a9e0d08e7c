"""A fit of `csps.gam`: its odds ratios, tests and predictions."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps import plots
from csps.adjusted import effects, methods, observed
from csps.adjusted.model import GamModel
from csps.adjusted.predicting import predictions
from csps.adjusted.standardised import AdjustedCurves
from csps.arrays import Floats
from csps.errors import DataError, check_alpha, listing
from csps.pickling import Refitted
from csps.regression import contrasts
from csps.regression.coefficients import Coefficients, t_table
from csps.regression.comparison import Comparison
from csps.regression.contrasts import WaldTest
from csps.regression.design import Design
from csps.sample.states import States
from csps.smoother.methods import in_short


@dataclass(frozen=True, eq=False, repr=False)
class GamFit(Coefficients, Refitted):
    """The result of `gam`. Its names follow statsmodels.

    An effect listed under a state is one on the probability of being in that state *or beyond it*.

    Attributes
    ----------
    formula, weights : str
        As given to `gam`.
    """

    formula: str
    weights: str
    model: GamModel

    @cached_property
    def params(self) -> pd.Series:  # type: ignore[override]
        """The covariates' effects on the link's scale, by (state, term)."""
        return pd.Series(self._each.estimate.ravel(), self._index(self.design.effects))

    @cached_property
    def cov_root(self) -> Floats:
        """A matrix whose ``cov_root.T @ cov_root`` is the covariance of `params`.

        Each estimate has the larger of its own two variances, so for a contrast use `t_test`.
        """
        return effects.root_of_covariance(self.model)

    @cached_property
    def df_resid(self) -> pd.Series:
        """Each effect's degrees of freedom: about the number of clusters that bear on it."""
        return pd.Series(self._each.df.ravel(), self.params.index, dtype=float)

    @property
    def edf(self) -> pd.Series:
        """Each state's effective number of coefficients. A penalised one counts less than one."""
        return pd.Series([fit.scores.edf for fit in self.model.smoother.fits.values()], self._later)

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """Each fitted row's probability of each later state *or beyond*, at its own time.

        Where the curve of the average unit had to be made to rise, every row's is shifted with it.
        `predict` makes each row's own curve rise, and can differ where curves fall or cross.
        """
        rows = self.model.sample.column(self.model.sample.time_column).index
        values = [self.model.fitted(state) for state in self.model.smoother.fits]
        return pd.DataFrame(np.column_stack(values), rows, self._later)

    @property
    def link(self) -> str:
        """The link's name."""
        return self.model.link

    @property
    def ratio(self) -> str | None:
        """What an exponentiated effect is, if anything."""
        return methods.ratio(self.model)

    @property
    def target(self) -> str:
        """What was regressed."""
        return "P(state or beyond)"

    @property
    def design(self) -> Design:
        """The formula, with what it learnt from the data.

        :meta private:
        """
        return self.model.design

    @property
    def nobs(self) -> int:
        """The number of units in the regression."""
        return self.model.sample.n_units

    @property
    def n_clusters(self) -> int:
        """The number of clusters in the regression."""
        return self.model.sample.n_clusters

    def summary(self, alpha: float = 0.05, ratios: bool = False) -> pd.DataFrame:
        """The table of effects, or of odds ratios, with confidence intervals and p-values.

        Parameters
        ----------
        alpha : float
            One minus the intervals' level.
        ratios : bool
            Whether to exponentiate: odds ratios for the logit link, hazard ratios for cloglog.
            Where states compete, the latter are subdistribution hazard ratios.

        Returns
        -------
        DataFrame
            By (state, term): ``estimate``, ``se``, ``lower``, ``upper`` and ``p_value``. With
            `ratios`, the first column has the ratio's name, and there is no ``se``.
        """
        table = self._table(alpha)
        return self._exponentiated(table) if ratios else table

    def t_test(
        self, contrast: str | Sequence[str] | Floats, alpha: float = 0.05, ratios: bool = False
    ) -> pd.DataFrame:
        """Estimate a sum of multiples of the coefficients, with its interval and p-value.

        With ``smoker * female``, the effect of smoking in women is
        ``"smoker[T.yes] + smoker[T.yes]:female"``.

        Parameters
        ----------
        contrast : str, list of str, or matrix
            In the names that `summary` prints, or as rows with a column for each of them. An
            equation such as ``"2 * x = 0.5"`` estimates its left side, and tests its right.
        alpha, ratios
            As in `summary`.

        Returns
        -------
        DataFrame
            By (state, term), with the columns of `summary`.
        """
        check_alpha(alpha)
        matrix, values = self._constraints(contrast)
        estimate, se, df = effects.estimates(self.model, matrix)

        index = self._index(contrasts.labels(contrast, self.design.effects, self.design.terms))
        estimates = pd.Series(estimate.ravel(), index)
        null = np.tile(values, len(estimate))
        table = t_table(estimates, se.ravel(), df.ravel(), alpha=alpha, null=null)
        return self._exponentiated(table) if ratios else table

    def wald_test(
        self, hypothesis: str | Sequence[str] | Floats, state: States | None = None
    ) -> WaldTest:
        """Test that a covariate has no effect, on all states at once or on some.

        Parameters
        ----------
        hypothesis : str, list of str, or matrix
            A term such as ``"smoker"`` (all its coefficients are zero), equations such as
            ``"x = 0.1, y = z"``, a list of either, or R for Rζ = 0. It is made of each state.
            A term that also stands in an interaction draws a warning, unless that is tested too.
        state : label or list of labels, optional
            By default, every state after the first that some units have reached and some have not.

        Returns
        -------
        WaldTest
            Korn and Graubard's adjusted F, with ``statistic``, ``df``, ``df_denom`` and ``pvalue``.
        """
        matrix, values = self._constraints(hypothesis)
        contrasts.warn_of_omitted_terms(hypothesis, self.design)
        return effects.joint_test(self.model, matrix, values, self._tested_states(state))

    def predict(
        self, new: Any, times: ArrayLike | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """The probability of every state at chosen covariates and times.

        Each distinct row gets whole curves, which rise and add up to one. That takes a few
        milliseconds a row. See also `fittedvalues`, and `standardise` for an average of many rows.

        Parameters
        ----------
        new : DataFrame, or one row as a dict, Series or named tuple
            The covariates.
        times : list of numbers, or column name, optional
            Every row is predicted at each of these, or at its own time in this column. By default,
            at its own if `new` has the time column, and else at ten quantiles of the inspections.
        alpha : float
            One minus the confidence intervals' level.

        Returns
        -------
        DataFrame
            By (row, time, state): ``estimate``, ``lower`` and ``upper``.
        """
        check_alpha(alpha)
        return predictions(self.model, self.design.table_of(new), times, alpha)

    def standardise(
        self,
        column: Hashable | Sequence[Hashable],
        times: ArrayLike | None = None,
        levels: Sequence[Any] | Mapping[Hashable, Sequence[Any]] | None = None,
        varying: bool = True,
    ) -> AdjustedCurves:
        """Adjusted curves: give everyone each level of a column in turn, and average.

        Each curve then describes the same population, and they differ by that column alone. This is
        direct standardisation, or the g-formula. The average uses the fit's own sample and weights,
        and its variance counts the sampling of the other covariates.

        Parameters
        ----------
        column : column name, or a list of them
            Among the formula's covariates.
        times : list of numbers, optional
            By default 101 times, over the middle 95% of the inspections.
        levels : list, optional
            The values to compare, the reference first; at most 250. A measurement needs them. For
            several columns, a list of tuples, or a dict from some of the columns to their values.
        varying : bool
            Whether to refit with effects that change with time: the column's along any smooth
            curve, and the other covariates' along a line. If false, the curves assume constant odds
            ratios, or whatever the link makes constant.

        Returns
        -------
        AdjustedCurves
            With risk differences, median ages and mean times.
        """
        return AdjustedCurves.of(self.model, column, times=times, levels=levels, varying=varying)

    def plot(
        self, ax: "plots.Axes | None" = None, alpha: float = 0.05, ratios: bool = False
    ) -> "plots.Axes":
        """Draw the effects, with confidence intervals.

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

    def plot_fit(self, by: Hashable | None = None) -> list["plots.Axes"]:
        """Draw observed proportions, with 95% intervals, beside the means of `fittedvalues`.

        It is the comparison that the check of fit makes. Both are weighted as the fit was.

        Parameters
        ----------
        by : column name, optional
            Any column, in the formula or not. A factor gets a line over time for each level. A
            measurement is cut into eight groups, and gets a line for the earlier and the later
            half of the inspections.

        Returns
        -------
        list of Axes
            One for each state after the first.
        """
        return observed.plot(self.model, by)

    def methods(self) -> str:
        """A paragraph for a manuscript: the model, weights, prior, variance and version.

        Returns
        -------
        str
        """
        return methods.of_effects(self.model)

    @property
    def _heading(self) -> list[str]:
        sample = self.model.sample
        return [
            f"GAM for {self.target}: {self.nobs:,} units in {self.n_clusters:,} clusters",
            f"penalised spline in {sample.time_column}, link {self.link}, weights {self.weights}; "
            f"{in_short(sample)}",
        ]

    @cached_property
    def _each(self) -> effects.Estimates:
        return effects.estimates(self.model, np.eye(len(self.design.effects)))

    @property
    def _later(self) -> pd.Index:
        return self.model.sample.graph.labels[list(self.model.smoother.fits)]

    def _index(self, terms: list[str]) -> pd.MultiIndex:
        labels: list[Any] = [self._later, terms]
        return pd.MultiIndex.from_product(labels, names=["state", "term"])

    def _effects(self, alpha: float, ratios: bool) -> pd.DataFrame:
        return self.summary(alpha, ratios)

    def _exponentiated(self, table: pd.DataFrame) -> pd.DataFrame:
        if not self.ratio:
            raise DataError(f"A {self.link} effect is no ratio. Use link='logit' or 'cloglog'.")
        with np.errstate(over="ignore"):  # Under separation a limit may as well be infinite.
            return self._as_ratios(table, self.ratio)

    def _constraints(self, hypothesis: str | Sequence[str] | Floats) -> tuple[Floats, Floats]:
        if not self.design.effects:
            raise DataError("This fit has no covariate to test. Add one to the formula.")
        return contrasts.constraints(hypothesis, self.design.effects, self.design.terms)

    def _tested_states(self, states: States | None) -> list[int]:
        graph = self.model.sample.graph
        later = list(self.model.smoother.fits)
        if states is None:
            return self.model.divided_states or later

        chosen = graph.indicator(states) == 1
        if chosen[graph.root]:
            raise DataError(
                f"Everyone starts in {graph.states[graph.root]}, so the effects are on leaving it. "
                f"Name {listing(self._later)}."
            )
        return [state for state in later if chosen[state]]
