"""Read hypotheses about coefficients: terms, equations in the printed names, or a matrix."""

import ast
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Sized
from typing import Any, NamedTuple

import numpy as np

from csps.arrays import Floats
from csps.errors import DataError, check_option, suggestion

Hypothesis = str | Sequence[str] | Floats

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
NAME_ENDS = r"(?=[-+*/=,)\s]|$)"
EXAMPLE = "Add, subtract or scale the coefficients that summary() lists, as in 'x - 2 * z = 0.1'."


class Row(NamedTuple):
    """One row of R β = value."""

    contrast: Floats  # (coefficients,)
    value: float
    label: str
    asked: str  # the term or the equation that it came from


class _Token(NamedTuple):
    kind: str  # "name", "number" or "sign"
    text: str
    span: tuple[int, int]


def rows(hypothesis: Hypothesis, names: Sequence[str], terms: Mapping[str, list[str]]) -> list[Row]:
    """The rows of a hypothesis in any form. `terms` gives each term's coefficients."""
    names = list(names)
    if isinstance(hypothesis, Iterator):
        hypothesis = list(hypothesis)
    if not is_text(hypothesis):
        return _rows_of_matrix(hypothesis, names)

    members = {name: [name] for name in names} | dict(terms)
    parts = [hypothesis] if isinstance(hypothesis, str) else hypothesis

    printed = _spellings(members)

    found = []
    for part in (printed.get(str(part), str(part)) for part in parts):
        if part not in members:
            found += [_equation(part, tokens, names) for tokens in _pieces(part, members)]
            continue
        for name in members[part]:
            contrast = _coefficient(name, names)[:-1]
            found.append(Row(contrast, value=0.0, label=name, asked=part))
    return found


def is_text(hypothesis: Any) -> bool:
    """Whether this is a string or a list of them, and so no matrix."""
    if isinstance(hypothesis, str):
        return True
    if not (np.iterable(hypothesis) and isinstance(hypothesis, Sized) and len(hypothesis)):
        return False
    return all(isinstance(part, str) for part in hypothesis)


def _spellings(members: Mapping[str, list[str]]) -> dict[str, str]:
    """Each name as printed, from how it may be typed: I(x**2) for I(x ** 2), and z:x for x:z."""
    meanings = defaultdict(set)
    for name in members:
        for spelt in (name, name.replace(" ", "")):
            meanings[spelt].add(name)
            meanings[":".join(reversed(spelt.split(":")))].add(name)
    unambiguous = {spelt: min(names) for spelt, names in meanings.items() if len(names) == 1}
    return unambiguous | {name: name for name in members}


def _rows_of_matrix(given: Any, names: list[str]) -> list[Row]:
    try:
        matrix = np.atleast_2d(np.asarray(given, dtype=float))
    except (TypeError, ValueError) as error:
        raise DataError(
            "A hypothesis is text, a list of texts, or a matrix of numbers with rows of equal "
            "length. Give one of these, and do not mix them."
        ) from error

    if matrix.shape[1:] != (len(names),) or not len(matrix):
        raise DataError(
            f"The matrix needs {len(names)} columns, one per coefficient, and a row for each "
            "hypothesis."
        )
    if not np.isfinite(matrix).all():
        raise DataError(
            "The matrix holds a missing or infinite number. Write 0 for a coefficient that a "
            "hypothesis does not involve."
        )
    if not matrix.any(axis=1).all():
        raise DataError("A row of the matrix is all zeros, and so tests nothing. Remove it.")

    labels = [_written_out(contrast, names) for contrast in matrix]
    return [
        Row(contrast, 0.0, label, asked=label)
        for contrast, label in zip(matrix, labels, strict=True)
    ]


def _written_out(contrast: Floats, names: list[str]) -> str:
    """A row of R as text, such as ``x - 2 * z``."""
    text = ""
    for j in np.flatnonzero(contrast):
        sign = " - " if contrast[j] < 0 else " + "
        multiple = "" if abs(contrast[j]) == 1 else f"{abs(contrast[j]):g} * "
        text += sign + multiple + names[j]
    return text.removeprefix(" + ").strip()


