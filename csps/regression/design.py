"""From a formula and the user's frame to the covariates and time profiles of `csps.gee`."""

import math
import re
import warnings
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.materializers import PandasMaterializer

from csps.arrays import Floats, Integers
from csps.errors import DataError, check_memory, listing, warn
from csps.regression import formulas
from csps.sample import columns
from csps.sample.current_status import CurrentStatus


@dataclass(frozen=True, eq=False)
class Design:
    """A formula, with what it learnt from the data: factor levels, knots and the like."""

    spec: ModelSpec
    variables: dict[str, bool]  # the columns it reads, and whether each holds numbers
    times: Floats
    time_column: str | None  # the name that stands for the time point, if the formula uses it
    intercepts: bool
    kept: list[int]  # the columns of the model matrix that are not intercepts
    names: list[str]  # of all coefficients
    terms: dict[str, list[str]]  # the names that belong to each term of the formula
    context: dict[str, Any] | None = None  # the caller's variables and functions
    pooled: bool = False  # whether a row's values depend on the other rows, as in x - x.mean()
    dtypes: dict[Hashable, Any] | None = None  # as fitted; older pickles lack them

    @classmethod
    def of(
        cls, sample: CurrentStatus, formula: str, times: Floats
    ) -> tuple[Self, Integers, Floats, Floats]:
        """The design, the complete rows, their covariates (rows, q) and the profiles (r, q)."""
        table = sample.frame
        parsed = formulas.parse(formula, table)
        formulas.warn_of_arithmetic(formula, parsed, table)
        table, context = formulas.inputs(parsed, table)
        time = str(sample.time_column) if sample.time_column in table else None
        variables = [str(name) for name in table if name != time]
        rows = _complete_rows(sample, table[variables])
        factors = {_named_factor(factor.expr) for term in parsed for factor in term.factors}
        ranked = formulas.ranked(parsed, table)
        frame = _covariates(table[variables].iloc[rows], factors, ranked)
        width = sum(math.prod(_levels(f.expr, frame) for f in term.factors) for term in parsed)
        cure = "Look for a factor with very many levels, or use fewer time points."
        check_memory(cure, rows=len(rows) * (len(times) if time else 1), columns=width)

        intercepts = any(str(term) == "1" for term in parsed)
        stand_ins = {"1"}
        if time and intercepts:
            parsed, margins = formulas.with_time_margins(parsed, time, table)
            stand_ins |= margins
        matrix, spec = _evaluate(ModelSpec(parsed), frame, time, times, context)
        slots = {
            ":".join(factor.expr for factor in term.factors): list(positions)
            for term, positions in spec.term_indices.items()
        }
        slots = {term: found for term, found in slots.items() if term not in stand_ins}
        kept = [j for found in slots.values() for j in found]

        labels = _time_labels(times)
        titles = list(spec.column_names)
        for exact, label in zip(times, labels, strict=True):
            titles = [
                title.replace(f"{exact}]", f"{label}]") if time else title for title in titles
            ]
        names = [f"time {label}" for label in labels if intercepts] + [titles[j] for j in kept]
        if not names or len(set(names)) < len(names):
            raise DataError(
                f"The formula {formula!r} must give one or more terms with distinct names, not "
                f"[{listing(names, most=30)}]. Add a term, or rename the column that clashes."
            )
        if scored := [name for name in names if re.match(r"I\(.*\)\[(T\.)?-?[\d.]+\]$", name)]:
            warn(f"{listing(scored)} treat numbers as levels. For a slope, add .astype(float).")
        terms = {term: [titles[j] for j in found] for term, found in slots.items()}
        numeric = {name: frame[name].dtype != "category" for name in variables}
        design = cls(spec, numeric, times, time, intercepts, kept, names, terms, context)
        design = replace(design, dtypes=frame.dtypes.to_dict())
        if any(term not in frame and _named_factor(term) not in frame for term in terms):
            design = replace(design, pooled=design._depends_on_other_rows(frame, matrix))
        return design, rows, *design._separate(matrix[:, :, kept])

    @property
    def effects(self) -> list[str]:
        """The names of the coefficients that are not intercepts."""
        return self.names[len(self.names) - len(self.kept) :]

    def table_of(self, new: Any) -> pd.DataFrame:
        """New covariates as a table. One row may come as a dict, a Series or a named tuple."""
        if isinstance(new, pd.Series) and self.variables and new.name not in self.variables:
            return new.to_frame().T.infer_objects()
        new = new._asdict() if hasattr(new, "_asdict") else new
        if isinstance(new, Mapping) and all(map(pd.api.types.is_scalar, new.values())):
            return pd.DataFrame([new])
        return columns.as_frame(new) if hasattr(new, "to_pandas") else pd.DataFrame(new)

    def rows_for(self, new: pd.DataFrame) -> Floats:
        """The design (rows, r, coefficients) for new covariate values."""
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
        plain = self.dtypes is None  # An older fit's coefficients belong to plain arithmetic.
        matrix, _ = _evaluate(self.spec, frame, self.time_column, self.times, self.context, plain)
        effects = np.broadcast_to(matrix[:, :, self.kept], (r, len(new), len(self.kept)))
        intercepts = np.repeat(np.eye(r)[:, None, : r * self.intercepts], len(new), axis=1)
        return np.concatenate([intercepts, effects], axis=2).swapaxes(0, 1)

    def _as_fitted(self, name: str, values: pd.Series) -> Any:
        """New values in the type that the fit saw, and a factor with its levels and order."""
        fitted = (self.dtypes or {}).get(name)
        if self.variables[name]:
            return _numbers(values, whole=(values.dtype if fitted is None else fitted).kind != "f")
        if fitted is None:
            return pd.Categorical(values.to_numpy())
        unseen = ~values.isin(fitted.categories)
        if fitted.ordered or any(".codes" in term for term in self.terms):  # Places matter.
            cure = f"Choose from {listing(fitted.categories, most=20)}."
            columns.refuse(values, unseen, "has levels that the fit does not know", cure)
        levels = [*fitted.categories, *values[unseen].unique()]
        return pd.Categorical(values.to_numpy(), levels, fitted.ordered)

    def _depends_on_other_rows(self, frame: pd.DataFrame, matrix: Floats) -> bool:
        """Evaluate the rows with the largest values by themselves, then those with the smallest."""
        for rows in (
            matrix[-1][:, self.kept].argmax(axis=0),
            matrix[-1][:, self.kept].argmin(axis=0),
        ):
            try:
                few = frame.iloc[rows]
                alone, _ = _evaluate(self.spec, few, self.time_column, self.times, self.context)
            except DataError:
                return True
            if not np.allclose(alone, matrix[:, rows], 1e-9, 1e-12):
                return True
        return False

    def _separate(self, matrix: Floats) -> tuple[Floats, Floats]:
        """Factor each column (time points, units) into a covariate times a time profile."""
        profiles = np.ones((len(self.times), matrix.shape[2]))
        if self.time_column is None:
            return matrix[0], profiles
        covariates = np.empty(matrix.shape[1:])
        for j, name in enumerate(self.effects):
            values = matrix[:, :, j]
            k, i = np.unravel_index(np.abs(values).argmax(), values.shape)
            covariates[:, j], profiles[:, j] = values[k], values[:, i] / (values[k, i] or 1)
            mixed = not np.allclose(np.outer(profiles[:, j], values[k]), values, 1e-9, 0)
            if mixed or (self.intercepts and np.ptp(values[k]) == 0 and values.any()):
                raise DataError(
                    f"In a formula, {self.time_column!r} stands for the time point, and each time "
                    f"point has its own intercept already. Remove {name!r}, or write it as an "
                    f"interaction with a covariate, such as 'x + x:{self.time_column}'."
                )
        return covariates, profiles


