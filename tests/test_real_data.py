"""Real studies. Each test is skipped unless its file is in the folder CSPS_DATA."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import csps
from csps import study


@pytest.mark.filterwarnings("ignore:.*fragile:csps.DataWarning")
@pytest.mark.parametrize(("state", "code"), [("Healthy", 1), ("Severe", 4)])
@pytest.mark.parametrize(("model", "weights"), [("CWGEE", "cluster"), ("GEE", "none")])
def test_table_5(state, code, model, weights, real_data):
    frame = real_data("GAAD.rda")
    sample = csps.CurrentStatus(frame, "CSTime", "state", csps.StateGraph.chain([1, 2, 3, 4]), "id")
    assert (len(sample), sample.n_clusters) == (32_735, 288)
    times = np.linspace(frame.CSTime.min(), frame.CSTime.max(), 12)[1:-1]
    formula = "BMI + Female + Hba1c + Maxilla + Smoker"
    fit = csps.regress(sample, formula, code, times, weights, "ar1", method="mspack2")
    printed = study.published("table_5").query("state == @state and model == @model")[:4]
    assert printed.covariate.tolist() == ["BMI", "Female", "HbA1c", "Maxilla"]
    assert (abs(fit.params.to_numpy()[10:14] - printed.estimate) < 0.5 * printed.se).all()
    assert_allclose(fit.bse[10:14], printed.se, rtol=0.2)


@pytest.mark.parametrize("method", ["paper", "isotonic"])
def test_menopause_follows_the_observed_shares(method, real_data):
    frame = real_data("menopause.csv")
    sample = csps.CurrentStatus(frame, "time", "state", csps.StateGraph([(0, 1), (0, 2)]))
    for age in (40.5, 50.5, 54.5):
        near = frame.state[(frame.time - age).abs() <= 2]
        p = csps.occupation(sample, [age], method).probabilities.iloc[0]
        assert_allclose(p, np.bincount(near, minlength=3) / len(near), atol=0.06)  # about 3 SE
    fit = csps.regress(sample, "1", 2, [45, 50, 55], method=method)
    assert fit.params.is_monotonic_increasing
    assert (fit.bse < 0.05).all()


@pytest.mark.parametrize("method", csps.METHODS)
def test_mice_in_days(method, real_data):
    frame = real_data("mice_hoel_walburg.csv")
    graph = csps.StateGraph.chain(sorted(frame.state.unique()))
    sample, times = csps.CurrentStatus(frame, "time", "state", graph), [550, 700, 850]
    y = csps.pseudo_values(sample, times, method)
    assert_allclose(y, csps.pseudo_values_by_refitting(sample, times, method), atol=1e-8)
    fit = csps.regress(sample, "group", graph.states[1], times, method=method)
    means = frame.assign(y=y[:, :, 1].mean(axis=1)).groupby("group").y.mean()
    assert fit.params.iloc[-1] == pytest.approx(means.diff().iloc[-1])
    # The germ-free mice lived longer, so here the inspection time depends on the covariate.
    assert csps.extensions.inspection_dependence(sample, "group").test.pvalue < 0.001


def test_the_default_is_called_fragile_on_gaad_and_the_better_routes_agree(real_data):
    graph = csps.StateGraph.chain([1, 2, 3, 4])
    sample = csps.CurrentStatus(real_data("GAAD.rda"), "CSTime", "state", graph, "id")
    slight = (sample, "BMI + Female + Hba1c + Maxilla + Smoker", 2)
    with pytest.warns(csps.DataWarning, match="by method='isotonic'.*fragile.*csps.gam"):
        csps.regress(*slight, variance="cr3")
    with warnings.catch_warnings(action="error"):
        pseudo = csps.regress(*slight, variance="cr3", method="isotonic", bandwidth="auto")
        advised = csps.gam(*slight[:2]).standardise("Hba1c", varying=False).probability(2).loc[1]
    assert abs(advised["difference"].mean() - pseudo.params["Hba1c"]) < pseudo.bse["Hba1c"]


def agrees_with_svyglm(fit, expected):
    """R's spline is not ours, so estimates differ a little. Our variance is at least its own."""
    assert fit.params.index.get_level_values("term").tolist() == expected.term.tolist()
    assert_allclose((fit.params.to_numpy() - expected.estimate) / expected.se, 0, atol=0.2)
    assert (fit.bse.to_numpy() / expected.se).between(0.95, 1.25).all()


@pytest.mark.filterwarnings("error::csps.DataWarning")
def test_gam_agrees_with_r_on_the_dental_study(reference):
    frame = csps.read_table(csps.datasets.bundled("dental_study.csv"))
    graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
    fit = csps.gam(csps.CurrentStatus(frame, "age", "stage", graph, "patient"), "smoker + enamel")
    agrees_with_svyglm(fit, reference("svyglm_effects").query("study == 'dental'"))


@pytest.mark.filterwarnings("error::csps.DataWarning")
def test_gam_agrees_with_r_on_gaad(real_data, reference):
    graph = csps.StateGraph.chain([1, 2, 3, 4])
    sample = csps.CurrentStatus(real_data("GAAD.rda"), "CSTime", "state", graph, "id")
    fit = csps.gam(sample, "BMI + Female + Hba1c + Maxilla + Smoker")
    agrees_with_svyglm(fit, reference("svyglm_effects").query("study == 'gaad'"))


def test_gam_agrees_with_r_on_nhanes_and_finds_that_the_cycles_are_not_on_a_line(reference):
    if not csps.datasets.have_nhanes():
        pytest.skip("NHANES is not in the data folder")
    frame = csps.datasets.load_nhanes().dropna(subset=["smoking", "diabetes", "bmi"])
    sample = csps.CurrentStatus(frame, "time", "state", csps.StateGraph.chain(range(4)), "cluster")
    survey = sample.surveyed("weight", "stratum", "psu")
    with pytest.warns(csps.DataWarning, match=r"does not fit 'cycle'.*C\(cycle\)"):
        fit = csps.gam(survey, "upper + female + smoking + diabetes * cycle + bmi + I(bmi**2)")
    agrees_with_svyglm(fit, reference("svyglm_effects").query("study == 'nhanes'"))


def test_nhanes():
    if not csps.datasets.have_nhanes():
        pytest.skip("NHANES is not in the data folder")
    frame, formula = csps.datasets.load_nhanes(), "upper + female + C(smoking) + hba1c + diabetes"
    sample = csps.CurrentStatus(frame, "time", "state", csps.StateGraph.chain(range(4)), "cluster")
    with pytest.warns(csps.DataWarning, match="most units carry no weight.*method='spline'"):
        csps.occupation(sample)
    with pytest.warns(csps.DataWarning, match="of 1,436,209 rows"), csps.settings(checks=False):
        pseudo, direct = (
            csps.regress(sample, formula, 3, method="isotonic", bandwidth="auto"),
            csps.extensions.direct_regression(sample, formula, 3),
        )
    assert pseudo.nobs == direct.nobs == len(frame.dropna(subset=["smoking", "hba1c", "diabetes"]))
    assert pseudo.conf_int().upper["C(smoking)[T.never]"] < 0  # Smoking's harm is well established.
    assert_allclose(pseudo.bse[10:], direct.bse[10:], rtol=0.15)
