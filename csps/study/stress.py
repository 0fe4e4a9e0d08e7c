"""Analyses that try the advice on the designs of `csps.study.onsets`. Each is a `Scenario`'s."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from csps import extensions
from csps.arrays import Floats, Seed
from csps.config import settings
from csps.curves import fragility
from csps.curves.limits import crossing
from csps.curves.occupation import occupation
from csps.errors import DataError
from csps.regression.fitting import regress
from csps.sample.current_status import CurrentStatus
from csps.sample.states import StateGraph
from csps.study.onsets import Onset
from csps.study.runner import Row

NEAR_ENOUGH = 0.002  # A limit that misses by less than this covers: no one reads it from a plot.


@cache
def _truths(design: Onset) -> tuple[Floats, int, float]:
    """The true curves; and the state whose median time is judged, with that time or NaN."""
    fine, state = np.linspace(design.times[0], design.times[-1], 5001), design.graph.children(0)[-1]
    share = design.truth(fine).to_numpy() @ design.graph.passed[state]
    return design.truth(design.times).to_numpy(), state, crossing(fine, share, 0.5)


def curves(design: Onset, rng: np.random.Generator) -> list[Row]:
    """The errors of the spline and the kernel, and whether 95% limits hold the truth."""
    sample, times, (truth, state, median) = design.sample(rng), design.times, _truths(design)
    spline = occupation(sample, times, "spline", "cluster")
    kernel = occupation(sample, times, "isotonic", "cluster", "auto")
    found = fragility.against_the_data(
        spline._spline, kernel.estimator, kernel._tallies[0], times, ""
    )
    bands = [spline.conf_int(kind=kind) for kind in ("pointwise", "simultaneous")]
    lower, upper = np.array([[band.lower, band.upper] for band in bands]).swapaxes(0, 1)
    held = (lower - NEAR_ENOUGH <= truth) & (truth <= upper + NEAR_ENOUGH)
    measures = {
        "spline's squared error": np.mean((spline.to_numpy() - truth) ** 2),
        "kernel's squared error": np.mean((kernel.to_numpy() - truth) ** 2),
        "kernel warned of": any(found),
        "coverage": held[0].mean(),
        "width": np.mean(upper[0] - lower[0]),
    }
    if not np.isnan(median):  # A limit beyond the inspections is NaN, and excludes nothing.
        _, low, high = spline.quantile(state).iloc[0]
        measures["median"] = not (median < low or high < median)
    rows = [{"of": name, "at": -1, "estimate": float(value)} for name, value in measures.items()]
    for name, values in (("band", held[1].all(axis=0)), ("point", held[0].ravel())):
        rows += [{"of": name, "at": k, "estimate": float(value)} for k, value in enumerate(values)]
    return rows


@dataclass(frozen=True)
class Confounded:
    """Frail clusters are exposed more often, and both speed the onset: the odds are 2.2 times."""

    clusters: int = 200
    survey: bool = False

    def chance(self, time: Floats, exposed: Floats | int, frailty: Floats) -> Floats:
        """The probability of illness."""
        return expit(3 * np.log(time / 5) + 0.8 * exposed + frailty)

    def truth(self, time: float, exposed: int) -> float:
        """The share that would be ill if everyone had this exposure."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(30)
        return float(np.average(self.chance(np.array(time), exposed, nodes), weights=weights))

    def sample(self, rng: Seed = None) -> CurrentStatus:
        """Healthier clusters are larger. A survey takes the less frail half less often."""
        rng, m = np.random.default_rng(rng), self.clusters
        psu = np.arange(m) % 30
        frailty, health = np.sqrt(0.95) * rng.normal(size=(2, m))
        shared = rng.normal(size=(2, 30))[:, psu] if self.survey else rng.normal(size=(2, m))
        frailty, health = [frailty, health] + np.sqrt(0.05) * shared
        weight = 1.0 + (self.survey & (frailty < 0))
        sizes = (1 + rng.poisson(np.exp(1.5 + 0.5 * health))) * (rng.random(m) < 1 / weight)
        about = {"frailty": frailty, "exposed": 1 * (rng.random(m) < expit(frailty))}
        about |= {"time": rng.uniform(1, 10, m), "weight": weight, "psu": psu, "stratum": psu // 2}
        frame = pd.DataFrame(about).take(np.repeat(np.arange(m), sizes)).reset_index(names="id")
        rank = ndtr(np.sqrt(0.3) * health[frame["id"]] + np.sqrt(0.7) * rng.normal(size=len(frame)))
        frame["ill"] = 1 * (rank < self.chance(*frame[["time", "exposed", "frailty"]].to_numpy().T))
        sample = CurrentStatus(frame, "time", "ill", StateGraph([(0, 1)]), "id")
        return sample.surveyed("weight", "stratum", "psu") if self.survey else sample


def adjusted(design: Confounded, rng: np.random.Generator) -> list[Row]:
    """Adjusted probabilities, their differences, and one cluster's prediction, on two links."""
    sample, times, rows = design.sample(rng), [3.0, 5.0, 8.0], []
    truth = np.array([[design.truth(t, exposed) for t in times] for exposed in (0, 1)])
    for link in ("identity", "logit"):
        fit = extensions.direct_regression(sample, "exposed + frailty", 1, link=link)
        found = extensions.standardise(fit, sample, "exposed", times)
        one = fit.predict({"exposed": 1, "frailty": 1.0}, times=times)
        for name, table, true in (
            ("adjusted curve", found.probabilities.loc[[1]], truth[1]),
            ("difference", found.differences, truth[1] - truth[0]),
            ("prediction", one, design.chance(np.array(times), 1, np.ones(1))),
        ):
            held = (table["lower"] <= true) & (true <= table["upper"])
            labels = {"link": link, "of": name}
            rows += [
                {**labels, "time": t, "estimate": 1.0 * x} for t, x in zip(times, held, strict=True)
            ]
    return rows


def rejections(design: Onset, rng: np.random.Generator) -> list[Row]:
    """Whether each test rejects at the 5% level: in silence, with a warning, or not at all.

    Without an `effect` every null is true. The tests of cluster size and of inspection times then
    get a sample in which sizes are uninformative, and the exposed no older.
    """
    sample, last = design.sample(rng), design.graph.states[-1]
    calm = sample if design.effect else replace(design, older=0, informative=False).sample(rng)
    variance = "survey" if design.survey else "cr3"

    def direct(formula: str, link: str = "identity") -> float:
        fit = extensions.direct_regression(sample, formula, last, link=link)
        return fit.wald_test(formula).pvalue

    def pseudo() -> float:
        fit = regress(
            sample, "exposed", last, variance=variance, method="isotonic", bandwidth="auto"
        )
        return fit.pvalues["exposed"]

    def groups() -> float:
        with settings(checks=False):  # These would be about the curves, and not the test.
            found = extensions.occupation_by(sample, "exposed", [np.median(sample.times)], "spline")
        return found.test(last)["p_value"].item()

    tests: dict[str, Callable[[], float]] = {
        "direct": lambda: direct("exposed"),
        "direct, logit": lambda: direct("exposed", "logit"),
        "pseudo-values": pseudo,
        "joint": lambda: direct("C(region)"),
        "equal curves": groups,
        "cluster size": lambda: extensions.cluster_size_test(calm).pvalue,
        "inspection times": lambda: (
            extensions.inspection_dependence(calm, "exposed + C(region)").test.pvalue
        ),
    }
    rows = []
    for name, test in tests.items():
        with warnings.catch_warnings(record=True, action="always") as said, settings(checks=True):
            try:
                p = test()
            except DataError:
                p = np.nan
        outcomes = {"rejects": p < 0.05, "rejects in silence": p < 0.05 and not said}
        outcomes |= {"warns": bool(said), "refuses": bool(np.isnan(p))}
        rows += [{"test": name, "of": of, "estimate": float(x)} for of, x in outcomes.items()]
    return rows
