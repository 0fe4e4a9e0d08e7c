"""The designs, the runner and the comparison with the paper."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import csps
from csps import study
from csps.study import catalogue, comparison, effect_methods
from csps.study.__main__ import main

SMALL = study.Scenario(study.Informative(30), study.effects, replicates=6)
CALLS, STOP_AT = [], []


def run(scenario, **how):
    return study.run(scenario, **{"jobs": 1, "progress": False, **how})


def draw(design, rng, fail_below=0.0):
    if len(CALLS) in STOP_AT:
        raise KeyboardInterrupt
    CALLS.append(value := rng.random())
    if value < fail_below:
        raise ValueError("unlucky")
    return [{"estimate": value}]


@pytest.fixture(autouse=True)
def _no_calls_yet():
    CALLS.clear()
    STOP_AT.clear()


@pytest.mark.parametrize("kind", [study.Informative, study.NonInformative, study.InformativeGroups])
def test_the_truth_is_what_complete_data_show(kind):
    design = kind(20_000)
    sample = design.sample(0)
    frame, weights = sample.frame, sample.weights("group", "z1")
    assert (frame.exit1 < frame.exit2).all()
    assert np.isfinite(frame.exit2).all()
    assert (sample.states == 1 * (frame.exit1 <= frame.time) + (frame.exit2 <= frame.time)).all()
    for z1 in (0, 1):
        f, w = frame[frame.z1 == z1], weights[frame.z1 == z1]
        shares = np.bincount(1 * (f.exit1 <= 3) + (f.exit2 <= 3), w) / w.sum()
        assert_allclose(shares, design.truth(3, z1).iloc[0], atol=0.012)  # about 3 SE
        moderate = (f.exit1 <= 3) & (f.exit2 > 3)
        stayed = np.average(f.exit2 > 4, weights=w * moderate)
        assert stayed == pytest.approx(design.staying("Moderate", 3, [4], z1)[0], abs=0.015)


@pytest.mark.filterwarnings("ignore::csps.DataWarning")
def test_effects_are_those_of_regress():
    design = study.InformativeGroups(30)
    options = {"models": ["DWGEE"], "correlations": ["ar1"], "states": ["Severe"], "steps": 1000}
    (row,) = study.effects(design, 5, **options)
    arguments = ("z1 + z2", "Severe", study.time_points(), "group", "ar1")
    fit = csps.regress(design.sample(5), *arguments, method="mspack2", group="z1")
    assert_allclose([row["estimate"], row["se"]], [fit.params["z1"], fit.bse["z1"]])


def test_results_do_not_depend_on_the_workers():
    alone = run(SMALL).rows
    assert alone.estimate.nunique() == len(alone)
    assert_frame_equal(run(SMALL, jobs=2).rows, alone, check_exact=True)
    assert_frame_equal(run(replace(SMALL, replicates=2)).rows, alone[:6], check_exact=True)


def test_dask_gives_identical_results():
    distributed = pytest.importorskip("distributed")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        cluster.get_client() as client,
    ):
        on_cluster = study.run(SMALL, client=client, progress=False)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    assert_frame_equal(on_cluster.rows, run(SMALL).rows, check_exact=True)


def test_an_interrupted_run_resumes(tmp_path):
    scenario = replace(SMALL, analysis=draw)
    STOP_AT.append(4)
    with pytest.raises(KeyboardInterrupt):
        run(scenario, checkpoints=tmp_path)
    (log,) = tmp_path.iterdir()
    log.write_text(log.read_text() + '\n{"replicate": 4, "ro')  # as a crash leaves it
    STOP_AT.clear()
    for _ in range(2):
        resumed = run(scenario, checkpoints=tmp_path)
        assert len(CALLS) == 6
    assert_frame_equal(resumed.rows, run(scenario).rows)


def test_other_settings_are_never_reused(tmp_path):
    scenario = replace(SMALL, analysis=draw)
    run(scenario, checkpoints=tmp_path)
    run(scenario, checkpoints=tmp_path, seed=1)
    run(replace(scenario, design=study.Informative(30, sigma=0.31)), checkpoints=tmp_path)
    run(replace(scenario, options={"fail_below": -1}), checkpoints=tmp_path)
    assert len(CALLS) == 24
    for value in (1, 2):
        constant = replace(SMALL, analysis=lambda design, rng, v=value: [{"estimate": v}])
        assert (run(constant, checkpoints=tmp_path).rows.estimate == value).all()


def test_failures_are_counted_and_shown():
    with pytest.warns(csps.DataWarning, match="of 20 replicates.*ValueError: unlucky"):
        result = run(study.Scenario(SMALL.design, draw, {"fail_below": 0.5}, 20))
    failed = sum(value < 0.5 for value in CALLS)
    assert study.summarise(result)[["replicates", "failed"]].values.tolist() == [
        [20 - failed, failed]
    ]


def test_summary_by_hand():
    rows = pd.DataFrame({"estimate": [0.0, 1.0, 5.0], "se": [1.0, 0.5, np.nan], "truth": 1.0})
    row = study.summarise(study.Run(SMALL, 0, rows, {}, 0)).iloc[0]
    expected = {"bias": 1, "mcsd": 7**0.5, "bias_mcse": (7 / 3) ** 0.5, "mse": 17 / 3, "ase": 0.75}
    expected |= {"coverage": 1, "rejection": 0.5, "no_se": 1}
    assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_z_by_hand():
    summary = study.stored("clusters").assign(rejection=0.3)
    cell = study.compare("table_3", summary).iloc[0]
    assert (cell.measure, cell.published) == ("size", 0.327)
    assert cell.z == pytest.approx(-0.027 / np.sqrt(2 * 0.3135 * 0.6865 / 1000))


def test_the_stored_agreement_is_computed_and_complete():
    stored = study.stored("agreement")
    assert_frame_equal(stored, study.agreement(study.stored, fitted=True), rtol=1e-5, atol=1e-9)
    assert not stored.isna().any(axis=None)
    assert not stored.duplicated(["table", "cell"]).any()
    for table, source in comparison.TABLES.items():
        assert (stored.table == table).sum() == len(study.published(table)) * len(source.cells)
    within = (stored.z.abs() <= 3).groupby(stored.table).mean()
    assert (within[["table_3", "table_4"]] >= 0.95).all()


def test_the_fitted_sizes_are_judged_on_the_other_cells_alone():
    cells = study.stored("agreement").set_index(["table", "cell"]).published
    assert cells["table_c1_fitted"].equals(cells["table_c1"])
    printed = cells["table_c2"]
    used = printed.index.str.contains("clusters=200 .*correlation=independence")
    assert used.sum() == 9 * 5
    assert cells["table_c2_fitted"].equals(printed[~used])


def test_the_fitted_experiment_differs_in_the_group_sizes_alone():
    fitted = study.EXPERIMENTS["groups_fitted"]
    sizes = {"base": fitted[0].design.base, "on_nu": fitted[0].design.on_nu}
    printed = study.EXPERIMENTS["groups"]
    assert fitted == [replace(s, design=replace(s.design, **sizes)) for s in printed]


def test_agreement_needs_only_the_papers_experiments():
    known = {n: study.stored(n) for n in ("conditional", "clusters", "time_points", "groups")}
    assert study.agreement(known.__getitem__).table.nunique() == 9


@pytest.mark.parametrize(("extra", "tables"), [([], 9), (["groups_fitted"], 11)])
def test_the_command_compares_what_its_folder_holds(extra, tables, tmp_path):
    for name in ["conditional", "clusters", "time_points", "groups", *extra]:
        shutil.copy(csps.datasets.bundled(f"simulations/{name}.csv"), tmp_path)
    folders = ["--out", str(tmp_path), "--checkpoints", str(tmp_path / "c")]
    main(["shared_times", "--replicates", "2", "--jobs", "1", *folders])
    assert study.stored("agreement", folder=tmp_path).table.nunique() == tables


@pytest.mark.parametrize("name", catalogue.UNSHOWN)
def test_an_experiment_that_no_chapter_shows_is_rechecked(name):
    assert study.results(name).replicates.max() == study.EXPERIMENTS[name][0].replicates


@pytest.mark.parametrize(
    ("suffix", "column"), [(".replicates.csv", "estimate"), (".settings.csv", "seed")]
)
def test_stale_results_are_noticed(suffix, column, tmp_path):
    for path in csps.datasets.bundled("simulations").glob("shared_times.*"):
        shutil.copy(path, tmp_path)
    assert len(study.results("shared_times", folder=tmp_path)) == 9
    table = study.stored("shared_times", suffix, tmp_path)
    table[column] *= 1.001
    table.to_csv(tmp_path / f"shared_times{suffix}", index=False)
    with pytest.raises(AssertionError, match="make simulate"):
        study.results("shared_times", folder=tmp_path)


def test_a_long_experiment_is_rechecked_beyond_its_first_scenario(tmp_path):
    for path in csps.datasets.bundled("simulations").glob("equal_curves.*"):
        shutil.copy(path, tmp_path)
    assert study.results("equal_curves", folder=tmp_path).effect.nunique() == 2

    table = study.stored("equal_curves", ".replicates.csv", tmp_path)
    table.loc[table.scenario >= 30, "estimate"] += 1
    table.to_csv(tmp_path / "equal_curves.replicates.csv", index=False)
    with pytest.raises(AssertionError, match="make simulate"):
        study.results("equal_curves", folder=tmp_path)


def test_every_experiment_is_stored_and_nothing_else():
    files = csps.datasets.bundled("simulations").iterdir()
    others = {"agreement", "mgcv_curves", "mgcv_speed"}
    assert {path.name.partition(".")[0] for path in files} == {*study.EXPERIMENTS, *others}


def test_the_command_writes_an_experiment(tmp_path):
    folders = ["--out", str(tmp_path), "--checkpoints", str(tmp_path / "c")]
    main(["shared_times", "--replicates", "3", "--jobs", "1", *folders])
    assert (study.stored("shared_times", folder=tmp_path).replicates == 3).all()
    with pytest.raises(SystemExit):
        main(["--replicates", "3"])


@pytest.mark.filterwarnings("ignore::csps.DataWarning")
def test_the_routes_shared_work_equals_regress():
    design = study.Informative(40)
    sample, rows = (
        design.sample(0),
        effect_methods.routes(design, np.random.default_rng(0), "as designed"),
    )
    found = pd.DataFrame(rows).query("state == 'Moderate'").set_index("route")
    for route, (method, bandwidth) in effect_methods.ROUTES.items():
        options = {"variance": "cr3", "method": method, "bandwidth": bandwidth}
        fit = csps.regress(sample, "z1 + z2", "Moderate", **options)
        expected = [fit.params["z1"], fit.bse["z1"], fit.df_resid]
        assert found.loc[route, ["estimate", "se", "df"]].tolist() == pytest.approx(expected)