def _named_factor(factor: str) -> str | None:
    """The column that this part of a formula wraps in C(…), if any."""
    wrapped = re.match(r"C\(`?(.+?)`?[,)]", factor)
    return wrapped[1] if wrapped else None


def _levels(factor: str, frame: pd.DataFrame) -> int:
    """About how many columns a part of the formula will need, before any are built."""
    name = _named_factor(factor) or factor
    counted = name in frame and (name != factor or frame[name].dtype == "category")
    return frame[name].nunique() if counted else 1


def _complete_rows(sample: CurrentStatus, covariates: pd.DataFrame) -> Integers:
    missing = covariates.isna()
    rows = np.flatnonzero(~missing.to_numpy(dtype=bool).any(axis=1))
    if len(rows) < len(sample):
        where = ", ".join(f"{name!r} in {n:,}" for name, n in missing.sum().items() if n)
        if not len(rows):
            raise DataError(f"No row has all covariates (missing: {where}). Remove the emptiest.")
        lost = sample.n_clusters - sample.take(rows).n_clusters
        warn(
            f"Missing covariates ({where} rows) leave {len(sample) - len(rows):,} of "
            f"{len(sample):,} rows and {lost:,} of {sample.n_clusters:,} whole clusters out of the "
            "regression. Any pseudo-values use all rows; the weights count the rows that remain."
        )
    return rows


