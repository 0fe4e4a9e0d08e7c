"""``python -m notebooks.book.run``: fetch the real data, and run the chapters."""

import argparse
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode

from csps import DataError, datasets
from notebooks.book import chapters, pairs
from notebooks.book.tidy import tidy

# Chapters that run side by side each keep to one core, and reuse the memory that they free.
SIDE_BY_SIDE = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MALLOC_TOP_PAD_": "67108864"}


def fetch(studies: set[str]) -> set[str]:
    """Fetch and verify the studies. Return those that could not be had, having said why."""
    fetchers = {
        "GAAD": datasets.fetch_gaad,
        "NHANES": datasets.fetch_nhanes,
        "BOYS": datasets.fetch_boys,
    }
    failed = set()
    for study in sorted(studies):
        try:
            fetchers[study]()
        except DataError as error:
            print(f"{study}: {error}")
            failed.add(study)
    return failed


def execute(path: Path, notebook: NotebookNode, environment: dict[str, str]) -> None:
    """Run a notebook in a fresh kernel, and exit unless it ends well."""
    start = time.monotonic()
    client = NotebookClient(
        notebook,
        record_timing=False,
        coalesce_streams=True,
        shutdown_kernel="immediate",
        extra_arguments=["--IPKernelApp.log_level=ERROR"],
    )
    try:
        client.execute(cwd=str(path.parent), env=os.environ | environment)
    except CellExecutionError as error:
        sys.exit(f"{path} failed. {error}")
    for cell in notebook.cells:  # The notice of compiling leaves an empty display behind.
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("data") != {}]
    print(f"Ran {path.stem} in {time.monotonic() - start:.0f} s", flush=True)


def main(arguments: list[str] | None = None) -> None:
    """Run notebooks. One whose data cannot be had is copied as it is, and marked as not rerun."""
    parser = argparse.ArgumentParser("python -m notebooks.book.run", description=main.__doc__)
    parser.add_argument("paths", nargs="+", type=Path, metavar="NOTEBOOK")
    parser.add_argument(
        "--out", type=Path, help="write here; without it, over both files of a pair"
    )
    options = parser.parse_args(arguments)
    before = {path.with_suffix(".ipynb"): pairs.files(path) for path in options.paths}
    notebooks = {path: tidy(pairs.read(path), path) for path in before}
    needs = {path: chapters.studies(notebook) for path, notebook in notebooks.items()}
    failed = fetch(set().union(*needs.values()))
    if failed and not options.out:
        sys.exit("The committed outputs must come from the real data, so nothing was run.")
    if options.out:
        options.out.mkdir(parents=True, exist_ok=True)

    kept = [path for path in needs if needs[path] & failed]
    for path in kept:
        notebook = notebooks[path]
        notebook.metadata["not_rerun"] = " and ".join(sorted(needs[path] & failed))
        nbformat.write(notebook, options.out / path.name)

    def run(path: Path, environment: dict[str, str] = SIDE_BY_SIDE) -> None:
        execute(path, notebooks[path], environment)
        if options.out:
            nbformat.write(notebooks[path], options.out / path.name)
        elif pairs.files(path) == before[path]:
            pairs.write(notebooks[path], path)
        else:
            sys.exit(f"{path.stem} was edited while it ran, and was left as it is. Run it again.")

    alone = [path for path in needs if path.stem == chapters.BENCHMARK and path not in kept]
    together = [path for path in needs if path not in kept + alone]
    # Of the others, the largest tend to run longest.
    together.sort(key=lambda path: (not path.stem.startswith(chapters.SLOW), -len(before[path][0])))
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        list(pool.map(run, together))
    for path in alone:  # For fair timings.
        run(path, {})
    if kept:
        print(
            f"NOTICE: without {' and '.join(sorted(failed))}, these chapters were not rerun: "
            f"{', '.join(path.stem for path in kept)}. The book shows their committed outputs, "
            "and their figures and tables were not written."
        )


if __name__ == "__main__":
    main()
