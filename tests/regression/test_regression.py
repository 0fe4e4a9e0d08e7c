"""`regress` and its result."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import csps
from csps import study

pytestmark = pytest.mark.filterwarnings(
    "error::csps.DataWarning", "ignore:Each row is predicted at all:csps.DataWarning"
)
TIMES = [3.0, 4.0, 5.0]


def stacked_fit(sample, effects, weights, rows=slice(None)):
    """statsmodels on the long table; `effects` builds the covariate columns from it."""
    y = csps.pseudo_values(sample, TIMES)[rows, :, 0]
    long = sample.frame[rows].merge(pd.DataFrame({"t": TIMES}), how="cross")
    x = np.column_stack([pd.get_dummies(long.t), *effects(long)]).astype(float)
    model = sm.WLS(y.ravel(), x, np.repeat(np.asarray(weights), 3))
    return model.fit(cov_type="cluster", cov_kwds={"groups": long.cluster, "use_correction": False})


def cluster_weights(frame):
    return 1 / frame.groupby("cluster").cluster.transform("size")


@pytest.mark.parametrize(
    ("formula", "effects"),
    [
        ("z1", lambda d: [d.z1]),
        ("1", lambda d: []),
        ("z1 * np.log(z2)", lambda d: [d.z1, np.log(d.z2), d.z1 * np.log(d.z2)]),
        ("center(z2)", lambda d: [d.z2 - d.z2.mean()]),
        ("I(Q('z2') ** 2)", lambda d: [d.z2**2]),
        ("z1 + z1:center(time)", lambda d: [d.z1, d.z1 * (d.t - 4)]),
        ("C(z1, contr.treatment(1))", lambda d: [1 - d.z1]),
        ("z1 + z1:time", lambda d: [d.z1, d.z1 * d.t]),
        ("z2:C(time)", lambda d: [d.z2 * (d.t == t) for t in TIMES]),
        ("C(z1) * C(time)", lambda d: [d.z1, d.z1 * (d.t == 4), d.z1 * (d.t == 5)]),
        ("z2 + I(z2 * (time > 3.5))", lambda d: [d.z2, d.z2 * (d.t > 3.5)]),
    ],
)
def test_formulas_match_a_stacked_fit(formula, effects, sample):
    fit = csps.regress(sample, formula, "Healthy", TIMES)
    expected = stacked_fit(sample, effects, cluster_weights(sample.frame))
    assert_allclose(fit.params, expected.params, atol=1e-9)
    assert_allclose(fit.cov_params(), expected.cov_params(), atol=1e-9)
    assert_allclose(fit.conf_int(0.1), expected.conf_int(0.1), atol=1e-9)
    assert_allclose(fit.pvalues, expected.pvalues, atol=1e-9)
    predicted = fit.predict(sample.frame.drop(columns="time"))
    assert_allclose(predicted.estimate, expected.fittedvalues, atol=1e-9)
    assert_allclose(predicted[["lower", "upper"]], expected.get_prediction().conf_int(), atol=1e-9)


@pytest.mark.parametrize("cubic", ["bs(z2, df=3)", "poly(z2, 3)"])
def test_a_basis_is_remembered_for_prediction(cubic, sample):
    fits = (csps.regress(sample, f, "Healthy", TIMES) for f in (cubic, "z2 + {z2**2} + {z2**3}"))
    assert_allclose(*(fit.predict(sample.frame[:3]) for fit in fits), atol=1e-7)


def test_group_weights_by_hand():
    frame = pd.DataFrame({"c": list("aaaaabb"), "g": list("xxxyzyy"), "t": range(7), "s": 1})
    sample = csps.CurrentStatus(frame, "t", "s", csps.StateGraph([(1, 2)]), "c")
    assert_allclose(sample.weights("group", "g"), [1 / 9] * 3 + [1 / 3] * 2 + [1 / 2] * 2)


@pytest.mark.parametrize(
    ("design", "right", "wrong"),
    [
        (study.Informative(4000), {"weights": "cluster"}, "none"),
        (study.InformativeGroups(1500), {"weights": "group", "group": "z1"}, "cluster"),
    ],
)
def test_only_the_right_weights_find_the_truth(design, right, wrong):
    sample, truth = design.sample(0), design.effect(TIMES)["Healthy"]
    good, bad = (
        csps.regress(sample, "z1", "Healthy", TIMES, method="isotonic", **options)
        for options in (right, {"weights": wrong})
    )
    assert abs(good.params["z1"] - truth) < 3 * good.bse["z1"]
    assert abs(bad.params["z1"] - truth) > 3 * bad.bse["z1"]


def test_missing_covariates_are_counted_and_the_rest_reweighted(frame, sample_of):
    frame.loc[(frame.cluster < 2) | (frame.index % 7 == 0), "z2"] = np.nan
    rows = frame.z2.notna().to_numpy()
    with pytest.warns(csps.DataWarning, match=rf"{(~rows).sum()} of {len(frame)} rows and 2 of 80"):
        fit = csps.regress(sample_of(frame), "z2", "Healthy", TIMES)
    expected = stacked_fit(sample_of(frame), lambda d: [d.z2], cluster_weights(frame[rows]), rows)
    assert_allclose([fit.params, fit.bse], [expected.params, expected.bse], atol=1e-9)
    assert (fit.nobs, fit.n_clusters) == (rows.sum(), 78)


@pytest.mark.parametrize("correlation", ["exchangeable", "ar1"])
def test_row_order_and_the_type_of_id_do_not_matter(correlation, frame, sample_of):
    ids = [(k, "x") if k % 3 == 0 else f"p{k}" if k % 3 == 1 else k for k in frame.cluster]
    other = frame.assign(cluster=ids).sample(frac=1, random_state=0).set_axis([0] * len(frame))
    a, b = (
        csps.regress(sample_of(f), "z1 + z2:time", "Severe", correlation=correlation)
        for f in (frame, other)
    )
    assert_allclose(a.summary(), b.summary(), atol=1e-9)
    assert_allclose(a.times, np.quantile(frame.time, np.arange(1, 11) / 11))


def test_without_clusters_every_unit_is_one(frame, sample):
    alone = csps.CurrentStatus(frame, "time", "state", sample.graph)
    own = csps.CurrentStatus(frame.assign(k=frame.index), "time", "state", sample.graph, "k")
    assert_allclose(*(csps.regress(s, "z1", "Severe").summary() for s in (alone, own)))


def test_no_intercept(sample):
    fit = csps.regress(sample, "z2 - 1", "Healthy", [3], weights="none")
    y, z = csps.pseudo_values(sample, [3])[:, 0, 0], sample.frame.z2
    assert fit.params.to_dict() == pytest.approx({"z2": z @ y / (z @ z)})


def test_wald_tests(frame, sample_of):
    frame["arm"] = np.array(["a", "b", "c"])[frame.cluster % 3]
    fit = csps.regress(sample_of(frame), "z1 + z2 + C(arm)", "Healthy", TIMES)
    assert fit.wald_test("z1").pvalue == pytest.approx(fit.pvalues["z1"])
    beta, cov = fit.params.iloc[-2:], fit.cov_params().iloc[-2:, -2:]
    chi2 = beta @ np.linalg.solve(cov, beta)
    for hypothesis in (
        "C(arm)",
        list(beta.index),
        np.eye(7)[-2:],
        "`C(arm)[T.b]` = 0, `C(arm)[T.c]` = 0",
    ):
        test = fit.wald_test(hypothesis)
        assert (test.statistic, test.df) == (pytest.approx(chi2), 2)
        assert test.pvalue == pytest.approx(stats.chi2.sf(chi2, 2))
    shifted = ((fit.params["z1"] - 0.5) / fit.bse["z1"]) ** 2
    assert fit.wald_test("z1 = 0.5").statistic == pytest.approx(shifted)
    for bad, message in (
        ("z3", "Did you mean"),
        (["z1", "z1"], "together"),
        (np.eye(2), "7 columns"),
    ):
        with pytest.raises(csps.DataError, match=message):
            fit.wald_test(bad)


def test_logit_predictions_stay_in_range_and_survive_pickling(sample):
    fit = csps.regress(sample, "z2", "Healthy", TIMES, link="logit")
    new = pd.DataFrame({"z2": [-3, 0.0, 5]})
    with pytest.warns(csps.DataWarning, match="far outside those fitted"):
        predicted = pickle.loads(pickle.dumps(fit)).predict(new)
    assert (
        (predicted.lower > 0) & (predicted.lower < predicted.upper) & (predicted.upper <= 1)
    ).all()
    assert_allclose(predicted.loc[1].upper, stats.logistic.cdf(fit.conf_int().upper[:3]))


def test_predicting_checks_the_new_rows(frame, sample_of):
    frame["arm"] = np.where(frame.z1, "b", "a")
    fit = csps.regress(sample_of(frame), "arm + z2", "Healthy", TIMES)
    one = fit.predict(pd.DataFrame({"arm": ["b"], "z2": [1]}))
    assert_allclose(one.estimate, fit.params[:3] + fit.params["arm[T.b]"] + fit.params["z2"])
    for new, message in (
        ({"arm": ["q"], "z2": [1]}, "'q'"),
        ({"arm": ["a"]}, "no column 'z2'"),
        ({"arm": ["a"], "z2": [np.nan]}, "missing"),
        ({"arm": ["a"], "z2": ["high"]}, "not a number"),
        ({"arm": [1], "z2": [1]}, "levels"),
    ):
        with pytest.raises(csps.DataError, match=message):
            fit.predict(pd.DataFrame(new))


def test_plot_shows_the_effects(sample):
    fit = csps.regress(sample, "z1 + z2", "Healthy")
    ax = fit.plot()
    assert [label.get_text() for label in ax.get_yticklabels()] == ["z1", "z2"]
    assert_allclose(ax.lines[0].get_xdata(), fit.params[["z1", "z2"]])


@pytest.mark.parametrize("timed", ["time", "log(time)", "C(time)", "C(`time`)"])
def test_a_factor_may_vary_with_time_as_a_number_does(timed, frame, sample, sample_of):
    named = sample_of(frame.assign(arm=np.where(frame.z1, "b", "a")))
    a = csps.regress(named, f"arm + arm:{timed}", "Healthy", [3, 4, 5])
    b = csps.regress(sample, f"z1 + z1:{timed}", "Healthy", [3, 4, 5])
    assert_allclose(a.summary(), b.summary())
