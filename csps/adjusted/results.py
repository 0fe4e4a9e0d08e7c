"""A fit of `csps.gam`: its odds ratios, tests and predictions."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps import plots
from csps.adjusted.checks import undivided_states
from csps.adjusted.model import GamModel
from csps.adjusted.standardised import AdjustedCurves
from csps.arrays import Floats, distinct_rows
from csps.curves.bandwidth import default_points
from csps.errors import DataError, check_alpha, check_memory, listing
from csps.pickling import Refitted
from csps.regression import prediction
from csps.regression.coefficients import Coefficients
from csps.regression.comparison import Comparison
from csps.regression.contrasts import WaldTest, constraints, wald
from csps.regression.design import Design
from csps.sample import columns
from csps.sample.states import States
from csps.sample.times import checked_times
from csps.smoother.curves import SmoothCurves
from csps.smoother.delta import Linearised, errors_and_correlations
from csps.smoother.links import LINKS
from csps.smoother.model import Smoother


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
        fits = self._smoother.fits
        effects = [self._selection @ fit.coefficients for fit in fits.values()]
        labels: list[Any] = [self.model.sample.graph.labels[list(fits)], self.design.effects]
        index = pd.MultiIndex.from_product(labels, names=["state", "term"])
        return pd.Series(np.concatenate(effects), index)

    @cached_property
    def cov_root(self) -> Floats:
        """A matrix whose ``cov_root.T @ cov_root`` is the covariance of `params`."""
        smoother = self._smoother
        errors = [Linearised(smoother, state, self._selection) for state in smoother.fits]
        se, correlation = errors_and_correlations(errors)
        eigenvalues, eigenvectors = np.linalg.eigh(correlation)
        return (eigenvectors * np.sqrt(eigenvalues.clip(min=0))).T * se

    @cached_property
    def df_resid(self) -> pd.Series:
        """Each effect's degrees of freedom: about the number of clusters that bear on it."""
        each = [self._df(contrast) for contrast in np.eye(len(self.design.effects))]
        return pd.Series(each * len(self._smoother.fits), self.params.index, dtype=float)

    @property
    def edf(self) -> pd.Series:
        """Each state's effective number of coefficients. A penalised one counts less than one."""
        fits = self._smoother.fits
        states = self.model.sample.graph.labels[list(fits)]
        return pd.Series([fit.scores.edf for fit in fits.values()], states)

    @property
    def link(self) -> str:
        """The link's name."""
        return self.model.link

    @property
    def ratio(self) -> str | None:
        """What an exponentiated effect is, if anything."""
        return LINKS[self.link].ratio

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

        Returns
        -------
        DataFrame
            By (state, term): ``estimate``, ``se``, ``lower``, ``upper`` and ``p_value``. With
            `ratios`, the first column has the ratio's name, and there is no ``se``.
        """
        table = self._table(alpha)
        if not ratios:
            return table
        if not self.ratio:
            raise DataError(f"A {self.link} effect is no ratio. Use link='logit' or 'cloglog'.")
        return self._as_ratios(table, self.ratio)

    def wald_test(
        self, hypothesis: str | Sequence[str] | Floats, state: States | None = None
    ) -> WaldTest:
        """Test that a covariate has no effect, on all states at once or on some.

        Parameters
        ----------
        hypothesis : str, list of str, or matrix
            A term such as ``"smoker"`` (all its coefficients are zero), equations such as
            ``"x = 0.1, y = z"``, a list of either, or R for Rζ = 0. It is made of each state.
        state : label or list of labels, optional
            By default, every state after the first that some units have reached and some have not.

        Returns
        -------
        WaldTest
            Korn and Graubard's adjusted F, with ``statistic``, ``df``, ``df_denom`` and ``pvalue``.
        """
        if not self.design.effects:
            raise DataError("This fit has no covariate to test. Add one to the formula.")
        contrast, value = constraints(hypothesis, self.design.effects, self.design.terms)
        tested = self._tested_states(state)
        whole = np.kron(np.eye(len(tested))[tested], contrast)
        distance = whole @ self.params.to_numpy() - np.tile(value, tested.sum())

        # An effect that few clusters bear on leaves the test weak. Only too few in all forbid it.
        sample = self.model.sample
        most = sample.survey.df if sample.survey else sample.n_clusters - 1
        df = min(max(self._df(contrast), len(whole)), most)
        return wald(distance, whole @ self.cov_root.T, df)

    def predict(
        self, new: Any, times: ArrayLike | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """The probability of every state at chosen covariates and times.

        Each distinct row gets whole curves, which rise and add up to one. That takes a few
        milliseconds a row; for an average over many rows, use `standardise`.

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
        model = self.model
        graph = model.sample.graph
        new = self.design.table_of(new)
        at = self._times_by_row(new, times)
        check_memory("Predict fewer.", rows=at.size, numbers=10 * len(graph.states))

        given = pd.DataFrame({v: columns.column(new, v) for v in model.variables}, new.index)
        prediction.warn_of_extrapolation(prediction.ranges_of(model.sample, self.design), given)
        # A formula that uses the time is evaluated row by row, to save memory.
        grid = self._smoother.cells.grid
        constant = None if model.uses_time else model.covariates(given, grid)

        found = np.empty((*at.shape, len(graph.states), 3))
        for rows in new.groupby(distinct_rows(given)).indices.values():
            wanted = at[rows].ravel()
            grid = model.grid(self._smoother, wanted)
            z = (
                model.covariates(given.iloc[rows[:1]], grid)
                if constant is None
                else constant[:, rows]
            )
            curves = SmoothCurves.of(self._smoother, z[:, 0], grid)
            for state, members in enumerate(np.eye(len(graph.states))):
                interval = curves.interval(wanted, members, alpha)
                found[rows, :, state] = np.transpose(interval).reshape(len(rows), -1, 3)

        labels = [
            new.index.to_flat_index().repeat(found[0, :, :, 0].size),
            at.repeat(len(graph.states)),
            graph.labels[np.tile(np.arange(len(graph.states)), at.size)],
        ]
        index = pd.MultiIndex.from_arrays(labels, names=["row", model.sample.time_column, "state"])
        return pd.DataFrame(found.reshape(-1, 3), index, ["estimate", "lower", "upper"])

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
            The values to compare, the reference first. A measurement needs them. For several
            columns, a list of tuples, or a dict from some of the columns to their values.
        varying : bool
            Whether to refit with the column's effect free to change with time. If false, the
            curves assume a constant odds ratio, or whatever the link makes constant.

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

    @property
    def _heading(self) -> list[str]:
        sample = self.model.sample
        how = f"design-based ({sample.survey.df} df)" if sample.survey else "by cluster"
        return [
            f"GAM for {self.target}: {self.nobs:,} units in {self.n_clusters:,} clusters",
            f"penalised spline in {sample.time_column}, link {self.link}, weights {self.weights}, "
            f"variance {how}",
        ]

    @cached_property
    def _smoother(self) -> Smoother:
        return self.model.smoother()

    @property
    def _selection(self) -> Floats:
        """The matrix that takes the smoother's coefficients to effects in the covariates' units."""
        kind = self._smoother.kind
        return np.eye(len(kind))[kind == "effect"] / self.model.unit[:, None]

    def _effects(self, alpha: float, ratios: bool) -> pd.DataFrame:
        return self.summary(alpha, ratios)

    def _df(self, contrast: Floats) -> float:
        rows = np.atleast_2d(contrast) / self.model.unit
        rows /= np.linalg.norm(rows, axis=1, keepdims=True).clip(min=1e-300)
        return self._smoother.degrees_of_freedom(np.insert(rows, 0, 0, axis=1))

    def _tested_states(self, states: States | None) -> Floats:
        """True or false for each state after the first."""
        graph = self.model.sample.graph
        later = list(self._smoother.fits)
        if states is None:
            divided = ~np.isin(later, undivided_states(self.model))
            return divided if divided.any() else ~divided

        chosen = graph.indicator(states) == 1
        if chosen[graph.root]:
            raise DataError(
                f"Everyone starts in {graph.states[graph.root]}, so the effects are on leaving it. "
                f"Name {listing(graph.labels[later])}."
            )
        return chosen[later]

    def _times_by_row(self, new: pd.DataFrame, times: Any) -> Floats:
        """The times (rows, times) at which to predict."""
        sample = self.model.sample
        if not len(new):
            raise DataError("There is no row to predict. Give the covariates of one or more.")
        if times is None and sample.time_column not in new:
            times = default_points(sample.times, sample.counts)

        if times is None or isinstance(times, str):
            own = columns.column(new, sample.time_column if times is None else times)
            return checked_times(sample, columns.numbers(own))[:, None]
        return np.tile(checked_times(sample, times), (len(new), 1))
