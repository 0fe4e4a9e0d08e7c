"""Chapter 16 is a template, so it must run on other studies than its own."""

import re

import jupytext
import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient
from scipy.special import expit

import csps
from csps import book
from csps.book.page import WITHDRAWN
from csps.book.settings import NAMES
from notebooks.book import chapters

SOURCE = (chapters.FOLDER / "16_your_own_data.py").read_text("utf-8")
CELLS = [c.source for c in jupytext.reads(SOURCE, "py:percent").cells if c.cell_type == "code"]
SETTINGS = 1
SAVE = CELLS.index("folder = run.save()")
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


def workers(n=3000):
    """Dust triples the odds in men alone, who thus reach the median log(3) years sooner."""
    rng = np.random.default_rng(0)
    age = rng.uniform(5, 16, n)
    dust, man = rng.integers(2, size=(2, n))
    reached = rng.random(n) < expit(age - MEDIAN + man + np.log(3) * dust * man)
    labels = {"dust": np.where(dust, "yes", "no"), "sex": np.where(man, "man", "female")}
    return pd.DataFrame({"age": age, "stage": np.where(reached, "yes", "no"), **labels})


def without_drawing(cells, but=()):
    """The cells, with nothing left in the steps that draw, which take most of the time."""
    drawing = [re.match(r'with run.step\("(.*) figures?"\):', cell) for cell in cells]
    return [
        f"{step[0]} pass" if step and step[1] not in but else cell
        for cell, step in zip(cells, drawing, strict=True)
    ]


def with_settings(**settings):
    """The cell of settings, with some of them changed."""
    source = CELLS[SETTINGS]
    for name, value in settings.items():
        text = f"np.{value!r}" if isinstance(value, np.ndarray) else repr(value)
        source, found = re.subn(f"^{name} = .*", f"{name} = {text}", source, flags=re.M)
        assert found == 1
    return source


@pytest.fixture
def names():
    """The notebook's variables."""
    return {}


@pytest.fixture
def run(tmp_path, monkeypatch, names):
    """Run the chapter on a table, with some settings changed, and give its folder of results."""
    monkeypatch.setattr("csps.book.start", lambda: None)  # It would restyle the other tests.
    monkeypatch.setattr("csps.book.page.shell", lambda: None)
    # Drawing is slow, and test_book.py tries it.
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.touch())

    def run(frame, figures=(), **settings):
        frame.to_csv(tmp_path / "study.csv", index=False)
        places = {"PATH": str(tmp_path / "study.csv"), "RESULTS": str(tmp_path / "results")}
        steps = without_drawing(CELLS[SETTINGS + 1 : SAVE + 1], but=figures)
        for cell in [CELLS[0], with_settings(**places | settings), *steps]:
            exec(cell, names)
        return names["folder"]

    yield run
    plt.close("all")


def text(folder, name):
    return (folder / f"{name}.txt").read_text("utf-8")


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv")


def methods(folder):
    return text(folder, "methods")


def test_two_states_without_clusters_give_the_true_odds_ratio_and_medians(run, names):
    folder = run(children(), figures=["curves", "fit", "adjusted"], **CHILDREN)

    ratio = table(folder, "odds_ratios").iloc[0]
    assert ratio.lower < np.exp(LOG_ODDS_RATIO) < ratio.upper < 2 * ratio.lower
    medians = table(folder, "adjusted_medians")
    np.testing.assert_allclose(medians.estimate, [MEDIAN, MEDIAN - 1], atol=0.25)
    assert "4,000 units, with one inspection" in methods(folder)
    assert "cluster" not in methods(folder)
    for result in (names["run"].curves, names["run"].fit, names["run"].adjusted):
        assert result.methods() in methods(folder)
    assert "Turnbull" in text(folder, "curves_figure_caption")
    assert "age and girl" in text(folder, "fit_figure_caption")
    assert (folder / "adjusted_figure.pdf").exists()


