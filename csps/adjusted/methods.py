"""What `csps.gam` fitted, in a paragraph for a manuscript's section on methods."""

from collections.abc import Hashable, Sequence

import numpy as np

from csps.adjusted.model import GamModel
from csps.smoother import methods
from csps.smoother.links import LINKS
from csps.smoother.model import EFFECT_SD, VARYING_PENALTIES, Smoother


def ratio(model: GamModel) -> str | None:
    """What an exponentiated effect is, if anything.

    Where states compete, a cloglog of the cumulative incidence is Fine and Gray's (1999) model. Its
    ratio is not that of the cause's own hazard: more of one cause leaves fewer units for another.
    """
    graph = model.sample.graph
    competing = any(len(graph.children(state)) > 1 for state in range(len(graph.states)))
    if model.link == "cloglog" and competing:
        return "subdistribution hazard ratio"
    return LINKS[model.link].ratio


def of_effects(model: GamModel) -> str:
    """The paragraph of `GamFit.methods`."""
    sentences = _of_regression(model, model.smoother)
    if model.design.effects:
        scale = f"are on the {model.link} scale"
        if ratio(model):
            scale = f"exponentiate to {ratio(model)}s"
        sentences.append(
            f"Effects {scale}. Their confidence intervals and p-values came from the t "
            "distribution, and joint tests from Korn and Graubard's adjusted F statistic."
        )
    else:
        sentences += [methods.CONSTRAINT, methods.INTERVALS]
    return " ".join([*sentences, methods.SOFTWARE])


def of_adjusted(model: GamModel, smoother: Smoother, columns: Sequence[Hashable]) -> str:
    """The paragraph of `AdjustedCurves.methods`."""
    sentences = _of_regression(model, smoother)
    exposure = " and ".join(map(str, columns))
    time = model.sample.time_column

    if smoother.varying:
        shape = "a penalised straight line"
        if smoother.varying_intervals:
            shape = f"a penalised spline with {smoother.varying_intervals} knot intervals"
        sentences.append(
            f"The main effect of {exposure} was allowed to change with {time} along {shape}, and "
            f"the fits were also averaged over {len(VARYING_PENALTIES)} penalties on that change."
        )
    if smoother.drifting:
        sentences.append(
            f"The effects of the other covariates were allowed to change with {time} along a "
            "straight line, under a weak normal prior."
        )
    if not smoother.varying and not smoother.drifting:
        sentences.append(f"The coefficients were taken to be constant over {time}.")

    sentences.append(
        "Adjusted curves were found by direct standardisation: every unit was given each level of "
        f"{exposure} in turn, and the predictions were averaged with the same weights."
    )
    if set(model.variables) - set(columns):
        sentences.append("Their variance included that of sampling the other covariates.")
    return " ".join([*sentences, methods.CONSTRAINT, methods.INTERVALS, methods.SOFTWARE])


def _of_regression(model: GamModel, smoother: Smoother) -> list[str]:
    terms = " + ".join(model.design.terms)
    sentences = [
        methods.of_data(model.sample),
        methods.of_model(smoother) + (f" and on the terms {terms}." if terms else "."),
        methods.of_spline(smoother),
    ]
    if terms:
        sentences.append(
            "The terms' columns were centred and made orthonormal, and their coefficients then had "
            f"independent normal priors with SD {EFFECT_SD:g} (a g-prior)."
        )
    return [
        *sentences,
        methods.of_weights(model.sample, _kind(model)),
        methods.of_variance(smoother),
    ]


def _kind(model: GamModel) -> str:
    """Which of the sample's kinds of weight the model has."""
    for kind in ("cluster", "none"):
        if np.allclose(model.weights, model.sample.weights(kind), atol=0):
            return kind
    return "group"
