"""The arithmetic with which stored fits evaluated their formulas, and so must predict.

Each set of rules has an edition number, which a `Design` carries:

1. NumPy's own (commits 2393903 and 8ba0d86).
2. `Column`'s, below (95483e3). The sum of two comparisons was still an "or".
3. Nearly those of ``csps.regression.arithmetic`` (46c33a1). ``flag.replace({0: "no"})`` changed
   nothing, and ``scale(`a+`)`` and ``scale(`a-`)`` shared one mean and SD.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from formulaic.materializers import PandasMaterializer
from pandas.core.arrays.categorical import CategoricalAccessor


class StoredDesign:
    """Tells the edition of a design that was stored without one, by the fields that it has."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        edition = 3 if "text" in state else 2 if state.get("dtypes") is not None else 1
        vars(self).update({"edition": edition} | state)


_Series: Any = pd.Series  # Its stubs hide the methods that a subclass overrides.


class Column(_Series):  # type: ignore[misc]
    """A column as a formula's code sees it.

    True and False are held as 1 and 0, so that they add up and name their levels as numbers do,
    but they negate and select as booleans. Whole numbers become floats sooner than wrap around.
    """

    @property
    def _constructor(self) -> type["Column"]:
        return Column

    @property
    def cat(self) -> Any:
        return _Levels(self)  # type: ignore[call-arg]

    def __invert__(self) -> Any:
        if (truth := _truth(self)).dtype.kind != "b":
            raise TypeError("~ means 'not', and needs True and False, or 1 and 0.")
        return _Series.__invert__(truth)

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(_truth(key))

    def where(self, cond: Any, *args: Any, **kwargs: Any) -> Any:
        return super().where(_truth(cond), *args, **kwargs)

    def _logical_method(self, other: Any, op: Any) -> Any:
        if "f" in (self.dtype.kind, np.asarray(other).dtype.kind):  # as 0 and 1 beside blanks are
            self, other = _truth(self), _truth(other)
        return super()._logical_method(other, op)

    def _arith_method(self, other: Any, op: Any) -> Any:
        if self.dtype.kind in "iu":
            rough = self.astype(float)._arith_method(other, op)
            if not isinstance(rough, tuple) and not (rough.abs() < 2**62).all():
                return rough
            with suppress(ValueError):  # Whole numbers have no negative powers.
                return super()._arith_method(other, op)
            return rough
        return super()._arith_method(other, op)

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **kwargs: Any) -> Any:
        if ufunc is np.square:
            return self**2
        return super().__array_ufunc__(ufunc, method, *inputs, **kwargs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        result = function.__wrapped__(*args, **kwargs)
        whole = function is np.where and len(args) == 3 and result.dtype.kind == "i"
        return Column(result, self.index) if whole and result.shape == self.shape else result


class _Levels(CategoricalAccessor):
    @property
    def codes(self) -> Column:
        return Column(super().codes, dtype=np.int64)  # pandas gives one byte, which ends at 127.


def _truth(values: Any) -> Any:
    """A column of 1 and 0 as True and False; anything else as it is."""
    column = isinstance(values, Column)
    return values == 1 if column and ((values == 0) | (values == 1)).all() else values


class Evaluator(PandasMaterializer):  # type: ignore[misc]
    """formulaic's evaluation, on `Column`s."""

    INTERFACE_EXPLICIT_OVERRIDES = False

    @property
    def data_context(self) -> dict[str, Column]:
        return {name: Column(values) for name, values in self.data.items()}

    def _evaluate_factor(self, factor: Any, spec: Any, drop_rows: Any) -> Any:
        found = super()._evaluate_factor(factor, spec, drop_rows)
        values = found.values.__wrapped__
        if isinstance(values, pd.Series) and values.dtype == "category":
            if any(values.dtype == own for own in self.data.dtypes):
                # Code may count or compare with a level that has no rows, but that gets no term.
                found.values.__wrapped__ = values.cat.remove_unused_categories()
        elif isinstance(values, pd.Series | np.ndarray) and found.metadata.kind.name == "NUMERICAL":
            found.values.__wrapped__ = values.astype(float)  # Interactions multiply them.
        return found


EVALUATORS = {1: PandasMaterializer, 2: Evaluator}
