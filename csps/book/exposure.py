"""An exposure that stands in several terms of a formula: those terms, and its effect by group."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from csps.adjusted.results import GamFit
from csps.errors import listing, warn


def terms_with(fit: GamFit, *columns: str) -> list[str]:
    """Find the terms of a fit that hold all these columns, for ``fit.wald_test``.

    Parameters
    ----------
    fit : GamFit
    *columns : str

    Returns
    -------
    list of str
    """
    return [term for term, read in fit.model.columns_of_terms.items() if read.issuperset(columns)]


def groups_of(fit: GamFit, by: str) -> list[Any]:
    """List the values of a covariate among the rows that were fitted.

    Parameters
    ----------
    fit : GamFit
    by : str

    Returns
    -------
    list
    """
    _, values = pd.factorize(fit.model.distinct[by], sort=True)
    return list(values)


def ratios_by_group(fit: GamFit, exposure: str, levels: Sequence[Any], by: str) -> pd.DataFrame:
    """Estimate an exposure's odds ratios within each group, by ``fit.t_test``.

    Parameters
    ----------
    fit : GamFit
    exposure : str
    levels : list
        The exposure's values, the reference first.
    by : str
        The covariate whose values are the groups.

    Returns
    -------
    DataFrame
        By (group, level, state). It is empty, with a warning, if the ratios also depend on the time
        or on a third covariate.
    """
    read = fit.model.columns_of_terms
    others = {name for term in terms_with(fit, exposure) for name in read[term]} - {exposure, by}
    if others:
        warn(
            f"The odds ratio of {exposure!r} also depends on {listing(sorted(others))}, so a group "
            f"of {by!r} has no single one. Report the adjusted curves, or choose contrasts with "
            "t_test."
        )
        return pd.DataFrame()

    # Any unit will do, because its other covariates cancel from the contrast.
    units = fit.model.distinct.iloc[np.zeros(len(levels), int)]

    tables = {}
    for group in groups_of(fit, by):
        alike_but_for_exposure = units.assign(**{by: group, exposure: list(levels)})
        reference, *rows = fit.design.rows_for(alike_but_for_exposure)[:, 0, 1:]  # no intercept
        for level, row in zip(levels[1:], rows, strict=True):
            ratios = fit.t_test(row - reference, ratios=True)
            tables[group, f"{level} vs {levels[0]}"] = ratios.droplevel("term")
    return pd.concat(tables, names=[by, exposure])
