"""Evaluate a formula on a table: formulaic's model matrix, with the rules of `arithmetic`.

There is no statistics here, and a reader of the method can skip this file.
"""

import ast
import math
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.materializers import FactorValues
from formulaic.transforms import TRANSFORMS, C

from csps import hooks
from csps._released.formulas import EVALUATORS
from csps.arrays import Floats
from csps.errors import DataError, listing, warn
from csps.regression import arithmetic, formulas

RULES = "__rules__"  # The name by which rewritten code reaches its `_Rules`.
EDITION = 4  # of those rules. A stored fit predicts by its own: see `csps._released.formulas`.


def model_matrix(
    spec: ModelSpec,
    frame: pd.DataFrame,
    context: Mapping[str, Any] | None = None,
    *,
    text: Collection[str] = (),
    edition: int = EDITION,
) -> tuple[Floats, ModelSpec]:
    """The matrix (rows, columns) of a complete table, and the spec with what it learnt there.

    Give ``ModelSpec(formulas.parse(...))`` for a fit, and for new rows the spec that the fit
    returned. `text` names the factors that the user gave as text.
    """
    frame = frame.reset_index(drop=True)
    context = formulas.with_modules(context)
    if edition in EVALUATORS:
        evaluator = EVALUATORS[edition](frame, context)
    else:
        evaluator = _Evaluator(frame, context, text, edition=edition)

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):  # Both become errors below.
            warnings.simplefilter("error", DataMismatchWarning)
            evaluated = evaluator.get_model_matrix(spec.update(na_action="ignore", output="numpy"))
            matrix = np.asarray(evaluated, dtype=float)
    except (FormulaicError, DataMismatchWarning, TypeError, ValueError) as error:
        raise DataError(
            f"The formula cannot be evaluated: {error} Check its functions, the columns' types and "
            "levels, that a power is written **, and that no column or variable of yours shares "
            "its name with a function such as C or scale."
        ) from error

    fitted = evaluated.model_spec
    assert isinstance(fitted, ModelSpec)

    undefined = ~np.isfinite(matrix).all(axis=0)
    if undefined.any():
        terms = np.array(fitted.column_names)[undefined]
        raise DataError(
            f"The terms {listing(terms)} are infinite or undefined in some rows, as the logarithm "
            "of zero is. Change the transformation or those rows."
        )

    empty = [str(term) for term, places in fitted.term_indices.items() if not places]
    if empty and spec.structure is None:  # An earlier release's fit may hold such a term.
        raise DataError(
            f"The terms {listing(empty)} give no column, as a factor does that is constant or "
            "blank. Correct its values, or remove those terms."
        )

    for code in getattr(evaluator, "with_blanks", ()):
        warn(
            f"{code} is blank in some rows, and they are counted with its reference level. Give "
            "every value a level, or make the column beforehand, so that such rows are left out."
        )
    return matrix, fitted


def least_widths(
    formula: SimpleFormula, frame: pd.DataFrame, context: Mapping[str, Any], text: Collection[str]
) -> dict[str, int]:
    """The fewest columns that each term can need, found without building any."""
    evaluator = _Evaluator(frame, formulas.with_modules(context), text)

    widths = {}
    for factor in formulas.factors(formula):
        # `model_matrix` reports whatever goes wrong here.
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            if factor.eval_method.value == "python":
                levels = _levels(evaluator.code(factor.expr, ModelSpec(formula)))
            else:
                levels = _levels(frame[factor.expr])
            if levels is not None:
                widths[factor] = levels.nunique() - 1  # The reference level may need none.

    return {
        formulas.name_of(term): math.prod(widths.get(factor, 1) for factor in term.factors)
        for term in formula
        if str(term) != "1"
    }


class _Evaluator(hooks.FormulaicEvaluator):
    """Gives formulaic the values of each factor of the formula."""

    def __init__(
        self,
        frame: pd.DataFrame,
        context: Mapping[str, Any],
        text: Collection[str],
        edition: int = EDITION,
    ) -> None:
        super().__init__(frame, context)
        self.text = text
        self.edition = edition
        self.with_blanks: list[str] = []

    def column(self, name: str) -> Any:
        return self._tidy(self.data[name])

    def code(self, code: str, spec: ModelSpec) -> Any:
        try:
            result = self._run(code, spec, self.data)
        except (TypeError, ValueError):  # A factor takes no new level, and cannot be joined.
            if not self.text:
                raise
            result = self._run(code, spec, self.data.astype(dict.fromkeys(self.text, object)))

        # The levels of a True/False column are named 1 and 0, however the column was stored.
        levels = _levels(result)
        if levels is not None and pd.api.types.infer_dtype(levels.unique().tolist()) == "boolean":
            flags = self.data.select_dtypes(bool)
            with suppress(Exception):
                on_whole = self._run(code, spec, self.data.astype(dict.fromkeys(flags, np.int64)))
                if np.array_equal(np.asarray(_levels(on_whole)), levels):
                    result = on_whole

        if levels is not None and levels.isna().any():
            self.with_blanks.append(code)
        return self._tidy(result)

    def _run(self, code: str, spec: ModelSpec, frame: pd.DataFrame) -> Any:
        names = hooks.formulaic_names(frame, {**TRANSFORMS, **self.context})
        aliases: dict[str, str] = {}
        tree = ast.parse(hooks.without_backticks(code, names, aliases), mode="eval")

        rewriter = _Rewriter(aliases if self.edition > 3 else {}, columns={*frame, *aliases, "Q"})
        tree = ast.fix_missing_locations(rewriter.visit(tree))
        rules = _Rules(spec, names, self.edition)
        return eval(compile(tree, "<formula>", "eval"), {**names, RULES: rules})

    def _tidy(self, result: Any) -> Any:
        values = _unwrapped(result)
        if _levels(result) is None:
            return arithmetic.as_floats(result)  # Interactions multiply them.

        # Code may count or compare with a level that has no rows, but that gets no term.
        own_factor = isinstance(values, pd.Series) and values.dtype == "category"
        if not (own_factor and any(values.dtype == dtype for dtype in self.data.dtypes)):
            return result
        values = values.cat.remove_unused_categories()
        if isinstance(result, FactorValues):
            return FactorValues(values, metadata=result.__formulaic_metadata__)
        return values


