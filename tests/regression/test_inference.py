"""Tests hold their level, and a model that does not fit what was asked says so."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from csps.extensions.direct import spline_basis
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import ndtr

import csps
from csps import DataError, DataWarning, extensions, study
from csps.extensions import direct_regression
from csps.study.onsets import Onset

pytestmark = pytest.mark.filterwarnings("error::csps.DataWarning")
AUTO = {"method": "isotonic", "bandwidth": "auto", "variance": "cr3"}


def wrap(cluster=None, **columns):
    frame = pd.DataFrame(columns).assign(y=lambda frame: 1 * frame.y)
    return csps.CurrentStatus(frame, "t", "y", csps.StateGraph([(0, 1)]), cluster)


def onsets(n=3000, mean=13, sd=1.1, first=8, last=21):
    rng = np.random.default_rng(0)
    t = rng.uniform(first, last, n)
    return {"t": t, "y": t > rng.normal(mean, sd, n)}


@pytest.mark.parametrize("variance", ["cr3", "sandwich"])
def test_a_joint_test_is_hotellings(variance):
    warnings.filterwarnings("ignore", "With only 40 clusters")
    fit = direct_regression(
        study.NonInformative(40).sample(0), "z1 + z2", "Healthy", variance=variance
    )
    b, v = fit.params[-2:], fit.cov_params().iloc[-2:, -2:]
    f = b @ np.linalg.solve(v, b) * 38 / (39 * 2)
    test = fit.wald_test(["z1", "z2"])
    assert (test.statistic, test.df_denom, test.pvalue) == pytest.approx(
        (f, 38, stats.f.sf(f, 2, 38))
    )
    assert fit.wald_test("z1").pvalue == pytest.approx(fit.pvalues["z1"])


def test_more_hypotheses_than_degrees_of_freedom_are_refused():
    sample = Onset("adults", 900, survey=True).sample(0)
    fit = direct_regression(sample, "C(region):C(time)", 0)
    with pytest.raises(DataError, match=r"30 hypotheses .* 15 degrees of freedom"):
        fit.wald_test(fit.design.effects)


@pytest.mark.parametrize("shape", ["puberty", "serosurvey"])
def test_equal_curves_are_not_rejected_because_a_group_is_older(shape):
    def p_values(effect, count):
        samples = map(Onset(shape, 400, older=0.5, effect=effect).sample, range(count))
        with csps.settings(checks=False):
            groups = (extensions.occupation_by(s, "exposed", [18], "spline") for s in samples)
            return np.array([g.test(1).p_value.item() for g in groups])

    assert (p_values(0, 15) < 0.05).sum() <= 2
    assert (p_values(-1.5, 3) < 0.05).all()


def test_too_few_knots_are_warned_of_and_the_cure_works():
    sample = wrap(**onsets())
    with pytest.warns(DataWarning, match="3 knots.*misses.*fit.predict"):
        direct_regression(sample, "1", 1, times=[11, 13, 15])
    found = direct_regression(sample, "1", 1, link="logit").predict({}, times=[11, 13, 15])
    assert (abs(found.estimate - ndtr(np.array([-2, 0, 2]) / 1.1)) < 3 * found.se).all()


def test_an_effect_that_time_alone_fakes_is_warned_of():
    sample = Onset("serosurvey", 200, older=0.5).sample(0)
    for route, options in ((direct_regression, {}), (csps.regress, AUTO)):
        with pytest.warns(DataWarning, match="differs with 'exposed'.*csps.gam"):
            route(sample, "exposed", 1, **options)


def test_a_mean_time_shows_both_ends_of_its_window():
    late = wrap(**onsets(first=9))
    first = late.times.min()
    fit = csps.regress(late, "1", extensions.restricted_mean(0), [18], **AUTO)
    assert f"from {first:g} to 18" in repr(fit)
    assert f"from {first:g} to 18" in fit._repr_html_()


def test_mean_times_of_equal_groups_differ_only_by_their_windows():
    samples = {"early": wrap(**onsets(first=5)), "late": wrap(**onsets(first=9))}

    def compared(start):
        target = extensions.restricted_mean(0, start=start)
        return {name: csps.regress(s, "1", target, [18], **AUTO) for name, s in samples.items()}

    with pytest.warns(DataWarning, match="start="):
        csps.Comparison(compared(start=None))

    fits = compared(start=9.5)
    csps.Comparison(fits)
    for fit in fits.values():
        assert abs(fit.params.item() - (13 - 9.5)) < 3 * fit.bse.item()


def test_a_mean_time_asks_for_its_horizon():
    rng = np.random.default_rng(0)
    t = rng.uniform(2, 28, 3000)
    x = rng.integers(2, size=3000)
    sample = wrap(t=t, x=x, y=t > rng.normal(12, 3, 3000) + 2 * x)
    target = extensions.restricted_mean(0)
    with pytest.warns(DataWarning, match="average over 10 horizons.*times="):
        csps.regress(sample, "x", target, **AUTO)

    fit = csps.regress(sample, "x", target, [26], **AUTO)
    assert abs(fit.params["x"] - 2) < 3 * fit.bse["x"]


def test_a_mean_time_from_before_the_inspections():
    target = extensions.restricted_mean(0, start=0)
    with pytest.warns(DataWarning, match="carried back"):
        csps.regress(wrap(**onsets(mean=11, sd=1.8, first=9)), "1", target, [19], **AUTO)
    fit = csps.regress(wrap(**onsets(sd=1.8, first=5)), "1", target, [20], **AUTO)
    assert abs(fit.params.item() - 13) < 3 * fit.bse.item()


def test_a_transition_from_a_state_that_the_covariate_changes():
    rng, n = np.random.default_rng(0), 20_000
    t, z = rng.uniform(1, 10, n).round(1), 1 * (rng.random(n) < 0.15)

    def healthy(t, z):
        return ndtr(-(np.log(t / 3) - 0.6 * z) / 0.6)

    sample = wrap(t=t, z=z, y=rng.random(n) > healthy(t, z), other=rng.integers(2, size=n))
    target = extensions.transition(0, 0, 4)
    with pytest.warns(DataWarning, match="overstate or understate.*each group by itself"):
        csps.regress(sample, "z", target, [6], **AUTO)
    csps.regress(sample, "other", target, [6], **AUTO)
    exposed = csps.regress(sample.subset(z == 1), "1", target, [6], **AUTO)
    assert abs(exposed.params.item() - healthy(6, 1) / healthy(4, 1)) < 3 * exposed.bse.item()


def test_the_log_link_falls_back_on_the_poisson_variance(sample):
    fit = direct_regression(sample, "z1 + z2", "Severe", link="log", variance="sandwich")
    x = np.column_stack([spline_basis(fit.times, sample.times), sample.frame[["z1", "z2"]]])
    options = {"family": sm.families.Poisson(), "weights": sample.weights("cluster")}
    theirs = sm.GEE(1.0 * (sample.states == 2), x, sample.clusters, **options).fit(ctol=1e-10)
    assert_allclose([fit.params, fit.bse], [theirs.params, theirs.bse], atol=1e-7)
    assert "Poisson working variance" in repr(fit)
    assert direct_regression(sample, "z1", "Moderate", link="log").working_variance == "binomial"


def test_a_comparison_keeps_different_references_apart(frame, sample_of):
    sample = sample_of(frame.assign(grade=np.array(list("abc"))[frame.index % 3]))
    with warnings.catch_warnings(action="ignore"):
        fits = {
            name: direct_regression(
                sample.subset(sample.frame.grade != gone), "grade * z1 + z2", "Healthy"
            )
            for name, gone in {"all": "", "no a": "a", "no b": "b"}.items()
        }
    table = csps.Comparison(fits).summary().estimate.unstack()
    assert table.loc["z2"].notna().all()
    for term in ("grade[T.c]", "z1", "grade[T.c]:z1"):
        assert table.loc[f"{term}, reference 'a'"].notna().tolist() == [True, False, True]
        assert table.loc[f"{term}, reference 'b'"].notna().tolist() == [False, True, False]
    assert "z1" in csps.Comparison({k: fits[k] for k in ("all", "no b")}).summary().index


def test_results_print_to_a_windows_file(sample, tmp_path, monkeypatch):
    warnings.simplefilter("ignore", csps.DataWarning)
    fit = csps.regress(sample, "z1 + z2", "Healthy", correlation="ar1")
    curves, groups = csps.occupation(sample, [4]), extensions.occupation_by(sample, "z1", [4])
    results = [sample, sample.graph, fit, fit.wald_test("z1"), csps.Comparison({"a": fit})]
    results += [curves, curves.hazards, curves.counting, curves.conf_int(), groups, groups.test()]
    results += [extensions.cluster_size_test(sample), extensions.standardise(fit, sample, "z1")]
    results += [extensions.inspection_dependence(sample, "z1")]
    results += [extensions.inspection_sensitivity(sample, lambda s: fit, "z1", [2])]
    results += [extensions.Sensitivity("z1", pd.DataFrame({"lower": [-1, 1], "upper": 2}, [1, 2]))]
    with open(tmp_path / "out.txt", "w", encoding="cp1252") as file:
        monkeypatch.setattr("sys.stdout", file)
        print(*results)
    assert "Healthy -> Moderate" in (tmp_path / "out.txt").read_text("cp1252")
