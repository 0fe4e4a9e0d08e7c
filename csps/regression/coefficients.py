"""What follows from estimates, their covariance and its degrees of freedom, in any regression."""

import html
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from csps.arrays import Floats
from csps.errors import check_alpha


class Coefficients(ABC):
    """The standard errors, intervals, p-values and printout of `csps.Fit` and `csps.GamFit`."""

    if TYPE_CHECKING:  # Each kind of fit has these, as fields or as properties.
        params: pd.Series
        df_resid: Any

        def summary(self) -> pd.DataFrame: ...

    @property
    @abstractmethod
    def cov_root(self) -> Floats:
        """A matrix whose ``cov_root.T @ cov_root`` is the covariance, and so never negative."""

    @abstractmethod
    def _effects(self, alpha: float, ratios: bool) -> pd.DataFrame:
        """The rows of the summary that a `csps.Comparison` shows."""

    @property
    @abstractmethod
    def _heading(self) -> list[str]:
        """The lines that are printed above the summary."""

    @property
    def bse(self) -> pd.Series:
        """Standard errors."""
        return pd.Series(np.hypot.reduce(self.cov_root, axis=0), self.params.index)

    @property
    def tvalues(self) -> pd.Series:
        """Estimates over their standard errors."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values."""
        return self._table(alpha=0.05)["p_value"].rename(None)

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the estimates.

        Returns
        -------
        DataFrame
            Coefficients × coefficients.
        """
        covariance = self.cov_root.T @ self.cov_root
        return pd.DataFrame(covariance, index=self.params.index, columns=self.params.index)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for the coefficients.

        Parameters
        ----------
        alpha : float
            One minus their level.

        Returns
        -------
        DataFrame
            For each coefficient: ``lower`` and ``upper``.
        """
        return self._table(alpha)[["lower", "upper"]]

    def __repr__(self) -> str:
        table = [self.summary().to_string(float_format=digits)] if len(self.params) else []
        return "\n".join([*self._heading, *table])

    def _repr_html_(self) -> str:
        heading = "<br>".join(map(html.escape, self._heading))
        table = self.summary().to_html(float_format=digits) if len(self.params) else ""
        return f"<p>{heading}</p>{table}"

    def _critical(self, alpha: float) -> Any:
        return _critical_t(np.asarray(self.df_resid), alpha)

    def _table(self, alpha: float) -> pd.DataFrame:
        df = np.asarray(self.df_resid)
        return t_table(self.params, self.bse.to_numpy(), df, alpha=alpha)

    @staticmethod
    def _as_ratios(table: pd.DataFrame, name: str) -> pd.DataFrame:
        exponentiated = table[["estimate", "lower", "upper"]].apply(np.exp)
        return exponentiated.rename(columns={"estimate": name}).assign(p_value=table["p_value"])


def t_table(
    estimates: pd.Series, se: Floats, df: Floats, *, alpha: float, null: Floats | float = 0.0
) -> pd.DataFrame:
    """Estimates with their t intervals, and the p-values of the hypotheses that they are `null`.

    :meta private:
    """
    estimate = estimates.to_numpy()
    margin = _critical_t(df, alpha) * se
    one_tail = stdtr(df, -((estimates - null) / se).abs().to_numpy())

    table = {"estimate": estimate, "se": se, "lower": estimate - margin}
    table |= {"upper": estimate + margin, "p_value": 2 * one_tail}
    return pd.DataFrame(table, estimates.index)


def _critical_t(df: Floats, alpha: float) -> Any:
    check_alpha(alpha)
    return stdtrit(df, 1 - alpha / 2)


def digits(value: float) -> str:
    """Four decimals, or scientific notation where those would hide the value.

    :meta private:
    """
    return f"{value:.4f}" if 1e-4 <= abs(value) < 1e6 or value == 0 else f"{value:.1e}"
