"""Confidence limits around curves, as a table."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype

from csps.arrays import Floats
from csps.errors import DataError, warn
from csps.smoother.curves import BIAS_ALLOWANCE

KINDS = tuple(BIAS_ALLOWANCE)
"""The kinds of band: "pointwise" and "simultaneous"."""

OF_THE_SPLINE = "limits of method='spline'"
ROUNDING = 1e-9  # An estimate that passes a limit by less than this fraction lies on it.


@dataclass(frozen=True, eq=False, repr=False)
class Band:
    """Curves with their confidence limits.

    It acts as a table by (time, state), with the columns ``estimate``, ``lower`` and ``upper``. So
    ``band.round(2)``, ``band["lower"]``, ``band.loc[30]`` and ``band.to_csv(path)`` all work.
    The attribute ``band.lower`` holds the same numbers as ``band["lower"]``, with a column for
    each state. Either picks rows of the band, as in ``band[band.lower > 0.2]``. A table made from
    the band is an ordinary DataFrame, whose rows only the second can pick.

    Attributes
    ----------
    lower, upper : DataFrame
        The limits, times × states.
    description : str
        How they were made.
    estimate : DataFrame or None
        The curves, times × states.
    """

    lower: pd.DataFrame
    upper: pd.DataFrame
    description: str = "Limits"
    estimate: pd.DataFrame | None = None

    def to_frame(self, estimates: bool = False) -> pd.DataFrame:
        """The limits as one DataFrame.

        Parameters
        ----------
        estimates : bool
            Whether to add the column ``estimate``, as `csps.write_table` does.

        Returns
        -------
        DataFrame
            By (time, state): ``lower`` and ``upper``.
        """
        table = pd.DataFrame({"lower": self.lower.stack(), "upper": self.upper.stack()})
        if estimates and self.estimate is not None:
            table["estimate"] = self.estimate.stack()
        return table

    @property
    def _table(self) -> pd.DataFrame:
        return self.to_frame(estimates=True).filter(["estimate", "lower", "upper"])

    def __getitem__(self, key: Any) -> Any:
        return self._table[self._by_row(key)]

    def _by_row(self, condition: Any) -> Any:
        """A condition on times × states as one on rows, which pandas would match with nothing."""
        table = self._table
        if not isinstance(condition, pd.DataFrame) or condition.index.equals(table.index):
            return condition

        same_times = condition.index.equals(self.lower.index)
        same_states = condition.columns.equals(self.lower.columns)
        if not (same_times and same_states and all(map(is_bool_dtype, condition.dtypes))):
            raise DataError(
                "To pick rows of a band, give True or False for each of its times and states, as "
                'in band[band["lower"] > 0.2].'
            )
        return pd.Series(condition.to_numpy().ravel(), table.index)

    def _blanked(self, method: str, cond: Any, *args: Any, **kwargs: Any) -> Any:
        return getattr(self._table, method)(self._by_row(cond), *args, **kwargs)

    def __iter__(self) -> Any:
        return iter(self._table)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return self._table.to_numpy(dtype)

    def __len__(self) -> int:
        return self.lower.size

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(name for name in dir(pd.DataFrame) if name[0] != "_")]

    if not TYPE_CHECKING:  # Type checkers would take any misspelt name for an attribute.

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") or not hasattr(pd.DataFrame, name):
                raise AttributeError(f"'Band' object has no attribute {name!r}")
            if name in ("where", "mask"):
                return partial(self._blanked, name)
            return getattr(self._table, name)

    def __repr__(self) -> str:
        return f"{self.description}\n{self._table.round(4)}"

    def _repr_html_(self) -> str:
        return f"<p>{self.description}</p>{self._table.round(4).to_html(max_rows=18)}"


def described(alpha: float, kind: str, times: Floats, kernel: bool) -> str:
    """A band's level, whose limits it has, and what it covers."""
    words = f"{100 * (1 - alpha):g}% {kind} {OF_THE_SPLINE if kernel else 'limits'}"
    if kind == "pointwise":
        return words
    count = len(np.unique(times))
    return f"{words} for each curve at " + (f"these {count} times" if count > 1 else "this time")


def warn_if_outside(table: pd.DataFrame) -> None:
    """Say so, once, if a kernel estimator's numbers lie outside the spline's limits beside them."""
    columns = [["estimate", "lower", "upper"]]
    if "difference" in table:
        columns.append(["difference", "difference_lower", "difference_upper"])
    estimate, lower, upper = np.vstack([table[names].to_numpy() for names in columns]).T

    excess = np.fmax(lower - estimate, estimate - upper)
    outside = excess > ROUNDING * np.nanmax(np.abs(table.to_numpy()), initial=0)
    if outside.any():
        warn(
            f"The estimate lies outside its confidence limits in {outside.sum():,} of "
            f"{np.isfinite(estimate).sum():,} places, by up to {excess[outside].max():.2g}. It "
            "comes from a kernel, whose bias is unknown, so the limits are the spline's. Use "
            "method='spline' for an estimate and limits from one fit."
        )
