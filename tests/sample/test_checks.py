"""Bad input gets the right answer, or a message in the user's terms."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import csps
from csps import DataError, DataWarning, StateGraph

pytestmark = pytest.mark.filterwarnings(
    "error::csps.DataWarning", "ignore:Each row is predicted at all:csps.DataWarning"
)


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([(1, 2), (2, 3), (3, 2)], "cycle through 2, 3.*Split"),
        ([(1, 1)], "cycle"),
        ([("Well", "Ill"), ("Ill", "Dead"), ("Well", "Dead")], "Split.*'Dead after Ill'"),
        ([(1, 2), (3, 4)], "several initial states"),
        ([], "at least two states"),
        (["ab", "cd"], "chain"),
        ([1, 2, 3], "chain"),
        ([(None, 1)], "missing"),
    ],
)
def test_bad_graphs(edges, message):
    with pytest.raises(DataError, match=message):
        StateGraph(edges)


def test_states_keep_the_order_of_first_mention():
    graph = StateGraph([("b", "c"), ("a", "b"), ("a", "d")])
    assert graph.states == ("b", "c", "a", "d")
    assert graph.states[graph.root] == "a"


def test_labels_match_whatever_their_spelling():
    graph = StateGraph.chain([1, "None", "Very ill", ("a", 2)])
    labels = ["1", 1.0, " 1.0", "NONE ", "very  ILL", "veryill", ("a", 2)]
    sample = csps.CurrentStatus(pd.DataFrame({"t": range(7), "s": labels}), "t", "s", graph)
    assert sample.states.tolist() == [0, 0, 0, 1, 2, 2, 3]
    assert sample.describe().units.tolist() == [3, 1, 2, 1]


def first(column, value):
    return lambda f: f.assign(**{column: [value, *f[column][1:]]})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: f.rename(columns={"time": "Times"}), "no column 'time'. Did you mean 'Times'"),
        (lambda f: f.rename(columns={"z1": "time"}), "Several columns"),
        (first("time", np.nan), "'time' is missing in 1 of"),
        (first("state", None), "'state' is missing"),
        (first("cluster", None), "'cluster' is missing"),
        (first("cluster", " "), "'cluster' is blank"),
        (first("state", "Severr"), "'Severr'.*Did you mean 'Severe'"),
        (first("time", -99), "negative.*-99"),
        (first("time", np.inf), "infinite"),
        (first("time", "soon"), "not a number.*'soon'"),
        (lambda f: f.assign(time=pd.to_datetime(f.time, unit="D")), "dates"),
        (lambda f: f.assign(time=pd.to_timedelta(f.time, unit="D")), "durations"),
        (lambda f: f.assign(time="03/01/2020"), "dates"),
        (lambda f: f.assign(time=4), "are equal"),
        (lambda f: f[:0], "no rows"),
        (lambda f: "study.csv", "read_table"),
    ],
)
def test_bad_samples(damage, message, frame, sample_of):
    with pytest.raises(DataError, match=message):
        sample_of(damage(frame))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"formula": "z1 + zz2"}, "Did you mean 'z2'"),
        ({"formula": "np.log(zz2)"}, "Did you mean 'z2'"),
        ({"formula": "z1 +* z2"}, "cannot be read"),
        ({"formula": "state ~ z1"}, "the sample holds the response"),
        ({"formula": "body mass"}, "backticks"),
        ({"formula": "lgo(z2)"}, "lgo"),
        ({"formula": "np.log(z1)"}, "infinite or undefined"),
        ({"formula": "z1 + twice"}, "'z1', 'twice' are collinear"),
        ({"formula": "z1 + same"}, "'same' is constant"),
        ({"formula": "z1 + site"}, "'site' is constant"),
        ({"formula": "z1 + time"}, "stands for the time point"),
        ({"formula": "I(z2 ** time)"}, "stands for the time point"),
        ({"formula": "typed"}, "numbers stored as text"),
        ({"formula": "visit"}, "dates"),
        ({"formula": "endless"}, "infinite"),
        ({"formula": "empty"}, "No row has all"),
        ({"formula": "C(cluster)"}, r"Too few clusters \(80\)"),
        ({"formula": "`time 3`", "times": [3]}, "clashes"),
        ({"state": "Helthy"}, "Did you mean 'Healthy'"),
        ({"state": ["Healthy", "Moderate", "Severe"]}, "Every unit"),
        ({"weights": "clusters"}, "Did you mean 'cluster'"),
        ({"weights": "group"}, "go together"),
        ({"group": "z1"}, "go together"),
        ({"link": "logitt"}, "Did you mean 'logit'"),
        ({"correlation": "AR(1)"}, "Did you mean 'ar1'"),
        ({"variance": "CR3"}, "Did you mean 'cr3'"),
        ({"method": "mspack"}, "Did you mean 'mspack2'"),
        ({"bandwidth": 0}, "positive"),
        ({"bandwidth": "wide"}, "positive"),
        ({"times": [3, 3]}, "repeats"),
        ({"times": [3, np.nan]}, "finite"),
        ({"times": []}, "one or more"),
        ({"formula": "lone", "variance": "cr3"}, "single cluster"),
        ({"variance": "bootstrap", "resamples": 1}, "at least 10"),
        ({"variance": "bootstrap", "resamples": 10**9}, "A few thousand are plenty"),
        ({"variance": "survey"}, "needs a design"),
    ],
)
def test_bad_regressions(arguments, message, frame, sample_of):
    frame = frame.assign(
        twice=2 * frame.z1 + 1, same=0.1, site="A", typed=frame.z2.astype(str), empty=np.nan,
        visit=pd.Timestamp("2020-01-01"), endless=np.inf, lone=frame.cluster == 3,
        **{"body mass": frame.z2, "time 3": frame.z2},
    )  # fmt: skip
    with pytest.raises(DataError, match=message):
        csps.regress(sample_of(frame), **{"formula": "z1", "state": "Healthy", **arguments})


@pytest.mark.parametrize(
    "name", ["body mass", "C", "scale", "Intercept", "weights", "t", "np", "class", "a.b", "größe"]
)
def test_any_column_name_will_do(name, frame, sample, sample_of):
    fit = csps.regress(sample_of(frame.rename(columns={"z2": name})), f"`{name}`", "Healthy")
    assert_allclose(fit.summary(), csps.regress(sample, "z2", "Healthy").summary())
    assert fit.params.index[-1] == name


def test_a_covariate_may_be_called_time_and_the_time_column_anything(frame, sample, sample_of):
    renamed = sample_of(frame.rename(columns={"time": "age (y)", "z2": "time"}), "age (y)")
    fit = csps.regress(renamed, "time + z1:C(`age (y)`)", "Healthy", [3, 5])
    assert_allclose(fit.params, csps.regress(sample, "z2 + z1:C(time)", "Healthy", [3, 5]).params)


@pytest.mark.parametrize("dtype", [bool, "boolean", "Int8", "Float32", object])
def test_any_numeric_type_will_do(dtype, frame, sample, sample_of):
    fit = csps.regress(sample_of(frame.astype({"z1": dtype})), "z1", "Healthy")
    assert fit.params["z1"] == pytest.approx(csps.regress(sample, "z1", "Healthy").params["z1"])


@pytest.mark.parametrize(("scale", "shift"), [(1e15, 0), (1e-15, 0), (1, 1e8)])
@pytest.mark.parametrize("link", ["identity", "logit"])
def test_huge_scales_cost_no_precision(scale, shift, link, frame, sample_of):
    moved = frame.assign(z2=frame.z2 * scale + shift)
    a, b = (
        csps.regress(sample_of(f), "z1 + z2", "Healthy", [3, 4], link=link) for f in (frame, moved)
    )
    assert_allclose(b.tvalues[2:], a.tvalues[2:], rtol=1e-6)
    assert_allclose(b.predict(moved[:2]), a.predict(frame[:2]), rtol=1e-5)
    assert b.wald_test(["z1", "z2"]).pvalue == pytest.approx(
        a.wald_test(["z1", "z2"]).pvalue, rel=1e-5
    )


def test_numerals_may_be_a_factor_if_the_formula_says_so(frame, sample, sample_of):
    fit = csps.regress(
        sample_of(frame.assign(code="0" + frame.z1.astype(str))), "C(code)", "Healthy"
    )
    assert_allclose(fit.summary(), csps.regress(sample, "z1", "Healthy").summary())


def test_unused_levels_get_no_term(frame, sample, sample_of):
    frame["arm"] = pd.Categorical(np.where(frame.z1, "b", "c"), ["a", "c", "b"])
    with pytest.warns(DataWarning, match="levels 'a'"):
        fit = csps.regress(sample_of(frame), "C(arm)", "Healthy")
    assert_allclose(fit.summary(), csps.regress(sample, "z1", "Healthy").summary())


def test_labels_that_differ_only_in_case_are_reported(frame, sample_of):
    frame["arm"] = np.array(["Yes", "yes ", "No"])[frame.cluster % 3]
    with pytest.warns(DataWarning, match="differ only in case"):
        csps.regress(sample_of(frame), "arm", "Healthy")


def test_times_outside_the_data(sample):
    with pytest.warns(DataWarning, match="99.0 lie outside"):
        p = csps.occupation(sample, [4, 99]).probabilities
    assert_allclose(p.loc[99], csps.occupation(sample).probabilities.iloc[-1])
    with pytest.warns(DataWarning), pytest.raises(DataError, match="All of times"):
        csps.regress(sample, "z1", "Healthy", [99])


def test_times_where_few_were_inspected(frame, sample_of):
    with pytest.warns(DataWarning, match="Fewer than 5 clusters.* times 20.0"):
        csps.pseudo_values(sample_of(first("time", 30)(frame)), [4, 20])


def test_zero_interquartile_range(frame, sample_of):
    frame.loc[frame.index % 10 > 0, "time"] = 4.0
    with pytest.warns(DataWarning, match="interquartile range is zero"):
        fit = csps.regress(sample_of(frame), "z1", "Healthy")
    assert np.isfinite(fit.summary()).all(axis=None)


def test_few_clusters(frame, sample_of):
    with pytest.warns(DataWarning, match="only 30 clusters.*cr3"):
        csps.regress(sample_of(frame[frame.cluster < 30]), "z1", "Healthy")
    with pytest.warns(DataWarning, match="10 clusters for 11 coefficients"):
        csps.regress(sample_of(frame[frame.cluster < 10]), "z1", "Healthy", variance="cr3")
    with pytest.raises(DataError, match=r"Too few clusters \(1\)"):
        csps.regress(sample_of(frame.assign(cluster=0)), "z1", "Healthy")


def test_a_state_never_seen_cannot_be_regressed(frame, sample_of):
    with pytest.raises(DataError, match="No unit was seen in state Moderate"):
        csps.regress(sample_of(frame[frame.state != "Moderate"]), "z1", "Moderate")


def test_a_request_too_large_is_refused(sample):
    times = np.linspace(3, 5, 2_000_000)
    with pytest.raises(DataError, match="limit for one array is 4 GB"):
        csps.pseudo_values(sample, times)
    with pytest.raises(DataError, match="limit for one array is 4 GB"):
        csps.regress(sample, "z1", "Healthy", times)


def test_a_factor_with_a_level_per_unit_is_refused_before_it_is_built(frame, sample_of):
    large = pd.concat([frame] * 100, ignore_index=True).reset_index()
    with pytest.raises(DataError, match="very many levels"):
        csps.regress(sample_of(large), "C(index)", "Healthy")


def test_the_frame_is_never_modified_and_later_edits_do_not_reach_the_sample(frame, sample_of):
    before, sample = frame.copy(), sample_of(frame)
    fit = csps.regress(sample, "z1:time + z2", "Healthy", weights="group", group="z1")
    fit.predict(frame)
    pd.testing.assert_frame_equal(frame, before)
    frame.loc[:, ["z2", "time"]] = 0.0
    pd.testing.assert_frame_equal(sample.frame, before)
    assert_allclose(sample.times, before.time)


def test_a_misspelt_state_may_be_the_graphs_slip():
    frame = pd.DataFrame({"t": [1, 2, 3], "s": ["Well", "Mild", "Severe"]})
    with pytest.raises(DataError, match=r"graph's 'Mlid'.*data do: 'Mild', 'Severe', 'Well'"):
        csps.CurrentStatus(frame, "t", "s", StateGraph.chain(["Well", "Mlid", "Severe"]))
    with pytest.raises(DataError, match=r"'Well', 'Mlid'\. Correct any that is misspelt"):
        StateGraph([("Well", "Mild"), ("Mlid", "Severe")])

    # Here every state of the graph is in the data, so none of them is misspelt.
    with pytest.raises(DataError, match=r"'Severe'\. Choose from .* Correct the data, or add"):
        csps.CurrentStatus(frame, "t", "s", StateGraph.chain(["Well", "Mild"]))


def test_the_advice_for_missing_values_works_as_written():
    names = {"frame": pd.DataFrame({"t": [1, None, 3], "s": [0, 0, 1]})}
    with pytest.raises(DataError) as refusal:
        csps.CurrentStatus(names["frame"], "t", "s", StateGraph.chain([0, 1]))

    exec(re.search(r"remove those rows: (.*?\))\.", str(refusal.value))[1], names)
    assert len(csps.CurrentStatus(names["frame"], "t", "s", StateGraph.chain([0, 1]))) == 2
