"""A formula on a sample, in the form that the smoother takes."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from csps.arrays import Floats, Integers, distinct_rows, one_per_group
from csps.errors import DataError, check_memory
from csps.regression import formulas
from csps.regression.design import Design
from csps.sample.current_status import CurrentStatus
from csps.smoother.model import Smoother

MATRICES_HELD = 200  # About so many square matrices of the coefficients are in memory at once.


@dataclass(frozen=True, eq=False)
class GamModel:
    """The rows that have every covariate, and their covariates on the scale of the priors."""

    sample: CurrentStatus
    weights: Floats  # (rows,)
    link: str
    design: Design
    values: Floats  # (patterns, effects): the distinct rows of the formula's columns
    pattern: Integers  # (rows,): each one's row of `values`
    centre: Floats  # (effects,)
    unit: Floats  # (effects,): the step from no to yes, or two SDs of a measurement

    @classmethod
    def of(
        cls, sample: CurrentStatus, formula: str, *, weights: str, group: Hashable | None, link: str
    ) -> Self:
        """Evaluate the formula. The weights count the rows that remain."""
        design, complete, z, _ = Design.of(sample, formula, np.zeros(1), own_time=True)
        if not design.intercepts:
            raise DataError("The spline in time is gam's intercept. Remove the formula's 0 or -1.")
        size = z.shape[1]
        check_memory("Use fewer terms.", terms=size, columns=MATRICES_HELD * size)
        if len(complete) < len(sample):
            sample = sample.take(complete)

        pattern = distinct_rows(pd.DataFrame(z, copy=False))
        values = z[one_per_group(np.arange(len(z)), pattern)]
        w = sample.weights(weights, group)
        share = np.bincount(pattern, w) / w.sum()

        # On this scale one weak prior suits every covariate (Gelman et al. 2008).
        centre = share @ values
        sd = np.sqrt(share @ (values - centre) ** 2)
        binary = np.array([len(np.unique(column)) <= 2 for column in values.T], bool)
        unit = np.where(binary, np.ptp(values, axis=0), 2 * sd)
        return cls(sample, w, link, design, values, pattern, centre=centre, unit=unit)

    def smoother(self, varying: Sequence[int] = ()) -> Smoother:
        """Fit the model. The effects at the positions `varying` may change with time."""
        return Smoother(
            self.sample,
            self.weights,
            covariates=self._scaled(self.values),
            pattern=self.pattern,
            link=self.link,
            varying=varying,
        )

    @property
    def variables(self) -> list[str]:
        """The columns that the formula reads, other than the time."""
        return [name for name in self.design.variables if name != self.sample.time_column]

    @property
    def uses_time(self) -> bool:
        """Whether a term of the formula holds the time."""
        return self.sample.time_column in self.design.variables

    def effects_of(self, columns: Sequence[Hashable]) -> list[int]:
        """The positions of the effects whose terms hold any of these columns."""
        frame = pd.DataFrame(columns=list(self.design.variables))
        names = []
        for term in self.design.spec.terms:
            if formulas.columns_of(term, frame) & set(columns):
                names += self.design.terms[formulas.name_of(term)]
        return [self.design.effects.index(name) for name in names]

    def grid(self, smoother: Smoother, times: Floats) -> Floats:
        """Where to compute curves. A formula may jump at any time, so then these are among them."""
        grid = smoother.cells.grid
        return np.union1d(grid, times.clip(grid[0], grid[-1])) if self.uses_time else grid

    def covariates(self, new: pd.DataFrame, grid: Floats) -> Floats:
        """Those of new rows: (grid, rows, effects), or (1, rows, effects) without `uses_time`."""
        if not self.uses_time:
            return self._evaluated(new)[None]
        at_each_time = new.iloc[np.tile(np.arange(len(new)), len(grid))].copy()
        at_each_time[self.sample.time_column] = grid.repeat(len(new))
        return self._evaluated(at_each_time).reshape(len(grid), len(new), len(self.unit))

    def _evaluated(self, new: pd.DataFrame) -> Floats:
        return self._scaled(self.design.rows_for(new)[:, 0, 1:])  # without the intercept

    def _scaled(self, values: Floats) -> Floats:
        return (values - self.centre) / self.unit
