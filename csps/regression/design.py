"""From a formula and the user's frame to the covariates and time profiles of `csps.gee`."""

import math
import re
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula

from csps._released.formulas import StoredDesign
from csps.arrays import Floats, Integers, distinct_rows, one_per_group, pairs
from csps.errors import DataError, check_memory, listing, warn
from csps.regression import formulas
from csps.regression.covariates import cleaned, complete_rows, numbers_like
from csps.regression.evaluation import EDITION, least_widths, model_matrix
from csps.sample import columns
from csps.sample.current_status import CurrentStatus

ROUNDING = 1e-9  # Two evaluations of a formula that differ by less than this share are equal.
# One factor, as in dose.map(score)[T.2], and not an interaction that ends in bs(age, df=3)[2].
NUMBER_AS_LEVEL = re.compile(r"(I|\w+\.map)\((?!.*[)\]]:\w).*\)\[(T\.)?-?[\d.]+\]$")


class _Reading(NamedTuple):
    """A formula, and all that it reads."""

    sample: CurrentStatus
    formula: str
    parsed: SimpleFormula
    table: pd.DataFrame
    context: dict[str, Any]

    @classmethod
    def of(cls, sample: CurrentStatus, formula: str) -> Self:
        parsed = formulas.parse(formula, sample.frame)
        formulas.warn_of_arithmetic(formula, parsed, sample.frame)
        table, context = formulas.inputs(parsed, sample.frame)
        return cls(sample, formula, parsed, table=table, context=context)

    @property
    def time_column(self) -> str | None:
        """The sample's, if the formula reads it."""
        return str(self.sample.time_column) if self.sample.time_column in self.table else None

    def complete(self, names: list[Any]) -> tuple[Integers, pd.DataFrame, tuple[str, ...]]:
        """The rows that have all these columns, their clean values, and those that came as text."""
        rows = complete_rows(self.sample, self.table[names])
        frame = cleaned(self.table[names].iloc[rows], self.parsed)

        factors = [name for name in names if frame[name].dtype == "category"]
        text = tuple(name for name in factors if self.table[name].dtype != "category")
        return rows, frame, text


