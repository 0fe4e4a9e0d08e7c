"""Read a formula: which columns and which of the caller's names it uses, and what it may hide."""

import ast
import builtins
import inspect
import re
from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser.algos import tokenize
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS

from csps.errors import DataError, caller, warn
from csps.sample import columns

EXAMPLE = "Give the covariates alone, as in 'bmi + C(smoking)': the sample holds the response."
QUOTED = re.compile(r"`(.+?)`|\bQ\(['\"](.+?)['\"]\)")  # `my column` or Q('my column')
RESCALED = re.compile(r"(?:C|I|Q|center|scale|standardize)\([`'\"]?([^()]+?)[`'\"]?(?:,.*)?\)")
COUNTS_OR_COMPARES = re.compile(r"\.codes|[<>]")

BY_ROW = {
    *("C", "I", "Q", "np", "contr", "treatment"),
    *("log", "log2", "log10", "log1p", "exp", "sqrt", "abs"),
    *("astype", "float", "int", "cat", "codes", "isin", "where"),
}
"""The functions and attributes that are known to look at one row at a time."""


class ModuleName(str):
    """Stands for a module of the caller's in a fit, since modules cannot be pickled."""


def parse(formula: str, frame: pd.DataFrame) -> SimpleFormula:
    """Read the right-hand side of a model, or say how to write it."""
    if not isinstance(formula, str):
        raise DataError(f"The formula must be text. {EXAMPLE}")

    unquoted = "".join(formula.split("`")[::2])
    for name in filter(_needs_backticks, frame.columns):
        if name.strip() in unquoted and f"'{name}'" not in formula:
            raise DataError(f"In a formula, write the column {name!r} in backticks: `{name}`.")

    try:
        parsed = Formula(formula)
    except (FormulaicError, SyntaxError) as error:
        reason = str(error).splitlines()[0]
        raise DataError(f"The formula {formula!r} cannot be read: {reason} {EXAMPLE}") from error
    if not isinstance(parsed, SimpleFormula):
        raise DataError(f"The formula {formula!r} has more than one part. {EXAMPLE}")
    return parsed


def _needs_backticks(name: object) -> bool:
    if not isinstance(name, str):
        return False
    return not name.replace(".", "_").isidentifier() and any(map(str.isalpha, name))