def _pieces(text: str, members: Mapping[str, list[str]]) -> list[list[_Token]]:
    """The tokens of each equation. A comma inside a name separates nothing."""
    pieces: list[list[_Token]] = [[]]
    for token in _tokens(text, members):
        if (token.kind, token.text) == ("sign", ","):
            pieces.append([])
        else:
            pieces[-1].append(token)
    return pieces


def _tokens(text: str, members: Mapping[str, list[str]]) -> Iterator[_Token]:
    # One name may begin another, as x begins x:z, so the longest is tried first.
    printed = _spellings(members)
    longest_first = sorted(printed, key=len, reverse=True)
    known = "|".join(map(re.escape, longest_first))
    pattern = (
        f"(?!{NUMBER}{NAME_ENDS})(?P<name>{known}){NAME_ENDS}"
        f"|`(?P<quoted>{known})`"
        f"|(?P<number>{NUMBER})"
        r"|(?P<sign>[-+*/=,()])"
        r"|`(?P<misquoted>[^`]*)`"
        r"|(?P<unknown>(?:\([^)]*\)|\[[^]]*\]|[^-+*/=,()\s])+)"
    )
    for match in re.finditer(pattern, text):
        kind = str(match.lastgroup)
        if kind in ("misquoted", "unknown"):
            check_option("hypothesis", match[kind], members)
        if kind in ("name", "quoted"):
            yield _Token("name", printed[match[kind]], match.span())
        else:
            yield _Token(kind, match[kind], match.span())


def _equation(text: str, tokens: list[_Token], names: list[str]) -> Row:
    """The row of ``left = right``. Without a right side, that is zero."""
    asked = text[tokens[0].span[0] : tokens[-1].span[1]] if tokens else text

    code = " ".join(map(_in_python, tokens))
    try:
        form = _linear_form(ast.parse(code, mode="eval").body, names)
    except SyntaxError as error:
        raise DataError(f"The hypothesis {asked!r} is not a linear equation. {EXAMPLE}") from error

    contrast = form[:-1]
    if not contrast.any() or not np.isfinite(form).all():
        raise DataError(f"The hypothesis {asked!r} tests no coefficient. {EXAMPLE}")

    return Row(contrast, value=-form[-1], label=asked, asked=asked)


def _in_python(token: _Token) -> str:
    """Python reads the arithmetic, with each name as a string."""
    if token.kind == "name":
        return f"({token.text!r})"  # Without the brackets, two strings in a row would be joined.
    if token.kind == "number":
        return repr(float(token.text))
    return token.text.replace("=", "==")


def _linear_form(node: ast.expr, names: list[str]) -> Floats:
    """The multiple of each coefficient in an expression, and last its constant."""
    match node:
        case ast.Constant(str(name)):
            return _coefficient(name, names)
        case ast.Constant(float(number)):
            return np.append(np.zeros(len(names)), number)
        case ast.UnaryOp(ast.UAdd(), operand):
            return _linear_form(operand, names)
        case ast.UnaryOp(ast.USub(), operand):
            return -_linear_form(operand, names)
        case ast.Compare(left, [ast.Eq()], [right]):
            return _linear_form(left, names) - _linear_form(right, names)
        case ast.BinOp(left, operator, right):
            return _combined(operator, _linear_form(left, names), _linear_form(right, names))
    raise SyntaxError


def _combined(operator: ast.operator, left: Floats, right: Floats) -> Floats:
    left_is_number = not left[:-1].any()
    right_is_number = not right[:-1].any()
    match operator:
        case ast.Add():
            return left + right
        case ast.Sub():
            return left - right
        case ast.Mult() if left_is_number:
            return left[-1] * right
        case ast.Mult() if right_is_number:
            return left * right[-1]
        case ast.Div() if right_is_number and right[-1] != 0:
            return left / right[-1]
    raise SyntaxError


def _coefficient(name: str, names: list[str]) -> Floats:
    """The linear form of one coefficient."""
    if name not in names:
        raise DataError(
            f"{name!r} is a term, and an equation needs the names of its coefficients. "
            f"{suggestion(name, names)}"
        )
    form = np.zeros(len(names) + 1)
    form[names.index(name)] = 1
    return form
