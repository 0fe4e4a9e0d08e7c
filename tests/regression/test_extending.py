"""The points to extend from: an estimator, pseudo-values, a link or a correlation of one's own."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from csps.extensions.direct import spline_basis
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

import csps
from csps import DataError, Target, extensions, study

links = sm.families.links
TIMES = [3.0, 4.0, 5.0]
ISOTONIC = {"method": "isotonic", "bandwidth": 0.6}
pytestmark = pytest.mark.filterwarnings("ignore::csps.DataWarning")


@pytest.fixture
def small():
    return study.NonInformative(15, mean_size=4).sample(3)


@pytest.fixture
def values(sample):
    return csps.pseudo_values(sample, TIMES, **ISOTONIC)[:, :, 0]


def shares(sample, times):
    """The weighted share in each state, whatever the time. Its pseudo-values are indicators."""
    mean = np.average(np.eye(3)[sample.states], axis=0, weights=sample.weights())
    return np.tile(mean, (len(times), 1))


@pytest.mark.parametrize("weights", ["none", "cluster"])
def test_an_estimator_of_ones_own(small, weights):
    def ours(sample, times):
        return csps.occupation(sample, times, weights=weights, **ISOTONIC).probabilities

    times = [5.0, 3.5, 4.0]
    found = csps.pseudo_values_by_refitting(small, times, ours, weights=weights)
    assert_allclose(found, csps.pseudo_values(small, times, weights=weights, **ISOTONIC), atol=1e-9)
    found = csps.pseudo_values_by_refitting(small, [4], shares, weights=weights)
    assert_allclose(found[:, 0], np.eye(3)[small.states], atol=1e-9)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (lambda s, t: shares(s, t)[:, 0], "3 times × 3 states"),
        (lambda s, t: shares(s, t).T, "Transpose"),
        (lambda s, t: shares(s, t) * np.nan, "finite"),
        (lambda s, t: csps.occupation(s, t), "not Curves"),
        (lambda s, t: csps.occupation(s, t).probabilities.iloc[:, ::-1], "columns 'Healthy'"),
        (lambda s, t: csps.occupation(s, t).probabilities.iloc[::-1], "in this order"),
        (lambda s, t: shares(s, t) + np.random.default_rng().normal(), "two results"),
        (lambda s, t: csps.occupation(s, t, weights="cluster").to_numpy(), "weights='cluster'"),
    ],
)
def test_an_estimators_faults_are_named(small, estimator, message):
    with pytest.raises(DataError, match=message):
        csps.pseudo_values_by_refitting(small, TIMES, estimator)


def test_an_estimator_must_heed_the_weights_and_be_refitted(small):
    def unweighted(sample, times):
        return [np.eye(3)[sample.states].mean(axis=0)]

    with pytest.raises(DataError, match="ignores them"):
        csps.pseudo_values_by_refitting(small, [4], unweighted, weights="cluster")
    with pytest.raises(DataError, match="Only pseudo_values_by_refitting"):
        csps.regress(small, "z1", "Healthy", method=shares)


@pytest.mark.parametrize("digits", [9, 0])
def test_a_target_may_give_a_row_for_each_unit(digits, small, sample_of):
    def by_unit(jackknife, times):
        units = [None, *range(len(jackknife.sample))]
        return [jackknife.refit(unit, times, None)[:, 0] for unit in units]

    def by_pattern(jackknife, times):
        return jackknife.probability("Healthy", times)

    sample = sample_of(small.frame.round({"time": digits}))
    expected = csps.regress(sample, "z1", "Healthy", TIMES, **ISOTONIC).params
    for estimate in (by_unit, by_pattern):
        fit = csps.regress(sample, "z1", Target("mine", estimate, True), TIMES, **ISOTONIC)
        assert_allclose(fit.params, expected, atol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"weights": "none", "correlation": "ar1", "link": "logit"},
        {"correlation": "exchangeable", "variance": "cr3", "link": "probit"},
        {"weights": "group", "group": "high", "correlation": toeplitz([1, 0.5, 0.1])},
        {"variance": "survey"},
    ],
)
def test_given_pseudo_values_are_regressed_as_ours_are(options, frame, sample_of, values):
    sample = sample_of(frame.assign(high=frame.z2 > 1, z2=frame.z2.mask(frame.index < 9)))
    sample = sample.surveyed() if options.get("variance") == "survey" else sample
    ours = csps.regress(sample, "z1 + z2", "Healthy", TIMES, **options, **ISOTONIC)
    table = pd.DataFrame(values, frame.index, TIMES).iloc[::-1]
    for step in (-1, 1):
        target = Target.given(values[:, ::step], "mine")
        fit = csps.regress(sample, "z1 + z2", target, TIMES[::step], **options)
        assert_allclose(fit.summary(), ours.summary(), atol=1e-7)
    fit = csps.regress(sample, "z1 + z2", Target.given(table, "mine"), TIMES, **options)
    assert_allclose(fit.params, ours.params, atol=1e-7)
    assert "pseudo-values given" in repr(fit)


def test_rs_pseudo_values_give_rs_regression(r_sample, reference):
    sample, _ = r_sample("tracking")
    table = reference("tracking_pseudo_values").pivot(index="row", columns="time", values="p1")
    fit = csps.regress(sample, "z1 + z2", Target.given(table, "p1"), table.columns)
    r = reference("tracking_regression").query("weights == 'cluster' and link == 'identity'")
    assert_allclose(fit.summary()[["estimate", "se"]], r[["estimate", "se"]], atol=1e-8)


def test_faults_of_given_pseudo_values_are_named(sample, values):
    def fit(given, times=TIMES, **options):
        return csps.regress(sample, "z1", Target.given(given, "mine"), times, **options)

    for message, call in {
        "units × 3 times": lambda: fit(values.T),
        r"position \[0, 0\] is nan": lambda: fit(values * np.nan),
        "times=": lambda: fit(values, None),
        "labelled 5.0, 4.0, 3.0": lambda: fit(pd.DataFrame(values, columns=TIMES[::-1])),
        "must recompute": lambda: fit(values, variance="bootstrap"),
        "are fixed": lambda: extensions.within_cluster_resampling(
            sample, "z1", Target.given(values, "mine"), TIMES
        ),
    }.items():
        with pytest.raises(DataError, match=message):
            call()


def stacked(sample):
    r = len(TIMES)
    x = np.column_stack([np.tile(np.eye(r), (len(sample), 1)), sample.frame.z1.repeat(r)])
    return x, sample.clusters.repeat(r), sample.weights("cluster").repeat(r)


LINKS = [links.Probit(), links.Cauchy(), links.LogLog(), links.Sqrt(), links.InversePower()]


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")
@pytest.mark.parametrize("link", [*LINKS, links.LogC()], ids=lambda link: type(link).__name__)
def test_links_agree_with_statsmodels(link, sample, values):
    fit = csps.regress(sample, "z1", "Healthy", TIMES, link=link, **ISOTONIC)
    x, clusters, w = stacked(sample)
    family = sm.families.Gaussian(link, check_link=False)
    model = sm.GEE(values.ravel(), x, clusters, family=family, weights=w)
    theirs = model.fit(start_params=1.05 * fit.params.to_numpy(), ctol=1e-10, maxiter=500)
    assert_allclose([fit.params, fit.bse], [theirs.params, theirs.bse], atol=1e-6)
    found = pickle.loads(pickle.dumps(fit)).predict({"z1": 0})
    assert_allclose(found.estimate, link.inverse(theirs.params[:3]), atol=1e-6)
    assert ((found.lower < found.estimate) & (found.se > 0)).all()


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")
@pytest.mark.parametrize("link", LINKS, ids=lambda link: type(link).__name__)
def test_direct_links_agree_with_statsmodels(link, sample):
    knots = np.array([3.0, 6.0])
    options = {"link": link, "variance": "sandwich"}
    fit = extensions.direct_regression(sample, "z1", "Moderate", knots, **options)
    x = np.column_stack([spline_basis(knots, sample.times), sample.frame.z1])
    family = sm.families.Binomial(link, check_link=False)
    w = sample.weights("cluster")
    model = sm.GEE(1.0 * (sample.states == 1), x, sample.clusters, family=family, weights=w)
    theirs = model.fit(start_params=1.05 * fit.params.to_numpy(), ctol=1e-10, maxiter=500)
    assert_allclose([fit.params, fit.bse], [theirs.params, theirs.bse], atol=1e-6)


def test_links_by_name_and_by_object_are_one(sample):
    assert extensions.direct_regression(sample, "z1", "Healthy", link=links.Logit()).ratio
    assert csps.regress(sample, "z1", "Healthy", TIMES, link=links.Probit()).link == "probit"

    class Wrong(links.Logit):
        def inverse_deriv(self, z):
            return np.ones_like(z)

    for link in (links.Cauchy, Wrong(), np.log, None):
        with pytest.raises(DataError, match="inverse_deriv"):
            csps.regress(sample, "z1", "Healthy", TIMES, link=link)


def test_a_fixed_correlation_is_generalised_least_squares(sample, values):
    matrix = np.array([[1, 0.7, 0.1], [0.7, 1, 0.3], [0.1, 0.3, 1]])
    x, _, w = stacked(sample)
    whiten = np.linalg.inv(np.linalg.cholesky(matrix))
    x, y = (whiten @ x.reshape(-1, 3, 4)).reshape(-1, 4), (values @ whiten.T).ravel()
    for step in (1, -1):  # The matrix follows the times as they are given.
        options = {"correlation": matrix[::step, ::step].tolist(), **ISOTONIC}
        fit = csps.regress(sample, "z1", "Healthy", TIMES[::step], **options)
        assert_allclose(fit.params, sm.WLS(y, x, w).fit().params)
    assert "correlation fixed," in repr(fit)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.eye(2), "3 times"),
        (toeplitz([1, 0.9, -0.9]), "positive definite"),
        (np.ones((3, 3)), "positive definite"),
        (np.tril(toeplitz([1, 0.5, 0.2])), "symmetric"),
        (2 * np.eye(3), "ones on its diagonal"),
        (pd.DataFrame(np.eye(3), [5, 4, 3], [5, 4, 3]), "in this order"),
    ],
)
def test_a_matrix_that_is_no_correlation_is_refused(matrix, message, sample):
    with pytest.raises(DataError, match=message):
        csps.regress(sample, "z1", "Healthy", TIMES, correlation=matrix)