def _unwrapped(result: Any) -> Any:
    return result.__wrapped__ if isinstance(result, FactorValues) else result


def _levels(result: Any) -> pd.Series | None:
    """Each row's level, if formulaic will take the result for a factor."""
    values = _unwrapped(result)
    if isinstance(result, FactorValues) and result.__formulaic_metadata__.kind.name != "UNKNOWN":
        factor = result.__formulaic_metadata__.kind.name == "CATEGORICAL"
    else:
        factor = isinstance(values, pd.Series | pd.Categorical) and values.dtype.kind == "O"
    return pd.Series(values) if factor else None


class _Rewriter(ast.NodeTransformer):
    """Turns ``f(a + b)`` into ``rules.function("f(a + b)", f)(rules.operator("Add", a, b))``."""

    def __init__(self, aliases: Mapping[str, str], columns: Collection[Any]) -> None:
        self.quoted = {alias: f"`{name}`" for alias, name in aliases.items() if alias != name}
        self.columns = columns

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        name = type(node.op).__name__
        if name not in arithmetic.OPERATORS | arithmetic.LOGIC:
            return node
        return _rule("operator", ast.Constant(name), node.left, node.right)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Not):
            return node
        return _rule("operator", ast.Constant(type(node.op).__name__), node.operand)

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.slice, ast.Slice | ast.Tuple):
            return node
        names = (part.id for part in ast.walk(node.value) if isinstance(part, ast.Name))
        of_rows = any(name in self.columns for name in names)
        return _rule("select", node.value, node.slice, ast.Constant(of_rows))

    def visit_Call(self, node: ast.Call) -> ast.expr:
        # A fit's state is kept under the call as it was written. Two columns may have one alias.
        written = re.sub(r"\w+", lambda word: self.quoted.get(word[0], word[0]), ast.unparse(node))
        text = ast.Constant(written)

        self.generic_visit(node)
        if isinstance(node.func, ast.Attribute):
            node.func = _rule("method", text, node.func.value, ast.Constant(node.func.attr))
        else:
            node.func = _rule("function", text, node.func)
        return node


def _rule(name: str, *arguments: ast.expr) -> ast.Call:
    rule = ast.Attribute(ast.Name(RULES, ast.Load()), name, ast.Load())
    return ast.Call(rule, list(arguments), [])


class _Rules:
    """What rewritten code calls in place of each operator, subscript, function and method."""

    select = staticmethod(arithmetic.select)

    def __init__(self, spec: ModelSpec, names: Any, edition: int) -> None:
        self.spec = spec
        self.names = names
        self.call = arithmetic.call_or_recode if edition > 3 else arithmetic.call

    def operator(self, name: str, *operands: Any) -> Any:
        if name == "Invert":
            return arithmetic.negate(*operands)
        if name in arithmetic.LOGIC:
            return arithmetic.combine(arithmetic.LOGIC[name], *operands)
        return arithmetic.calculate(arithmetic.OPERATORS[name], *operands)

    def function(self, text: str, function: Callable[..., Any]) -> Callable[..., Any]:
        if function is C:
            return _factor
        if function is TRANSFORMS["I"]:
            return function
        if not hooks.is_stateful(function):
            return partial(self.call, function)

        stateful = hooks.with_state(function, text, self.spec, self.names)
        if function not in TRANSFORMS.values():
            return stateful
        return lambda data, *args, **kwargs: stateful(arithmetic.as_floats(data), *args, **kwargs)

    def method(self, text: str, owner: Any, name: str) -> Callable[..., Any]:
        if not isinstance(owner, pd.Series | np.ndarray):
            return self.function(text, getattr(owner, name))

        def unbound(column: Any, /, *args: Any, **kwargs: Any) -> Any:
            return getattr(column, name)(*args, **kwargs)

        return partial(self.call, unbound, owner)


def _factor(data: Any, *args: Any, levels: Any = None, **kwargs: Any) -> Any:
    """formulaic's ``C``, where ``levels=[True, False]`` and ``levels=[1, 0]`` both fit a flag."""
    if levels is not None:
        truths = all(isinstance(level, bool | np.bool_) for level in levels)
        data = arithmetic.as_truth(data) if truths else arithmetic.as_whole(data)
    return C(data, *args, levels=levels, **kwargs)
