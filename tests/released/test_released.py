"""A program written against version 0.1.0 keeps working, with the same numbers.

The files in this folder were written by that version. They are never to be refreshed.
"""

import importlib
import inspect
import json
import operator
import re
from pathlib import Path

import numpy as np
import pytest

import csps
from csps import extensions, study

FOLDER = Path(__file__).parent
NAMES = (FOLDER / "names.txt").read_text("utf-8").splitlines()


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


def results():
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


@pytest.mark.filterwarnings("ignore::csps.DataWarning")  # New warnings are allowed.
def test_results():
    pinned, now = json.loads((FOLDER / "results.json").read_text("utf-8")), results()
    assert list(now) == list(pinned)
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
