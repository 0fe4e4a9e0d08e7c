"""Run replicates in parallel, each from its own seed, keeping every one that finishes."""

import copy
import hashlib
import inspect
import json
import os
import re
import reprlib
import warnings
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from numbers import Number
from pathlib import Path
from typing import Any

import cloudpickle
import joblib
import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from csps.config import settings
from csps.errors import DataError, check_count, warn

SEED = 2023  # The year of the paper.
PACKAGE = Path(__file__).parents[1]

Row = dict[str, Any]


def described(design: object) -> str:
    """A design in words that are the same in every process, as an address in memory is not."""
    if type(design).__repr__ is not object.__repr__:
        return re.sub(" at 0x[0-9a-fA-F]+", "", repr(design))
    shown = (
        f"{name}={described(value)}"
        for name, value in inspect.getmembers_static(design)
        if not name.startswith("_") and isinstance(value, Number | str | tuple | list)
    )
    return f"{type(design).__name__}({', '.join(shown)})"


@dataclass(frozen=True)
class Scenario:
    """A design, and what to do with each of its samples.

    Parameters
    ----------
    design : object
        A `Design`, or any object with ``sample(rng)``. Its ``repr``, or for a plain class its name
        and its public numbers and strings, select its random numbers.
    analysis : function
        ``analysis(design, rng, **options)`` draws a sample and returns a list of dicts. Each has
        an ``estimate`` and may have ``se``, ``truth`` and ``df``; other keys are its labels.
    options : dict
    replicates : int
    first_seed : int, optional
        If given, replicate k draws from ``default_rng(first_seed + k)``, whatever the run's seed.
        So any one of them can be drawn again by its number.

    Examples
    --------
    >>> from csps import study
    >>> Scenario(study.Informative(30), study.effects, replicates=100).design.clusters
    30
    """

    design: Any
    analysis: Callable[..., list[Row]]
    options: Mapping[str, Any] = field(default_factory=dict)
    replicates: int = 1000
    first_seed: int | None = None

    def __str__(self) -> str:
        name = getattr(self.analysis, "__name__", type(self.analysis).__name__)
        options = "".join(f", {k}={v}" for k, v in self.options.items())
        if self.first_seed is not None:
            options += f", first_seed={self.first_seed}"
        return f"{name}({described(self.design)}{options})"


@dataclass(frozen=True, eq=False)
class Run:
    """The results of a scenario.

    Attributes
    ----------
    scenario : Scenario
    seed : int
    rows : DataFrame
        What the analysis returned, with the number of the ``replicate``.
    failures : dict
        The error of each replicate that failed.
    warned : int
        How many replicates gave a warning, most often of a time with few inspections near it.

    Examples
    --------
    >>> from csps import study
    >>> scenario = study.Scenario(study.Informative(30), study.effects, replicates=2)
    >>> study.run(scenario, jobs=1, progress=False).rows["replicate"].tolist()
    [0, 0, 0, 1, 1, 1]
    """

    scenario: Scenario
    seed: int
    rows: pd.DataFrame
    failures: dict[int, str]
    warned: int


def run(
    scenario: Scenario,
    seed: int = SEED,
    jobs: int = -1,
    checkpoints: str | os.PathLike[str] | None = None,
    client: Any = None,
    progress: bool = True,
) -> Run:
    """Run a scenario's replicates.

    A replicate's random numbers depend on `seed`, the design and its own number alone. So results
    do not depend on the workers, and scenarios with one design analyse the same samples. Each
    runs under ``csps.settings(checks=False, threads=1)``.

    Parameters
    ----------
    scenario : Scenario
    seed : int
    jobs : int
        The number of local processes; -1 for one per core.
    checkpoints : folder, optional
        Replicates are written here as they finish, and a later call resumes from them, provided
        that the scenario, the seed, the source of csps and that of the analysis are unchanged.
    client : distributed.Client, optional
        Run on this Dask cluster in place of local processes.
    progress : bool
        Show a progress bar.

    Returns
    -------
    Run
        Give it to `summarise`.

    Examples
    --------
    >>> from csps import study
    >>> def units(design, rng):
    ...     return [{"estimate": design.sample(rng).n_units}]
    >>> scenario = study.Scenario(study.NonInformative(10), units, replicates=3)
    >>> len(study.run(scenario, jobs=1, progress=False).rows)
    3
    """
    check_count("replicates", scenario.replicates, least=1)

    path = Path(os.devnull)
    if checkpoints is not None:
        path = Path(checkpoints, f"{_fingerprint(scenario, seed)}.jsonl")
        path.parent.mkdir(parents=True, exist_ok=True)
    done = _finished(path)
    todo = [k for k in range(scenario.replicates) if k not in done]

    backend = {}
    if client is not None:
        backend = {"backend": "dask", "client": client}
        client.wait_for_workers(1)  # joblib alone gives up after 10 s, less than a queue takes.

    title = described(scenario.design)[:32]
    with joblib.parallel_config(**backend), path.open("a", encoding="utf-8") as log:
        parallel = joblib.Parallel(jobs, return_as="generator_unordered")
        finishing = parallel(joblib.delayed(_replicate)(scenario, seed, k) for k in todo)
        for line in tqdm(finishing, title, len(todo), leave=False, disable=not progress):
            log.write(f"\n{line}")  # The newline first ends any line that a crash cut short.
            log.flush()
            result = json.loads(line)
            done[result["replicate"]] = result

    return _collected(scenario, seed, [done[k] for k in range(scenario.replicates)])


