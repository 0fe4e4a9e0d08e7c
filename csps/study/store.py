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
from csps.study.runner import SEED, run
from csps.study.summary import summarise

RECHECKED = 2  # replicates of each scenario
COSTLY = ("curves", "rejections")  # These have so many scenarios that one replicate is rechecked.
SUFFIXES = (".csv", ".settings.csv", ".replicates.csv")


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
    designs = [asdict(scenario.design) for scenario in scenarios]
    fields = pd.DataFrame(designs)
    varied = [f for f in fields if f in ("clusters", "delta1") or _varies(designs, str(f))]
    summaries, settings, firsts = [], [], []
    for k, scenario in enumerate(scenarios):
        result = run(replace(scenario, replicates=replicates or scenario.replicates), **how)
        summary = summarise(result)
        labels = {"design": type(scenario.design).__name__, **{f: fields.at[k, f] for f in varied}}
        summaries.append(pd.DataFrame(labels, summary.index).join(summary))
        firsts.append(result.rows[result.rows["replicate"] < RECHECKED].assign(scenario=k))
        settings.append(
            {"scenario": str(scenario), "seed": result.seed}
            | {"replicates": result.scenario.replicates, "warned": result.warned}
            | {
                "failed": len(result.failures),
                "errors": " | ".join(sorted({*result.failures.values()})),
            }
        )
    summary, first = (pd.concat(parts, ignore_index=True) for parts in (summaries, firsts))
    return summary, pd.DataFrame(settings), first


def _varies(designs: list[dict[str, Any]], field: str) -> bool:
    return len({design[field] for design in designs if field in design}) > 1


def write(table: pd.DataFrame, path: Path, digits: int) -> None:
    """Replace a file in one step, so that an interruption leaves the old one whole."""
    write_whole(path, table.to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n"))


def stored(name: str, suffix: str = ".csv", folder: Path | None = None) -> pd.DataFrame:
    """One of an experiment's files."""
    path = (folder or bundled("simulations")) / f"{name}{suffix}"
    if not path.is_file():
        raise MissingFileError(f"There are no stored results {path.name}. Run `make simulate`.")
    return pd.read_csv(path)


def results(name: str, live: bool = False, folder: Path | None = None) -> pd.DataFrame:
    """An experiment's summary: the stored one, rechecked; or with ``live=True`` a full new run.

    The recheck runs the first replicates of every scenario again, and raises AssertionError
    unless they and the settings equal the stored ones.
    """
    if live:
        return simulate(name, checkpoints=repository() / "build" / "checkpoints")[0]
    count = 1 if name in COSTLY else RECHECKED
    _, _, rerun = simulate(name, count, jobs=1, progress=False)
    settings = stored(name, SUFFIXES[1], folder)[["scenario", "seed", "replicates"]]
    current = [[str(scenario), SEED, scenario.replicates] for scenario in EXPERIMENTS[name]]
    stale = f"The stored results of {name!r} are not what the code gives now. Run `make simulate`."
    if settings.to_numpy().tolist() != current:
        raise AssertionError(f"{stale} The settings differ.")
    try:  # The tolerance allows for another processor's rounding, and no more.
        kept = stored(name, SUFFIXES[2], folder)
        kept = kept[kept["replicate"] < count].reset_index(drop=True)
        pd.testing.assert_frame_equal(rerun, kept, check_dtype=False, rtol=1e-7, atol=1e-9)
    except AssertionError as error:
        raise AssertionError(stale) from error
    return stored(name, folder=folder)