def test_an_interaction_is_reported_within_each_group_and_tested_whole(run, names):
    study = CHILDREN | {"COVARIATES": "dust * sex", "EXPOSURE": "dust", "BY": "sex"}
    folder = run(workers(), figures=["groups"], **study, TIMES=[8, 10, 12])
    fit = names["run"].fit

    ratios = table(folder, "odds_ratios_by_group").set_index("sex")
    by_hand = fit.t_test(["dust[T.yes]", "dust[T.yes] + dust[T.yes]:sex[T.man]"], ratios=True)
    np.testing.assert_allclose(ratios[by_hand.columns], by_hand)
    assert ratios.dust.to_dict() == {"female": "yes vs no", "man": "yes vs no"}

    medians = table(folder, "adjusted_medians_by_group").query("dust == 'yes'").set_index("sex")
    for sex, truth in {"female": 0, "man": -np.log(3)}.items():
        assert medians.difference_lower[sex] < truth < medians.difference_upper[sex]
    assert medians.difference_upper["man"] < medians.difference_lower["female"]
    assert "where sex is man" in text(folder, "adjusted_figure_group_2_caption")

    for name, terms in [("exposure", ["dust", "dust:sex"]), ("interaction", ["dust:sex"])]:
        test = table(folder, f"{name}_test").iloc[0]
        assert [test.df, test.statistic] == pytest.approx(
            [len(terms), fit.wald_test(terms).statistic]
        )
    assert "of dust + dust:sex, and of dust:sex." in methods(folder)

    for name in ("curves", "adjusted_curves", "adjusted_curves_by_group"):
        assert table(folder, name).age.agg(["min", "max"]).tolist() == [8, 12]
    assert text(folder, "warnings") == "No step gave a warning.\n"


def test_a_group_has_no_ratio_that_depends_on_something_else():
    sample = csps.CurrentStatus(workers(300), "age", "stage", csps.StateGraph.chain(["no", "yes"]))
    fit = csps.gam(sample, "dust * sex + dust:age")
    with pytest.warns(csps.DataWarning, match="also depends on 'age'"):
        assert book.ratios_by_group(fit, "dust", ["no", "yes"], "sex").empty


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
    first = run(DENTAL[:800])
    (first / "notes.txt").write_text("mine")
    before = {path: path.read_bytes() for path in first.iterdir()}
    assert {"odds_ratios.tex", "adjusted_curves.csv"} < {path.name for path in before}
    assert f"800 units in {DENTAL.patient[:800].nunique()} clusters" in methods(first)

    second = run(DENTAL[:800], figures=["effects", "fit", "adjusted"], COVARIATES="1")

    assert {path: path.read_bytes() for path in first.iterdir()} == before
    saved = {path.stem for path in second.iterdir()}
    assert not any(name.startswith(("odds", "adjusted")) for name in saved)
    assert {"curves", "medians", "fit_figure", "fit_figure_caption"} < saved
    assert "COVARIATES = '1'" in text(second, "settings")
    assert "EXPOSURE = 'smoker' is not used" in text(second, "warnings")
    assert text(first, "warnings") == "No step gave a warning.\n"
    assert "Odds ratios" not in methods(second)
    assert list(table(second, "curves")) == ["age", "state", "estimate", "lower", "upper"]
    printed = capsys.readouterr().out.replace("\\", "/")
    assert all(f"{second.name}/{path.name}" in printed for path in second.iterdir())


def test_a_tree_has_results_for_each_branch(run):
    frame = children()
    cause = np.where(frame.index % 2, "A", "B")
    frame["stage"] = np.where(frame.stage == "yes", cause, "no")

    tree = [("no", "A"), ("no", "B")]
    folder = run(frame, figures=["curves"], **CHILDREN, TRANSITIONS=tree, QUANTILE=0.25)

    # Each branch takes half, so it holds a quarter when half have left.
    medians = table(folder, "adjusted_medians").query("girl == 0").set_index("state").estimate
    assert medians.to_dict() == pytest.approx({"A": MEDIAN, "B": MEDIAN}, abs=0.5)
    totals = table(folder, "adjusted_curves").groupby(["girl", "age"]).estimate.sum()
    np.testing.assert_allclose(totals, 1)
    assert "no to A, no to B" in methods(folder)
    assert "25%" in methods(folder)


