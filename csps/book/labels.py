"""The coefficients of a fit, in words that a reader of a figure can follow."""

import re

from csps import plots
from csps.adjusted.results import GamFit
from csps.regression import formulas

POWERS = {"2": "squared", "3": "cubed"}


def in_words(fit: GamFit) -> list[str]:
    """Label the rows of a forest plot: ``sex[T.girl]`` becomes "sex, girl vs boy".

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
            terms.append(" × ".join(f"({w})" if ", " in w else w for w in words))
        elif words and fit.design.variables.get(words[0]):  # a number, as it stands
            uses = sum(words[0] in read for read in fit.model.columns_of_terms.values())
            terms.append(f"{words[0]}, {'per unit' if uses == 1 else 'linear term'}")
        else:
            terms.append(words[0] if words else name)

    return [plots.literal(f"{panel.title}: {term}") for panel in panels for term in terms]


def _factor(fit: GamFit, code: str, level: str, *, present: set[tuple[str, str]]) -> str:
    name = formulas.wrapped_column(code) or re.sub(r"^I\((.*)\)$", r"\1", code).replace("`", "")
    name = re.sub(r" \*\* ([23])$", lambda power: f" {POWERS[power[1]]}", name)
    if not level:
        return name

    _, learnt = fit.design.spec.encoder_state.get(code, (None, {}))
    levels = [str(each) for each in learnt.get("categories", [])]
    if level in levels:
        return f"{name}, {level}"

    references = [each for each in levels if (code, f"T.{each}") not in present]
    if level.startswith("T.") and len(references) == 1:
        return f"{name}, {level.removeprefix('T.')} vs {references[0]}"
    return f"{name}, column {level}"  # of a spline, or of other contrasts
