"""``python -m csps.study``: rerun the simulations into ``data/simulations``."""

import argparse
import time
import timeit
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

import joblib

from csps.study import store
from csps.study.catalogue import EXPERIMENTS
from csps.study.comparison import TABLES, agreement
from csps.study.runner import run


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
    parser = argparse.ArgumentParser("python -m csps.study", description=main.__doc__)
    choices = f"paper (the nine tables), {', '.join(EXPERIMENTS)}"
    parser.add_argument("names", nargs="*", metavar="EXPERIMENT", help=choices)
    parser.add_argument("--jobs", type=int, default=-1, help="processes (default: one per core)")
    parser.add_argument("--dask", metavar="ADDRESS", help="run on this Dask scheduler")
    parser.add_argument("--replicates", type=int, help="this many per scenario; needs --out")
    parser.add_argument("--out", type=Path, help="write here, not to data/simulations")
    parser.add_argument("--checkpoints", type=Path, help="by default build/checkpoints")
    options = parser.parse_args(arguments)
    paper = [source.experiment for source in TABLES.values()]
    asked = options.names or list(EXPERIMENTS)
    names = list(dict.fromkeys(name for n in asked for name in (paper if n == "paper" else [n])))
    if unknown := set(names) - set(EXPERIMENTS):
        parser.error(f"no experiment {min(unknown)!r}; choose from {choices}")
    if options.replicates and not options.out:
        parser.error("--replicates needs --out, so that a trial cannot replace the stored results")
    folder = options.out or store.repository() / "data" / "simulations"
    checkpoints = options.checkpoints or store.repository() / "build" / "checkpoints"
    print_cost(names, options.replicates, joblib.effective_n_jobs(options.jobs))
    if options.dask:
        from distributed import Client

    with Client(options.dask) if options.dask else nullcontext() as client:
        how = {"jobs": options.jobs, "checkpoints": checkpoints, "client": client}
        for name in names:
            start = time.monotonic()
            tables = store.simulate(name, options.replicates, **how)
            for table, suffix, digits in zip(tables, store.SUFFIXES, (6, 6, 12), strict=True):
                store.write(table, folder / f"{name}{suffix}", digits)
            count, failed = tables[1][["replicates", "failed"]].sum()
            print(
                f"{name}: {count:,} replicates, {failed} failed, {time.monotonic() - start:.0f} s"
            )

    if all((folder / f"{name}.csv").exists() for name in paper):
        fitted = (folder / "groups_fitted.csv").exists()
        cells = agreement(lambda name: store.stored(name, folder=folder), fitted)
        store.write(cells, folder / "agreement.csv", 6)
        print("Share of cells with |z| <= 3:")
        print((cells["z"].abs() <= 3).groupby(cells["table"]).mean().round(3).to_string())


if __name__ == "__main__":
    main()