def _collected(scenario: Scenario, seed: int, results: list[Row]) -> Run:
    """Stack the replicates' rows, and say if any failed."""
    rows = []
    failures = {}
    for result in results:
        if "error" in result:
            failures[result["replicate"]] = result["error"]
        else:
            rows += [{"replicate": result["replicate"], **row} for row in result["rows"]]

    if failures:
        message = f"{len(failures)} of {len(results)} replicates of {scenario} failed."
        message += f" The first: {next(iter(failures.values()))}"
        if len(failures) == len(results):
            raise DataError(message)
        warn(message)

    warned = sum(result["warned"] for result in results)
    return Run(scenario, seed, pd.DataFrame(rows), failures=failures, warned=warned)


def generator(scenario: Scenario, seed: int, number: int) -> np.random.Generator:
    """The random numbers of one replicate."""
    if scenario.first_seed is not None:
        return np.random.default_rng(scenario.first_seed + number)
    key = (zlib.crc32(described(scenario.design).encode()), number)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def _replicate(scenario: Scenario, seed: int, number: int) -> str:
    rng = generator(scenario, seed, number)
    result: dict[str, Any] = {"replicate": number}
    # One thread, because the last digits of a sum depend on how it is split.
    with (
        warnings.catch_warnings(record=True) as caught,
        _thread_pools().limit(limits=1),
        settings(checks=False, threads=1),
    ):
        warnings.simplefilter("always")
        try:
            # A copy, so that no replicate sees what another left in the design.
            rows = scenario.analysis(copy.deepcopy(scenario.design), rng, **scenario.options)
            result["rows"] = _checked(rows)
        except MemoryError:
            raise
        except Exception as error:
            result["error"] = f"{type(error).__name__}: {error}"
    return json.dumps({**result, "warned": bool(caught)})


def _checked(rows: Any) -> list[Row]:
    try:
        if isinstance(rows, list | tuple) and all(isinstance(row, dict) for row in rows):
            return json.loads(json.dumps(rows, default=lambda number: number.item()))
    except (AttributeError, TypeError, ValueError):
        pass
    raise DataError(
        "The analysis must return a list of dicts of single numbers and labels, such as "
        f"[{{'estimate': 0.1, 'se': 0.02, 'truth': 0}}], not {reprlib.repr(rows)}."
    )


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def _finished(path: Path) -> dict[int, Row]:
    if not path.is_file():
        return {}

    done = {}
    for line in path.read_text(encoding="utf-8").splitlines():
        try:
            result = json.loads(line)
        except json.JSONDecodeError:  # Cut short by a crash: that replicate is run again.
            continue
        done[result["replicate"]] = result
    return done


def _fingerprint(scenario: Scenario, seed: int) -> str:
    """A name for the checkpoints, which changes with anything that could change a result."""
    inputs = (described(scenario.design), seed, scenario.first_seed, np.__version__)
    code: Sequence[Any] = (scenario.analysis, type(scenario.design))
    # cloudpickle holds a notebook's function by value, with the variables that it uses.
    held = cloudpickle.dumps((code, scenario.design, scenario.options))
    digest = hashlib.sha256(repr(inputs).encode() + held)

    files = set(PACKAGE.rglob("*.py"))
    for part in code:
        module = inspect.getmodule(getattr(part, "func", part))  # A partial keeps it in func.
        if source := getattr(module, "__file__", None):
            files.add(Path(source))
    for file in sorted(files):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:24]