def test_separated_data_are_saved_with_their_warnings(run):
    frame = children(300)
    frame.loc[frame.girl == 1, "stage"] = "no"

    folder = run(frame, **CHILDREN)

    assert re.search(r"\[effects\].*the prior and not the data.*exact", text(folder, "warnings"))
    assert re.search("Where girl is 1.*NaN", text(folder, "warnings"))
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
    assert "1,000 inspections" in methods(folder)


def test_a_survey_with_groups_a_measured_exposure_and_a_missing_covariate(run):
    number = DENTAL.patient.str[1:].astype(int)
    frame = DENTAL.assign(w=1 + number % 3, stratum=number % 10, jaw=DENTAL.index % 2)
    frame.loc[:4, "enamel"] = np.nan
    design = {"SAMPLING_WEIGHT": "w", "STRATUM": "stratum", "PSU": "patient", "GROUP": "jaw"}

    folder = run(frame, **design, EXPOSURE="enamel", LEVELS=[0.9, 1.1], TIMES=np.array([40, 50]))

    assert "'enamel' in 5 " in text(folder, "warnings")
    assert (table(folder, "adjusted_medians").difference_lower.dropna() > 0).tolist() == [True] * 2
    assert {40, 50} < set(table(folder, "curves").age)
    for words in ("design-based", "sampling weights", "each group", "3,257 units"):
        assert words in methods(folder)


def test_merged_stages_give_the_odds_ratio_of_the_first_or_beyond(run):
    merge = {"Moderate": "Diseased", "Severe": "Diseased"}
    folder = run(DENTAL, MERGE=merge, STATES=["Healthy", "Diseased"], EXPOSURE=None)

    healthy = (DENTAL.stage == "Healthy").sum()
    assert table(folder, "sample").units.tolist() == [healthy, len(DENTAL) - healthy]
    graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
    unmerged = csps.gam(
        csps.CurrentStatus(DENTAL, "age", "stage", graph, "patient"), "smoker + enamel"
    )
    expected = np.exp(unmerged.params["Moderate"])
    np.testing.assert_allclose(table(folder, "odds_ratios")["odds ratio"], expected, rtol=1e-3)
    assert "Severe was counted as Diseased" in methods(folder)


def test_the_forest_plot_says_a_formula_in_words(run, monkeypatch):
    drawn = {}
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig", lambda fig, path, **_: drawn.update({path.stem: fig})
    )
    frame = children(600).assign(site=np.arange(600) % 3 + 1, bmi=np.arange(600) % 17 + 15)
    frame["sex: given"] = frame.girl.map({0: "boy", 1: "girl"})
    formula = "age + `sex: given` * bmi + I(bmi**2) + C(site, contr.treatment(3))"

    folder = run(frame, ["effects"], **CHILDREN | {"COVARIATES": formula, "EXPOSURE": None})

    labels = [label.get_text() for label in drawn["odds_ratios_figure"].axes[0].get_yticklabels()]
    assert dict(zip(table(folder, "odds_ratios").term, labels, strict=True)) == {
        "sex: given[T.girl]": "yes: sex: given, girl vs boy, where bmi is 0",
        "bmi": "yes: bmi, linear term, where sex: given is boy",
        "I(bmi ** 2)": "yes: bmi squared",
        "C(site, contr.treatment(3))[T.1]": "yes: site, 1 vs 3",
        "C(site, contr.treatment(3))[T.2]": "yes: site, 2 vs 3",
        "sex: given[T.girl]:bmi": "yes: (sex: given, girl vs boy) × bmi",
    }
    assert "ratio of odds ratios" in text(folder, "odds_ratios_figure_caption")
    assert "goes on without 'age'" in text(folder, "warnings")

    with pytest.raises(csps.DataError, match=r"LEVELS = \[1, 4\]. No row has 4 in 'site'"):
        run(frame, **CHILDREN | {"COVARIATES": formula, "EXPOSURE": "site"}, LEVELS=[1, 4])


