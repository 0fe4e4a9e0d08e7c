"""Arithmetic in a formula: True counts as 1, and whole numbers never overflow.

NumPy adds True and True to True, and lets a large cube wrap around to a negative number. So each
operator and each call in a formula goes through a function here. Columns stay as pandas has them.

There is no statistics here, and a reader of the method can skip this file. Its rules are frozen,
since stored fits predict by them. For anything more intricate, make the column beforehand.
"""

import dis
import operator
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic.materializers import FactorValues

LARGEST_WHOLE = 2.0**62  # Half of what 64 bits hold, which leaves room for a float's rounding.
ROUNDING = 1e-12  # Results that differ by less than this share are the same result.

OPERATORS: dict[str, Callable[..., Any]] = {
    "Add": operator.add,
    "Sub": operator.sub,
    "Mult": operator.mul,
    "Div": operator.truediv,
    "FloorDiv": operator.floordiv,
    "Mod": operator.mod,
    "Pow": operator.pow,
    "MatMult": operator.matmul,
    "USub": operator.neg,
    "UAdd": operator.pos,
}
"""The operators that `calculate`, by their names in Python's syntax tree."""

LOGIC = {"BitAnd": operator.and_, "BitOr": operator.or_, "BitXor": operator.xor}
"""The operators that `combine`."""


def calculate(operation: Callable[..., Any], *operands: Any) -> Any:
    """Apply an arithmetic operator. Whole numbers stay whole for as long as they fit.

    Anything but numbers, such as text, is left to the operator.
    """
    numeric = all(_holds(x, "biuf") or isinstance(x, int | float) for x in operands)
    if not (numeric and any(_holds(x, "biu") for x in operands)):
        return operation(*operands)

    floats = [float(x) if isinstance(x, int) else as_floats(x) for x in operands]
    on_floats = operation(*floats)

    if np.all(np.abs(on_floats) < LARGEST_WHOLE):
        with suppress(ValueError, OverflowError):  # Whole numbers have no negative powers.
            return operation(*map(as_whole, operands))
    return on_floats


def negate(values: Any) -> Any:
    """Apply ``~``, which means "not" also on a column of 1 and 0."""
    values = as_truth(values)
    if _holds(values, "iuf"):
        raise TypeError("~ means 'not', and needs True and False, or 1 and 0.")
    return ~values


def combine(operation: Callable[..., Any], left: Any, right: Any) -> Any:
    """Apply ``&``, ``|`` or ``^``, also to 1 and 0 that are floats, as they are beside blanks."""
    if _holds(left, "f") or _holds(right, "f"):
        return operation(as_truth(left), as_truth(right))
    return operation(left, right)


def select(values: Any, key: Any, of_rows: bool) -> Any:
    """Apply ``values[key]``. 1 and 0 choose rows of a column, and True is place 1 of other arrays.

    `of_rows` says whether the values were computed from a column.
    """
    if isinstance(values, pd.Series) and isinstance(key, pd.Series):
        return values[as_truth(key)]
    if isinstance(values, np.ndarray) and isinstance(key, pd.Series):
        chooses_rows = of_rows and len(key) == len(values)
        return values[key if chooses_rows else as_whole(key)]
    return values[key]


