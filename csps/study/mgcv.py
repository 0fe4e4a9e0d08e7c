"""How does R's mgcv do on the same studies, in error and in speed?

``python -m csps.study.mgcv`` needs R, and rewrites ``mgcv_curves.csv`` and ``mgcv_speed.csv`` in
``data/simulations``. Nothing else needs R: the notebooks read those files.
"""

import argparse
import shutil
import subprocess
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri
from scipy.stats import skew
from threadpoolctl import threadpool_limits

import csps
from csps.sample.current_status import CurrentStatus
from csps.study import store
from csps.study.catalogue import EXPERIMENTS, SMOOTH_SHAPES
from csps.study.cross_validated_kernel import occupied, time_cells, time_scales
from csps.study.onsets import Onset
from csps.study.runner import SEED, Run, Scenario, generator
from csps.study.summary import summarise
from csps.study.truth import Study, errors, recorded_warnings, score, score_rows

BINS = 100
REPEATS = 3  # of each timing; the quickest counts

CURVE_CALL = """\
fit <- gam(y ~ s(time, k = min(20, nrow(cells))), binomial, cells, weights = w, method = "REML")
found <- predict(fit, wanted, se.fit = TRUE, unconditional = TRUE)"""
"""The fit whose error is scored. On studies from seed 10,000 up it did no worse than k = 10, and
better than the quasi-binomial."""

TIMED_CALLS = {
    "curves": """\
fit <- gam(y ~ s(time), binomial, rows, weights = w, method = "REML")
predict(fit, wanted, se.fit = TRUE)""",
    "gam": """\
fit <- gam(y ~ s(time) + exposed + factor(region), binomial, rows, weights = w, method = "REML")
sqrt(diag(vcov(fit)))""",
}
"""The fits that are timed, once for each later state. They keep the quick default of k = 10."""


def curve_scores() -> pd.DataFrame:
    """mgcv's scores on the studies of one event at random, and on the named shapes."""
    tables = []
    for scenario in EXPERIMENTS["kernel_curves"]:
        name = getattr(scenario.design, "shape", "random")
        tables.append(summarise(_scored(scenario)).assign(shape=name))
    return pd.concat(tables, ignore_index=True)


def _scored(scenario: Scenario) -> Run:
    numbers = range(scenario.replicates)
    studies = [scenario.design.study(generator(scenario, SEED, k)) for k in numbers]

    cells = {}
    wanted = {}
    for k, study in enumerate(studies):
        for state in range(1, len(study.sample.graph.states)):
            cells[k, state], wanted[k, state] = _binned(study, state)
    answer = f"{CURVE_CALL}\ndata.frame(link = c(found$fit), se = c(found$se.fit))"
    failure = "data.frame(link = NA, se = NA)"
    found = _in_r(
        f"tryCatch({{\n{answer}\n}}, error = function(e) {failure})", cells=cells, wanted=wanted
    )

    rows = []
    for k, study in enumerate(studies):
        later = [found[k, state] for state in range(1, len(study.sample.graph.states))]
        fails = any(table["link"].isna().any() for table in later)
        scores = {"fails": 1.0} if fails else {"fails": 0.0, **_scores(study, later)}
        for among in study.classes:
            rows += score_rows(scores, replicate=k, method="mgcv", among=among)
    return Run(scenario, SEED, pd.DataFrame(rows), failures={}, warned=0)


