"""Groups, several fits, ratios, and the two repairs of how units came to be seen."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import csps
from csps import extensions, study
from csps.extensions import direct_regression
from csps.study.observation_schemes import varied


def test_curves_by_group_are_each_groups_curves(frame, sample_of):
    frame["arm (A/B)"] = np.where(frame.z1, "B", "A")
    groups = extensions.occupation_by(sample_of(frame), "arm (A/B)", [3, 4, 5])
    alone = csps.occupation(
        sample_of(frame[frame.z1 == 1]), [3, 4, 5], "isotonic", "cluster", "auto"
    )
    assert_allclose(groups.probabilities.loc["B"], alone.probabilities)
    panels = groups.plot(band="pointwise")
    assert [ax.get_title() for ax in panels] == list(study.GRAPH.states)
    assert len({(line.get_linestyle(), line.get_marker()) for line in panels[0].lines}) == 2
    assert groups.test().df.tolist() == [3, 3, 3]
    with pytest.raises(csps.DataError, match=r"pd\.cut"):
        extensions.occupation_by(sample_of(frame), "z2")


def test_curves_that_cross_differ():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"t": rng.uniform(0, 10, 3000), "g": rng.integers(2, size=3000)})
    chance = 0.5 + (frame.t - 5) * np.where(frame.g, 0.09, 0.03)
    frame = frame.assign(y=1 * (rng.random(3000) < chance), coin=rng.integers(3, size=3000))
    sample = csps.CurrentStatus(frame, "t", "y", csps.StateGraph([(0, 1)]))
    assert direct_regression(sample, "g", 1).pvalues["g"] > 0.01
    assert extensions.occupation_by(sample, "g").test().p_value[1] < 1e-6
    assert extensions.occupation_by(sample, "coin").test().p_value[1] > 0.01


@pytest.mark.parametrize(
    ("link", "name", "ratio"),
    [
        ("logit", "odds ratio", (40 / 60) / (20 / 80)),
        ("log", "risk ratio", 2),
        ("cloglog", "hazard ratio", np.log(0.6) / np.log(0.8)),
    ],
)
def test_ratios_of_a_two_by_two_table(link, name, ratio):
    cells = [(0, 0, 80), (0, 1, 20), (1, 0, 60), (1, 1, 40)]
    frame = pd.DataFrame([(t, *cell) for t in (1, 2) for cell in cells], columns=[*"txyn"])
    sample = csps.CurrentStatus(frame, "t", "y", csps.StateGraph([(0, 1)]), count="n")
    fit = direct_regression(sample, "x", 1, link=link)
    table = fit.summary(ratios=True)
    assert table[name].to_dict() == pytest.approx({"x": ratio})
    assert_allclose(table[["lower", "upper"]], np.exp(fit.conf_int().loc[["x"]]))
    ax = fit.plot(ratios=True)
    assert (ax.get_xscale(), ax.lines[0].get_xdata()[0]) == ("log", pytest.approx(ratio))


@pytest.mark.parametrize(("link", "state"), [("identity", "Severe"), ("cloglog", "Healthy")])
def test_no_ratio_where_there_is_none(link, state, sample):
    with pytest.raises(csps.DataError, match="Ratios need"):
        direct_regression(sample, "z1", state, link=link).summary(ratios=True)


def test_several_fits_in_one_table_and_plot(sample):
    fits = {f: direct_regression(sample, f, "Healthy") for f in ("z1", "z2 + z1")}
    both = csps.Comparison(fits)
    assert both.summary().index.tolist() == [("z1", "z1"), ("z1", "z2 + z1"), ("z2", "z2 + z1")]
    assert both.summary().se["z2", "z2 + z1"] == fits["z2 + z1"].bse["z2"]
    assert [label.get_text() for label in both.plot().get_yticklabels()] == ["z1", "z2"]
    with pytest.raises(csps.DataError, match="one link"):
        csps.Comparison({**fits, "odds": direct_regression(sample, "z1", "Healthy", link="logit")})


def test_small_clusters_seen_later_are_found_and_repaired():
    design, rng = study.Informative(4000), np.random.default_rng(0)
    sample, truth = varied(design, rng, "small later"), design.truth(3)["Healthy"].item()
    check = extensions.inspection_dependence(sample, "z2")
    assert check.size["shift"] < -0.8
    assert "Largest cluster minus smallest" in repr(check)
    assert extensions.inspection_dependence(design.sample(0), "1").size.p_value > 0.01
    repaired = sample.reweighted(extensions.inspection_weights(sample, "1", size=True))
    before, after = (
        csps.regress(s, "1", "Healthy", [3], method="isotonic") for s in (sample, repaired)
    )
    assert abs(after.params["time 3"] - truth) < 3 * after.bse["time 3"]
    assert abs(before.params["time 3"] - truth) > 3 * before.bse["time 3"]


def test_prompted_weights_undo_a_known_thinning(frame, sample_of):
    # Seeing each diseased unit three times over is a γ of exactly three.
    frame["cluster"] = frame.cluster // 4
    for among, favoured in [(None, True), ("z1", frame.z1 == 1)]:
        thrice = frame.loc[frame.index.repeat(1 + 2 * ((frame.state != "Healthy") & favoured))]
        samples = extensions.prompted(sample_of(thrice), 3, among=among), sample_of(frame)
        a, b = (direct_regression(s, "z1", "Healthy", [3, 5, 7]) for s in samples)
        assert_allclose(a.summary(), b.summary())


def test_the_tipping_point_is_where_a_limit_is_zero():
    sample = study.NonInformative(200, 0.5, mean_size=30).sample(0)

    def analysis(sample):
        return direct_regression(sample, "z1", "Healthy", [3, 5, 7])

    gammas = np.geomspace(1 / 64, 1, 13)
    result = extensions.inspection_sensitivity(sample, analysis, "z1", [2, 8], among="z1")
    assert np.isnan(result.tipping_point)  # Hidden healthy units would only add to this effect.
    result = extensions.inspection_sensitivity(sample, analysis, "z1", gammas, among="z1")
    assert_allclose(result.table.loc[1], analysis(sample).summary().loc["z1"])
    there = analysis(extensions.prompted(sample, result.tipping_point, among="z1"))
    assert there.pvalues["z1"] == pytest.approx(0.05, abs=0.002)
    assert result.plot().get_xlabel() == "γ"


def test_prompting_among_the_exposed_divides_a_gams_odds_ratio_by_gamma():
    frame = study.NonInformative(200, 0.5, mean_size=30).simulate(0)
    units = csps.CurrentStatus(frame, "time", "state", study.GRAPH)

    result = extensions.inspection_sensitivity(
        units, lambda sample: csps.gam(sample, "z1"), ("Moderate", "z1"), [2], among="z1"
    )
    estimate = result.table["estimate"]
    assert estimate[1] - estimate[2] == pytest.approx(np.log(2), abs=0.03)


def test_prompting_in_small_clusters_and_in_none(frame, sample):
    with pytest.warns(csps.DataWarning, match="only part of the bias"):
        extensions.prompted(sample, 2)
    alone = extensions.prompted(
        csps.CurrentStatus(frame, "time", "state", sample.graph), 2, "Severe"
    )
    assert_allclose(alone.weights("cluster"), np.where(frame.state == "Severe", 0.5, 1))
    with pytest.raises(csps.DataError, match="positive gamma"):
        extensions.prompted(sample, 0)


def test_gamma_survives_a_reweighting(frame, sample):
    alone, w = csps.CurrentStatus(frame, "time", "state", sample.graph), frame.z2.to_numpy()
    a, b = extensions.prompted(alone, 2).reweighted(w), extensions.prompted(alone.reweighted(w), 2)
    assert_allclose(
        [a.weights("cluster"), b.weights("cluster")], [w / np.where(alone.states, 2, 1)] * 2
    )


def test_groups_can_be_tested_at_two_times_under_any_names(frame, sample):
    table = pd.DataFrame({0: np.where(frame.time > 4, 6, 3), 1: frame.state, 2: frame.z1})
    groups = extensions.occupation_by(csps.CurrentStatus(table, 0, 1, sample.graph), 2, [3])
    assert groups.test().df.tolist() == [2, 2, 2]


def test_a_small_group_of_like_times_is_judged_by_the_pooled_variance():
    times = [np.arange(1.0, 14), np.arange(1.0, 14), np.array([9.9, 10, 10.1])]
    frame = pd.DataFrame({"time": np.concatenate(times), "group": np.repeat([*"abc"], [13, 13, 3])})
    frame["ill"] = frame.index % 2
    sample = csps.CurrentStatus(frame, "time", "ill", csps.StateGraph.chain([0, 1]))
    check = extensions.inspection_dependence(sample, "group")
    assert check.shifts["shift"].iloc[1] > 2.5 * check.shifts.se.iloc[1]
    # The analysis of variance, but for its degrees of freedom: 26 there, 29 and 27 / 28 here.
    assert check.test.statistic == pytest.approx(stats.f_oneway(*times)[0] * 29 / 26 * 27 / 28)
    assert check.test.pvalue > 0.3
