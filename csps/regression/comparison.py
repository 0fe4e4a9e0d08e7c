"""Several fits in one table and one forest plot."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from csps import plots
from csps.errors import DataError, listing, warn
from csps.regression.coefficients import Coefficients, digits
from csps.regression.references import distinct_names


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Fits in one table and one forest plot: ``Comparison({"crude": a, "adjusted": b})``.

    Effects that are measured against different reference levels get rows of their own.

    Parameters
    ----------
    fits : dict
        From names to fits on one link. Either all of them are `csps.gam`'s, or none is.
    """

    fits: Mapping[str, Any]

    def __post_init__(self) -> None:
        fits = list(self.fits.values()) if isinstance(self.fits, Mapping) else []
        if not all(isinstance(f, Coefficients) for f in fits) or len({f.link for f in fits}) != 1:
            raise DataError("Give a dict from names to fits. They need one link, to share a scale.")
        if len({fit.params.index.nlevels for fit in fits}) > 1:
            raise DataError(
                "A gam has effects on every state, and the other fits on one. Compare fits of one "
                "kind, or join their summaries with pd.concat."
            )

        windows = dict.fromkeys(fit.window for fit in fits if getattr(fit, "window", ""))
        if len(windows) > 1:
            warn(
                f"These mean times cover different windows ({listing(windows)}), so they differ "
                "even if the curves do not. Give every fit the same start= in restricted_mean, "
                "and the same times=."
            )

    def summary(self, alpha: float = 0.05, ratios: bool = False) -> pd.DataFrame:
        """The covariates' rows of each fit's summary.

        Parameters
        ----------
        alpha, ratios
            As in `GamFit.summary`.

        Returns
        -------
        DataFrame
            By term, or by state and term, and then by fit.
        """
        table = pd.concat(self._tables(alpha, ratios), names=["fit"])
        table = table.reorder_levels([*range(1, table.index.nlevels), 0])

        # Labels keep the order of their first mention. Coded so, pandas takes that as sorted.
        labels = [table.index.get_level_values(k) for k in range(table.index.nlevels)]
        codes, levels = zip(*map(pd.factorize, labels), strict=True)
        table.index = pd.MultiIndex(list(levels), list(codes), names=table.index.names)
        return table.iloc[np.lexsort(codes[::-1])]

    def plot(
        self, ax: "plots.Axes | None" = None, alpha: float = 0.05, ratios: bool = False
    ) -> "plots.Axes":
        """Draw each fit's effects, with confidence intervals.

        Parameters
        ----------
        ax : Axes, optional
        alpha, ratios
            As in `summary`.

        Returns
        -------
        Axes
        """
        tables = {
            name: table.rename(columns={table.columns[0]: "estimate"})
            for name, table in self._tables(alpha, ratios).items()
        }

        first = next(iter(self.fits.values()))
        scale = "difference" if first.link == "identity" else f"{first.link} scale"
        targets = {fit.target for fit in self.fits.values()}
        on = f" on {first.target}" if len(targets) == 1 else ""
        label = f"Effect{on} ({first.ratio if ratios else scale}), {100 * (1 - alpha):g}% interval"
        return plots.coefficients(tables, label, ax, ratios=ratios)

    def __repr__(self) -> str:
        return self.summary().to_string(float_format=digits)

    def _repr_html_(self) -> str:
        return self.summary().to_html(float_format=digits)

    def _tables(self, alpha: float, ratios: bool) -> dict[str, pd.DataFrame]:
        fits = {str(name): fit for name, fit in self.fits.items()}
        renamed = distinct_names({name: fit.design for name, fit in fits.items()})
        return {
            name: fit._effects(alpha, ratios).rename(index=renamed[name], level="term")
            for name, fit in fits.items()
        }
