"""`csps.gam`: its effects, tests and predictions, against known truths and against itself."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import csps
from csps import DataError, DataWarning

TWO = csps.StateGraph([(0, 1)])
TREE = csps.StateGraph([("well", "mild"), ("mild", "bad"), ("well", "lost")])
pytestmark = pytest.mark.filterwarnings("error::csps.DataWarning")


def counted(chance, each=2000, **values):
    """Every combination of the values, with the expected number of cases."""
    rows = pd.MultiIndex.from_product(values.values(), names=list(values)).to_frame(index=False)
    cases = np.round(each * chance(rows))
    frame = pd.concat([rows.assign(y=1, n=cases), rows.assign(y=0, n=each - cases)])
    return csps.CurrentStatus(frame, "t", "y", TWO, count="n")


@pytest.fixture
def fit(sample):
    return csps.gam(sample, "z1 + z2")


@pytest.mark.parametrize(
    ("link", "inverse"),
    [("logit", expit), ("probit", stats.norm.cdf), ("cloglog", stats.gumbel_l.cdf)],
)
def test_a_census_gives_the_true_effects_whatever_the_curve(link, inverse):
    def chance(rows):
        return inverse(np.sin(rows.t / 8) * 3 - 2.5 + 0.7 * rows.e - 0.02 * rows.x)

    sample = counted(chance, t=range(1, 13), e=[0, 1], x=[0, 10, 30])
    fit = csps.gam(sample, "e + x", link=link)
    assert_allclose(fit.params, [0.7, -0.02], rtol=0.01)
    if link == "probit":
        with pytest.raises(DataError, match="link='logit'"):
            fit.summary(ratios=True)
    else:
        ratios = fit.summary(ratios=True)
        assert ratios.columns[0] == {"logit": "odds ratio", "cloglog": "hazard ratio"}[link]
        assert_allclose(ratios.iloc[:, :3], np.exp(fit.summary()[["estimate", "lower", "upper"]]))


@pytest.mark.parametrize("weights", ["cluster", "none"])
def test_without_covariates_it_gives_the_splines_curves(weights, sample):
    predicted = csps.gam(sample, weights=weights).predict({}, times=[3, 4.5, 6])
    curves = csps.occupation(sample, [3, 4.5, 6], method="spline", weights=weights)
    assert_allclose(predicted, curves.conf_int())


def test_each_state_of_a_tree_is_regressed_with_those_beyond_it():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"t": rng.integers(1, 20, 600), "e": rng.integers(2, size=600)})
    left = rng.random(600) < expit((frame.t - 10) / 3 + frame.e)
    frame["s"] = np.where(left, rng.choice(["mild", "bad", "lost"], 600), "well")
    fit = csps.gam(csps.CurrentStatus(frame, "t", "s", TREE), "e")

    for state, beyond in {"mild": ["mild", "bad"], "bad": ["bad"], "lost": ["lost"]}.items():
        alone = csps.CurrentStatus(frame.assign(y=1 * frame.s.isin(beyond)), "t", "y", TWO)
        assert_allclose(
            fit.summary().loc[state].iloc[:, :2], csps.gam(alone, "e").summary().iloc[:, :2]
        )

    predicted = fit.predict({"e": [0, 1]}, times=range(1, 20))
    assert_allclose(predicted.estimate.groupby(["row", "t"]).sum(), 1)
    assert predicted.estimate.between(predicted.lower - 1e-12, predicted.upper + 1e-12).all()


def test_the_joint_test_is_korn_and_graubards_f(fit):
    one = fit.wald_test("z1", state="Severe")
    assert one.pvalue == pytest.approx(fit.pvalues["Severe", "z1"])

    both = [("Moderate", "z1"), ("Severe", "z1")]
    effects = fit.params[both]
    chi2 = effects @ np.linalg.solve(fit.cov_params().loc[both, both], effects)
    d = fit.df_resid[both[0]]
    assert fit.wald_test("z1").pvalue == pytest.approx(stats.f.sf(chi2 * (d - 1) / 2 / d, 2, d - 1))
    assert fit.cov_params().loc[both[0], both[1]] > 0.3 * fit.bse[both].prod()  # Severe is in both.

    assert fit.wald_test(["z1", "z2"]).df == 4
    assert fit.wald_test(f"z2 = {fit.params['Severe', 'z2']:.9f}", "Severe").pvalue > 0.999


def test_each_hypothesis_keeps_its_own_value_in_every_state():
    rows = pd.MultiIndex.from_product([range(1, 9), [0, 1], [0, 1]], names=["t", "e", "x"])
    rows = rows.to_frame(index=False)
    log_odds = rows.t / 2 - 2 + 0.8 * rows.e - 0.3 * rows.x
    beyond = [5000, np.round(5000 * expit(log_odds)), np.round(5000 * expit(log_odds - 1)), 0]
    frame = pd.concat([rows.assign(y=k, n=beyond[k] - beyond[k + 1]) for k in range(3)])
    sample = csps.CurrentStatus(frame, "t", "y", csps.StateGraph.chain([0, 1, 2]), count="n")

    fit = csps.gam(sample, "e + x")
    assert fit.wald_test("e = 0.8, x = -0.3").pvalue > 0.99
    assert fit.wald_test("e = -0.3, x = 0.8").pvalue < 1e-9
    assert (fit.t_test("e = 0.8, e + x = 0.5").p_value > 0.9).all()


def test_a_contrast_is_named_as_the_summary_prints_it(frame, sample_of):
    fit = csps.gam(sample_of(frame.assign(arm=np.where(frame.z1, "b", "a"))), "arm * z2")
    pd.testing.assert_frame_equal(fit.t_test(["arm", "z2", "arm:z2"]), fit.summary())

    contrast = "arm[T.b] + arm[T.b]:z2"
    table = fit.t_test(contrast, ratios=True)
    assert table.index.tolist() == [("Moderate", contrast), ("Severe", contrast)]
    row = table.iloc[1]
    assert row["odds ratio"] == pytest.approx(np.exp(fit.params["Severe"] @ [1, 0, 1]))
    assert row.p_value == pytest.approx(fit.wald_test(f"{contrast} = 0", "Severe").pvalue)

    with pytest.warns(DataWarning, match="leaves out 'arm:z2'"):
        fit.wald_test("arm")


def test_a_term_may_be_typed_as_in_a_formula(sample):
    fit = csps.gam(sample, "z1 * z2 + I(z2**2)")
    assert fit.wald_test(["z2:z1", "I(z2**2)"]) == fit.wald_test(["z1:z2", "I(z2 ** 2)"])
    assert_allclose(fit.t_test("z2:z1 + 2*I(z2**2)"), fit.t_test([[0, 0, 2, 1]]))


def test_a_prediction_has_the_level_that_is_asked_for(fit):
    def width(alpha):
        row = fit.predict({"z1": 1, "z2": 1.0}, [4], alpha=alpha).iloc[0]
        return row.upper - row.lower

    assert width(0.32) / width(0.05) == pytest.approx(0.5, abs=0.03)  # one SE against two


def test_units_origins_and_the_order_of_rows_do_not_matter(frame, sample_of, fit):
    other = frame.sample(frac=1, random_state=0).assign(
        time=frame.time * 365, z2=frame.z2 * 1e3 + 7
    )
    again = csps.gam(sample_of(other), "z1 + z2")
    assert_allclose(again.params * [1, 1e3, 1, 1e3], fit.params, rtol=1e-5)
    assert_allclose(again.pvalues, fit.pvalues, rtol=1e-4)


@pytest.mark.parametrize("cluster", ["cluster", None])
@pytest.mark.parametrize("weights", ["none", "cluster", "group"])
def test_counts_are_their_rows_repeated(weights, cluster, frame, sample):
    frame = frame.round({"time": 0}).assign(n=1 + frame.index % 3)
    options = {"weights": weights, "group": "z1" if weights == "group" else None}
    samples = [
        csps.CurrentStatus(frame, "time", "state", sample.graph, cluster, count="n"),
        csps.CurrentStatus(
            frame.loc[frame.index.repeat(frame.n)], "time", "state", sample.graph, cluster
        ),
    ]
    with csps.settings(checks=False):
        a, b = (csps.gam(one, "z1 + z2", **options) for one in samples)
    assert_allclose(a.summary(), b.summary(), rtol=1e-5)
    a, b = (one.standardise("z1", [4], varying=False).probability("Moderate") for one in (a, b))
    assert_allclose(a, b, rtol=1e-5)


def test_a_billion_counted_units_cost_by_rows():
    sample = counted(lambda rows: expit(rows.t - 3 + rows.e), 10**9, t=range(1, 7), e=[0, 1])
    fit = csps.gam(sample, "e")
    assert (fit.nobs, fit.params.item()) == (12 * 10**9, pytest.approx(1, abs=1e-4))
    assert fit.standardise("e").quantile(1).difference.iloc[1] == pytest.approx(-1, abs=1e-3)


def test_weights_choose_the_population():
    # Exposure trebles the odds in large clusters, and does nothing in as many small ones.
    rng = np.random.default_rng(0)
    size = np.tile([1, 1, 9, 9], 1000)
    frame = pd.DataFrame({"id": np.arange(4000).repeat(size), "size": size.repeat(size)})
    frame = frame.assign(t=1 + frame.id // 4 % 2, e=frame.id % 2)
    frame["y"] = 1 * (rng.random(len(frame)) < np.where(frame.e * frame["size"] == 9, 0.75, 0.5))
    sample = csps.CurrentStatus(frame, "t", "y", TWO, "id")
    for weights, exposed in {"cluster": 0.625, "none": 0.725}.items():
        effect = csps.gam(sample, "e", weights=weights).conf_int(0.01).iloc[0]
        assert effect.lower < np.log(exposed / (1 - exposed)) < effect.upper
        assert effect.upper - effect.lower < 0.4


def test_a_second_visit_that_shows_nothing_new_adds_nothing(frame, sample):
    twice = pd.concat([frame] * 2).reset_index()
    visits = csps.CurrentStatus(twice, "time", "state", sample.graph, "cluster", unit="index")
    a, b = (csps.gam(one, "z1").summary() for one in (sample, visits))
    assert_allclose(a[["estimate", "se"]], b[["estimate", "se"]], atol=0.01)


def test_in_a_formula_time_is_each_rows_own():
    def chance(rows):
        return expit(rows.t / 5 - 3 + rows.e * (0.5 + (rows.t > 15)))

    sample = counted(chance, t=range(1, 30), e=[0, 1])
    fit = csps.gam(sample, "e + e:I(t > 15)")
    assert_allclose(fit.params, [0.5, 1], atol=0.01)

    rows = pd.DataFrame({"e": 1, "t": [15, 15.001, 20]})
    assert_allclose(fit.predict(rows).estimate[:, :, 1], chance(rows), atol=0.003)
    adjusted = fit.standardise("e", rows.t, varying=False).probability(1)
    assert_allclose(adjusted.estimate[1], chance(rows), atol=0.003)

    with pytest.warns(DataWarning, match=r"in the model already.*'t', 'I\(t > 15\)'"):
        again = csps.gam(sample, "t + e * I(t > 15)")
    assert_allclose(again.params, fit.params)


def test_rows_are_predicted_at_their_own_times_or_at_those_given(fit, frame):
    rows = frame.iloc[[5, 0, 5]].assign(later=[3, 4, 5])
    own = fit.predict(rows)
    assert own.index.get_level_values("time")[::3].tolist() == rows.time.tolist()
    assert own.index.get_level_values("row")[::3].tolist() == [5, 0, 5]
    by_name = fit.predict(rows, times="later")
    assert_allclose(by_name.iloc[3:6], fit.predict(rows.iloc[1], [4]))
    assert len(fit.predict({"z1": 1, "z2": 1.0})) == 10 * 3


def test_values_far_outside_the_data_draw_a_warning(fit, frame, sample_of):
    with pytest.warns(DataWarning, match="50.0 of 'z2' lie far outside"):
        fit.predict({"z1": 1, "z2": 50}, [4])
    coded = frame.assign(z2=frame.z2.mask(frame.index == 3, -99))
    with pytest.warns(DataWarning, match="-99.0 of 'z2' lie far outside its others"):
        csps.gam(sample_of(coded), "z1 + z2")


def test_rows_without_a_covariate_are_left_out_with_a_warning(frame, sample_of):
    gaps = frame.assign(z2=frame.z2.mask(frame.index % 7 == 0))
    with pytest.warns(DataWarning, match="Missing covariates"):
        fit = csps.gam(sample_of(gaps), "z1 + z2")
    assert_allclose(fit.summary(), csps.gam(sample_of(gaps.dropna()), "z1 + z2").summary())


def test_a_state_that_no_one_reached_is_left_out_of_the_joint_test(frame, sample_of):
    with pytest.warns(DataWarning, match="'Severe'.*priors alone"):
        fit = csps.gam(sample_of(frame.replace({"state": {"Severe": "Moderate"}})), "z1")
    assert fit.wald_test("z1") == fit.wald_test("z1", state="Moderate")


def test_bad_input_is_refused_with_a_cure(frame, sample_of, fit):
    sample = sample_of(frame.assign(months=12 * frame.time, one=1.5, again=1 - frame.z1))
    calls = {
        "'time', 'months' are collinear": lambda: csps.gam(sample, "z1 + months"),
        "'z1', 'again' are collinear": lambda: csps.gam(sample, "z1 + again"),
        "'one' is constant": lambda: csps.gam(sample, "one"),
        "Remove the formula's 0": lambda: csps.gam(sample, "0 + z1"),
        "Choose from 'logit'": lambda: csps.gam(sample, "z1", link="identity"),
        "go together": lambda: csps.gam(sample, "z1", weights="group"),
        "Wrap the table": lambda: csps.gam(frame, "z1"),
        "two clusters": lambda: csps.gam(sample_of(frame.assign(cluster=0)), "z2"),
        "Name 'Moderate', 'Severe'": lambda: fit.wald_test("z1", state="Healthy"),
        "Did you mean 'z2'": lambda: fit.wald_test("z22"),
        "no covariate to test": lambda: csps.gam(sample).wald_test("z1"),
        "no column 'z2'": lambda: fit.predict({"z1": 1}, [4]),
        "one follows from the others": lambda: fit.wald_test("z1 = 0, 2 * z1 = 0"),
        "finite|NaN|nan": lambda: fit.t_test(np.array([[np.nan, 1]])),
        "no row to predict": lambda: fit.predict(frame.head(0)),
    }
    for message, call in calls.items():
        with pytest.raises(DataError, match=message):
            call()


def test_fits_are_compared_written_and_pickled(fit, sample, tmp_path):
    both = csps.Comparison({"crude": csps.gam(sample, "z1"), "adjusted": fit})
    table = both.summary(ratios=True)
    assert table.index[:3].tolist() == [
        ("Moderate", "z1", "crude"),
        ("Moderate", "z1", "adjusted"),
        ("Moderate", "z2", "adjusted"),
    ]
    with warnings.catch_warnings(action="error"):
        assert table.xs(("Severe", "z1")).index.tolist() == ["crude", "adjusted"]
    labels = [label.get_text() for label in both.plot(ratios=True).get_yticklabels()]
    assert labels == ["Moderate: z1", "Moderate: z2", "Severe: z1", "Severe: z2"]
    written = pd.read_csv(csps.write_table(table, tmp_path / "table.csv"), index_col=[0, 1, 2])
    assert_allclose(written.xs("adjusted", level="fit"), fit.summary(ratios=True))

    with pytest.raises(DataError, match="fits of one kind"):
        csps.Comparison({"a": fit, "b": csps.regress(sample, "z1", "Healthy", link="logit")})

    stored = pickle.dumps(fit)
    assert b"csps.smoother" not in stored  # So the smoother's classes can change.
    assert repr(pickle.loads(stored)) == repr(fit)
