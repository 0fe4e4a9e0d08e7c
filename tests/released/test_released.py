"""A program written against a release keeps working, with the same numbers.

Each folder here was written by the commit that it is named for, and is never to be refreshed.
"""

import gzip
import importlib
import inspect
import json
import operator
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import csps
from csps import extensions, study

FOLDER = Path(__file__).parent
NAMES = [
    line for path in FOLDER.glob("*/names.txt") for line in path.read_text("utf-8").splitlines()
]


def check_name(line):
    module, name, arguments = re.fullmatch(r"(.+?):([\w.]+)(\(.*\))?", line).groups()
    found = operator.attrgetter(name)(importlib.import_module(module))
    if not arguments:
        return
    old = inspect.signature(eval(f"lambda {arguments[1:-1]}: None")).parameters.values()
    new = inspect.signature(getattr(found, "py_func", found))
    positional = [p.name for p in old if p.kind is p.POSITIONAL_OR_KEYWORD]
    named = {p.name: p.name for p in old if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    new.bind(**named)
    bound = new.bind(*positional, **{k: k for k in named if k not in positional}).arguments
    assert all(value == name for name, value in bound.items() if name in named), line
    for p in old:
        if p.default is not p.empty and p.default is not ...:
            assert new.parameters[p.name].default == p.default, line


@pytest.mark.parametrize("module", sorted({line.split(":")[0] for line in NAMES}))
def test_names_arguments_and_defaults(module):
    for line in NAMES:
        if line.startswith(f"{module}:"):
            check_name(line)


def results_of_2393903():
    sample, times = study.Informative(60).sample(7), [3.0, 4.5, 6.0]
    groups = study.InformativeGroups(30).sample(7)
    balanced = sample.reweighted(extensions.inspection_weights(sample, "z1"))
    healthy = (sample, "z1 + z2", "Healthy")
    fits = {
        "defaults": csps.regress(*healthy),
        "cr3": csps.regress(*healthy, times, "none", "ar1", "logit", "cr3", "isotonic", 0.8),
        "bootstrap": csps.regress(*healthy, times, variance="bootstrap", resamples=10, rng=1),
        "groups": csps.regress(groups, "z1", "Severe", times, "group", group="z1"),
        "varying": csps.regress(sample, "z1 + z1:time", ["Moderate", "Severe"], method="mspack2"),
        "reweighted": csps.regress(balanced, "center(z2)", "Healthy", times),
        "mean": csps.regress(sample, "z1", extensions.restricted_mean("Healthy"), times),
        "transition": csps.regress(sample, "z1", extensions.transition("Healthy", "Severe", 1.5)),
        "resampled": extensions.within_cluster_resampling(*healthy, times, resamples=10, rng=1),
    }
    curves = csps.occupation(sample, times, weights="cluster")
    band = extensions.bootstrap_band(curves, "simultaneous", resamples=20, rng=1)
    size = extensions.cluster_size_test(sample)
    dependence = extensions.inspection_dependence(sample, "z1 + z2")
    found = {name: [fit.params, fit.cov_params().sum()] for name, fit in fits.items()}
    for method in csps.METHODS:
        found[f"curves, {method}"] = csps.occupation(sample, method=method).to_numpy()[::50]
        found[f"pseudo-values, {method}"] = csps.pseudo_values(sample, times, method)[:2]
    found |= {
        "prediction": fits["cr3"].predict(sample.frame.head(1)),
        "band": [band.lower, band.upper],
        "transitions": curves.transition_matrix(3, 6),
        "conditional": csps.conditional_occupation(sample, "z2", 1.0, times).probabilities,
        "cluster size": [size.estimate, size.se, size.pvalue],
        "dependence": [*dependence.shifts.stack(), dependence.r_squared, dependence.test.pvalue],
    }
    return {name: np.ravel(values).tolist() for name, values in found.items()}


def results_of_8ba0d86():
    sample, times = study.Informative(60).sample(7), [3.0, 4.5, 6.0]
    frame, auto = sample.frame, {"method": "isotonic", "bandwidth": "auto"}
    frame = frame.assign(stratum=frame.cluster // 6, weight=1 + frame.cluster % 3)
    whole = csps.CurrentStatus(frame, "time", "state", sample.graph, "cluster")
    counts = frame.round({"time": 0}).groupby(["time", "z1", "state"], observed=True).size()
    counts = counts.reset_index(name="n")
    visits = frame.sort_values("time").groupby("cluster").head(3)
    visits = visits.assign(state=visits.groupby("cluster").state.transform(lambda s: sorted(s)))
    samples = {
        "plain": whole,
        "survey": whole.surveyed("weight", "stratum"),
        "counts": csps.CurrentStatus(counts, "time", "state", sample.graph, count="n"),
        "visits": csps.CurrentStatus(visits, "time", "state", sample.graph, unit="cluster"),
        "prompted": extensions.prompted(whole, 2),
    }
    found = {}
    for name, data in samples.items():
        variance = "survey" if data.survey else "cr3"
        fits = {
            "direct": extensions.direct_regression(data, "z1", "Healthy"),
            "logit": extensions.direct_regression(data, "z1", "Severe", times, link="logit"),
            "auto": csps.regress(data, "z1", "Healthy", variance=variance, **auto),
            "defaults": csps.regress(data, "center(z1)", "Healthy"),
        }
        for route, fit in fits.items():
            found[f"{name}, {route}"] = [fit.params, fit.bse, fit.pvalues]
        found[f"{name}, prediction"] = fits["logit"].predict({"z1": 1})
        found[f"{name}, curves"] = csps.occupation(
            data, times, weights="cluster", **auto
        ).to_numpy()
    found["groups"] = extensions.occupation_by(whole, "z1", times).probabilities
    return {name: np.ravel(values).tolist() for name, values in found.items()}


@pytest.mark.filterwarnings("ignore::csps.DataWarning")  # New warnings are allowed.
@pytest.mark.parametrize("results", [results_of_2393903, results_of_8ba0d86])
def test_results(results):
    path = FOLDER / results.__name__.removeprefix("results_of_") / "results.json"
    pinned, now = json.loads(path.read_text("utf-8")), results()
    assert list(now) == list(pinned)
    if "dependence" in pinned:  # Joint tests rejected too often. This is the adjusted F(2, 58).
        statistic = stats.f.isf(pinned["dependence"][-1], 2, 59) * 58 / 59
        pinned["dependence"][-1] = stats.f.sf(statistic, 2, 58)
    for name, values in pinned.items():
        np.testing.assert_allclose(now[name], values, rtol=1e-7, atol=1e-9, err_msg=name)


def test_objects_pickled_before_their_newer_attributes_still_work(sample):
    fit = csps.regress(sample, "z1", "Healthy")
    expected = fit.predict({"z1": [1]})
    for owner, names in [(fit, ["ratio"]), (fit.design, ["context", "pooled"])]:
        for name in names:
            del vars(owner)[name]
    np.testing.assert_array_equal(fit.predict({"z1": [1]}), expected)


def test_states_may_come_from_a_generator(sample):
    fit = csps.regress(sample, "z1", (state for state in ["Moderate", "Severe"]), link="logit")
    assert fit.target == "P(Moderate or Severe)"


def objects():
    """What 8ba0d86 pickled."""
    frame = study.NonInformative(60, mean_size=3).simulate(7)
    sample = csps.CurrentStatus(frame, "time", "state", study.GRAPH, "cluster")
    counted = frame.assign(n=1 + frame.cluster % 2)
    return {
        "sample": sample.surveyed(),
        "counts": csps.CurrentStatus(counted, "time", "state", study.GRAPH, count="n"),
        "curves": csps.occupation(sample, [3, 4, 5], "isotonic", "cluster", "auto"),
        "fit": csps.regress(sample, "z1 + center(z2)", "Healthy", [3, 4, 5], link="logit"),
        "direct": extensions.direct_regression(sample, "C(z1)", "Healthy"),
    }


@pytest.mark.skipif(pd.__version__ < "3", reason="pandas does not read a later version's pickles")
@pytest.mark.filterwarnings("ignore::csps.DataWarning")
def test_pickles_of_8ba0d86_load_and_answer_as_new_objects_do():
    def answers(sample, counts, curves, fit, direct):
        row = {"z1": 1, "z2": 1.0}
        yield from (sample.describe(), counts.describe(), counts.frame)
        yield extensions.direct_regression(sample, "z1", "Healthy").summary()
        yield extensions.direct_regression(counts, "z1", "Healthy").summary()
        yield from (curves.probabilities, curves.hazards, curves.conf_int().upper)
        yield from (fit.summary(), fit.predict(row), direct.summary(), direct.predict(row))

    old = pickle.loads(gzip.decompress((FOLDER / "8ba0d86" / "objects.pickle.gz").read_bytes()))
    new = objects()
    assert repr(old) == repr(new)
    for a, b in zip(answers(**old), answers(**new), strict=True):
        pd.testing.assert_frame_equal(a, b)