SLIPS = [
    ("PATH", "nowhere.csv", "nowhere.csv"),
    ("PATH", None, "name of a file"),
    ("RESULTS", None, "name of a folder"),
    ("RESULTS", __file__, "not a folder"),
    ("TIME", "agee", "Did you mean 'age'"),
    ("TIME", "smoker", "not a number"),
    ("COMPLETED_YEARS", "False", "without quotation marks"),
    ("STATE", "Stage", "Did you mean 'stage'"),
    ("MERGE", {"Sever": "Moderate"}, "Did you mean 'Severe'"),
    ("MERGE", {"Ill": ["Moderate", "Severe"]}, "each old label its new one"),
    ("STATES", ["Healthy", "Modrate", "Severe"], "lacks 'Moderate'.*spelt as in the column"),
    ("STATES", "Healthy, Moderate, Severe", "Give a list"),
    ("STATES", ["Healthy", "Moderate", "Moderate", "Severe"], "each once"),
    ("TRANSITIONS", [("Healthy", "Moderate"), ("Helthy", "Severe")], "misspelt"),
    ("TRANSITIONS", ["Healthy", "Moderate", "Severe"], "pairs"),
    ("COVARIATES", None, '"1" for none'),
    ("COVARIATES", ["smoker", "enamel"], "one text"),
    ("COVARIATES", "smoker + enaml", "Did you mean 'enamel'"),
    ("COVARIATES", "stage ~ smoker", "covariates alone"),
    ("COVARIATES", "smoker - 1", "Remove"),
    ("EXPOSURE", "patient", "add it to COVARIATES"),
    ("EXPOSURE", "enamel", "with LEVELS"),
    ("LEVELS", ["no", "Yes"], "Did you mean 'yes'"),
    ("LEVELS", [0, 1], "Choose from 'no', 'yes'"),
    ("LEVELS", "yes", "two or more"),
    ("BY", "smoker", "other than the exposure"),
    ("BY", "enamel", "a few groups"),
    ("TIMES", "40, 50", "numbers"),
    ("TIMES", [40], "two or more"),
    ("QUANTILE", 50, "between 0 and 1"),
    ("WEIGHTS", None, '"cluster" or "none"'),
    ("CLUSTER", "patinet", "Did you mean 'patient'"),
    ("COUNT", "enamel", "whole number"),
    ("STRATUM", "patient", "only one sampling unit"),
    *[(name, "None", "write None") for name in ("GROUP", "UNIT", "SAMPLING_WEIGHT", "PSU")],
]


@pytest.mark.parametrize(("name", "value", "cure"), SLIPS)
def test_a_wrong_setting_is_named_with_its_cure(run, tmp_path, name, value, cure):
    with pytest.raises(csps.DataError, match=f"^Check (.* and )?{name} = .*{cure}"):
        run(DENTAL[:400], **{name: value})
    assert not (tmp_path / "results").exists()


def test_groups_need_their_interaction(run):
    for formula in ("dust + sex", "sex + sex:dust"):
        with pytest.raises(csps.DataError, match=r"^Check BY = 'sex'.*with a star"):
            run(workers(50), **CHILDREN | {"COVARIATES": formula, "EXPOSURE": "dust"}, BY="sex")


def test_a_misspelt_column_is_named_before_rows_are_left_out_by_it(names):
    reading, found = re.subn("# Leave out any rows here, as in: ", "", CELLS[SETTINGS + 1])
    assert found == 1
    names |= {"csps": csps, "book": book, "STEPS": ["file"]}
    with pytest.raises(csps.DataError, match=r"^Check STATE = 'stag'. There is no column"):
        exec(f"{with_settings(STATE='stag')}\n{reading}", names)


@pytest.mark.parametrize(
    ("name", "result", "message"),
    [
        ("mine", [1, 2], "'mine' cannot be saved"),
        ("men/women", "Text.", "'men/women' cannot name a file"),
        ("warnings", "Text.", "This run has a result called 'warnings'"),
    ],
)
def test_what_cannot_be_saved_is_refused_at_once_and_blames_no_setting(
    names, name, result, message
):
    names |= {"csps": csps, "book": book, "STEPS": ["effects"]}
    exec(with_settings(), names)
    step = names["run"].step("effects", "COVARIATES")
    with pytest.raises(csps.DataError, match=f"^{message}"), step:
        names["run"].keep(name, result)


