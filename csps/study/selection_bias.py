"""What goes wrong when who is seen, or when, is not left to chance, and do the weights mend it?

Each analysis is a `Scenario`'s.
"""

import numpy as np

import csps
from csps import extensions
from csps.regression.fitting import regress
from csps.sample.current_status import CurrentStatus
from csps.study.analyses import coarse
from csps.study.designs import Design
from csps.study.effect_methods import (
    FORMULA,
    averaged_effect,
    estimate_row,
    interval_row,
    mean_difference,
    t_row,
)
from csps.study.observation_schemes import PROMPTING, varied
from csps.study.runner import Row


def inspection(design: Design, rng: np.random.Generator) -> list[Row]:
    """The effect with and without inspection weights, and the diagnostic's shift in time."""
    sample = design.sample(rng)
    weighted = sample.reweighted(extensions.inspection_weights(sample, "z1"))
    times = np.linspace(3, 7, 10)
    truth = design.effect(times)["Healthy"]

    rows = []
    for name, analysed in {"unweighted": sample, "weighted": weighted}.items():
        fit = regress(analysed, FORMULA, "Healthy", times=times, method=coarse("paper"))
        rows.append(estimate_row(fit, truth, analysis=name))

    check = extensions.inspection_dependence(sample, "z1")
    shift, se = check.shifts.loc["z1"]
    numbers = {"estimate": shift, "se": se, "truth": design.time_shift, "df": check.test.df_denom}
    return [*rows, {"analysis": "diagnostic", **numbers}]


def shapes(design: Design, rng: np.random.Generator, setting: str) -> list[Row]:
    """P(Healthy) at time 4 and the effect of Z₁ on it, under one scheme of observation.

    Beside the "naive" analysis stands the "repaired" one, where the scheme has a repair.
    """
    naive = varied(design, rng, setting)
    samples = {"naive": naive, "repaired": _repaired(naive, setting)}
    times = np.linspace(3, 6, 7)
    level = design.truth(4.0)["Healthy"].item()
    effect = averaged_effect(design, "Healthy", times)

    rows = []
    for analysis, sample in samples.items():
        if sample is None:
            continue
        options: Row = {"times": times, "method": "isotonic", "bandwidth": "auto"}
        if not sample.survey:
            options["variance"] = "cr3"
        marginal = regress(sample, "1", "Healthy", **options)
        fit = regress(sample, "z1", "Healthy", **options)

        labels = {"setting": setting, "analysis": analysis}
        rows.append(t_row(marginal, level, term="time 4", **labels, of="level"))
        rows.append(t_row(fit, effect, term="z1", **labels, of="effect"))
    return rows


def gam_shapes(design: Design, rng: np.random.Generator, setting: str) -> list[Row]:
    """The two estimands of `shapes`, on its samples, by the spline and by `csps.gam`."""
    sample = varied(design, rng, setting)
    if setting == "survey":
        sample = sample.surveyed("weight", "stratum", "psu")

    curves = csps.occupation(sample, [4.0], method="spline", weights="cluster")
    limits = curves.conf_int()
    tables = (curves.probabilities, limits.lower, limits.upper)
    level = np.array([table["Healthy"].item() for table in tables])
    true_level = design.truth(4.0)["Healthy"].item()

    adjusted = csps.gam(sample, "z1").standardise("z1", [3.0, 6.0])
    return [
        {"setting": setting, "of": "level", **interval_row(level, true_level)},
        {"setting": setting, "of": "effect", **mean_difference(adjusted, design, "Healthy")},
    ]


def _repaired(sample: CurrentStatus, setting: str) -> CurrentStatus | None:
    if setting == "small later":
        return sample.reweighted(extensions.inspection_weights(sample, "z1", size=True))
    if setting == "survey":
        return sample.surveyed("weight", "stratum", "psu")
    if setting == "prompted":
        return extensions.prompted(sample, PROMPTING)
    if setting == "prompted if exposed":
        return extensions.prompted(sample, PROMPTING, among="z1")
    return None
