"""``python -m csps.study``: rerun the simulations into ``data/simulations``."""

import argparse
import time
import timeit
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import joblib

from csps.study import store
from csps.study.catalogue import EXPERIMENTS
from csps.study.comparison import TABLES, agreement
from csps.study.runner import run

PAPER = [source.experiment for source in TABLES.values()]


def print_cost(names: list[str], replicates: int | None, workers: int) -> None:
    """Time a few replicates of every scenario here, and say how long all of them would take."""
    minutes = dict.fromkeys(names, 0.0)
    for name in names:
        for scenario in EXPERIMENTS[name]:
            few = partial(run, replace(scenario, replicates=2), jobs=1, progress=False)
            seconds = min(timeit.repeat(few, number=1, repeat=2)) / 2  # The first fills caches.
            minutes[name] += seconds * (replicates or scenario.replicates) / workers / 60
    print(", ".join(f"{name} {cost:.1f} min" for name, cost in minutes.items()))
    print(f"Roughly {sum(minutes.values()):.0f} minutes on {workers} cores; less if resumed.")


def main(arguments: list[str] | None = None) -> None:
    """Run the named experiments, or all, and then compare with the paper."""
    options = _options(arguments)
    folder = options.out or store.repository() / "data" / "simulations"
    checkpoints = options.checkpoints or store.repository() / "build" / "checkpoints"
    print_cost(options.names, options.replicates, joblib.effective_n_jobs(options.jobs))
    if options.dask:
        from distributed import Client

    with Client(options.dask) if options.dask else nullcontext() as client:
        how = {"jobs": options.jobs, "checkpoints": checkpoints, "client": client}
        for name in options.names:
            _store_experiment(name, options.replicates, folder, **how)

    if all((folder / f"{name}.csv").exists() for name in PAPER):
        _store_agreement(folder)


def _options(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m csps.study", description=main.__doc__)
    choices = f"paper (the nine tables), {', '.join(EXPERIMENTS)}"
    parser.add_argument("names", nargs="*", metavar="EXPERIMENT", help=choices)
    parser.add_argument("--jobs", type=int, default=-1, help="processes (default: one per core)")
    parser.add_argument("--dask", metavar="ADDRESS", help="run on this Dask scheduler")
    parser.add_argument("--replicates", type=int, help="this many per scenario; needs --out")
    parser.add_argument("--out", type=Path, help="write here, not to data/simulations")
    parser.add_argument("--checkpoints", type=Path, help="by default build/checkpoints")
    options = parser.parse_args(arguments)

    names: list[str] = []
    for name in options.names or EXPERIMENTS:
        names += PAPER if name == "paper" else [name]
    options.names = list(dict.fromkeys(names))

    if unknown := set(names) - set(EXPERIMENTS):
        parser.error(f"no experiment {min(unknown)!r}; choose from {choices}")
    if options.replicates and not options.out:
        parser.error("--replicates needs --out, so that a trial cannot replace the stored results")
    return options


def _store_experiment(name: str, replicates: int | None, folder: Path, **how: Any) -> None:
    start = time.monotonic()
    summary, settings, firsts = store.simulate(name, replicates, **how)

    store.write(summary, folder / f"{name}.csv", digits=6)
    store.write(settings, folder / f"{name}.settings.csv", digits=6)
    store.write(firsts, folder / f"{name}.replicates.csv", digits=12)

    count = settings["replicates"].sum()
    failed = settings["failed"].sum()
    print(f"{name}: {count:,} replicates, {failed} failed, {time.monotonic() - start:.0f} s")


def _store_agreement(folder: Path) -> None:
    fitted = (folder / "groups_fitted.csv").exists()
    cells = agreement(lambda name: store.stored(name, folder=folder), fitted)
    store.write(cells, folder / "agreement.csv", digits=6)

    within = cells["z"].abs() <= 3
    print("Share of cells with |z| <= 3:")
    print(within.groupby(cells["table"]).mean().round(3).to_string())


if __name__ == "__main__":
    main()
