"""How often does a test reject, or a check warn? Each analysis is a `Scenario`'s.

Where the design has no effect, the rate of rejection is the type I error; elsewhere, the power.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

import csps
from csps import extensions
from csps._released.direct import direct_regression
from csps.config import settings
from csps.curves.occupation import occupation
from csps.errors import DataError
from csps.regression.fitting import regress
from csps.sample.current_status import CurrentStatus
from csps.study.designs import STATES, Design
from csps.study.exposures import Exposure, FewExposed
from csps.study.onsets import Onset
from csps.study.plain_glm import plain_glm
from csps.study.runner import Row
from csps.study.truth import recorded_warnings, score_rows

LEVEL = 0.05


def gam_rejections(design: Onset | Exposure, rng: np.random.Generator) -> list[Row]:
    """The tests of one `csps.gam` fit: of exposure in the last state, in all, and of regions."""
    sample = design.sample(rng)
    last = sample.graph.states[-1]
    others = "C(region)" if isinstance(design, Onset) else "x"

    with recorded_warnings() as said:
        try:
            fit = csps.gam(sample, f"exposed + {others}")
            p_values = {"gam": fit.wald_test("exposed", state=last).pvalue}
            if len(sample.graph.states) > 2:
                p_values["gam, all states"] = fit.wald_test("exposed").pvalue
            if isinstance(design, Onset):
                p_values["gam, regions"] = fit.wald_test("C(region)").pvalue
        except DataError:
            p_values = {"gam": np.nan}

    rows = []
    for name, p_value in p_values.items():
        rows += score_rows(_outcomes(p_value) | {"warns": bool(said)}, test=name)
    return rows


def few_exposed(design: FewExposed, rng: np.random.Generator) -> list[Row]:
    """The interval for the log odds ratio of few clusters, by `csps.gam` and by a plain GLM."""
    sample = design.sample(rng)
    with recorded_warnings() as said:
        ours = csps.gam(sample, "exposed").summary().iloc[0]
    rival = plain_glm(sample, "exposed").loc["exposed"]

    rows = []
    for method, found, warned in (("gam", ours, bool(said)), ("GLM", rival, False)):
        lower = found["lower"]
        upper = found["upper"]
        scores: Row = {
            "rejects": not lower <= 0 <= upper,
            "coverage": lower <= design.effect <= upper,
            "width": upper - lower,
            "warns": warned,
        }
        rows += score_rows(scores, method=method)
    return rows


def equal_curves(design: Onset, rng: np.random.Generator) -> list[Row]:
    """The test that the exposed have the same curve in the last state."""
    sample = design.sample(rng)
    groups = extensions.occupation_by(sample, "exposed", [np.median(sample.times)])

    with recorded_warnings() as said:
        p_value = _p_value(lambda: groups.test(sample.graph.states[-1])["p_value"].item())
    return score_rows(_outcomes(p_value) | {"warns": bool(said)}, test="equal curves")


def rejections(design: Onset, rng: np.random.Generator) -> list[Row]:
    """The tests that use no penalised spline, on the samples of `gam_rejections`.

    Without an `effect` every null is true. The tests of cluster size and of inspection times then
    get a sample in which sizes are uninformative, and the exposed no older.
    """
    sample = design.sample(rng)
    calm = sample if design.effect else replace(design, older=0, informative=False).sample(rng)

    def inspection_times() -> float:
        return extensions.inspection_dependence(calm, "exposed + C(region)").test.pvalue

    tests = _rival_tests(sample) | {
        "joint": lambda: _direct_test(sample, "C(region)", link="identity"),
        "cluster size": lambda: extensions.cluster_size_test(calm).pvalue,
        "inspection times": inspection_times,
    }

    rows = []
    for name, test in tests.items():
        with settings(checks=False):
            rows += score_rows(_outcomes(_p_value(test)), test=name)
    return rows


def rival_warnings(design: Onset, rng: np.random.Generator) -> list[Row]:
    """Whether the other tests of exposure warn. Checks are costly, so this has fewer replicates."""
    rows = []
    for name, test in _rival_tests(design.sample(rng)).items():
        with recorded_warnings() as said:
            rejects = _p_value(test) < LEVEL
        outcomes = {"warns": bool(said), "rejects in silence": rejects and not said}
        rows += score_rows(outcomes, test=name)
    return rows


def _rival_tests(sample: CurrentStatus) -> dict[str, Callable[[], float]]:
    """The ways other than `csps.gam` to test exposure in the last state."""

    def pseudo_values() -> float:
        last = sample.graph.states[-1]
        variance = "survey" if sample.survey else "cr3"
        fit = regress(
            sample, "exposed", last, variance=variance, method="isotonic", bandwidth="auto"
        )
        return fit.pvalues["exposed"]

    return {
        "direct": lambda: _direct_test(sample, "exposed", link="identity"),
        "direct, logit": lambda: _direct_test(sample, "exposed", link="logit"),
        "pseudo-values": pseudo_values,
    }


def _direct_test(sample: CurrentStatus, term: str, link: str) -> float:
    fit = direct_regression(sample, term, sample.graph.states[-1], link=link)
    return fit.wald_test(term).pvalue


def _p_value(test: Callable[[], float]) -> float:
    """The test's p-value, or NaN if it refuses the sample."""
    try:
        return test()
    except DataError:
        return np.nan


def _outcomes(p_value: float) -> dict[str, float]:
    """What a test did. "rejects" counts every rejection, with a warning or without."""
    return {"rejects": p_value < LEVEL, "refuses": np.isnan(p_value)}


def difference(design: Design, rng: np.random.Generator) -> list[Row]:
    """Whether the test of equal curves rejects, in the paper's design."""
    p_values = extensions.occupation_by(design.sample(rng), "z1").test()["p_value"]
    return [{"state": state, "estimate": float(p < LEVEL)} for state, p in p_values.items()]


def cluster_size(design: Design, rng: np.random.Generator) -> list[Row]:
    """The test of informative cluster size."""
    sample = design.sample(rng)
    test = extensions.cluster_size_test(sample)
    return [{"estimate": test.estimate, "se": test.se, "df": sample.n_clusters - 1}]


def alarms(design: Design, rng: np.random.Generator) -> list[Row]:
    """Whether the defaults, and the kernel curves that do best, are called fragile."""
    sample = design.sample(rng)
    calls: dict[str, Callable[[], object]] = {
        "curves": lambda: occupation(sample),
        "isotonic curves": lambda: occupation(
            sample, method="isotonic", weights="cluster", bandwidth="auto"
        ),
        "fits": lambda: [regress(sample, "z1 + z2", state) for state in STATES],
    }

    rows = []
    for name, call in calls.items():
        with recorded_warnings() as said:
            call()
        fragile = any("fragile" in str(warning.message) for warning in said)
        rows.append({"of": name, "estimate": float(fragile)})
    return rows
