"""Several fits in one table and one forest plot."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from csps import plots
from csps.errors import DataError
from csps.regression.contrasts import distinct_names

if TYPE_CHECKING:
    from csps.regression.results import Fit


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Fits in one table and one forest plot: ``Comparison({"crude": a, "adjusted": b})``.

    Effects that are measured against different reference levels get rows of their own.
    """

    fits: Mapping[str, "Fit"]

    def __post_init__(self) -> None:
        from csps.regression.results import Fit  # which imports this module, to plot itself

        fits = self.fits.values() if isinstance(self.fits, Mapping) else []
        if not all(isinstance(fit, Fit) for fit in fits) or len({f.link for f in fits}) != 1:
            raise DataError("Give a dict from names to fits. They need one link, to share a scale.")

    def summary(self, alpha: float = 0.05, ratios: bool = False) -> pd.DataFrame:
        """The covariates' rows of each `Fit.summary`, by term and then by fit."""
        table = pd.concat(self._tables(alpha, ratios), names=["fit"]).swaplevel()
        return table.loc[table.index.unique("term")]

    def plot(
        self, ax: "plots.Axes | None" = None, alpha: float = 0.05, ratios: bool = False
    ) -> "plots.Axes":
        """Draw each fit's effects, or their `ratios`, with confidence intervals."""
        first = next(iter(self.fits.values()))
        tables, targets = self._tables(alpha, ratios), {fit.target for fit in self.fits.values()}
        scale = "difference" if first.link == "identity" else f"{first.link} scale"
        scale = str(first.ratio) if ratios else scale
        on = f" on {targets.pop()}" if len(targets) == 1 else ""
        label = f"Effect{on} ({scale}), {100 * (1 - alpha):g}% interval"
        tables = {name: t.rename(columns={t.columns[0]: "estimate"}) for name, t in tables.items()}
        return plots.coefficients(tables, label, ax, ratios)

    def __repr__(self) -> str:
        return self.summary().to_string(float_format=digits)

    def _repr_html_(self) -> str:
        return self.summary().to_html(float_format=digits)

    def _tables(self, alpha: float, ratios: bool) -> dict[str, pd.DataFrame]:
        fits = {str(name): fit for name, fit in self.fits.items()}
        renamed = distinct_names({name: fit.design for name, fit in fits.items()})
        return {
            name: fit.summary(alpha, not fit.design.kept, ratios).rename(index=renamed[name])
            for name, fit in fits.items()
        }


def digits(value: float) -> str:
    """Four decimals, or scientific notation where those would hide the value.

    :meta private:
    """
    return f"{value:.4f}" if 1e-4 <= abs(value) < 1e6 or value == 0 else f"{value:.1e}"
