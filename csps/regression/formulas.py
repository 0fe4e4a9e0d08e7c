"""Read a formula: which columns and which of the caller's names it uses, and what it may hide."""

import ast
import builtins
import inspect
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.materializers import PandasMaterializer
from formulaic.parser.algos import tokenize
from formulaic.parser.types import Term
from formulaic.transforms import TRANSFORMS
from pandas.core.arrays.categorical import CategoricalAccessor

from csps.errors import DataError, caller, warn
from csps.sample import columns


def parse(formula: str, frame: pd.DataFrame) -> SimpleFormula:
    """The right-hand side of a model, or an error that says how to write it."""
    example = "Give the covariates alone, as in 'bmi + C(smoking)'; state= names the response."
    if not isinstance(formula, str):
        raise DataError(f"The formula must be text. {example}")
    unquoted = "".join(formula.split("`")[::2])
    for name in (c for c in frame.columns if isinstance(c, str)):
        odd = not name.replace(".", "_").isidentifier() and any(c.isalpha() for c in name)
        if odd and name.strip() in unquoted and f"'{name}'" not in formula:
            raise DataError(f"In a formula, write the column {name!r} in backticks: `{name}`.")
    try:
        parsed = Formula(formula)
    except (FormulaicError, SyntaxError) as error:
        reason = str(error).splitlines()[0]
        raise DataError(f"The formula {formula!r} cannot be read: {reason} {example}") from error
    if not isinstance(parsed, SimpleFormula):
        raise DataError(f"The formula {formula!r} has more than one part. {example}")
    return parsed


class ModuleName(str):
    """Stands for a module of the caller's in a fit, since modules cannot be pickled."""


def with_modules(context: Mapping[str, Any] | None) -> dict[str, Any]:
    """The context that `inputs` returned, ready for formulaic."""
    items = (context or {}).items()
    return {name: import_module(v) if isinstance(v, ModuleName) else v for name, v in items}


def inputs(formula: SimpleFormula, frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The columns that the formula reads, and the caller's variables and functions that it uses.

    Columns come first, then the names of formulaic and Python, then the caller's. A caller's
    vector with a value for each row counts as a column.
    """
    scope, found, context = caller()[0], {}, {}
    own: Mapping[str, Any] = {**scope.f_globals, **scope.f_locals}
    for name, use in _names(formula, frame).items():
        value = own.get(name)
        if use == "built in":
            if inspect.isfunction(value) and "formulaic" not in str(value.__module__):
                warn(f"In a formula, {name} is the built-in one, and not yours. Rename yours.")
            continue
        if name in frame or name not in own:
            found[name] = columns.column(frame, name).array
        elif isinstance(value, pd.DataFrame):
            raise DataError(
                f"{name!r} is a table, whose rows may not match. Name the column alone."
            )
        elif isinstance(value, pd.Series | np.ndarray | list) and np.size(value) == len(frame):
            found[name] = pd.Series(columns.aligned(value, frame.index)).array
        elif use == "term" or isinstance(value, pd.Series):
            columns.column(frame, name)
        else:
            context[name] = ModuleName(value.__name__) if inspect.ismodule(value) else value
    return pd.DataFrame(found, frame.index, copy=False), context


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


def ranked(formula: SimpleFormula, frame: pd.DataFrame) -> set[str]:
    """The names in code that counts or compares, where a level without rows holds its place."""
    factors = (factor for term in formula for factor in term.factors)
    return set(_names([Term([f]) for f in factors if re.search(r"\.codes|[<>]", f.expr)], frame))


def with_time_margins(
    formula: SimpleFormula, time: str, frame: pd.DataFrame
) -> tuple[SimpleFormula, set[str]]:
    """Add each function of time that an interaction holds as a term, and name those terms.

    The intercepts stand in for them. formulaic must know that, to code the interactions.
    """
    alone = [Term([factor]) for term in formula for factor in term.factors]
    of_time = [t for t in dict.fromkeys(alone) if set(_names([t], frame)) & set(frame) == {time}]
    added = [term for term in of_time if term not in formula]
    factors = [term for term in of_time if str(term).startswith("C(")]
    return SimpleFormula([*added, *formula]), {term.factors[0].expr for term in added + factors}


def _names(formula: Iterable[Term], frame: pd.DataFrame) -> dict[str, str]:
    """Each name and its use: as a "term", in "code", or as a function that is "built in"."""
    found = {}
    for factor in (factor for term in formula for factor in term.factors):
        if factor.eval_method.value == "lookup":
            found[factor.expr] = "term"
        elif factor.eval_method.value == "python":
            quoted = re.findall(r"`(.+?)`|\bQ\(['\"](.+?)['\"]\)", factor.expr)
            found |= {ticked or in_q: "term" for ticked, in_q in quoted}
            nodes = _nodes(factor.expr)
            called = [node.func for node in nodes if isinstance(node, ast.Call)]
            names = [node for node in nodes if isinstance(node, ast.Name)]
            local = {node.arg for node in nodes if isinstance(node, ast.arg)}
            local |= {node.id for node in names if isinstance(node.ctx, ast.Store)}
            for node in (node for node in names if node.id not in local):
                known = node.id in TRANSFORMS or hasattr(builtins, node.id)
                if not known or (node.id in frame and node not in called):
                    found[node.id] = "term" if found.get(node.id) == "term" else "code"
                elif node in called:
                    found.setdefault(node.id, "built in")
    return found


def _nodes(code: str) -> list[ast.AST]:
    return list(ast.walk(ast.parse(re.sub("`.*?`", "(0)", code))))


def warn_of_arithmetic(formula: str, parsed: SimpleFormula, frame: pd.DataFrame) -> None:
    """Warn of operators that look like arithmetic, and are not."""
    used = {factor.expr for term in parsed for factor in term.factors}
    tokens = [token.token for token in tokenize(formula)]
    for left, sign, right in zip(tokens, tokens[1:], tokens[2:], strict=False):
        nested = sign == "/" and all(
            n in frame and frame[n].dtype.kind == "f" for n in (left, right)
        )
        removed = sign == "-" and right in frame and right not in used
        if nested or removed or (sign in ("^", "**") and left != ")"):
            warn(
                f"In a formula, '{left} {sign} {right}' combines terms; it does no arithmetic. "
                f"For that, write I({left} {sign.replace('^', '**')} {right})."
            )
    for code in (code for code in used if "^" in code and code not in frame):
        for node in _nodes(code):
            xor = isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor)
            if xor and not isinstance(getattr(node, "right", None), ast.Compare):
                warn(f"In {code!r}, ^ is Python's exclusive or. For a power, write **.")


def by_row(formula: str, frame: pd.DataFrame) -> bool:
    """Whether each row's values surely follow from that row alone."""
    parsed = parse(formula, frame)
    plain = {
        "C",
        "I",
        "Q",
        "np",
        "contr",
        "treatment",
        "log",
        "log2",
        "log10",
        "exp",
        "sqrt",
        "abs",
    }
    plain |= {"astype", "float", "int", "cat", "codes", "isin", "where", "log1p"}
    coded = (f.expr for term in parsed for f in term.factors if f.eval_method.value == "python")
    nodes = [node for code in coded for node in _nodes(code)]
    used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    return used <= plain and set(_names(parsed, frame)) <= plain | set(frame)