@dataclass(frozen=True, eq=False)
class Design(StoredDesign):
    """A formula, with what it learnt from the data: factor levels, knots and the like."""

    spec: ModelSpec  # formulaic's record of it
    variables: dict[str, bool]  # the columns that it reads, and whether each holds numbers
    times: Floats  # (r,): the time points
    time_column: str | None  # the name that stands for the time point, if the formula uses it
    intercepts: bool  # whether each time point has one
    kept: list[int]  # the columns of the model matrix that are not intercepts
    names: list[str]  # of all coefficients
    terms: dict[str, list[str]]  # the names that belong to each term of the formula
    context: dict[str, Any] | None = None  # the caller's variables and functions that it uses
    pooled: bool = False  # whether a row's values depend on the other rows, as in x - x.mean()
    dtypes: dict[Hashable, Any] | None = None  # of the columns in the fit
    text: tuple[str, ...] = ()  # the factors that came as text
    edition: int = 1  # of the rules of arithmetic by which it was fitted

    @classmethod
    def of(
        cls, sample: CurrentStatus, formula: str, times: Floats
    ) -> tuple[Self, Integers, Floats, Floats]:
        """Evaluate a formula in which the sample's time column stands for each of r time points.

        Each of the q columns of the design is a covariate of the unit times a profile over time.
        Returns the design, the positions of the rows that have every covariate, their covariates
        (rows, q), and the profiles (r, q).
        """
        read = _Reading.of(sample, formula)
        time = read.time_column
        rows, frame, text = read.complete([name for name in read.table if name != time])
        _check_width(read.parsed, frame, copies=len(times) if time else 1)

        design, matrix = cls._fitted(read, frame, text, times=times, time=time, left_out=[])
        covariates, profiles = design._separate(matrix)
        return design, rows, covariates, profiles

    @classmethod
    def at_own_times(
        cls, sample: CurrentStatus, formula: str, most: int | None = None
    ) -> tuple[Self, Integers, Floats, Integers]:
        """Evaluate a formula in which the time column is each row's own, as any other column is.

        Terms of the time alone are left out, since `csps.gam` has a spline for them. A formula with
        more than `most` effects is refused. Returns the design; the positions of the rows that have
        every covariate; the formula's columns (patterns, effects); and each of those rows' pattern.
        """
        read = _Reading.of(sample, formula)
        rows, frame, text = read.complete(list(read.table))
        if most is not None:
            _check_size(least_widths(read.parsed, frame, read.context, text), most)

        # Rows that are alike are evaluated once, unless the formula learns from all of them.
        pattern = distinct_rows(frame)
        by_row = formulas.by_row(formula, read.table)
        if by_row:
            frame = frame.iloc[one_per_group(np.arange(len(frame)), pattern)]
        _check_width(read.parsed, frame, copies=1)

        of_time = []
        if read.time_column:
            of_time = formulas.terms_of_time(read.parsed, read.time_column, read.table)
        if of_time:
            warn(
                f"Time is in the model already, as a spline, so the fit goes on without "
                f"{listing(of_time)}. Remove that from the formula; interactions with it can stay."
            )

        one_intercept = np.zeros(1)
        design, matrix = cls._fitted(
            read, frame, text, times=one_intercept, time=None, left_out=of_time
        )
        if most is not None:
            _check_size({term: len(names) for term, names in design.terms.items()}, most)
        if by_row:
            return design, rows, matrix[0], pattern

        for column in matrix[0].T:  # One at a time takes far less memory.
            pattern = pairs(pattern, pd.factorize(column)[0])
        return design, rows, matrix[0][one_per_group(np.arange(len(frame)), pattern)], pattern

    @classmethod
    def _fitted(
        cls,
        read: _Reading,
        frame: pd.DataFrame,
        text: tuple[str, ...],
        *,
        times: Floats,
        time: str | None,
        left_out: list[str],
    ) -> tuple[Self, Floats]:
        """The design, and its matrix (time points, rows, effects)."""
        # 1. The model matrix, without the terms that the intercepts stand in for.
        parsed = read.parsed
        intercepts = any(str(term) == "1" for term in parsed)
        stand_ins = {"1", *left_out}
        if read.time_column and intercepts:
            parsed, margins = formulas.with_time_margins(parsed, read.time_column, read.table)
            stand_ins |= margins

        stacked = _at_each_time(frame, time, times)
        matrix, spec = model_matrix(ModelSpec(parsed), stacked, read.context, text=text)
        matrix = _by_time(matrix, len(frame))

        places = {}
        for term, positions in spec.term_indices.items():
            name = formulas.name_of(term)
            if name not in stand_ins:
                places[name] = list(positions)
        kept = [j for positions in places.values() for j in positions]

        # 2. The coefficients' names.
        labels = _time_labels(times)
        titles = list(spec.column_names)
        if time:
            for exact, label in zip(times, labels, strict=True):
                titles = [title.replace(f"{exact}]", f"{label}]") for title in titles]

        names = [f"time {label}" for label in labels] if intercepts else []
        names += [titles[j] for j in kept]
        _check_names(names, read.formula)

        design = cls(
            spec=spec,
            variables={str(name): frame[name].dtype != "category" for name in frame},
            times=times,
            time_column=time,
            intercepts=intercepts,
            kept=kept,
            names=names,
            terms={term: [titles[j] for j in positions] for term, positions in places.items()},
            context=read.context,
            dtypes=frame.dtypes.to_dict(),
            text=text,
            edition=EDITION,
        )
        if any(term not in frame and formulas.wrapped_column(term) not in frame for term in places):
            design = replace(design, pooled=design._depends_on_other_rows(frame, matrix))
        return design, matrix[:, :, kept]

    @property
    def effects(self) -> list[str]:
        """The names of the coefficients that are not intercepts."""
        return self.names[len(self.names) - len(self.kept) :]

    def table_of(self, new: Any) -> pd.DataFrame:
        """New covariates as a table. One row may come as a dict, a Series or a named tuple."""
        if isinstance(new, CurrentStatus):
            raise DataError("Give the covariates as a table, such as sample.frame, not a sample.")
        if isinstance(new, pd.Series) and self.variables and new.name not in self.variables:
            return new.to_frame().T.infer_objects()
        if hasattr(new, "_asdict"):
            new = new._asdict()
        if isinstance(new, Mapping) and all(map(pd.api.types.is_scalar, new.values())):
            return pd.DataFrame([new])
        if hasattr(new, "to_pandas"):
            return columns.as_frame(new)

        try:
            return pd.DataFrame(new)
        except (TypeError, ValueError) as error:
            raise DataError(
                f"The covariates do not make a table ({error}). Give a DataFrame, a dict of "
                "columns of equal length, or one row as a dict."
            ) from error

    def rows_for(self, new: pd.DataFrame) -> Floats:
        """Evaluate the formula on new covariates: an array (rows, r, coefficients)."""
        if self.pooled:
            warn(
                "The formula computes something from all rows, as x.mean() does, and now takes it "
                "from the new rows: predictions are wrong unless these are the rows that were "
                "fitted. Refit with center(x), scale(x), a number, or a column made beforehand."
            )
        r = len(self.times)
        check_memory("Predict fewer rows.", rows=len(new), times=r, terms=len(self.names))

        frame = pd.DataFrame(index=pd.RangeIndex(len(new)))
        for name in self.variables:
            frame[name] = self._as_fitted(name, columns.complete(columns.column(new, name)))

        effects = self._matrix(frame)[:, :, self.kept]
        effects = np.broadcast_to(effects, (r, len(new), len(self.kept)))

        indicators = np.eye(r) if self.intercepts else np.empty((r, 0))
        intercepts = np.repeat(indicators[:, None], len(new), axis=1)
        return np.concatenate([intercepts, effects], axis=2).swapaxes(0, 1)

    def _matrix(self, frame: pd.DataFrame) -> Floats:
        """The model matrix (time points, rows, columns); one time point if it has no time."""
        stacked = _at_each_time(frame, self.time_column, self.times)
        matrix, _ = model_matrix(
            self.spec, stacked, self.context, text=self.text, edition=self.edition
        )
        return _by_time(matrix, len(frame))

    def _as_fitted(self, name: str, values: pd.Series) -> Any:
        """New values in the type that the fit saw, and a factor with its levels and order."""
        if self.dtypes is None:  # The first edition held True and False as 1 and 0.
            if not self.variables[name]:
                return pd.Categorical(values.to_numpy())
            return numbers_like(values, np.dtype(float if values.dtype.kind == "f" else int))

        fitted = self.dtypes[name]
        if self.variables[name]:
            return numbers_like(values, fitted)

        unseen = ~values.isin(fitted.categories)
        if fitted.ordered or any(".codes" in term for term in self.terms):  # Places matter.
            cure = f"Choose from {listing(fitted.categories, most=20)}."
            columns.refuse(values, unseen, "has levels that the fit does not know", cure=cure)
        levels = [*fitted.categories, *values[unseen].unique()]
        return pd.Categorical(values.to_numpy(), levels, fitted.ordered)

    def _depends_on_other_rows(self, frame: pd.DataFrame, matrix: Floats) -> bool:
        """Evaluate the rows with the largest values by themselves, then those with the smallest."""
        effects = matrix[-1][:, self.kept]
        for rows in (effects.argmax(axis=0), effects.argmin(axis=0)):
            try:
                with warnings.catch_warnings(action="ignore"):  # They were given for all rows.
                    alone = self._matrix(frame.iloc[rows])
            except DataError:
                return True
            if not np.allclose(alone, matrix[:, rows], rtol=ROUNDING, atol=1e-12):
                return True
        return False

    def _separate(self, matrix: Floats) -> tuple[Floats, Floats]:
        """Factor each column (time points, units) into a covariate times a time profile."""
        profiles = np.ones((len(self.times), matrix.shape[2]))
        if self.time_column is None:
            return matrix[0], profiles

        covariates = np.empty(matrix.shape[1:])
        for j, name in enumerate(self.effects):
            # The largest value's time point gives the covariate, and its unit gives the profile.
            values = matrix[:, :, j]
            time, unit = np.unravel_index(np.abs(values).argmax(), values.shape)
            covariate = values[time]
            profile = values[:, unit] / (values[time, unit] or 1)

            separable = np.allclose(np.outer(profile, covariate), values, rtol=ROUNDING, atol=0)
            of_time_alone = np.ptp(covariate) == 0 and values.any()
            if not separable or (self.intercepts and of_time_alone):
                raise DataError(
                    f"In a formula, {self.time_column!r} stands for the time point, and each time "
                    f"point has its own intercept already. Remove {name!r}, or write it as an "
                    f"interaction with a covariate, such as 'x + x:{self.time_column}'."
                )
            covariates[:, j] = covariate
            profiles[:, j] = profile
        return covariates, profiles