def test_every_setting_is_watched_and_has_a_slip_above():
    assigned = set(re.findall(r"^([A-Z_]+) = ", CELLS[SETTINGS], re.M))
    assert assigned == set(NAMES) == {name for name, _, _ in SLIPS}


def test_a_failure_while_saving_leaves_no_part_of_a_run(tmp_path):
    with pytest.raises(csps.DataError, match="pandas table"):
        book.save_run(tmp_path, {"methods": "Written.", "table": None})
    assert list(tmp_path.iterdir()) == []


# Drawing and tracebacks would take most of the time.
QUICK = """
%xmode Minimal
import matplotlib.figure, PIL.Image
matplotlib.figure.Figure.savefig = lambda _, to, **__: PIL.Image.new("RGB", (1, 1)).save(to, "png")
"""


def test_in_one_kernel_nothing_stale_is_saved_or_shown(tmp_path):
    data, results = tmp_path / "study.csv", tmp_path / "results"
    children(300).to_csv(data, index=False)
    study = CHILDREN | {"PATH": str(data), "RESULTS": str(results)}
    plain = with_settings(**study | {"COVARIATES": "1", "EXPOSURE": None})
    steps, save = without_drawing(CELLS[SETTINGS + 1 : SAVE], but=["effects"]), CELLS[SAVE]
    notebook = nbformat.v4.new_notebook()
    client = NotebookClient(notebook, allow_errors=True, shutdown_kernel="immediate")

    def execute(*sources):
        """Run cells onward, whatever fails, and give their errors."""
        errors = []
        for source in sources:
            notebook.cells.append(cell := nbformat.v4.new_code_cell(source))
            client.execute_cell(cell, len(notebook.cells) - 1)
            errors += [f"{out.ename}: {out.evalue}" for out in cell.outputs if "ename" in out]
        return errors

    def page():
        shown = [out.data for cell in notebook.cells for out in cell.outputs if "data" in out]
        return [data for data in shown if data != {"text/plain": WITHDRAWN}]

    def refused(*sources):
        before = sorted(results.iterdir())
        errors = execute(*sources, save)
        assert sorted(results.iterdir()) == before
        return errors[-1]

    with client.setup_kernel(cwd=str(tmp_path)):
        # From the top, and then from the settings down.
        assert execute(CELLS[0], QUICK, with_settings(**study), *steps, save) == []
        first = {path: path.read_bytes() for path in (results / "run-001").iterdir()}
        assert "odds ratio" in str(page())
        assert execute(plain, *steps, save) == []
        assert not list(results.glob("run-002/odds*"))
        assert "odds ratio" not in str(page())
        assert "NameError" in execute("odds_ratios")[0]

        # A slip in a cell of one's own costs nothing, but an interrupted step must be run again.
        execute("no_such_name")
        assert "'methods' has not" in refused(steps[-1] + "\n    raise KeyboardInterrupt")
        assert execute(steps[-1], save) == []

        # A step is skipped.
        assert "'groups figures' has not" in refused(steps[-3], steps[-1])
        assert execute(*steps[-2:]) == []

        # The settings cannot even be compiled, so every variable stays as it was.
        assert "ended in an error" in refused(plain.replace("'1'", "'girl"), *steps)
        assert page() == []

        # Each of these follows a run whose first steps had shown their tables.
        for cells, message in [
            ([plain], "'file' has not"),
            ([plain.replace("CLUSTER = None", "CLUSTER = school"), *steps], "ended in an error"),
            ([plain.replace("CLUSTER = None", "CLUSTR = None"), *steps], "'file' has not"),
            (["QUANTILE = 0.25", *steps[2:]], "QUANTILE has changed"),
            (["_ = open(PATH, 'a').write('9.5,1,no')", *steps[2:]], "data file has changed"),
        ]:
            assert execute(plain, *steps[:2]) == []
            assert page()
            assert message in refused(*cells)
            assert page() == []

        errors = execute(plain.replace("CLUSTER = None", "CLUSTER = 'school'"), *CELLS[2:])
        assert "CLUSTER = 'school'" in errors[0]
        assert len(errors) == len(CELLS[3:])

    assert sorted(path.name for path in results.iterdir()) == ["run-001", "run-002", "run-003"]
    assert all(path.read_bytes() == content for path, content in first.items())
