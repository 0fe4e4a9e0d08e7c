"""``python -m csps.study``: rerun the simulations into ``data/simulations``."""

import argparse
import time
from contextlib import nullcontext
from pathlib import Path

from csps.study import store
from csps.study.comparison import TABLES, agreement
from csps.study.experiments import EXPERIMENTS


def main(arguments: list[str] | None = None) -> None:
    """Run the named experiments, or all, and then compare with the paper."""
    root = store.repository()
    parser = argparse.ArgumentParser("python -m csps.study", description=main.__doc__)
    parser.add_argument("names", nargs="*", metavar="EXPERIMENT", help=", ".join(EXPERIMENTS))
    parser.add_argument("--jobs", type=int, default=-1, help="processes (default: one per core)")
    parser.add_argument("--dask", metavar="ADDRESS", help="run on this Dask scheduler")
    parser.add_argument("--replicates", type=int, help="this many per scenario; needs --out")
    parser.add_argument("--out", type=Path, help="write here, not to data/simulations")
    parser.add_argument("--checkpoints", type=Path, default=root / "build" / "checkpoints")
    options = parser.parse_args(arguments)
    if unknown := set(options.names) - set(EXPERIMENTS):
        parser.error(f"no experiment {min(unknown)!r}; choose from {', '.join(EXPERIMENTS)}")
    if options.replicates and not options.out:
        parser.error("--replicates needs --out, so that a trial cannot replace the stored results")
    folder = options.out or root / "data" / "simulations"
    if options.dask:
        from distributed import Client

    with Client(options.dask) if options.dask else nullcontext() as client:
        how = {"jobs": options.jobs, "checkpoints": options.checkpoints, "client": client}
        for name in options.names or EXPERIMENTS:
            start = time.monotonic()
            tables = store.simulate(name, options.replicates, **how)
            for table, suffix, digits in zip(tables, store.SUFFIXES, (6, 6, 12), strict=True):
                store.write(table, folder / f"{name}{suffix}", digits)
            count, failed = tables[1][["replicates", "failed"]].sum()
            print(
                f"{name}: {count:,} replicates, {failed} failed, {time.monotonic() - start:.0f} s"
            )

    if all((folder / f"{source.experiment}.csv").exists() for source in TABLES.values()):
        cells = agreement(lambda name: store.stored(name, folder=folder))
        store.write(cells, folder / "agreement.csv", 6)
        print("Share of cells with |z| <= 3:")
        print((cells["z"].abs() <= 3).groupby(cells["table"]).mean().round(3).to_string())


if __name__ == "__main__":
    main()
