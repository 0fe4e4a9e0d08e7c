"""What goes beyond the paper, each against its plain definition or a known truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import csps
from csps import extensions, study
from csps.regression.bootstrap import cluster_draws

TIMES = [3.5, 4.5, 5.5]


def test_cr3_uses_t_and_f(sample):
    fit = csps.regress(sample, "z1", "Healthy", TIMES, variance="cr3")
    assert fit.df_resid == 79
    assert_allclose(fit.pvalues, 2 * stats.t.sf(abs(fit.params / fit.bse), 79))
    assert_allclose(fit.conf_int().upper, fit.params + stats.t.ppf(0.975, 79) * fit.bse)
    assert fit.wald_test("z1").pvalue == pytest.approx(fit.pvalues["z1"])


def test_draws_hold_whole_clusters(sample):
    for units, clusters in cluster_draws(sample, 5, rng=0):
        drawn = pd.DataFrame({"unit": units, "old": sample.clusters[units]}).groupby(clusters)
        assert drawn.ngroups == sample.n_clusters
        assert (drawn.old.nunique() == 1).all()
        assert (drawn.unit.nunique() == sample.cluster_sizes[drawn.old.first()]).all()


def test_bootstrap_refits_everything(sample, sample_of):
    options = {"times": TIMES, "method": "isotonic", "bandwidth": 0.5}
    fit = csps.regress(
        sample, "z2", "Healthy", variance="bootstrap", resamples=12, rng=3, **options
    )
    refits = [
        csps.regress(sample_of(sample.frame.iloc[u].assign(cluster=c)), "z2", "Healthy", **options)
        for u, c in cluster_draws(sample, 12, rng=3)
    ]
    assert_allclose(fit.cov_params(), np.cov([refit.params for refit in refits], rowvar=False))


def test_failed_resamples_are_reported(frame, sample_of):
    options = {"method": "isotonic", "variance": "bootstrap", "resamples": 150, "rng": 0}
    with pytest.warns(csps.DataWarning, match=r"\d+ of 150 resamples could not be fitted"):
        csps.regress(sample_of(frame.assign(rare=frame.cluster < 3)), "rare", "Healthy", **options)
    with pytest.raises(csps.DataError, match="too many"):
        csps.regress(sample_of(frame.assign(rare=frame.cluster < 1)), "rare", "Healthy", **options)


def test_bands(sample, sample_of):
    options = {"times": TIMES, "method": "isotonic", "weights": "cluster", "bandwidth": 0.5}
    curves = csps.occupation(sample, **options)
    refits = [
        csps.occupation(sample_of(sample.frame.iloc[u].assign(cluster=c)), **options).probabilities
        for u, c in cluster_draws(sample, 100, rng=0)
    ]
    point, whole = (
        extensions.bootstrap_band(curves, kind, resamples=100, rng=0)
        for kind in ("pointwise", "simultaneous")
    )
    angle, se = np.arcsin(curves.probabilities**0.5), np.arcsin(np.sqrt(refits)).std(axis=0, ddof=1)
    assert_allclose(point.upper, np.sin(angle + stats.norm.ppf(0.975) * se) ** 2)
    inside = ((whole.lower.values <= refits) & (refits <= whole.upper.values)).all(axis=1)
    assert_allclose(inside.mean(axis=0), 0.95)
    assert ((whole.lower <= point.lower) & (point.upper < whole.upper)).all(axis=None)
    assert len(curves.plot(band="simultaneous", rng=0).collections) == 3
    with pytest.raises(csps.DataError, match="Did you mean 'pointwise'"):
        curves.plot(band="point")


def test_inspection_model_is_least_squares_with_normal_densities():
    sample = study.NonInformative(100, time_shift=0.5).sample(0)
    frame, ols = sample.frame, smf.ols("time ~ z1", sample.frame).fit()
    check = extensions.inspection_dependence(sample, "z1", weights="none")
    assert check.shifts["shift"]["z1"] == pytest.approx(ols.params["z1"])
    assert check.r_squared == pytest.approx(ols.rsquared)
    assert check.test.pvalue < 1e-6
    marginal = stats.norm.pdf(frame.time, frame.time.mean(), frame.time.std(ddof=0))
    ratio = marginal / stats.norm.pdf(ols.resid, 0, ols.resid.std(ddof=0))
    assert_allclose(extensions.inspection_weights(sample, "z1", "none"), ratio / ratio.mean())


def test_extreme_weights_are_reported():
    with pytest.warns(csps.DataWarning, match="weights above 10"):
        extensions.inspection_weights(study.NonInformative(time_shift=3.0).sample(0), "z1")


def test_unit_weights_reach_both_steps(sample):
    w = np.random.default_rng(0).uniform(0.5, 2, len(sample))
    fit = csps.regress(sample.reweighted(w), "1", "Healthy", TIMES, weights="none")
    y = csps.pseudo_values_by_refitting(sample.reweighted(w), TIMES)[:, :, 0]
    assert_allclose(fit.params, np.average(y, axis=0, weights=w))
    assert abs(y - csps.pseudo_values(sample, TIMES)[:, :, 0]).max() > 0.01


def test_resampling_single_units_is_the_plain_fit(frame, sample):
    alone = csps.CurrentStatus(frame, "time", "state", sample.graph)
    resampled = extensions.within_cluster_resampling(alone, "z1", "Healthy", TIMES, resamples=10)
    fit = csps.regress(alone, "z1", "Healthy", TIMES)
    assert_allclose(resampled.summary(), fit.summary()[["estimate", "se"]])


def test_resampling_agrees_with_cwgee():
    sample, options = study.Informative(600).sample(0), {"times": TIMES, "method": "isotonic"}
    fit = csps.regress(sample, "z1", "Healthy", **options)
    wcr = extensions.within_cluster_resampling(
        sample, "z1", "Healthy", resamples=300, rng=0, **options
    )
    assert abs(wcr.params["z1"] - fit.params["z1"]) < fit.bse["z1"]
    assert wcr.cov_params().loc["z1", "z1"] == pytest.approx(fit.bse["z1"] ** 2, rel=0.4)


def test_a_negative_resampling_variance_is_reported():
    fit = extensions.ResampledFit(
        pd.DataFrame({"x": [-1.0, 1.0]}), pd.DataFrame({"x": [0.5]}, ["x"])
    )
    with pytest.warns(csps.DataWarning, match="negative for 'x'"):
        assert fit.bse.isna().all()


def test_a_set_of_states_is_the_complement_of_the_rest(sample):
    ill, well = (csps.regress(sample, "z1", s) for s in (["Moderate", "Severe"], "Healthy"))
    assert ill.tvalues["z1"] == pytest.approx(-well.tvalues["z1"])


def test_restricted_mean_integrates_the_pseudo_values(sample):
    fit = csps.regress(sample, "1", extensions.restricted_mean("Moderate", 2), [5], weights="none")
    fine = np.linspace(2, 5, 601)
    area = np.trapezoid(csps.pseudo_values(sample, fine)[:, :, 1], fine)
    assert fit.params.item() == pytest.approx(area.mean(), rel=1e-4)
    everything = [extensions.restricted_mean(s) for s in sample.graph.states]
    total = sum(csps.regress(sample, "1", target, TIMES).params for target in everything)
    assert_allclose(total, TIMES - sample.times.min())


@pytest.mark.filterwarnings("ignore:.*fragile:csps.DataWarning")
def test_transition_target_is_the_jackknife_of_eq_4(frame, sample_of):
    frame = pd.concat([frame.nsmallest(1, "time"), frame.nlargest(1, "time")] * 2 + [frame[:60]])
    frame, n = frame.reset_index(drop=True).assign(cluster=range(64)), 64

    def estimate(rows):
        curves = csps.occupation(sample_of(rows), method=csps.Method(steps=50), bandwidth=0.8)
        return curves.transition_matrix(3, 5).loc["Moderate", "Severe"]

    y = [n * estimate(frame) - (n - 1) * estimate(frame.drop(i)) for i in range(n)]
    target = extensions.transition("Moderate", "Severe", 3)
    fit = csps.regress(
        sample_of(frame), "z2", target, [5], method=csps.Method(steps=50), bandwidth=0.8
    )
    assert_allclose(fit.params, np.polyfit(frame.z2, y, 1)[::-1])


def test_a_ratio_finds_the_truth_under_informative_size():
    design, times = study.Informative(20_000), np.array([4.0, 5.0])
    stay = extensions.transition("Healthy", "Healthy", 3)
    fit = csps.regress(design.sample(0), "z1", stay, times, method=csps.Method(steps=100))
    truth = np.mean(design.staying("Healthy", 3, times, 1) - design.staying("Healthy", 3, times, 0))
    assert abs(fit.params["z1"] - truth) < 3 * fit.bse["z1"] < truth


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (extensions.transition("Healthy", "Severe", 4), "give later times"),
        (extensions.restricted_mean("Healthy", 4), "later time points"),
        (csps.Target("flat", lambda jackknife, times: times), "one for each fit"),
    ],
)
def test_bad_targets(target, message, sample):
    with pytest.raises(csps.DataError, match=message):
        csps.regress(sample, "z1", target, TIMES)


def test_cluster_size_test(sample, frame):
    informative = extensions.cluster_size_test(study.Informative().sample(0))
    assert informative.estimate < 0  # Large clusters are healthier by design.
    assert informative.pvalue < 0.01
    assert len(informative.plot().lines[0].get_xdata()) == 200

    test, size = extensions.cluster_size_test(sample, "Severe"), pd.Series(sample.cluster_sizes)
    rank = ((size.rank() - size.rank().min()) / np.ptp(size.rank()))[sample.clusters].to_numpy()
    data = frame.assign(y=1.0 * (frame.state == "Severe"), r=rank, u=frame.time.rank())
    wls = smf.wls("y ~ r + u + I(u**2) + I(u**3)", data, weights=sample.weights("cluster")).fit()
    assert test.estimate == pytest.approx(wls.params["r"])
    with pytest.raises(csps.DataError, match="All clusters have size 1"):
        extensions.cluster_size_test(csps.CurrentStatus(frame, "time", "state", sample.graph))
