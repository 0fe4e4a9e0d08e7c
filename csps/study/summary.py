"""Summarise replicates, with Monte Carlo standard errors."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from csps.errors import DataError, listing, warn
from csps.study.runner import Run

VALUES = ("estimate", "se", "truth", "df")


def summarise(run: Run) -> pd.DataFrame:
    """One row per set of labels, and beside each measure its Monte Carlo error (``…_mcse``).

    The measures are the ``mean`` estimate, its ``bias`` and ``mse``, the SD of the estimates
    (``mcsd``), the average standard error (``ase``), the ``coverage`` of 95% intervals, and the
    ``rejection`` rate of 5% tests. Replicates without a standard error are counted in ``no_se``
    and left out of the last three.
    """
    labels = [name for name in run.rows if name not in (*VALUES, "replicate")]
    _check(run.rows, labels)
    rows = run.rows.reindex(columns=[*labels, *VALUES]).assign(everything=0)
    estimate, se, error = rows["estimate"], rows["se"], rows["estimate"] - rows["truth"]
    margin = se * stdtrit(rows["df"].fillna(np.inf), 0.975)
    keys = [rows[name] for name in labels or ["everything"]]
    centre = estimate.groupby(keys, dropna=False).transform("mean")
    measures = pd.DataFrame(
        {
            "mean": estimate,
            "bias": error,
            "mcsd": (estimate - centre) ** 2,
            "ase": se,
            "mse": error**2,
            "coverage": (1.0 * (error.abs() <= margin)).where((error + se).notna()),
            "rejection": (1.0 * (estimate.abs() > margin)).where(se.notna()),
        }
    ).groupby(keys, sort=False, dropna=False)
    table, errors, count = measures.mean(), measures.sem(), measures.count()
    table["mcsd"] = np.sqrt(table["mcsd"] * count["mean"] / (count["mean"] - 1))
    errors["mcsd"] /= 2 * table["mcsd"]  # From the variance's error: no normality is assumed.
    table = table.join(errors.add_suffix("_mcse")).assign(
        no_se=(count["mean"] - count["ase"]).where(count["ase"] > 0),
        replicates=count["mean"],
        failed=len(run.failures),
    )
    return table.dropna(axis=1, how="all").reset_index(drop=not labels)


def _check(rows: pd.DataFrame, labels: list[Hashable]) -> None:
    text = [name for name in VALUES if name in rows and str in set(map(type, rows[name]))]
    if "estimate" not in rows or text:
        raise DataError("Each row needs an 'estimate'. That, 'se', 'truth' and 'df' are numbers.")
    if bad := (~np.isfinite(rows["estimate"].astype(float))).sum():
        warn(f"{bad} estimates are missing or infinite. Raise an error there, to count a failure.")
    if "replicate" not in rows or rows["replicate"].nunique() < 3:
        return
    if (rows.groupby(labels, dropna=False).ngroups if labels else 1) == len(rows):
        warn(
            f"The keys {listing(labels)} are taken for labels, and differ in every replicate. "
            "Return any other result as the 'estimate' of a row of its own."
        )
    elif "se" in rows and len(rows.drop(columns="replicate").drop_duplicates()) * 3 <= len(rows):
        warn("The replicates repeat one another. Draw every random number from the rng given.")