def _check_width(formula: SimpleFormula, frame: pd.DataFrame, copies: int) -> None:
    """Refuse a model matrix that would not fit in memory, before it is built."""

    def levels(code: str) -> int:
        name = formulas.wrapped_column(code) or code
        is_factor = name in frame and (name != code or frame[name].dtype == "category")
        return frame[name].nunique() if is_factor else 1

    check_memory(
        "Look for a factor with very many levels, or use fewer time points.",
        rows=len(frame) * copies,
        columns=sum(math.prod(levels(factor.expr) for factor in term.factors) for term in formula),
    )


def _check_size(widths: Mapping[str, int], most: int) -> None:
    """Refuse more than `most` coefficients, given the number that each term needs."""
    total = sum(widths.values())
    if total > most:
        widest = max(widths, key=lambda term: widths[term])
        raise DataError(
            f"The formula needs at least {total:,} coefficients, {widths[widest]:,} of them for "
            f"{widest!r}, and the limit is {most:,}. Merge levels, or use fewer terms. If this is "
            "the cluster, leave it out: the standard errors allow for clusters already. If it is "
            "a measurement that was read as text, convert it with pd.to_numeric, and use no C()."
        )


def _at_each_time(frame: pd.DataFrame, time: str | None, times: Floats) -> pd.DataFrame:
    """A copy of the rows for each time point, if the formula uses the time."""
    if time is None:
        return frame
    stacked = pd.concat([frame] * len(times), ignore_index=True)
    stacked[time] = np.repeat(times, len(frame))
    return stacked


def _by_time(matrix: Floats, rows: int) -> Floats:
    """Undo the stacking of `_at_each_time`: (time points, rows, columns)."""
    time_points = -1 if matrix.size else 1
    return matrix.reshape(time_points, rows, matrix.shape[1])


def _time_labels(times: Floats) -> list[str]:
    """The times to six digits, or to as many as tell them apart."""
    choices = ([f"{time:.{digits}g}" for time in times] for digits in range(6, 18))
    return next(labels for labels in choices if len(set(labels)) == len(times))


def _check_names(names: list[str], formula: str) -> None:
    if not names or len(set(names)) < len(names):
        raise DataError(
            f"The formula {formula!r} must give one or more terms with distinct names, not "
            f"[{listing(names, most=30)}]. Add a term, or rename the column that clashes."
        )
    scores = [name for name in names if NUMBER_AS_LEVEL.match(name)]
    if scores:
        warn(f"{listing(scores)} treat numbers as levels. For a slope, add .astype(float).")
