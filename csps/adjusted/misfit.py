"""The check of fit by covariate: does an effect curve, or change with time, beyond the formula?

`csps.smoother.check` looks in windows of time. Here the residuals are looked at by covariate. Rao's
(1948) score test asks whether they follow a pattern, and needs no new fit. A huge study finds some
pattern always, so a warning also needs a group whose proportion is missed by enough to matter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from csps.adjusted import observed
from csps.adjusted.model import GamModel
from csps.arrays import Floats
from csps.errors import Finding, Findings, listing
from csps.smoother import check
from csps.smoother.matrix import PlainMatrix
from csps.smoother.model import Smoother

LEAST_NEW = 1e-3  # of a pattern's information. With less left, the formula holds it already.
LEAST_DEVIANCE = 4  # of the group that shows the gap, which is two standard errors
PART_OF_RARE = 1 / 5  # For a rare state, a gap matters if it is this part of its prevalence.


class Suspect(NamedTuple):
    """The strongest pattern of one kind in a state's residuals."""

    z: float
    state: int
    column: str
    with_time: bool  # whether the effect changes with time; if not, it curves


def findings(model: GamModel) -> Findings:
    """The cause and the cure of the worst misfit that matters, if there is one."""
    suspects = []
    tests = 0
    for column, with_time, patterns in _patterns(model):
        for state in model.divided_states:
            z = _score_tests(model.smoother, state, patterns)
            suspects.append(Suspect(float(z.max()), state, column, with_time))
            tests += len(z)

    for suspect in sorted(suspects, reverse=True):
        if suspect.z < -ndtri(check.LEVEL / 2 / tests):
            return
        if cause := _gap_that_matters(model, suspect):
            yield Finding(cause, _cure(model, suspect))
            return


def _patterns(model: GamModel) -> Iterator[tuple[str, bool, Floats]]:
    """Columns (cells, any) that the formula may lack. They rest on ranks, so no unit matters."""
    cells = model.smoother.cells
    weights = cells.per_cell(cells.weights.sum(axis=1))
    time = _normal_scores(cells.time, weights)[:, None]

    for name in (name for name in model.variables if name in model.distinct):
        values = model.distinct[name]
        if observed.is_factor(model, values) or values.nunique() == 2:
            level, levels = pd.factorize(values)
            x = np.eye(len(levels))[level[cells.pattern]]
            x = x[:, :1] if len(levels) == 2 else x
            x = x - weights @ x
        else:
            x = _normal_scores(values.to_numpy(float)[cells.pattern], weights)[:, None]
            yield name, False, x ** [1, 2, 3]
        yield name, True, np.hstack([x * time, x * time**2])


def _normal_scores(values: Floats, weights: Floats) -> Floats:
    return ndtri(observed.ranks(values, weights).clip(1e-9, 1 - 1e-9))


def _score_tests(smoother: Smoother, state: int, patterns: Floats) -> Floats:
    """For each pattern, how many standard errors the residuals' total along it is from zero."""
    cells = smoother.cells
    fit = smoother.fits[state]
    information = cells.per_cell(fit.scores.information)

    # The fit has used up whatever part of a pattern its own columns can follow.
    projection = smoother.x.total(information[:, None] * patterns) @ fit.bread
    new = patterns - smoother.x.times(projection)
    is_new = information @ new**2 > LEAST_NEW * information @ patterns**2

    score = cells.per_cell(fit.scores.residuals) @ new
    sandwich = cells.meat(PlainMatrix(new), fit.scores.values, fit.scores.values)
    binomial = fit.scores.binomial.meat(cells, PlainMatrix(new))
    variance = np.maximum(sandwich.diagonal(), binomial.diagonal())
    return np.where(is_new, np.abs(score) / np.sqrt(variance.clip(min=1e-300)), 0)


def _gap_that_matters(model: GamModel, suspect: Suspect) -> str:
    """Describe the group of `GamFit.plot_fit` that is missed most surely, if any is."""
    groups = observed.grouping(model, suspect.column)
    table = observed.compared(model, groups, [suspect.state])

    prevalence = model.smoother.cells.outcomes(suspect.state)[0].sum()
    least_gap = min(check.LEAST_GAP, PART_OF_RARE * min(prevalence, 1 - prevalence))
    seen, fitted, n = (table[name].to_numpy() for name in ("observed", "fitted", "n"))
    deviance = np.where(np.abs(seen - fitted) > least_gap, check.deviance(seen, fitted, n), 0)
    if deviance.max() < LEAST_DEVIANCE:
        return ""

    worst = table.iloc[deviance.argmax()]
    along = observed.span(groups.x[groups.bin == worst["bin"]])
    cause = (
        f"The model does not fit {suspect.column!r}. Where {groups.title} is {worst['level']} and "
        f"{groups.xlabel} is {along}, the proportion in or beyond state "
        f"{model.sample.graph.states[suspect.state]} is {worst['observed']:.2g}, but the fit has "
        f"{worst['fitted']:.2g}."
    )
    if groups.xlabel == model.sample.time_column:
        cause += _falling_levels(table, suspect.column)
    return cause


def _falling_levels(table: pd.DataFrame, column: str) -> str:
    """Name the first level whose last proportion is clearly below its first."""
    for level, bins in table.groupby("level", sort=False):
        if bins["upper"].iloc[-1] < bins["lower"].iloc[0]:
            return (
                f" Where {column} is {level}, the proportion falls with time, against the graph. "
                "A term can follow that, but no predicted or adjusted curve will."
            )
    return ""


def _cure(model: GamModel, suspect: Suspect) -> str:
    mend = _term_in_time if suspect.with_time else _curved_term
    return f"{mend(model, suspect.column)} plot_fit(by={suspect.column!r}) shows the gap."


def _curved_term(model: GamModel, column: str) -> str:
    name = _in_a_formula(column)
    own = [term for term, read in model.columns_of_terms.items() if read == {column}]
    if model.distinct[column].nunique() <= observed.MOST_VALUES:
        return f"Its effect is curved: write C({name}) for its terms, which fits each value."
    if own in ([], [column], [name]):
        return f"Its effect is curved: add I({name}**2), or write bs({name}, df=4) for {name}."

    df = max(sum(len(model.design.terms[term]) for term in own) + 2, 4)
    return f"Its effect needs another curve: write bs({name}, df={df}) for its terms."


def _term_in_time(model: GamModel, column: str) -> str:
    name = _in_a_formula(column)
    if model.design.variables[column] and observed.is_factor(model, model.distinct[column]):
        name = f"C({name})"
    time = _in_a_formula(str(model.sample.time_column))

    read = model.columns_of_terms
    own = [term for term in read if read[term] == {column, model.sample.time_column}]
    if any("bs(" in term for term in own):
        return f"Its effect changes with time more than {listing(own)} allows: raise that df."
    if own:
        curved = f"{name}:bs({time}, df=3)"
        return f"Its effect changes with time in another way: write {curved} for {listing(own)}."
    return (
        f"Its effect changes with time: add {name}:{time}, or {name}:bs({time}, df=3) if that is "
        "not enough."
    )


def _in_a_formula(column: str) -> str:
    return column if column.isidentifier() else f"`{column}`"
