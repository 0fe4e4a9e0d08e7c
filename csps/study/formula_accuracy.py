"""Do `gam`'s intervals cover the coefficients of a right formula, and is a wrong one found out?

Each analysis is a `Scenario`'s.
"""

import re

import numpy as np
import pandas as pd

import csps
from csps.errors import DataError
from csps.study.plain_glm import plain_glm
from csps.study.random_formulas import RandomFormulas, Regression
from csps.study.runner import Row
from csps.study.truth import recorded_warnings, score_rows
from csps.study.varied_formulas import CULPRIT, VariedFormulas

GROSS = 2  # An interval misses grossly if the truth is over so many half-widths from its middle.
EVIDENT = 4  # standard errors, of an omitted term in a regression that has it
MISFIT = "The model does not fit"
CAUSES = {"warned of the fit": MISFIT, "warned of the prior": "the prior"}
# A summary holds means alone. So the median ratio of widths is read from its distribution function.
WIDTH_RATIOS = np.arange(80, 141, 2) / 100


def random_formulas(design: RandomFormulas, rng: np.random.Generator) -> list[Row]:
    """The scores of `gam` and of a plain GLM: in all, by design and by kind of term."""
    study = design.study(rng)
    table, said = _gam(study)
    ours = _judged(study, table)
    rival = _judged(study, pd.concat({1: plain_glm(study.sample(), study.formula)}))
    ratio = ours["half width"] / rival["half width"]

    rows = _rows(ours, said, study.design, method="gam")
    rows += _rows(rival, [], study.design, method="GLM")
    for most in WIDTH_RATIOS:
        scores = {f"width ratio to {most:.2f}": (ratio <= most).mean()}
        rows += score_rows(scores, method="gam", among="all")
    return rows


def varied_formulas(design: VariedFormulas, rng: np.random.Generator) -> list[Row]:
    """The scores of `gam`, over all states and terms."""
    study = design.study(rng)
    table, said = _gam(study)
    return score_rows(_scores(_judged(study, table), said))


def wrong_formulas(design: VariedFormulas, rng: np.random.Generator) -> list[Row]:
    """Whether the check of fit warns, and of which covariate.

    A misfit is "evident" if someone who knew the omitted term would be sure of it from these data.
    """
    study = design.study(rng)
    _, said = _gam(study)

    misfit = " ".join(message for message in said if MISFIT in message)
    named = set(re.findall(r"'([abcw])z?'", misfit))
    scores = {
        "warned": bool(said),
        "warned of the fit": bool(misfit),
        "named the covariate": CULPRIT in named,
        "named another": bool(named - {CULPRIT}),
    }

    omitted = plain_glm(study.sample(), f"{study.formula} + {study.omitted}").loc[study.omitted]
    evidence = "evident" if abs(omitted["estimate"]) > EVIDENT * omitted["se"] else "faint"

    classes = ("all", study.design, evidence)
    return [row for among in classes for row in score_rows(scores, among=among)]


def _gam(study: Regression) -> tuple[pd.DataFrame, list[str]]:
    """The table of effects, and every warning from the sample on. A refusal has no intervals."""
    with recorded_warnings() as said:
        try:
            table = csps.gam(study.sample(), study.formula, link=study.link).summary()
        except DataError:
            table = pd.DataFrame(np.nan, study.truth.index, ["lower", "upper"])
    return table, [str(warning.message) for warning in said]


def _judged(study: Regression, table: pd.DataFrame) -> pd.DataFrame:
    """Each interval's half-width, and the truth's distance from its middle in half-widths."""
    limits = table.loc[study.truth.index]
    half_width = (limits["upper"] - limits["lower"]) / 2
    distance = (limits["lower"] + half_width - study.truth["value"]).abs() / half_width
    return study.truth.assign(**{"half width": half_width, "distance": distance})


def _scores(judged: pd.DataFrame, said: list[str]) -> dict[str, float]:
    """An interval that came with a warning counts in the coverage, but is no gross miss."""
    covered = judged["distance"] <= 1
    scores: Row = {
        "coverage": covered.mean(),
        "intervals": len(covered),  # With the next, for a coverage that counts intervals equally.
        "covered": covered.sum(),
        "gross miss": (judged["distance"] > GROSS).any() and not said,
        "refused": judged["half width"].isna().all(),
        "warned": bool(said),
    }
    return scores | {name: words in " ".join(said) for name, words in CAUSES.items()}


def _rows(judged: pd.DataFrame, said: list[str], design: str, method: str) -> list[Row]:
    classes = {"all": judged, design: judged}
    classes |= {str(kind): terms for kind, terms in judged.groupby("kind")}

    rows = []
    for among, terms in classes.items():
        rows += score_rows(_scores(terms, said), method=method, among=among)
    return rows
