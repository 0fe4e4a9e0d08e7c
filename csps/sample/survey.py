"""A survey's design, and the variance that it implies (Taylor linearisation)."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from csps.arrays import Floats, Integers, one_per_group, pairs, sums_per_group
from csps.sample import columns


@dataclass(frozen=True, eq=False)
class Survey:
    """Sampling units, drawn with replacement within strata. A subgroup keeps all of `strata`."""

    weights: Floats  # (rows,)
    psu: Integers  # (rows,): each row's sampling unit
    strata: Integers  # (sampling units,): each one's stratum

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        clusters: Integers,
        weight: Hashable | None,
        stratum: Hashable | None,
        psu: Hashable | None,
    ) -> Self:
        """Read the design from these columns."""
        weights = np.ones(len(frame))
        if weight is not None:
            weights = columns.numbers(values := columns.column(frame, weight))
            cure = "To keep the design, give such rows a weight of 1, and then subset the others."
            columns.refuse(values, weights <= 0, "is not positive", cure)

        def by_cluster(name: Hashable) -> Integers:
            code = columns.codes(values := columns.column(frame, name))
            one = one_per_group(code, clusters)
            split = np.isin(clusters, clusters[code != one[clusters]])
            cure = "Each cluster must lie in one sampling unit. Correct it, or the clusters' ids."
            columns.refuse(values, split, "splits a cluster", cure)
            return one

        everyone = np.arange(clusters.max() + 1)
        strata = 0 * everyone if stratum is None else by_cluster(stratum)
        units = pairs(strata, everyone if psu is None else by_cluster(psu))
        lonely = np.bincount(one_per_group(strata, units))[strata[clusters]] < 2
        columns.refuse(
            frame.get(psu if stratum is None else stratum, pd.Series(clusters, name="cluster")),
            lonely,
            "gives a stratum only one sampling unit",
            "A variance needs two: merge that stratum with a similar one. For a subgroup, call "
            "surveyed on the whole sample, and subset afterwards.",
        )
        return cls(weights, units[clusters], one_per_group(strata, units))

    def __str__(self) -> str:
        return f"survey of {len(self.strata):,} sampling units in {self.strata.max() + 1:,} strata"

    @property
    def df(self) -> int:
        """The degrees of freedom: sampling units minus strata."""
        return len(self.strata) - int(self.strata.max()) - 1

    def deviations(self, totals: Floats) -> Floats:
        """From each sampling unit's total influence to rows D whose DᵀD is the covariance."""
        size = np.bincount(self.strata)[self.strata, None]
        sums = sums_per_group(totals, self.strata, len(self.strata))[self.strata]
        return (totals - sums / size) * np.sqrt(size / (size - 1))

    def covariance(self, totals: Any) -> Floats:
        """DᵀD for sparse `totals`, which `deviations` would fill."""
        from scipy.sparse import csr_array

        size, rows = np.bincount(self.strata), np.arange(len(self.strata))
        sums = csr_array((1 / np.sqrt(size - 1)[self.strata], (self.strata, rows))) @ totals
        scaled = totals.multiply((size / (size - 1))[self.strata, None])
        return (totals.T @ scaled - sums.T @ sums).toarray()
