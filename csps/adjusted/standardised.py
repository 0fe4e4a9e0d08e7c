"""Adjusted curves: direct standardisation, which epidemiologists also call the g-formula."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from html import escape
from itertools import islice, product
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps import plots
from csps.adjusted import checks, methods
from csps.adjusted.model import GamModel
from csps.adjusted.observed import MOST_VALUES, is_factor
from csps.arrays import Floats, distinct_rows, one_per_group, quantile
from csps.config import CHECKS
from csps.curves.by_level import CurvesByLevel
from csps.curves.questions import Questions
from csps.errors import DataError, check_option, listing, report, warn
from csps.pickling import Refitted
from csps.regression import prediction
from csps.regression.positivity import warn_of_impossible_people
from csps.sample.times import checked_times
from csps.smoother.curves import SmoothCurves
from csps.smoother.model import Smoother
from csps.smoother.population import Population, averaged

MOST_LEVELS = 250  # Each has curves of its own, and a slope of its own in the fit.
BATCH = 100_000  # predictions in memory at once


@dataclass(frozen=True, eq=False, repr=False)
class AdjustedCurves(CurvesByLevel, Refitted):
    """The result of `GamFit.standardise`: the sample's curves if everyone had each level.

    Attributes
    ----------
    columns : list
        Those that were set.
    levels : list
        Their values, the reference first; tuples if there are several columns.
    times : array
    varying : bool
        Whether the effects were free to change with time.
    """

    model: GamModel
    columns: list[Hashable]
    levels: list[Any]
    times: Floats
    varying: bool

    @classmethod
    def of(
        cls, model: GamModel, column: Any, *, times: ArrayLike | None, levels: Any, varying: bool
    ) -> Self:
        """Check the arguments of `GamFit.standardise`, and compute the curves.

        :meta private:
        """
        if model.design.pooled or not model.variables:
            raise DataError(
                "To standardise, the formula needs a covariate, and must compute nothing from all "
                "rows, as x.mean() does: write center(x), or make the column beforehand."
            )
        columns = list(column) if isinstance(column, list | tuple) else [column]
        for name in columns or [None]:
            check_option("column", name, model.variables)
        if len(set(columns)) < len(columns):
            raise DataError(f"Name each column once, and not {listing(columns)}.")

        sample = model.sample
        if times is None:
            start, end = quantile(sample.times, [0.025, 0.975], sample.counts)
            times = np.unique(np.linspace(start, end, 101))
        covariates = _covariates(model)
        settings = _settings(model, covariates[columns], levels)
        at = checked_times(sample, times)

        prediction.warn_of_extrapolation(prediction.ranges_of(sample, model.design), settings)
        _warn_of_unseen_combinations(covariates, settings)
        warn_of_impossible_people(sample, covariates, at)

        rows = list(settings.itertuples(index=False, name=None))
        chosen = rows if len(columns) > 1 else [value for (value,) in rows]
        adjusted = cls(model, columns, levels=chosen, times=at, varying=bool(varying))
        questions = adjusted._questions  # A level that the formula refuses is refused here.
        if CHECKS.get():
            found = (
                finding
                for level, own in questions.items()
                for finding in checks.forced(model, own.curves, at, of=f"level {level}")
            )
            report(islice(found, 1))
        return adjusted

    def plot(self, band: str | None = "pointwise", cumulative: bool = False) -> list["plots.Axes"]:
        """Draw a panel per state, and a line per level.

        Parameters
        ----------
        band : {"pointwise", "simultaneous"} or None
            The kind of 95% limits to add.
        cumulative : bool
            Whether each panel shows a later state *or beyond it*, as the effects do.

        Returns
        -------
        list of Axes
        """
        panels = self._plot(band, cumulative=cumulative)
        panels[0].set_ylabel("Adjusted probability")
        return panels

    def methods(self) -> str:
        """A paragraph for a manuscript: the model, the standardisation and the intervals.

        Returns
        -------
        str
        """
        smoother, _ = self._fit
        return methods.of_adjusted(self.model, smoother, self.columns)

    def __repr__(self) -> str:
        return f"{self._heading}\n{self.probabilities.round(4)}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self._heading)}</p>{self.probabilities.round(4).to_html(max_rows=12)}"

    @property
    def _heading(self) -> str:
        others = [name for name in self.model.variables if name not in self.columns]
        over = f", standardised over {', '.join(others)}" if others else ""
        effect = f"effects constant on the {self.model.link} scale"
        if self.varying:
            effect = f"effects free to change with {self.model.sample.time_column}"
        return f"Occupation probabilities by {', '.join(map(str, self.columns))}{over} ({effect})"

    @property
    def _columns(self) -> list[Hashable]:
        return self.columns

    @property
    def _times(self) -> Floats:
        return self.times

    @cached_property
    def _fit(self) -> tuple[Smoother, Floats]:
        """The smoother, and the matrix that takes the model's covariates to its."""
        if self.varying:
            return self.model.varying_smoother(self.columns)
        return self.model.smoother, np.eye(len(self.model.design.effects))

    @cached_property
    def _questions(self) -> dict[Hashable, Questions]:
        model = self.model

        # Units that are alike in the other covariates are predicted once.
        others = _covariates(model).drop(columns=self.columns)
        kind = distinct_rows(others)
        kinds = others.iloc[one_per_group(np.arange(len(kind)), kind)]
        population = Population.of(model.sample.clusters, kind, model.weights)

        questions = {}
        for level in self.levels:
            values = level if len(self.columns) > 1 else [level]
            setting = {str(c): [v] * len(kinds) for c, v in zip(self.columns, values, strict=True)}
            curves = self._average(kinds.assign(**setting), population)
            questions[level] = Questions(curves)
        return questions

    def _average(self, kinds: pd.DataFrame, population: Population) -> SmoothCurves:
        smoother, basis = self._fit
        grid = self.model.grid(smoother, self.times)
        size = max(BATCH // len(grid), 1)

        def batches() -> Iterator[Floats]:
            constant = None if self.model.uses_time else self.model.covariates(kinds, grid)
            for start in range(0, len(kinds), size):
                rows = slice(start, start + size)
                if constant is None:
                    yield self.model.covariates(kinds.iloc[rows], grid) @ basis
                else:
                    yield constant[:, rows] @ basis

        return averaged(smoother, grid, population, batches())


def _covariates(model: GamModel) -> pd.DataFrame:
    return pd.DataFrame({name: model.sample.column(name).array for name in model.variables})


def _settings(model: GamModel, seen: pd.DataFrame, levels: Any) -> pd.DataFrame:
    """The levels to compare, as a row for each."""
    names = [str(name) for name in seen]
    if levels is None or isinstance(levels, Mapping):
        given = levels or {}
        for name in given:
            check_option("a key of levels", name, names)
        values = [given[name] if name in given else _values(model, seen[name]) for name in names]
        rows = list(islice(product(*map(_listed, values)), MOST_LEVELS + 1))
    else:
        rows = [(level,) if len(names) == 1 else level for level in _listed(levels)]

    if len(rows) > MOST_LEVELS:
        raise DataError(
            f"At most {MOST_LEVELS} levels of {listing(names)} can be standardised at once. Choose "
            "some with levels=, the reference first; or merge levels, and fit again."
        )

    def is_level(row: Any) -> bool:
        is_row = isinstance(row, tuple | list) and len(row) == len(names)
        return is_row and not any(map(pd.api.types.is_list_like, row))

    settings = pd.DataFrame(rows if all(map(is_level, rows)) else [], columns=names)
    if len(settings) < 2 or settings.duplicated().any():
        what = "values" if len(names) == 1 else "tuples"
        raise DataError(
            f"Give levels= a list of two or more different {what} of {listing(names)} to compare."
        )
    return settings


def _listed(values: Any) -> list[Any]:
    return list(values) if pd.api.types.is_list_like(values) else [values]


def _values(model: GamModel, column: pd.Series) -> list[Any]:
    _, values = pd.factorize(column, sort=True)
    if len(values) > MOST_VALUES and not is_factor(model, column):
        raise DataError(
            f"Column {column.name!r} has {len(values):,} distinct values. Choose those to compare, "
            "the reference first, with levels=."
        )
    return list(values)


def _warn_of_unseen_combinations(covariates: pd.DataFrame, settings: pd.DataFrame) -> None:
    grouped = [name for name in settings if covariates[name].nunique() <= MOST_VALUES]
    if len(grouped) < 2:
        return
    seen = set(covariates[grouped].drop_duplicates().itertuples(index=False, name=None))
    wanted = settings[grouped].drop_duplicates().itertuples(index=False, name=None)
    unseen = [row for row in wanted if row not in seen]
    if unseen:
        warn(
            f"No unit has {listing(grouped)} equal to {listing(unseen)}, so those curves rest on "
            "the formula alone. Leave them out of levels=."
        )
