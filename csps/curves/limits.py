"""Confidence limits around curves, as a table."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from csps.smoother.curves import BIAS_ALLOWANCE

KINDS = tuple(BIAS_ALLOWANCE)
"""The kinds of band: "pointwise" and "simultaneous"."""


@dataclass(frozen=True, eq=False, repr=False)
class Band:
    """Curves with their confidence limits.

    It acts as a table by (time, state), with the columns ``estimate``, ``lower`` and ``upper``. So
    ``band.round(2)``, ``band["lower"]``, ``band.loc[30]`` and ``band.to_csv(path)`` all work.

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
        return self._table[key]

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
            return getattr(self._table, name)

    def __repr__(self) -> str:
        return f"{self.description}\n{self._table.round(4)}"

    def _repr_html_(self) -> str:
        return f"<p>{self.description}</p>{self._table.round(4).to_html(max_rows=18)}"
