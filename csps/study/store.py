"""The stored results in ``data/simulations``: write them, read them, and check that they hold.

Each experiment has three files: ``NAME.csv`` (the summary), ``NAME.settings.csv`` (each scenario
with its seed and failures) and ``NAME.replicates.csv`` (the first replicates, for rechecking).
"""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from csps.datasets import bundled
from csps.errors import MissingFileError, check_option
from csps.files.export import write_whole
from csps.study.catalogue import EXPERIMENTS
from csps.study.runner import SEED, Run, Scenario, run
from csps.study.summary import summarise

RECHECKED = 2  # replicates of each scenario
# Of an experiment with many scenarios, one replicate of every few is rechecked. The step shares no
# factor with the number of shapes, so that it meets different ones at each size.
MANY_SCENARIOS = 17
RECHECK_STEP = 5
SUFFIXES = (".csv", ".settings.csv", ".replicates.csv")  # A released name.


def repository() -> Path:
    """The checkout that holds the working directory, or else the package."""
    for folder in (Path.cwd(), *Path.cwd().parents, Path(__file__).parents[2]):
        if (folder / "data" / "published").is_dir():
            return folder
    raise MissingFileError(
        "The stored tables come with the csps repository. Work in a clone of it."
    )


def simulate(name: str, replicates: int | None = None, **how: Any) -> tuple[pd.DataFrame, ...]:
    """Run an experiment: its summary, settings and first replicates. `how` goes to `run`."""
    check_option("experiment", name, EXPERIMENTS)
    scenarios = EXPERIMENTS[name]

    summaries = []
    settings = []
    firsts = []
    for k, (scenario, labels) in enumerate(zip(scenarios, _labels(scenarios), strict=True)):
        result = run(replace(scenario, replicates=replicates or scenario.replicates), **how)
        summary = summarise(result)
        summaries.append(pd.DataFrame(labels, summary.index).join(summary))
        settings.append(_settings(result))
        firsts.append(result.rows[result.rows["replicate"] < RECHECKED].assign(scenario=k))

    summary = pd.concat(summaries, ignore_index=True)
    return summary, pd.DataFrame(settings), pd.concat(firsts, ignore_index=True)


def _labels(scenarios: list[Scenario]) -> list[dict[Any, Any]]:
    """What tells each scenario's design from the others: its class, and the fields that vary."""
    fields = [asdict(scenario.design) for scenario in scenarios]
    table = pd.DataFrame(fields)

    shown = []
    for name in map(str, table):
        values = {design[name] for design in fields if name in design}
        if name in ("clusters", "delta1") or len(values) > 1:
            shown.append(name)

    classes = [type(scenario.design).__name__ for scenario in scenarios]
    table.insert(0, "design", classes)
    return table[["design", *shown]].to_dict("records")


def _settings(result: Run) -> dict[str, Any]:
    return {
        "scenario": str(result.scenario),
        "seed": result.seed,
        "replicates": result.scenario.replicates,
        "warned": result.warned,
        "failed": len(result.failures),
        "errors": " | ".join(sorted(set(result.failures.values()))),
    }


def write(table: pd.DataFrame, path: Path, digits: int) -> None:
    """Replace a file in one step, so that an interruption leaves the old one whole."""
    write_whole(path, table.to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n"))


def stored(name: str, suffix: str = ".csv", folder: Path | None = None) -> pd.DataFrame:
    """Read one of an experiment's files, without rechecking it.

    Parameters
    ----------
    name : str
        One of `EXPERIMENTS`; or ``"agreement"``, ``"mgcv_curves"`` or ``"mgcv_speed"``.
    suffix : {".csv", ".settings.csv", ".replicates.csv"}
    folder : Path, optional
        By default the results that come with csps.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> stored("grid", ".settings.csv")["replicates"].tolist()
    [100, 100]
    """
    path = (folder or bundled("simulations")) / f"{name}{suffix}"
    if not path.is_file():
        raise MissingFileError(f"There are no stored results {path.name}. Run `make simulate`.")
    return pd.read_csv(path)


def results(name: str, live: bool = False, folder: Path | None = None) -> pd.DataFrame:
    """An experiment's summary, checked against what the code gives now.

    Parameters
    ----------
    name : str
        One of `EXPERIMENTS`.
    live : bool
        Run all of it anew, which takes minutes. Otherwise the first replicates of every scenario
        (of every fifth, if there are many) are run again, and the stored summary is returned.
    folder : Path, optional
        By default the results that come with csps.

    Returns
    -------
    DataFrame
        That of `summarise`, for each scenario in turn.

    Raises
    ------
    AssertionError
        If the settings, or the replicates that were run again, differ from the stored ones.

    Examples
    --------
    >>> results("shared_times")["method"].unique().tolist()
    ['paper', 'mspack2', 'isotonic']
    """
    if live:
        summary, _, _ = simulate(name, checkpoints=repository() / "build" / "checkpoints")
        return summary

    check_option("experiment", name, EXPERIMENTS)
    scenarios = EXPERIMENTS[name]
    stale = f"The stored results of {name!r} are not what the code gives now. Run `make simulate`."

    settings = stored(name, ".settings.csv", folder)[["scenario", "seed", "replicates"]]
    current = [[str(scenario), SEED, scenario.replicates] for scenario in scenarios]
    if settings.to_numpy().tolist() != current:
        raise AssertionError(f"{stale} The settings differ.")

    count = RECHECKED
    chosen = range(len(scenarios))
    if len(scenarios) >= MANY_SCENARIOS:
        count = 1
        chosen = chosen[::RECHECK_STEP]

    runs = [run(replace(scenarios[k], replicates=count), jobs=1, progress=False) for k in chosen]
    rerun = pd.concat(
        [found.rows.assign(scenario=k) for k, found in zip(chosen, runs, strict=True)]
    )
    rerun = rerun.reset_index(drop=True)
    kept = stored(name, ".replicates.csv", folder)
    kept = kept[(kept["replicate"] < count) & kept["scenario"].isin(chosen)].reset_index(drop=True)
    try:  # The tolerance allows for another processor's rounding, and no more.
        pd.testing.assert_frame_equal(rerun, kept, check_dtype=False, rtol=1e-7, atol=1e-9)
    except AssertionError as error:
        raise AssertionError(stale) from error

    return stored(name, folder=folder)
