"""A fragile result, or a model that is not what it seems, is never silent. A sound one is."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import csps
from csps import DataError, DataWarning, extensions, study
from csps._released.direct import direct_regression
from csps.gee.identifiability import separation

pytestmark = pytest.mark.filterwarnings(
    "error::csps.DataWarning", "ignore:Each row is predicted at all:csps.DataWarning"
)
both = pytest.mark.parametrize("regress", [csps.regress, direct_regression])


@pytest.fixture
def data():
    rng, n = np.random.default_rng(0), 600
    frame = pd.DataFrame({"id": np.arange(n) // 4, "t": rng.uniform(0, 10, n)})
    frame = frame.assign(x=rng.uniform(1, 5, n), g=rng.choice(list("abc"), n))
    return frame.assign(k=rng.integers(1, 4, n), y=1 * (rng.exponential(12 / frame.x) < frame.t))


def wrap(frame, states=(0, 1), **options):
    options = options or {"cluster": "id"}
    return csps.CurrentStatus(frame, "t", "y", csps.StateGraph.chain(states), **options)


def one_warning(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    (warning,) = caught
    assert warning.filename == __file__
    return str(warning.message)


def test_a_middle_state_emptied_by_one_late_visit():
    counts = {1: (90, 8, 2), 3: (60, 28, 12), 5: (35, 45, 20), 6: (1, 0, 0), 6.5: (0, 0, 1)}
    rows = [(t, y, n) for t, row in (counts | {6.7: (2, 0, 0)}).items() for y, n in enumerate(row)]
    sample = wrap(pd.DataFrame(rows, columns=["t", "y", "n"]), range(3), count="n")
    said = one_warning(lambda: csps.occupation(sample))
    assert "nearly empty at-risk set" in said
    assert "Use method='spline'" in said
    with csps.settings(checks=False):
        assert csps.occupation(sample).probabilities[1].iloc[-1] < 0.1
    assert (
        csps.occupation(sample, None, "isotonic", bandwidth="auto").probabilities[1].iloc[-1] > 0.2
    )


def test_a_tail_that_rests_on_one_unit(data):
    data["y"] = 1 * (np.random.default_rng(1).random(600) < 0.02 * data.t)
    data.loc[0, ["t", "y"]] = 20.0, 1
    assert "last 5 clusters" in one_warning(lambda: csps.occupation(wrap(data)))


def test_whole_years_waste_most_units():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"id": np.arange(3000), "t": 2 * rng.integers(15, 55, 3000)})
    frame = frame.assign(y=1 * (rng.random(3000) < frame.t / 120), x=rng.normal(size=3000), n=100)
    sample = wrap(frame, cluster="id", count="n")
    assert "carry almost no weight" in one_warning(lambda: csps.regress(sample, "x", 1))
    assert "staircases" in one_warning(lambda: csps.occupation(sample, [40.5, 50.5]))
    assert csps.regress(sample, "x", 1, method="isotonic", bandwidth="auto").bandwidth > 1


def test_an_estimate_that_leaves_the_observed_shares(data):
    said = one_warning(lambda: csps.occupation(wrap(data), method="isotonic", bandwidth=10))
    assert "a spline through the observed proportions" in said


@pytest.mark.parametrize("seed", range(3))
def test_sound_samples_are_left_in_peace(seed):
    sample = study.NonInformative(100, mean_size=10).sample(seed)
    assert csps.occupation(sample, np.linspace(2, 8, 25)).bandwidth > 0
    assert csps.regress(sample, "z1 + z2", "Moderate", link="logit").nobs == len(sample)


def test_states_in_the_wrong_order(data):
    backwards = wrap(data, (1, 0))
    assert "order of the states" in one_warning(lambda: csps.occupation(backwards, [1, 5, 9]))
    assert "order of the states" in one_warning(lambda: csps.regress(backwards, "x", 1))
    frame = study.NonInformative().simulate(0).rename(columns={"time": "t", "state": "y"})
    swapped = wrap(frame, ["Healthy", "Severe", "Moderate"], cluster="cluster")
    assert "proportion falls with time" in one_warning(lambda: csps.occupation(swapped, [4]))


@both
@pytest.mark.parametrize("formula", ["x + y", "x + C(y)", "x + depth"])
def test_the_outcome_among_the_covariates(regress, formula, data):
    with pytest.raises(DataWarning, match="restate the outcome"):
        regress(wrap(data.assign(depth=3 * data.y + data.x / 2)), formula, 1)


@pytest.mark.parametrize("level", "ac")  # The first is the reference level.
@pytest.mark.parametrize("link", ["logit", "log", "cloglog"])
def test_separation(level, link, data):
    sample = wrap(data.assign(y=data.y * (data.g != level)))
    with pytest.raises(DataWarning, match=r"g\[T.c\]'.*separation"):
        csps.regress(sample, "x + g", 1, link=link)
    with pytest.raises(DataError, match=r"g\[T.c\]'.*separation"):
        direct_regression(sample, "x + g", 1, link=link)
    assert direct_regression(sample, "x + g", 1).bse.min() > 0  # A difference is finite.


def test_separation_by_a_combination_and_its_end_by_one_unit():
    x = np.random.default_rng(0).normal(size=(5000, 2))
    y = 1.0 * (x.sum(axis=1) > 0)
    assert "'a', 'b'" in separation(x, y, "logit", ["a", "b"])
    assert not separation(x, y, "log", ["a", "b"])
    y[np.argmax(x.sum(axis=1) * (np.abs(x[:, 0] - x[:, 1]) < 0.1))] = 0
    assert not separation(x, y, "logit", ["a", "b"])


@both
@pytest.mark.parametrize(
    "z",
    [lambda f: f.id == 3, lambda f: f.id.isin([3, 4]), lambda f: f.x.mask(f.index == 9, 9999)],
)
def test_an_effect_that_few_clusters_hold(regress, z, data):
    with pytest.warns(DataWarning, match="One cluster holds .* of the information on 'z'"):
        regress(wrap(data.assign(z=z(data))), "x + z", 1, variance="sandwich")


@pytest.mark.parametrize(
    ("formula", "cure"),
    [
        ("I(k^2)", r"write \*\*"),
        ("x + x^2", r"I\(x \*\* 2\)"),
        ("x**2", r"I\(x \*\* 2\)"),
        ("x - k", r"I\(x - k\)"),
        ("x / u", r"I\(x / u\)"),
    ],
)
def test_operators_that_do_no_arithmetic(formula, cure, data):
    with pytest.raises(DataWarning, match=cure):
        direct_regression(wrap(data.assign(u=data.x**2)), formula, 1)


@pytest.mark.parametrize("formula", ["(x + k)**2", "I((x > 2) ^ (k > 1))", "x*k - x:k", "g / x"])
def test_operators_that_are_meant(formula, data):
    assert direct_regression(wrap(data), formula, 1).design.kept


@pytest.mark.parametrize(
    "formula",
    [
        "I(x - x.mean())",
        "I(x / x.std())",
        "I(x - x.min())",
        "I(x > np.median(x))",
        "C(x > x.mean())",
    ],
)
def test_predicting_from_a_summary_of_the_rows(formula, data):
    fit = direct_regression(wrap(data), formula, 1)
    with pytest.warns(DataWarning, match=r"center\(x\)"):
        fit.predict(data)


@pytest.mark.parametrize("formula", ["center(x)", "bs(x, df=4)", "np.log(x):t", "C(x > 3) + g"])
def test_predicting_one_row_in_every_usual_form(formula, data):
    fit, row = direct_regression(wrap(data), f"{formula} + C(k)", 1), data.head(1)
    forms = [row, data.iloc[0], dict(data.iloc[0]), row.to_dict("list"), row.to_dict("records")]
    for new in [*forms, next(row.itertuples())]:
        assert_allclose(fit.predict(new), fit.predict(data).loc[0])


def test_a_column_is_still_many_rows_and_a_row_of_numbers_one(data):
    fit = direct_regression(wrap(data), "x", 1)
    assert_allclose(fit.predict(data.x), fit.predict(data))
    fit = direct_regression(wrap(data), "x + C(k)", 1)
    assert_allclose(fit.predict(data[["x", "k"]].iloc[0]), fit.predict(data[:1]))


@both
def test_the_callers_variables_and_functions(regress, data):
    cut, x, log = 3, "a column wins", "so does formulaic"  # noqa: F841
    outside = (data.k**2).set_axis(data.index.copy().astype(float))[::-1]  # noqa: F841

    def squash(values):
        return values / (1 + values)

    ready = data.assign(a=data.x > 3, b=squash(data.x), c=data.k**2, d=np.log(data.x))
    fit = regress(wrap(data), "I(x > cut) + squash(x) + outside + log(x)", 1)
    assert_allclose(fit.params, regress(wrap(ready), "a + b + c + d", 1).params)
    for formula, message in {
        "data.x": "no column",
        "I(data.x)": "is a table",
        "cut": "no column",
    }.items():
        with pytest.raises(DataError, match=message):
            regress(wrap(data), formula, 1)


def test_a_series_of_weights_follows_its_index(data):
    w, shuffled = pd.Series(1.0 + data.y, data.index), data.sort_values("t")
    assert_allclose(wrap(shuffled).reweighted(w[::-1]).unit_weights, 1 + shuffled.y)
    assert_allclose(wrap(shuffled[:99]).reweighted(w).unit_weights, 1 + shuffled.y[:99])
    # Numbered from zero, it may have been built for either order of the rows.
    for table in (shuffled, data.set_axis(data.index + 1)):
        with pytest.warns(DataWarning, match=r"by position.*\.loc"):
            assert_allclose(wrap(table).reweighted(w).unit_weights, w)


@pytest.mark.parametrize("kind", ["arrow-backed", "pyarrow", "polars"])
def test_other_kinds_of_table(kind, data):
    library = pytest.importorskip("polars" if kind == "polars" else "pyarrow")
    table = data.convert_dtypes(dtype_backend="pyarrow")
    if kind != "arrow-backed":
        table = (library.DataFrame if kind == "polars" else library.table)(data.to_dict("list"))
    ours, theirs = (csps.regress(wrap(frame), "x + g", 1) for frame in (data, table))
    assert_allclose(theirs.predict(table), ours.predict(data))


def test_targets_samples_and_fits_can_be_pickled(data):
    for target in (extensions.restricted_mean(1), extensions.transition(0, 1, 2.0)):
        sample, copy = pickle.loads(pickle.dumps((wrap(data), target)))
        with csps.settings(checks=False):
            a, b = (csps.regress(sample, "g", t, [4, 5], method="isotonic") for t in (target, copy))
        assert_allclose(pickle.loads(pickle.dumps(b)).predict(data[:1]), a.predict(data[:1]))


@pytest.mark.parametrize(
    ("formula", "plain"),
    [
        ("I(x.groupby(id).transform('mean'))", lambda f: f.x.groupby(f.id).transform("mean")),
        ("I((x > 3).astype(int))", lambda f: f.x > 3),
        ("I(x.apply(lambda v: v * v))", lambda f: f.x**2),
        (
            "I(g.map(dict(a=1, b=2, c=4)).astype(float))",
            lambda f: f.g.map({"a": 1, "b": 2, "c": 4}),
        ),
        ("pd.Series.abs(`x`)", lambda f: f.x),
    ],
)
def test_chained_calls_mean_what_they_do_in_pandas(formula, plain, data):
    fit = pickle.loads(pickle.dumps(direct_regression(wrap(data), formula, 1)))
    assert_allclose(fit.params, direct_regression(wrap(data.assign(z=plain)), "z", 1).params)


def test_a_function_that_is_not_the_callers_and_scores_that_became_levels(data):
    def log(values):
        return np.log10(values)

    with pytest.warns(DataWarning, match="log is the built-in one"):
        direct_regression(wrap(data), "log(x)", 1)
    with pytest.warns(DataWarning, match="numbers as levels"):
        direct_regression(wrap(data), "I(g.map(dict(a=1, b=2, c=4)))", 1)


def test_an_exposure_of_three_clusters_in_thirty(sample_of):
    frame = study.NonInformative(30, mean_size=20).simulate(1)
    sample = sample_of(frame.assign(rare=frame.cluster < 3))

    def direct():
        return direct_regression(sample, "rare", "Healthy")

    assert "'rare' rests on about 4 clusters" in one_warning(direct)
    # Satterthwaite's 3.7, less the part that the coefficients take.
    assert 2.5 < csps.gam(sample, "rare").df_resid.min() < 3.7