def call_or_recode(function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
    """As `call`. But ``flag.replace({1: "yes"})``, which pandas leaves undone, gives its text."""
    result = call(function, *args, **kwargs)
    arrays = _arrays([*args, *kwargs.values()])
    if not (_holds(result, "b") and any(_holds(x, "b") for x in arrays)):
        return result

    on_whole = _Call(function, args, kwargs).quietly(map(as_whole, arrays))
    recoded = _holds(on_whole, "O") and any(isinstance(x, str) for x in np.ravel(on_whole))
    return on_whole if recoded else result


def call(function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
    """Call a function on the columns as they are, and correct any arithmetic inside it.

    That arithmetic cannot be seen, so the function is also tried on floats.
    """
    arrays = _arrays([*args, *kwargs.values()])
    if not arrays:
        return function(*args, **kwargs)
    run = _Call(function, args, kwargs)

    # 1. The columns as they are. If that fails, True may be meant as 1, or 1 as True.
    if _takes_flags(run, arrays):
        arrays = [as_truth(x) for x in arrays]
    if _looks_up_by_flag(run, arrays):
        arrays = [as_whole(x) for x in arrays]
    readings = (as_whole, as_truth, as_floats)
    others = (run.quietly(map(convert, arrays)) for convert in readings)
    try:
        result = run(arrays)
    except Exception:
        result = next((other for other in others if other is not None), None)
        if result is None:
            raise

    # 2. pandas finds no True in {1: "yes"}, and no 1 in {True: "yes"}. It leaves blanks.
    if _blanks(result):
        result = min([result, *(other for other in others if other is not None)], key=_blanks)

    return _checked(result, run, arrays) if _are_numbers(result) else result


class _Call(NamedTuple):
    """A call that can be made again with other arrays in its arguments."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    kwargs: dict[str, Any]

    def __call__(self, arrays: Iterable[Any]) -> Any:
        copies = (x.copy() for x in arrays)  # The function may change them in place.
        args = _replaced(self.args, copies)
        kwargs = {name: _replaced(value, copies) for name, value in self.kwargs.items()}
        return self.function(*args, **kwargs)

    def quietly(self, arrays: Iterable[Any]) -> Any:
        """The result, or None if the call fails."""
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            return self(arrays)


def _checked(result: Any, run: _Call, arrays: list[Any]) -> Any:
    """The result, unless floats show that it overflowed, or added True and True to True."""
    if not any(_holds(x, "biu") for x in arrays):
        return result

    # Only a column that the function uses for logic, or as positions, cannot be floats.
    floats = [as_floats(x) for x in arrays]
    on_floats = run.quietly(floats)
    if on_floats is None:
        floats = list(arrays)
        for k, array in enumerate(arrays):
            attempt = [*floats[:k], as_floats(array), *floats[k + 1 :]]
            found = run.quietly(attempt)
            if found is not None:
                floats = attempt
                on_floats = found
    if not _holds(on_floats, "f") or _blanks(on_floats) > _blanks(result):
        return result

    def in_place_of_floats(dtype: type) -> Any:
        pairs = zip(arrays, floats, strict=True)
        return run.quietly(x if x.dtype == y.dtype else x.astype(dtype) for x, y in pairs)

    if not _agree(result, on_floats):
        # Floats differ in other ways too, as in str(2.0). Python's own numbers are the judge.
        on_objects = in_place_of_floats(object)
        if on_objects is not None and not _agree(on_objects, on_floats):
            return result
    elif _holds(result, "biuf"):
        return result

    on_whole = in_place_of_floats(np.int64)
    return on_whole if _holds(on_whole, "iu") and _agree(on_whole, on_floats) else on_floats


def _takes_flags(run: _Call, arrays: list[Any]) -> bool:
    """Whether the function would take 1 and 0 amiss, in ``~flag`` or ``x[flag]``."""
    code = getattr(run.function, "__code__", None)
    if code is None or not any(_holds(x, "iuf") and _holds(as_truth(x), "b") for x in arrays):
        return False

    # ~1 is -2, and ~1.0 fails. So a function that works on floats applies its ~ to something else.
    inverts = any(step.opname == "UNARY_INVERT" for step in dis.get_instructions(code))
    if inverts and run.quietly(map(as_floats, arrays)) is None:
        return True

    # x[flag] looks up the rows labelled 0 and 1, and so it fails when no row has those labels.
    moved = [x.set_axis(range(2, len(x) + 2)) if isinstance(x, pd.Series) else x for x in arrays]
    return run.quietly(moved) is None and run.quietly(map(as_truth, moved)) is not None


def _looks_up_by_flag(run: _Call, arrays: list[Any]) -> bool:
    """Whether the function has ``pair[flag]``, which on two rows would choose among the pair."""
    if not any(_holds(x, "b") and len(x) == 2 for x in arrays):
        return False
    first = [x[:1] for x in arrays]
    return run.quietly(first) is None and run.quietly(map(as_whole, first)) is not None


def as_floats(values: Any) -> Any:
    """Whole numbers, True and False as floats; anything else as it is."""
    return values.astype(float) if _holds(values, "biu") else values


def as_whole(values: Any) -> Any:
    """True, False and short integers as integers of 64 bits; anything else as it is."""
    return values.astype(np.int64) if _holds(values, "biu") else values


def as_truth(values: Any) -> Any:
    """1 and 0 as True and False; anything else as it is."""
    binary = _holds(values, "iuf") and np.isin(values, [0, 1]).all()
    return values == 1 if binary else values


def _holds(values: Any, kinds: str) -> bool:
    """Whether these are NumPy's or pandas' values, of one of these kinds of dtype."""
    if isinstance(values, FactorValues):  # A conversion would lose their columns' names.
        return False
    return isinstance(values, pd.Series | np.ndarray | np.generic) and values.dtype.kind in kinds


def _arrays(argument: Any) -> list[Any]:
    """The numeric arrays in an argument, also those in a list, as in ``np.prod([a, b], 0)``."""
    if type(argument) in (list, tuple):
        return [array for part in argument for array in _arrays(part)]
    return [argument] if _holds(argument, "biuf") and argument.ndim else []


def _replaced(argument: Any, arrays: Iterator[Any]) -> Any:
    """The argument, with the next of these arrays in the place of each of its own."""
    if type(argument) in (list, tuple):
        return type(argument)(_replaced(part, arrays) for part in argument)
    return next(arrays) if _arrays(argument) else argument


def _blanks(result: Any) -> int:
    return int(np.sum(pd.isna(result))) if isinstance(result, pd.Series | np.ndarray) else 0


def _are_numbers(result: Any) -> bool:
    if _holds(result, "O") and result.dtype == object:
        return all(isinstance(value, Real | np.bool_) for value in np.ravel(result))
    return _holds(result, "biuf")


def _agree(result: Any, on_floats: Any) -> bool:
    try:
        values = np.asarray(result, dtype=float)
    except (TypeError, ValueError):
        return False
    if values.shape != on_floats.shape:
        return False
    return np.allclose(values, on_floats, rtol=ROUNDING, atol=0, equal_nan=True)
