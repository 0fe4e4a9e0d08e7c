"""Summarise replicates, with Monte Carlo standard errors."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from csps.errors import DataError, listing, warn
from csps.study.runner import Run

VALUES = ("estimate", "se", "truth", "df")


def summarise(run: Run) -> pd.DataFrame:
    """Summarise a run: bias, spread, coverage and rejection, each with its Monte Carlo error.

    Parameters
    ----------
    run : Run

    Returns
    -------
    DataFrame
        One row for each set of labels. The measures are the ``mean`` estimate, its ``bias`` and
        ``mse``, the SD of the estimates (``mcsd``), the average standard error (``ase``), the
        ``coverage`` of 95% intervals, and the ``rejection`` rate of 5% tests. Beside each stands
        its Monte Carlo standard error (``…_mcse``). Replicates without a standard error are
        counted in ``no_se``, and left out of ``ase``, ``coverage`` and ``rejection``.

    Examples
    --------
    >>> from csps import study
    >>> def coins(design, rng):
    ...     return [{"estimate": rng.binomial(100, 0.5) / 100, "se": 0.05, "truth": 0.5}]
    >>> run = study.run(study.Scenario("coins", coins, replicates=50), jobs=1, progress=False)
    >>> study.summarise(run)[["ase", "replicates"]].round(2).to_numpy().tolist()
    [[0.05, 50.0]]
    """
    labels = [name for name in run.rows if name not in (*VALUES, "replicate")]
    _check(run.rows, labels)
    rows = run.rows.reindex(columns=[*labels, *VALUES]).assign(everything=0)
    keys = [rows[name] for name in labels or ["everything"]]

    # Every measure is a mean over replicates, so its Monte Carlo error is that of a mean.
    measures = _contributions(rows, keys).groupby(keys, sort=False, dropna=False)
    table = measures.mean()
    errors = measures.sem()
    count = measures.count()

    # From the variance to the SD, and by the delta method to its error: no normality is assumed.
    replicates = count["mean"]
    table["mcsd"] = np.sqrt(table["mcsd"] * replicates / (replicates - 1))
    errors["mcsd"] /= 2 * table["mcsd"]

    table = table.join(errors.add_suffix("_mcse")).assign(
        no_se=(replicates - count["ase"]).where(count["ase"] > 0),
        replicates=replicates,
        failed=len(run.failures),
    )
    return table.dropna(axis=1, how="all").reset_index(drop=not labels)


def _contributions(rows: pd.DataFrame, keys: list[pd.Series]) -> pd.DataFrame:
    """What each replicate adds to each measure; NaN where it lacks a truth or a standard error."""
    estimate = rows["estimate"]
    se = rows["se"]
    error = estimate - rows["truth"]
    deviation = estimate - estimate.groupby(keys, dropna=False).transform("mean")

    margin = se * stdtrit(rows["df"].fillna(np.inf), 0.975)
    covers = error.abs() <= margin
    rejects = estimate.abs() > margin

    return pd.DataFrame(
        {
            "mean": estimate,
            "bias": error,
            "mcsd": deviation**2,
            "ase": se,
            "mse": error**2,
            "coverage": covers.astype(float).where(error.notna() & se.notna()),
            "rejection": rejects.astype(float).where(se.notna()),
        }
    )


def _check(rows: pd.DataFrame, labels: list[Hashable]) -> None:
    text = [name for name in VALUES if name in rows and str in set(map(type, rows[name]))]
    if "estimate" not in rows or text:
        raise DataError("Each row needs an 'estimate'. That, 'se', 'truth' and 'df' are numbers.")

    if bad := (~np.isfinite(rows["estimate"].astype(float))).sum():
        warn(f"{bad} estimates are missing or infinite. Raise an error there, to count a failure.")
    if "replicate" not in rows or rows["replicate"].nunique() < 3:
        return

    label_sets = rows.groupby(labels, dropna=False).ngroups if labels else 1
    distinct_rows = len(rows.drop(columns="replicate").drop_duplicates())
    if label_sets == len(rows):
        warn(
            f"The keys {listing(labels)} are taken for labels, and differ in every replicate. "
            "Return any other result as the 'estimate' of a row of its own."
        )
    elif "se" in rows and 3 * distinct_rows <= len(rows):
        warn("The replicates repeat one another. Draw every random number from the rng given.")
