"""What a fit says of itself, in its heading and in `methods`, is true of that fit."""

import pickle

import numpy as np
import pandas as pd
import pytest

import csps

pytestmark = pytest.mark.filterwarnings("error::csps.DataWarning")


def test_the_paragraph_states_model_weights_prior_variance_and_version(sample):
    fit = csps.gam(sample, "z1 * z2")
    paragraph = fit.methods()
    phrases = [
        f"{len(sample)} units in 80 clusters",
        "(Moderate, Severe)",
        "logit link",
        "z1 + z2 + z1:z2",
        "inverse of their cluster's size",
        "g-prior",
        "larger of the cluster-robust",
        "Satterthwaite",
        "odds ratios",
        f"version {csps.__version__}",
    ]
    assert [phrase for phrase in phrases if phrase not in paragraph] == []
    assert "larger of cluster-robust and binomial" in repr(fit)
    assert pickle.loads(pickle.dumps(fit)).methods() == paragraph


def test_the_paragraph_follows_the_design(frame, sample):
    frame = frame.assign(w=1 + frame.cluster % 3, psu=frame.cluster // 4, unit=frame.index)
    frame["third"] = frame.index % 3 == 0
    graph = sample.graph
    clustered = csps.CurrentStatus(frame, "time", "state", graph, "cluster")
    independent = csps.CurrentStatus(frame, "time", "state", graph)
    visits = csps.CurrentStatus(pd.concat([frame] * 2), "time", "state", graph, unit="unit")
    survey = clustered.surveyed("w", psu="psu")

    fits = [
        (csps.gam(clustered, "z1", weights="none"), "equal weight", "inverse"),
        (csps.gam(clustered, "z1", weights="group", group="third"), "each group", "inverse"),
        (csps.gam(independent, "z1", link="probit"), "probit scale", "cluster"),
        (csps.gam(visits, "z1"), f"{2 * len(frame):,} inspections in all", "one inspection"),
        (csps.gam(survey, "z1"), "larger of the design-based", "cluster-robust"),
        (csps.gam(survey, "z1"), "survey's sampling weights", "small-sample"),
        (csps.gam(clustered), "Jeffreys", "g-prior"),
    ]
    for fit, said, unsaid in fits:
        assert said in fit.methods()
        assert unsaid not in fit.methods()
    assert "larger of design-based (at most 19 df)" in repr(csps.gam(survey, "z1"))


def test_adjusted_curves_say_what_was_free_to_change(sample):
    fit = csps.gam(sample, "z1 + z2")
    free, constant = (fit.standardise("z1", [4], varying=v).methods() for v in (True, False))
    assert "z1 was allowed to change with time along a penalised spline" in free
    assert "other covariates were allowed to change" in free
    assert "allowed to change" not in constant
    assert "other covariates" not in csps.gam(sample, "z1").standardise("z1", [4]).methods()


def test_under_competing_risks_the_ratio_is_a_subdistribution_hazard_ratio(rng):
    # The exposure trebles the hazard of A, and leaves that of B alone.
    frame = pd.DataFrame({"e": rng.integers(2, size=1000), "t": rng.uniform(1, 15, 1000)})
    a = rng.exponential(np.where(frame.e, 10 / 3, 10))
    b = rng.exponential(10, 1000)
    frame["state"] = np.where(np.minimum(a, b) > frame.t, "Well", np.where(a < b, "A", "B"))
    graph = csps.StateGraph([("Well", "A"), ("Well", "B")])
    fit = csps.gam(csps.CurrentStatus(frame, "t", "state", graph), "e", link="cloglog")

    assert fit.summary(ratios=True).loc[("B", "e"), "subdistribution hazard ratio"] < 0.7
    assert "subdistribution hazard ratios" in fit.methods()
    assert "subdistribution" in fit.plot(ratios=True).get_xlabel()
