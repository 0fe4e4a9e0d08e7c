"""How good is a method of one's own? Its bias and coverage, in one call."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps.errors import DataError, listing
from csps.study.runner import SEED, Row, Scenario, run
from csps.study.summary import summarise

OwnMethod = Callable[[Any], Any]

PARTS = ("estimate", "se", "df")


def simulate(
    design: Any,
    methods: OwnMethod | Mapping[str, OwnMethod],
    truth: ArrayLike | Mapping[Any, float] | pd.Series,
    replicates: int = 1000,
    *,
    seed: int = SEED,
    jobs: int = -1,
    progress: bool = True,
) -> pd.DataFrame:
    """Apply methods to many samples of a design, and compare their estimates with the truth.

    All methods see the same samples. For checkpoints, a cluster, or a method that draws random
    numbers, write a `Scenario` and use `run`.

    Parameters
    ----------
    design : object
        A `Design`, or any object with ``sample(rng)``.
    methods : function, or dict of functions by name
        ``method(sample)`` returns the estimate, or the tuple ``(estimate, se)``, or
        ``(estimate, se, df)`` for intervals on Student's t.
    truth : number, or list, dict or Series of numbers
        The estimand. If there are several, such as a curve's values, a method returns a list,
        array or Series of estimates in the same order, and likewise of standard errors.
    replicates : int
        The number of samples.
    seed, jobs, progress
        As in `run`.

    Returns
    -------
    DataFrame
        A row for each method, and for each estimand if there are several. The columns are those
        of `summarise`: ``bias``, ``mcsd``, ``ase``, ``coverage`` and more, each with its Monte
        Carlo error, and the number of replicates that ``failed``.

    Examples
    --------
    The mean of `z2` is 1, and its values are independent, so the usual interval should cover.

    >>> from csps import study
    >>> def mean_of_z2(sample):
    ...     return sample.frame.z2.mean(), sample.frame.z2.sem()
    >>> design = study.NonInformative(clusters=10)
    >>> table = study.simulate(design, mean_of_z2, 1.0, 100, jobs=1, progress=False)
    >>> table[["mcsd", "ase", "coverage"]].round(2).to_dict("index")
    {'mean_of_z2': {'mcsd': 0.01, 'ase': 0.01, 'coverage': 0.97}}
    """
    if not callable(getattr(design, "sample", None)) or isinstance(design, pd.DataFrame | type):
        raise DataError("design must be an object with sample(rng), such as study.Informative(30).")
    if callable(methods):
        methods = {getattr(methods, "__name__", "method"): methods}
    if not isinstance(methods, Mapping) or not methods or not all(map(callable, methods.values())):
        raise DataError("methods must be a function of a sample, or a dict of such functions.")
    estimands = _estimands(truth)

    tables = {}
    for name, method in methods.items():
        analysis = partial(_apply, method=method, truth=estimands)
        analysis.__name__ = str(name)  # type: ignore[attr-defined]  # for messages of failure
        scenario = Scenario(design, analysis, replicates=replicates)
        summary = summarise(run(scenario, seed=seed, jobs=jobs, progress=progress))
        tables[name] = summary.drop(columns="position").set_axis(estimands.index)

    table = pd.concat(tables, names=["method", "estimand"])
    return table.droplevel("estimand") if len(estimands) == 1 else table


def _estimands(truth: Any) -> pd.Series:
    try:
        estimands = pd.Series(truth, dtype=float)
    except (TypeError, ValueError):
        estimands = pd.Series(np.nan)
    if estimands.empty or estimands.index.nlevels > 1 or not np.isfinite(estimands).all():
        raise DataError("truth must be a finite number, or a flat list, dict or Series of them.")
    return estimands


def _apply(design: Any, rng: np.random.Generator, method: OwnMethod, truth: pd.Series) -> list[Row]:
    """One replicate, as the rows that `run` expects."""
    result = method(design.sample(rng))
    parts = result if isinstance(result, tuple) else (result,)
    if not 1 <= len(parts) <= len(PARTS):
        raise DataError("A method must return an estimate, (estimate, se) or (estimate, se, df).")

    rows = [{"position": k, "truth": value} for k, value in enumerate(truth)]
    for name, part in zip(PARTS, parts, strict=False):
        values = np.asarray(part, dtype=float).ravel()
        if name == "df" and len(values) == 1:
            values = values.repeat(len(truth))
        if len(values) != len(truth):
            raise DataError(
                f"The method's {name} has {len(values)} values, and truth has {len(truth)}. Return "
                "one for each, and put an estimate and its standard error in a tuple."
            )
        if isinstance(part, pd.Series) and _reordered(part.index, truth.index):
            raise DataError(
                f"The method's {name} is labelled {listing(part.index)}, and truth "
                f"{listing(truth.index)}. Put them in one order."
            )
        for row, value in zip(rows, values, strict=True):
            row[name] = value
    return rows


def _reordered(labels: pd.Index, expected: pd.Index) -> bool:
    return set(labels) == set(expected) and list(labels) != list(expected)
