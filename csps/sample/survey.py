"""A survey's design, and the variance that it implies (Taylor linearisation)."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from csps.arrays import Floats, Integers, one_per_group, pairs, sums_per_group
from csps.errors import DataError
from csps.sample import columns


@dataclass(frozen=True, eq=False)
class Survey:
    """Sampling units, drawn with replacement within strata. A subgroup keeps all of `strata`."""

    weights: Floats  # (rows,)
    psu: Integers  # (rows,): each row's sampling unit
    strata: Integers  # (sampling units,): each one's stratum
    within: Floats | None = None  # (rows,): the factor of `weights` for sampling within clusters

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        clusters: Integers,
        weight: Hashable | None,
        stratum: Hashable | None,
        psu: Hashable | None,
        within: Hashable | None = None,
        design: pd.DataFrame | None = None,
    ) -> Self:
        """Read the design from these columns."""

        def positive(name: Hashable) -> Floats:
            weights = columns.numbers(values := columns.column(frame, name))
            cure = "Remove those rows, and keep them in the design with design=frame."
            columns.refuse(values, weights <= 0, "is not positive", cure)
            return weights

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
        of_unit = one_per_group(strata, units)
        if design is not None:
            units, of_unit = _among(frame, clusters, columns.as_frame(design), stratum, psu)
        lonely = np.bincount(of_unit)[of_unit[units[clusters]]] < 2
        columns.refuse(
            frame.get(psu if stratum is None else stratum, pd.Series(clusters, name="cluster")),
            lonely,
            "gives a stratum only one sampling unit",
            "A variance needs two: merge that stratum with a similar one. If rows were left out, "
            "give the whole table as design=; or survey the whole sample, and subset afterwards.",
        )
        weights = np.ones(len(frame)) if weight is None else positive(weight)
        if within is not None and weight is None:
            raise DataError("within= is a factor of the weight. Give weight= too, even if equal.")
        return cls(weights, units[clusters], of_unit, None if within is None else positive(within))

    def take(self, rows: Integers) -> Self:
        """The design of these rows."""
        within = None if self.within is None else self.within[rows]
        return replace(self, weights=self.weights[rows], psu=self.psu[rows], within=within)

    def uneven(self, clusters: Integers, units: Integers) -> bool:
        """Whether a cluster's units differ in weight by more than `within` explains."""
        weights = self.weights / (1 if self.within is None else self.within)
        mean = np.bincount(units, weights) / np.bincount(units)
        of_unit = one_per_group(clusters, units)
        return not np.allclose(mean, one_per_group(mean, of_unit)[of_unit], rtol=1e-3, atol=0)

    def __str__(self) -> str:
        return f"survey of {len(self.strata):,} sampling units in {self.strata.max() + 1:,} strata"

    @property
    def df(self) -> int:
        """The degrees of freedom: the sampling units that hold rows, minus their strata."""
        touched = np.flatnonzero(np.bincount(self.psu))
        return len(touched) - len(np.unique(self.strata[touched]))

    def deviations(self, totals: Floats) -> Floats:
        """From each sampling unit's total influence to rows D whose DᵀD is the covariance."""
        size = np.bincount(self.strata).clip(min=2)[self.strata, None]  # A lone one holds no rows.
        sums = sums_per_group(totals, self.strata, len(self.strata))[self.strata]
        return (totals - sums / size) * np.sqrt(size / (size - 1))


def _among(
    frame: pd.DataFrame,
    clusters: Integers,
    design: pd.DataFrame,
    stratum: Hashable | None,
    psu: Hashable | None,
) -> tuple[Integers, Integers]:
    """Each cluster's sampling unit among those of the whole design, and the strata of those."""
    if psu is None:
        raise DataError("design= needs psu=. If clusters were the sampling units, name their id.")
    names = [psu] if stratum is None else [stratum, psu]
    whole, own = (
        pd.MultiIndex.from_arrays([columns.complete(columns.column(table, n)) for n in names])
        for table in (design, frame)
    )
    whole = whole.unique()
    units = whole.get_indexer(own)
    cure = "Give design= the table that these rows were taken from."
    columns.refuse(columns.column(frame, psu), units < 0, "is not in the design", cure)
    strata = np.zeros(len(whole), int) if stratum is None else pd.factorize(whole.codes[0])[0]
    return one_per_group(units, clusters), strata