def _binned(study: Study, state: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The proportion in or beyond a state in narrow cells of time, and the times to predict at.

    As a careful user would, we take logarithms if that makes the times less skewed, and scale the
    cluster weights so that they add up to Kish's effective sample size.
    """
    sample = study.sample
    scale = np.argmin([abs(skew(times)) for times in time_scales(sample.times)])
    seen = time_scales(sample.times)[scale]
    wanted = time_scales(sample.times, study.times)[scale]

    weights = sample.weights("cluster")
    weights = weights * weights.sum() / np.sum(weights**2)
    reached = sample.graph.passed[state, sample.states]

    cell = time_cells(seen, BINS)
    total = np.bincount(cell, weights)
    mean_time = np.bincount(cell, weights * seen) / total
    proportion = np.bincount(cell, weights * reached) / total
    cells = pd.DataFrame({"time": mean_time, "y": proportion.clip(0, 1), "w": total})
    return cells, pd.DataFrame({"time": wanted})


def _scores(study: Study, later: list[pd.DataFrame]) -> dict[str, float]:
    """With several states, the error alone: separate fits give no interval for a middle state."""
    entered = [np.ones(len(study.times)), *(expit(found["link"]) for found in later)]
    estimate = occupied(study.sample.graph, np.column_stack(entered))
    truth = study.truth()
    if len(later) > 1:
        return errors(truth, estimate)

    margin = ndtri(0.975) * later[0]["se"]
    lower = expit(later[0]["link"] - margin)
    upper = expit(later[0]["link"] + margin)
    return score(truth[:, 1], estimate[:, 1], lower, upper)


def speeds() -> pd.DataFrame:
    """CPU seconds of csps and of mgcv on the same rows, one core each."""
    records = []
    for clusters, shape in product((30, 200, 3000), SMOOTH_SHAPES):
        design = Onset(shape, clusters)
        sample = design.sample(SEED)
        ours = {"curves": _curves, "gam": _gam}
        for task, call in TIMED_CALLS.items():
            record = {"task": task, "shape": shape, "clusters": clusters, "rows": len(sample)}
            record["csps"] = _seconds(partial(ours[task], sample.frame, design))
            record["mgcv"] = _seconds_in_r(call, sample, design)
            records.append(record)
    return pd.DataFrame(records)


def _curves(frame: pd.DataFrame, design: Onset) -> object:
    sample = CurrentStatus(frame, "time", "state", design.graph, cluster="cluster")
    return csps.occupation(sample, design.times, method="spline", weights="cluster").conf_int()


def _gam(frame: pd.DataFrame, design: Onset) -> object:
    sample = CurrentStatus(frame, "time", "state", design.graph, cluster="cluster")
    return csps.gam(sample, "exposed + C(region)").summary()


def _seconds(call: Callable[[], object]) -> float:
    with threadpool_limits(1), recorded_warnings():  # The checks that a user gets are timed too.
        return min(timeit.repeat(call, timer=time.process_time, number=1, repeat=REPEATS))


def _seconds_in_r(call: str, sample: CurrentStatus, design: Onset) -> float:
    rows = {}
    wanted = {}
    for state in range(1, len(sample.graph.states)):
        reached = sample.graph.passed[state, sample.states].astype(int)
        rows[state] = sample.frame.assign(y=reached, w=sample.weights("cluster"))
        wanted[state] = pd.DataFrame({"time": design.times})

    timed = f"sum(system.time({{\n{call}\n}}, gcFirst = FALSE)[1:2])"
    found = _in_r(
        f"data.frame(seconds = min(replicate({REPEATS}, {timed})))", rows=rows, wanted=wanted
    )
    return sum(table["seconds"].item() for table in found.values())


def _in_r(code: str, **inputs: dict[Any, pd.DataFrame]) -> dict[Any, pd.DataFrame]:
    """Run R code once for each key of the inputs, which it sees by name. It ends in a table."""
    keys = list(next(iter(inputs.values())))
    reading = [f'all_{name} <- by_job(read.csv("{name}.csv"))' for name in inputs]
    choosing = [f"{name} <- all_{name}[[job]]" for name in inputs]
    script = [
        "suppressMessages(library(mgcv))",
        "options(warn = -1)  # It warns of weights that are not whole numbers.",
        "by_job <- function(table) split(table, table$job)",
        *reading,
        "one <- function(job) {",
        *choosing,
        f"cbind(job = job, {{\n{code}\n}})",
        "}",
        f'write.csv(do.call(rbind, lapply(seq_len({len(keys)}), one)), "found.csv")',
    ]

    with tempfile.TemporaryDirectory() as folder:
        for name, tables in inputs.items():
            stacked = pd.concat(tables.values(), keys=range(1, len(keys) + 1), names=["job"])
            stacked.reset_index("job").to_csv(Path(folder, f"{name}.csv"), index=False)
        Path(folder, "script.R").write_text("\n".join(script), encoding="utf-8")
        subprocess.run(["Rscript", "script.R"], cwd=folder, check=True)
        found = pd.read_csv(Path(folder, "found.csv"))
    return dict(zip(keys, (table for _, table in found.groupby("job")), strict=True))


def main() -> None:
    """Store mgcv's scores and speeds."""
    tasks = {"curves": curve_scores, "speed": speeds}
    parser = argparse.ArgumentParser("python -m csps.study.mgcv", description=main.__doc__)
    parser.add_argument("--only", choices=tasks)
    only = parser.parse_args().only
    if not shutil.which("Rscript"):
        parser.error("this needs R, with its package mgcv; Rscript is not on the PATH")

    versions = 'data.frame(text = paste0("R ", getRversion(), ", mgcv ", packageVersion("mgcv")))'
    version = _in_r(versions, nothing={1: pd.DataFrame({"x": [0]})})[1]["text"].item()
    for name in [only] if only else tasks:
        path = store.repository() / "data" / "simulations" / f"mgcv_{name}.csv"
        store.write(tasks[name]().assign(version=version), path, digits=6)


if __name__ == "__main__":
    main()
