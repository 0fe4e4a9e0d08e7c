"""The coefficients of a fit, in words that a reader of a figure can follow."""

import re

from csps import plots
from csps.adjusted.results import GamFit
from csps.regression import formulas

POWERS = {"2": "squared", "3": "cubed"}

Parts = set[tuple[str, str]]  # each a factor's code, and its level or ""


def in_words(fit: GamFit) -> list[str]:
    """Label the rows of a forest plot: ``sex[T.girl]`` becomes "sex, girl vs boy".

    Beside an interaction, a label goes on to say where it holds, as in "where smoker is no".

    Parameters
    ----------
    fit : GamFit

    Returns
    -------
    list of str
        One for each row of ``fit.summary()``, with its state.
    """
    panels = plots.panels_of(fit.model.sample.graph, cumulative=True)

    # A name is one or more factors, each perhaps with a level in brackets, joined by colons.
    codes = [factor.expr for factor in formulas.factors(fit.design.spec.terms)]
    factor = "|".join(map(re.escape, sorted(codes, key=len, reverse=True)))
    part = re.compile(rf"({factor})(?:\[(.*?)\])?(?::(?={factor})|$)")
    parts = {name: part.findall(name) for name in fit.design.effects}
    present = {found for each in parts.values() for found in each}

    terms = []
    for name, each in parts.items():
        words = [_factor(fit, code, level, present=present) for code, level in each]
        if len(words) > 1:
            term = " × ".join(f"({w})" if ", " in w else w for w in words)
        elif words and fit.design.variables.get(words[0]):  # a number, as it stands
            term = f"{words[0]}, {'linear term' if _is_curved(fit, words[0]) else 'per unit'}"
        else:
            term = words[0] if words else name

        # A part of an interaction holds only where the columns of the other parts are zero.
        own = dict(each).keys()
        wholes = [whole for whole in parts.values() if own and own < dict(whole).keys()]
        others = {code: level for whole in wholes for code, level in whole if code not in own}
        zeros = [_at_zero(fit, code, level, present=present) for code, level in others.items()]
        terms.append(f"{term}, where {' and '.join(zeros)}" if zeros else term)

    return [plots.literal(f"{panel.title}: {term}") for panel in panels for term in terms]


def _factor(fit: GamFit, code: str, level: str, *, present: Parts) -> str:
    name = _name(code)
    if not level:
        return name
    if level in _levels(fit, code):
        return f"{name}, {level}"

    reference = _reference(fit, code, level, present=present)
    if reference is not None:
        return f"{name}, {level.removeprefix('T.')} vs {reference}"
    return f"{name}, column {level}"  # of a spline, or of other contrasts


def _at_zero(fit: GamFit, code: str, level: str, *, present: Parts) -> str:
    if not level:
        return f"{_name(code)} is 0"

    reference = _reference(fit, code, level, present=present)
    if reference is not None:
        return f"{_name(code)} is {reference}"
    return f"the columns of {_name(code)} are 0"


def _name(code: str) -> str:
    name = formulas.wrapped_column(code) or re.sub(r"^I\((.*)\)$", r"\1", code).replace("`", "")
    return re.sub(r" \*\* ([23])$", lambda power: f" {POWERS[power[1]]}", name)


def _levels(fit: GamFit, code: str) -> list[str]:
    _, learnt = fit.design.spec.encoder_state.get(code, (None, {}))
    return [str(each) for each in learnt.get("categories", [])]


def _reference(fit: GamFit, code: str, level: str, *, present: Parts) -> str | None:
    """The level that has no column, if this one is a contrast with it."""
    references = [each for each in _levels(fit, code) if (code, f"T.{each}") not in present]
    return references[0] if level.startswith("T.") and len(references) == 1 else None


def _is_curved(fit: GamFit, column: str) -> bool:
    """Whether some term holds a function of the column, such as its square."""
    read = fit.model.columns_of_terms
    terms = [
        term for term in fit.design.spec.terms if column in read.get(formulas.name_of(term), ())
    ]
    return any(column not in [factor.expr for factor in term.factors] for term in terms)
