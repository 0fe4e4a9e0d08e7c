"""What is each part of a curve's confidence interval for? Leave it out, and see what is lost.

The interval is rebuilt here from the smoother's fit, so that the smoother needs no switches.
"""

from collections.abc import Collection
from itertools import chain

import numpy as np
from scipy.special import betaincinv, expit, logit, ndtri, stdtrit

from csps.arrays import Floats
from csps.smoother.curves import SmoothCurves
from csps.smoother.intervals import Interval, rising, with_open_tails
from csps.smoother.model import Smoother
from csps.study.runner import Row
from csps.study.truth import KnownTruth, Study, score, score_rows

TAIL = 0.025
ILL = 1  # the state whose curve is judged
LEFT_OUT: dict[str, list[str]] = {
    "nothing": [],
    "the squared bias": ["bias"],
    "the gap to a rougher fit": ["gap"],
    "the binomial variance": ["binomial"],
    "the cap on the sample size": ["cap"],
    "the t quantile": ["t"],
    "the one-case rule": ["one case"],
    "the open tails": ["tails"],
    "both rules for the tails": ["one case", "tails"],
    "making the limits rise": ["rising"],
}
# What remains is Wald's interval on the log odds, with the sandwich variance.
LEFT_OUT["all of these, and Jeffreys' limits"] = ["Jeffreys", *chain(*LEFT_OUT.values())]


def interval_parts(design: KnownTruth, rng: np.random.Generator) -> list[Row]:
    """The coverage and width without each part, and the change in coverage on the same study."""
    study = design.study(rng)
    curves = SmoothCurves.of(Smoother(study.sample, study.sample.weights("cluster")))
    scores = {name: _scores(study, curves, parts) for name, parts in LEFT_OUT.items()}

    rows = []
    for name, found in scores.items():
        change = found["coverage"] - scores["nothing"]["coverage"]
        kept = {"coverage": found["coverage"], "change": change, "width": found["width"]}
        rows += score_rows(kept, without=name)
    return rows


def _scores(study: Study, curves: SmoothCurves, without: Collection[str]) -> dict[str, float]:
    on_grid = interval(curves, without)
    estimate, lower, upper = (np.interp(study.times, curves.grid, values) for values in on_grid)
    return score(study.truth()[:, ILL], estimate, lower, upper)


def interval(curves: SmoothCurves, without: Collection[str] = ()) -> Interval:
    """The 95% interval for one event, on the curves' grid, without the parts that are named."""
    p = curves.cumulative[:, ILL]
    below, above = _effective_sizes(curves, without)
    limits = Interval(p, _lower_limit(p, below, without), 1 - _lower_limit(1 - p, above, without))

    if "tails" not in without:
        limits = with_open_tails(limits, curves._units(ILL))
    return limits if "rising" in without else rising(limits)


def _effective_sizes(curves: SmoothCurves, without: Collection[str]) -> Floats:
    """The sizes of binomial samples with the fit's variance, for the lower and the upper limit."""
    fit = curves.smoother.fits[ILL]
    fitted = curves.fitted[ILL]
    gradient = fitted.error.gradient
    of_one_unit = fitted.yes * fitted.no

    def of_curve(covariance: Floats) -> Floats:
        return np.vecdot(gradient @ covariance, gradient).clip(min=1e-300)

    variance = of_curve(curves.smoother.sandwich(ILL, ILL))
    if "binomial" not in without:
        variance = np.maximum(variance, of_curve(fit.bread @ fit.scores.model_meat @ fit.bread))
    if "bias" not in without:
        variance = variance + of_curve(fit.squared_bias)

    gap = np.zeros(len(variance))
    if "gap" not in without:
        gap = expit(fitted.log_odds + gradient @ fit.gap / of_one_unit) - fitted.yes
    n = of_one_unit / (variance + np.array([gap.clip(max=0), gap.clip(min=0)]) ** 2)

    if "cap" not in without:
        n = np.minimum(n, fit.effective_n)
    if "t" not in without:
        n = n * (ndtri(TAIL) / stdtrit(curves.df, TAIL)) ** 2
    return n


def _lower_limit(p: Floats, n: Floats, without: Collection[str]) -> Floats:
    if "Jeffreys" in without:  # Wald's limit on the log odds
        p = p.clip(1e-12, 1 - 1e-12)
        return expit(logit(p) + ndtri(TAIL) / np.sqrt(n * p * (1 - p)))

    cases = n * p
    limit = betaincinv(cases + 0.5, n - cases + 0.5, TAIL)
    if "one case" not in without:
        limit = limit * np.clip(cases - 1, 0, 1)
    return np.minimum(limit, p)
