"""A formula on a sample, in the form that the smoother takes."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from csps.adjusted.whitening import Trends, Whitening
from csps.arrays import Floats, Integers, one_per_group, pairs
from csps.errors import DataError
from csps.pickling import Refitted
from csps.regression import formulas
from csps.regression.design import Design
from csps.sample.current_status import CurrentStatus
from csps.smoother import check
from csps.smoother.basis import TimeAxis
from csps.smoother.cells import MOST_TIMES
from csps.smoother.curves import SmoothCurves
from csps.smoother.model import Smoother

MOST_EFFECTS = 400  # The time of a fit grows with the square of their number.


@dataclass(frozen=True, eq=False)
class GamModel(Refitted):
    """The rows that have every covariate, and the formula's columns for them."""

    sample: CurrentStatus
    weights: Floats  # (rows,)
    link: str
    design: Design
    values: Floats  # (patterns, effects): the formula's columns, for each distinct row
    pattern: Integers  # (rows,): each one's row of `values`

    @classmethod
    def of(
        cls, sample: CurrentStatus, formula: str, *, weights: str, group: Hashable | None, link: str
    ) -> Self:
        """Evaluate the formula. The weights count the rows that remain."""
        design, complete, values, pattern = Design.at_own_times(sample, formula, most=MOST_EFFECTS)
        if not design.intercepts:
            raise DataError("The spline in time is gam's intercept. Remove the formula's 0 or -1.")
        if len(complete) < len(sample):
            sample = sample.take(complete)
        return cls(sample, sample.weights(weights, group), link, design, values, pattern)

    @cached_property
    def whitening(self) -> Whitening:
        """The map to the covariates that the smoother is given."""
        trends = self._trends() if self.uses_time else None
        share = np.bincount(self._kind, self.weights) / self.weights.sum()
        return Whitening.of(*self._of_each_kind(), share=share, trends=trends)

    @cached_property
    def smoother(self) -> Smoother:
        """The fit in which every effect is constant."""
        return self._smoothed(self._whitened())

    @cached_property
    def typical(self) -> SmoothCurves:
        """The curves of the average unit."""
        return SmoothCurves.of(self.smoother)

    @cached_property
    def undivided_states(self) -> list[int]:
        """The states after the first that no unit has reached, or that every unit has."""
        graph = self.sample.graph
        reached = graph.passed[:, np.unique(self.sample.states)]
        return [int(s) for s in np.flatnonzero(np.ptp(reached, axis=1) == 0) if s != graph.root]

    @property
    def divided_states(self) -> list[int]:
        """The other states after the first, on which the data have something to say."""
        return [state for state in self.smoother.fits if state not in self.undivided_states]

    def varying_smoother(self, columns: Sequence[Hashable]) -> tuple[Smoother, Floats]:
        """The fit in which effects change with time, and the matrix that takes `covariates` to its.

        The effect of these columns may follow any smooth curve. Those of the others may drift along
        a line, or else a confounder's change would be taken for theirs.
        """
        others = [name for name in self.distinct if name not in columns]
        own = self._free_of(others)
        of_others = self._free_of(columns)

        # What is left are the interactions of the two, which stay constant.
        both = np.hstack([own, of_others])
        orthonormal, _ = np.linalg.qr(both, mode="complete")
        basis = np.hstack([both, orthonormal[:, both.shape[1] :]])

        smoother = self._smoothed(
            self._whitened() @ basis,
            varying=range(own.shape[1]),
            drifting=range(own.shape[1], both.shape[1]),
        )
        return smoother, basis

    @property
    def variables(self) -> list[str]:
        """The columns that the formula reads, other than the time."""
        return [name for name in self.design.variables if name != self.sample.time_column]

    @property
    def uses_time(self) -> bool:
        """Whether a term of the formula holds the time."""
        return self.sample.time_column in self.design.variables

    @cached_property
    def distinct(self) -> pd.DataFrame:
        """The sample's columns that the formula reads, for each of the smoother's patterns."""
        return _columns(self.sample, self.design).iloc[self._rows]

    @property
    def columns_of_terms(self) -> dict[str, set[str]]:
        """The columns that each term reads."""
        frame = pd.DataFrame(columns=list(self.design.variables))
        read = {formulas.name_of(t): formulas.columns_of(t, frame) for t in self.design.spec.terms}
        return {term: read[term] for term in self.design.terms}

    def fitted(self, state: int) -> Floats:
        """Each row's probability of being in a later state or beyond it, at its own time."""
        smoother = self.smoother
        alike, rows = self.alike
        times = self.sample.times[rows]

        effects = smoother.fits[state].coefficients[smoother.kind == "effect"]
        eta = smoother.curve(state, times) + (self._whitened() @ effects)[self._kind[rows]]
        return check.constrained(self.typical, state, eta, times=times)[alike]

    def grid(self, smoother: Smoother, times: Floats) -> Floats:
        """Where to compute curves. A formula may jump at any time, so then these are among them."""
        grid = smoother.cells.grid
        return np.union1d(grid, times.clip(grid[0], grid[-1])) if self.uses_time else grid

    def covariates(self, new: pd.DataFrame, grid: Floats) -> Floats:
        """Those of new rows, whitened: (grid, rows, effects). The grid is 1 unless `uses_time`."""
        if not self.uses_time:
            grid = grid[:1]
        values = self._along(grid, new)
        z = self.whitening.whitened(values, grid.repeat(len(new)))
        return z.reshape(len(grid), len(new), len(self.design.effects))

    @cached_property
    def alike(self) -> tuple[Integers, Integers]:
        """A number for each row, which rows with one pattern and time share; and a row of each."""
        alike = pairs(self.pattern, pd.factorize(self.sample.times)[0])
        return alike, one_per_group(np.arange(len(alike)), alike)

    @property
    def _kind(self) -> Integers:
        """Each row's pattern for the smoother. Whitened columns may depend on the time too."""
        return self.alike[0] if self.uses_time else self.pattern

    @cached_property
    def _rows(self) -> Integers:
        """One row of each `_kind`."""
        return one_per_group(np.arange(len(self._kind)), self._kind)

    def _of_each_kind(self) -> tuple[Floats, Floats]:
        return self.values[self.pattern[self._rows]], self.sample.times[self._rows]

    def _whitened(self) -> Floats:
        return self.whitening.whitened(*self._of_each_kind())

    def _smoothed(
        self, covariates: Floats, varying: Sequence[int] = (), drifting: Sequence[int] = ()
    ) -> Smoother:
        return Smoother(
            self.sample,
            self.weights,
            covariates=covariates,
            pattern=self._kind,
            link=self.link,
            varying=varying,
            drifting=drifting,
        )

    def _free_of(self, columns: Sequence[Hashable]) -> Floats:
        """The whitened directions that stay as they are if everyone gets one value of these."""
        first = self.distinct.iloc[np.zeros(len(self.distinct), int)]
        alike = self.distinct.assign(**{str(name): first[name].array for name in columns})
        values, _ = self._of_each_kind()
        return self.whitening.unmoved(self._evaluated(alike) - values)

    def _trends(self) -> Trends:
        distinct, position = np.unique(self.sample.times, return_inverse=True)
        axis = TimeAxis.of(distinct, np.bincount(position, self.weights))
        grid = axis.steps(MOST_TIMES)

        # Follow each column through time, in the row where it is largest.
        values, _ = self._of_each_kind()
        rows, place = np.unique(np.abs(values).argmax(axis=0), return_inverse=True)
        profiles = np.empty((len(grid), 0))
        if not self.design.pooled:
            with suppress(DataError):  # Some formulas, such as x:C(age), know only the times seen.
                along = self._along(grid, self.distinct.iloc[rows])
                profiles = along.reshape(len(grid), len(rows), -1)[:, place, np.arange(len(place))]
        return Trends.of(axis, grid, profiles)

    def _along(self, grid: Floats, new: pd.DataFrame) -> Floats:
        """The formula's columns (grid × rows, effects), with every row at each time in turn."""
        at_each_time = new.iloc[np.tile(np.arange(len(new)), len(grid))].copy()
        at_each_time[self.sample.time_column] = grid.repeat(len(new))
        return self._evaluated(at_each_time)

    def _evaluated(self, new: pd.DataFrame) -> Floats:
        return self.design.rows_for(new)[:, 0, 1:]  # without the intercept


def _columns(sample: CurrentStatus, design: Design) -> pd.DataFrame:
    """What the formula reads, but for vectors of the caller's, which are not in the sample."""
    found = {}
    for name in design.variables:
        try:
            found[name] = sample.column(name).array
        except DataError:
            continue
    return pd.DataFrame(found, pd.RangeIndex(len(sample)), copy=False)
