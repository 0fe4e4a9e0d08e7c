"""The probability of every state at chosen covariates and times."""

from typing import Any

import numpy as np
import pandas as pd

from csps.adjusted import checks
from csps.adjusted.model import GamModel
from csps.arrays import Floats, distinct_rows
from csps.config import CHECKS
from csps.curves.bandwidth import default_points
from csps.errors import DataError, check_memory, report
from csps.regression import prediction
from csps.sample import columns
from csps.sample.times import checked_times
from csps.smoother.curves import SmoothCurves


def predictions(model: GamModel, new: pd.DataFrame, times: Any, alpha: float) -> pd.DataFrame:
    """The table of `GamFit.predict`."""
    graph = model.sample.graph
    smoother = model.smoother
    at = _times_by_row(model, new, times)
    check_memory("Predict fewer.", rows=at.size, numbers=10 * len(graph.states))

    given = pd.DataFrame({v: columns.column(new, v) for v in model.variables}, new.index)
    prediction.warn_of_extrapolation(prediction.ranges_of(model.sample, model.design), given)
    # A formula that uses the time is evaluated row by row, to save memory.
    constant = None if model.uses_time else model.covariates(given, smoother.cells.grid)

    found = np.empty((*at.shape, len(graph.states), 3))
    forced: list[tuple[str, str]] = []
    for rows in new.groupby(distinct_rows(given)).indices.values():
        wanted = at[rows].ravel()
        grid = model.grid(smoother, wanted)
        z = model.covariates(given.iloc[rows[:1]], grid) if constant is None else constant[:, rows]
        curves = SmoothCurves.of(smoother, z[:, 0], grid)

        for state, members in enumerate(np.eye(len(graph.states))):
            interval = curves.interval(wanted, members, alpha)
            found[rows, :, state] = np.transpose(interval).reshape(len(rows), -1, 3)
        if CHECKS.get() and not forced:
            forced += checks.forced(model, curves, wanted, of=f"row {new.index[rows[0]]}")
    report(forced)

    labels: list[Any] = [
        new.index.to_flat_index().repeat(found[0, :, :, 0].size),
        at.repeat(len(graph.states)),
        graph.labels[np.tile(np.arange(len(graph.states)), at.size)],
    ]
    index = pd.MultiIndex.from_arrays(labels, names=["row", model.sample.time_column, "state"])
    return pd.DataFrame(found.reshape(-1, 3), index, ["estimate", "lower", "upper"])


def _times_by_row(model: GamModel, new: pd.DataFrame, times: Any) -> Floats:
    """The times (rows, times) at which to predict."""
    sample = model.sample
    if not len(new):
        raise DataError("There is no row to predict. Give the covariates of one or more.")
    if times is None and sample.time_column not in new:
        times = default_points(sample.times, sample.counts)

    if times is None or isinstance(times, str):
        own = columns.column(new, sample.time_column if times is None else times)
        return checked_times(sample, columns.numbers(own))[:, None]
    return np.tile(checked_times(sample, times), (len(new), 1))
