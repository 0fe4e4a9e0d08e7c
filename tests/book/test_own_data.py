"""Chapter 16 is a template, so it must run on other studies than its own."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import csps
from notebooks.book import chapters

SOURCE = (chapters.FOLDER / "16_your_own_data.py").read_text("utf-8")
DENTAL = pd.read_csv(csps.datasets.bundled("dental_study.csv"))
CHILDREN = {"STATES": ["no", "yes"], "CLUSTER": None, "COVARIATES": "girl", "EXPOSURE": "girl"}
MEDIAN = 10.5  # of the boys in `children`
LOG_ODDS_RATIO = 1.0  # of the girls, whose median is thus a year earlier


def children(n=4000):
    rng = np.random.default_rng(0)
    age = rng.uniform(5, 16, n)
    girl = rng.integers(2, size=n)
    reached = rng.random(n) < expit(age - MEDIAN + LOG_ODDS_RATIO * girl)
    return pd.DataFrame({"age": age, "girl": girl, "stage": np.where(reached, "yes", "no")})


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the chapter on a table, with some settings changed, and give its folder of results."""
    monkeypatch.setattr("csps.book.start", lambda: None)  # It would restyle the other tests.
    monkeypatch.setattr("csps.book.figure", lambda *_, **__: plt.close("all"))
    # Drawing is slow, and test_book.py tries it.
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.touch())

    def run(frame, **settings):
        frame.to_csv(tmp_path / "study.csv", index=False)
        settings |= {"PATH": (tmp_path / "study.csv").as_posix()}
        settings |= {"RESULTS": (tmp_path / "results").as_posix()}
        source = SOURCE
        for name, value in settings.items():
            source, found = re.subn(f"^{name} = .*", f"{name} = {value!r}", source, flags=re.M)
            assert found == 1

        names = {}
        exec(source, names)
        return names["folder"]

    return run


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv")


def methods(folder):
    return (folder / "methods.txt").read_text("utf-8")


def test_two_states_without_clusters_give_the_true_odds_ratio_and_medians(run):
    folder = run(children(), **CHILDREN)

    ratio = table(folder, "odds_ratios").iloc[0]
    assert ratio.lower < np.exp(LOG_ODDS_RATIO) < ratio.upper < 2 * ratio.lower
    medians = table(folder, "adjusted_medians")
    np.testing.assert_allclose(medians.estimate, [MEDIAN, MEDIAN - 1], atol=0.25)
    assert "4,000 units, with" in methods(folder)
    assert "cluster" not in methods(folder)


def test_whole_years_stop_the_run_until_the_user_says_what_they_are(run):
    exact = children()
    completed = exact.assign(age=np.floor(exact.age))
    with pytest.raises(csps.DataError, match="Set COMPLETED_YEARS to True or False"):
        run(completed, **CHILDREN)
    with pytest.raises(csps.DataError, match="fractions of a year"):
        run(exact, **CHILDREN, COMPLETED_YEARS=True)

    for answer, truth in [(True, MEDIAN), (False, MEDIAN - 0.5)]:
        folder = run(completed, **CHILDREN, COMPLETED_YEARS=answer)
        assert table(folder, "adjusted_medians").estimate[0] == pytest.approx(truth, abs=0.25)
        assert ("completed years" in methods(folder)) == answer


def test_a_second_run_neither_mixes_with_the_first_nor_touches_it(run, capsys):
    first = run(DENTAL)
    (first / "notes.txt").write_text("mine")
    before = {path: path.read_bytes() for path in first.iterdir()}
    assert {"odds_ratios.tex", "adjusted_figure.pdf"} < {path.name for path in before}
    assert "3,262 units in 300 clusters" in methods(first)

    second = run(DENTAL, COVARIATES="1")

    assert {path: path.read_bytes() for path in first.iterdir()} == before
    saved = {path.stem for path in second.iterdir()}
    assert saved == {"sample", "curves", "curves_figure", "medians", "methods"}
    assert "Odds ratios" not in methods(second)
    assert list(table(second, "curves")) == ["age", "state", "estimate", "lower", "upper"]
    printed = capsys.readouterr().out.replace("\\", "/")
    assert all(f"{second.name}/{path.name}" in printed for path in second.iterdir())


def test_a_tree_has_results_for_each_branch(run):
    frame = children()
    cause = np.where(frame.index % 2, "A", "B")
    frame["stage"] = np.where(frame.stage == "yes", cause, "no")

    folder = run(frame, **CHILDREN, TRANSITIONS=[("no", "A"), ("no", "B")], QUANTILE=0.25)

    # Each branch takes half, so it holds a quarter when half have left.
    medians = table(folder, "adjusted_medians").query("girl == 0").set_index("state").estimate
    assert medians.to_dict() == pytest.approx({"A": MEDIAN, "B": MEDIAN}, abs=0.5)
    totals = table(folder, "adjusted_curves").groupby(["girl", "age"]).estimate.sum()
    np.testing.assert_allclose(totals, 1)
    assert "no to A, no to B" in methods(folder)
    assert "25%" in methods(folder)


@pytest.mark.filterwarnings("ignore:.*a confidence limit is not within")
def test_separated_data_reach_the_end(run):
    frame = children(300)
    frame.loc[frame.girl == 1, "stage"] = "no"

    with pytest.warns(csps.DataWarning, match="Where girl is 1.*NaN"):
        folder = run(frame, **CHILDREN)

    ratio = table(folder, "odds_ratios").iloc[0]
    assert 0 < ratio.lower < ratio["odds ratio"] < ratio.upper < 1
    assert table(folder, "adjusted_medians").estimate.isna().tolist() == [False, True]


def test_counts_give_what_their_units_do(run):
    units = children().round({"age": 1})
    counts = units.value_counts().reset_index(name="n")
    expected = table(run(units, **CHILDREN), "odds_ratios")
    found = table(run(counts, **CHILDREN, COUNT="n"), "odds_ratios")
    pd.testing.assert_frame_equal(found, expected, rtol=1e-4)


def test_repeated_visits_are_not_counted_as_units(run):
    first = children(500).assign(child=range(500))
    visits = pd.concat([first, first.assign(age=first.age + 0.1)])
    folder = run(visits, **CHILDREN, UNIT="child")
    assert "data on 500 units," in methods(folder)
    assert "in the 500 units" in methods(folder)


def test_a_survey_with_groups_a_measured_exposure_and_a_missing_covariate(run):
    number = DENTAL.patient.str[1:].astype(int)
    frame = DENTAL.assign(w=1 + number % 3, stratum=number % 10, jaw=DENTAL.index % 2)
    frame.loc[:4, "enamel"] = np.nan
    design = {"SAMPLING_WEIGHT": "w", "STRATUM": "stratum", "PSU": "patient", "GROUP": "jaw"}

    with pytest.warns(csps.DataWarning, match="5 "):
        folder = run(frame, **design, EXPOSURE="enamel", LEVELS=[0.9, 1.1], TIMES=[40, 50])

    assert (table(folder, "adjusted_medians").difference_lower.dropna() > 0).tolist() == [True] * 2
    assert {40, 50} < set(table(folder, "curves").age)
    for words in ("design-based", "sampling weights (w)", "each jaw", "3,257 units"):
        assert words in methods(folder)


def test_the_time_among_the_covariates_is_named_and_left_out(run):
    with pytest.warns(csps.DataWarning, match="age"):
        folder = run(children(), **CHILDREN | {"COVARIATES": "age + girl"})
    assert table(folder, "odds_ratios").term.tolist() == ["girl"]