def inputs(formula: SimpleFormula, frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The columns that a formula reads, and the caller's variables and functions that it uses.

    Columns come first, then the names of formulaic and Python, then the caller's. A caller's
    vector with a value for each row counts as a column.
    """
    scope, _ = caller()
    callers: Mapping[str, Any] = {**scope.f_globals, **scope.f_locals}

    table = {}
    context = {}
    for name, use in _names(factors(formula), frame).items():
        value = callers.get(name)
        vector = isinstance(value, pd.Series | np.ndarray | list)
        if use == "built in":
            if inspect.isfunction(value) and value is not TRANSFORMS.get(name):
                warn(f"In a formula, {name} is the built-in one, and not yours. Rename yours.")
        elif name in frame or name not in callers:
            table[name] = columns.column(frame, name).array
        elif isinstance(value, pd.DataFrame):
            cure = "Name the column alone."
            raise DataError(f"{name!r} is a table, whose rows may not match. {cure}")
        elif vector and np.size(callers[name]) == len(frame):
            table[name] = pd.Series(columns.aligned(value, frame.index)).array
        elif use == "term" or isinstance(value, pd.Series):
            columns.column(frame, name)  # This refuses it, and suggests a column.
        else:
            context[name] = ModuleName(value.__name__) if inspect.ismodule(value) else value
    return pd.DataFrame(table, frame.index, copy=False), context


def with_modules(context: Mapping[str, Any] | None) -> dict[str, Any]:
    """The context that `inputs` returned, with each `ModuleName` replaced by its module."""
    return {
        name: import_module(value) if isinstance(value, ModuleName) else value
        for name, value in (context or {}).items()
    }


def factors(formula: Iterable[Term]) -> list[Factor]:
    """The distinct parts that a formula's terms multiply, which formulaic calls factors."""
    return list(dict.fromkeys(factor for term in formula for factor in term.factors))


def wrapped_column(code: str) -> str | None:
    """Find the column that a part of a formula wraps in ``C(…)``."""
    wrapped = re.match(r"C\(`?(.+?)`?[,)]", code)
    return wrapped[1] if wrapped else None


def wrapped_columns(formula: Iterable[Term]) -> set[str | None]:
    """The `wrapped_column` of every part of a formula."""
    return {wrapped_column(factor.expr) for factor in factors(formula)}


def ranked(formula: SimpleFormula, frame: pd.DataFrame) -> set[str]:
    """The names in code that counts or compares, where a level without rows holds its place."""
    ranking = [factor for factor in factors(formula) if COUNTS_OR_COMPARES.search(factor.expr)]
    return set(_names(ranking, frame))


def columns_of(term: Term, frame: pd.DataFrame) -> set[str]:
    """Find the columns that a term reads."""
    return set(_names(term.factors, frame)) & set(frame)


def name_of(term: Term) -> str:
    """Spell a term as the formula does, without backticks."""
    return ":".join(factor.expr for factor in term.factors)


def stands_in(lower: Term, higher: Term) -> bool:
    """Whether each factor of a term is also in another: in an interaction, a power or the like."""
    return all(any(_holds(whole, part) for whole in higher.factors) for part in lower.factors)


def _holds(whole: Factor, part: Factor) -> bool:
    rescaled = RESCALED.fullmatch(part.expr)
    column = rescaled[1] if rescaled else part.expr
    if column in _names([whole], pd.DataFrame(columns=[column])):
        return True

    if part.eval_method.value != "python" or whole.eval_method.value != "python":
        return False
    return re.search(rf"(?<![\w.]){re.escape(part.expr)}", whole.expr) is not None


def terms_of_time(formula: SimpleFormula, time: str, frame: pd.DataFrame) -> list[str]:
    """Find the terms that read the time and no other column."""
    return [name_of(term) for term in formula if columns_of(term, frame) == {time}]


def with_time_margins(
    formula: SimpleFormula, time: str, frame: pd.DataFrame
) -> tuple[SimpleFormula, set[str]]:
    """Add, as a term of its own, each function of time that an interaction holds.

    The intercepts stand in for those terms. formulaic must know that, to code the interactions.
    Returns the longer formula, and the names of those terms.
    """
    singly = [Term([factor]) for factor in factors(formula)]
    of_time = [term for term in singly if columns_of(term, frame) == {time}]
    added = [term for term in of_time if term not in formula]
    categorical = [term for term in of_time if str(term).startswith("C(")]

    stand_ins = {term.factors[0].expr for term in added + categorical}
    return SimpleFormula([*added, *formula]), stand_ins


def warn_of_arithmetic(formula: str, parsed: SimpleFormula, frame: pd.DataFrame) -> None:
    """Warn of operators that look like arithmetic, and are not."""
    used = [factor.expr for factor in factors(parsed)]
    tokens = [token.token for token in tokenize(formula)]
    for left, sign, right in zip(tokens, tokens[1:], tokens[2:], strict=False):
        ratio = sign == "/" and _is_measured(left, frame) and _is_measured(right, frame)
        difference = sign == "-" and right in frame and right not in used
        power = sign in ("^", "**") and left != ")"
        if ratio or difference or power:
            warn(
                f"In a formula, '{left} {sign} {right}' combines terms; it does no arithmetic. "
                f"For that, write I({left} {sign.replace('^', '**')} {right})."
            )

    for code in used:
        if "^" in code and code not in frame and any(map(_is_mistaken_power, _nodes(code))):
            warn(f"In {code!r}, ^ is Python's exclusive or. For a power, write **.")


def _is_measured(name: str, frame: pd.DataFrame) -> bool:
    return name in frame and columns.column(frame, name).dtype.kind == "f"


def _is_mistaken_power(node: ast.AST) -> bool:
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor)):
        return False
    return not isinstance(node.right, ast.Compare)


def by_row(formula: str, frame: pd.DataFrame) -> bool:
    """Tell whether each row's values surely follow from that row alone."""
    parts = factors(parse(formula, frame))
    codes = [factor.expr for factor in parts if factor.eval_method.value == "python"]
    nodes = [node for code in codes for node in _nodes(code)]
    attributes = {node.attr for node in nodes if isinstance(node, ast.Attribute)}

    names = set(_names(parts, frame))
    return attributes <= BY_ROW and names <= BY_ROW | set(frame)


def _names(parts: Iterable[Factor], frame: pd.DataFrame) -> dict[str, str]:
    """Each name and its use: as a "term", in "code", or as a function that is "built in"."""
    uses = {}
    for factor in parts:
        if factor.eval_method.value == "lookup":
            uses[factor.expr] = "term"
        if factor.eval_method.value != "python":
            continue

        for in_backticks, in_q in QUOTED.findall(factor.expr):
            uses[in_backticks or in_q] = "term"

        nodes = _nodes(factor.expr)
        called = [node.func for node in nodes if isinstance(node, ast.Call)]
        for node in _free_names(nodes):
            built_in = node.id in TRANSFORMS or hasattr(builtins, node.id)
            if not built_in or (node.id in frame and node not in called):
                uses[node.id] = "term" if uses.get(node.id) == "term" else "code"
            elif node in called:
                uses.setdefault(node.id, "built in")
    return uses


def _free_names(nodes: list[ast.AST]) -> list[ast.Name]:
    """The names that no lambda or comprehension in the code defines for itself."""
    names = [node for node in nodes if isinstance(node, ast.Name)]
    arguments = {node.arg for node in nodes if isinstance(node, ast.arg)}
    assigned = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    return [node for node in names if node.id not in arguments | assigned]


def _nodes(code: str) -> list[ast.AST]:
    without_quoted_columns = re.sub("`.*?`", "(0)", code)
    return list(ast.walk(ast.parse(without_quoted_columns)))