def _numbers(values: pd.Series, whole: bool) -> Floats | Integers:
    """Floats; or integers, if those are wanted and can hold the values."""
    numbers = columns.numbers(values)
    if not whole or (numbers % 1).any() or (np.abs(numbers) >= 2**63).any():
        return numbers
    return values.to_numpy(np.int64) if values.dtype.kind in "iu" else numbers.astype(np.int64)


def _covariates(
    frame: pd.DataFrame, factors: Collection[str | None], ranked: Collection[str]
) -> pd.DataFrame:
    """The covariates as plain numbers, or as factors. Only `ranked` ones keep empty levels."""
    clean: dict[Hashable, object] = {}
    for name, values in frame.items():
        if values.dtype == object:
            values = values.infer_objects()
        if values.dtype.kind in "iufb":
            clean[name] = _numbers(values, whole=values.dtype.kind != "f")
            continue
        columns.refuse_dates(values)
        factor = values.astype("category")
        used = factor.cat.remove_unused_categories()
        levels = used.cat.categories
        if len(unused := factor.cat.categories.difference(levels, sort=False)):
            warn(
                f"Column {name!r} has no rows with the levels {listing(unused)}; they get no term."
            )
        if name not in factors and values.dtype != "category":
            _refuse_numbers_as_text(name, levels)
        if len(levels) == 1:
            raise DataError(f"Column {name!r} is constant ({listing(levels)}). Remove it.")
        columns.warn_of_near_twins(name, levels)
        clean[name] = (factor if name in ranked else used).array
    return pd.DataFrame(clean, index=pd.RangeIndex(len(frame)))


def _refuse_numbers_as_text(name: Hashable, levels: pd.Index) -> None:
    """Left alone, such a column would become a factor with a level for every value."""
    spelt = pd.Series(levels.astype(str)).str.replace(",", ".")
    numeric = pd.to_numeric(spelt, errors="coerce").notna().to_numpy()
    with_units = len(levels) > 12 and spelt.str.match(r"\W{0,3}\d").mean() > 0.9
    if numeric.mean() > 0.5 or with_units:
        odd = f", and the entries {listing(levels[~numeric])}" if not numeric.all() else ""
        raise DataError(
            f"Column {name!r} holds numbers stored as text{odd}. Correct it and convert it with "
            "pd.to_numeric (read_table's missing= lists codes for missing), or mark it as a "
            "factor with C(...)."
        )


def _evaluate(
    spec: ModelSpec,
    frame: pd.DataFrame,
    time: str | None,
    times: Floats,
    context: dict[str, Any] | None,
    plain: bool = False,
) -> tuple[Floats, ModelSpec]:
    """The model matrix (time points, rows, columns); one time point if the formula has no time."""
    rows = len(frame)
    if time is not None:
        frame = pd.concat([frame] * len(times), ignore_index=True)
        frame[time] = np.repeat(times, rows)
    spec = spec.update(na_action="ignore", output="numpy")
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):  # Both become errors below.
            warnings.simplefilter("error", DataMismatchWarning)
            kind = PandasMaterializer if plain else formulas.Evaluator
            evaluator = kind(frame.reset_index(drop=True), formulas.with_modules(context))
            matrix = evaluator.get_model_matrix(spec)
            values = np.asarray(matrix, dtype=float)
    except (FormulaicError, DataMismatchWarning, TypeError, ValueError) as error:
        raise DataError(
            f"The formula cannot be evaluated: {error} Check its functions, the columns' types and "
            "levels, that a power is written **, and that no column or variable of yours shares "
            "its name with a function such as C or scale."
        ) from error
    fitted = matrix.model_spec
    assert isinstance(fitted, ModelSpec)
    if (bad := ~np.isfinite(values).all(axis=0)).any():
        raise DataError(
            f"The terms {listing(np.array(fitted.column_names)[bad])} are infinite or undefined in "
            "some rows, as the logarithm of zero is. Change the transformation or those rows."
        )
    return values.reshape(-1 if values.size else 1, rows, values.shape[1]), fitted


def _time_labels(times: Floats) -> list[str]:
    """The times to six digits, or to as many as tell them apart."""
    choices = ([f"{time:.{digits}g}" for time in times] for digits in range(6, 18))
    return next(labels for labels in choices if len(set(labels)) == len(times))
