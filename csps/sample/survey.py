"""A survey's design, and the variance that it implies (Taylor linearisation)."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from csps.arrays import Floats, Integers, one_per_group, pairs, sums_per_group
from csps.errors import DataError
from csps.sample import columns

WEIGHT_ROUNDING = 1e-3  # Published weights are rounded, so this close they count as equal.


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
        each_cluster = np.arange(clusters.max() + 1)
        cluster_stratum: Integers = np.zeros_like(each_cluster)
        if stratum is not None:
            cluster_stratum = _one_per_cluster(frame, stratum, clusters)

        # The labels of sampling units may repeat across strata.
        psu_label = each_cluster if psu is None else _one_per_cluster(frame, psu, clusters)
        cluster_psu = pairs(cluster_stratum, psu_label)
        row_psu = cluster_psu[clusters]
        strata = one_per_group(cluster_stratum, cluster_psu)
        if design is not None:
            row_psu, strata = _among(frame, columns.as_frame(design), stratum=stratum, psu=psu)

        psus_per_stratum = np.bincount(strata)
        columns.refuse(
            frame.get(psu if stratum is None else stratum, pd.Series(clusters, name="cluster")),
            bad=psus_per_stratum[strata[row_psu]] < 2,
            problem="gives a stratum only one sampling unit",
            cure="A variance needs two: merge that stratum with a similar one. If rows were left "
            "out, give the whole table as design=; or survey the whole sample, and subset "
            "afterwards.",
        )

        if within is not None and weight is None:
            raise DataError("within= is a factor of the weight. Give weight= too, even if equal.")
        return cls(
            weights=np.ones(len(frame)) if weight is None else _positive(frame, weight),
            psu=row_psu,
            strata=strata,
            within=None if within is None else _positive(frame, within),
        )

    def take(self, rows: Integers) -> Self:
        """The design of these rows."""
        within = None if self.within is None else self.within[rows]
        return replace(self, weights=self.weights[rows], psu=self.psu[rows], within=within)

    def uneven(self, clusters: Integers, units: Integers) -> bool:
        """Whether a cluster's units differ in weight by more than `within` explains."""
        weights = self.weights if self.within is None else self.weights / self.within
        unit_weight = np.bincount(units, weights) / np.bincount(units)

        unit_cluster = one_per_group(clusters, units)
        cluster_weight = one_per_group(unit_weight, unit_cluster)
        even = np.allclose(unit_weight, cluster_weight[unit_cluster], rtol=WEIGHT_ROUNDING, atol=0)
        return not even

    def __str__(self) -> str:
        return f"survey of {len(self.strata):,} sampling units in {self.strata.max() + 1:,} strata"

    @property
    def df(self) -> int:
        """The degrees of freedom: the sampling units that hold rows, minus their strata."""
        touched = np.flatnonzero(np.bincount(self.psu))
        return len(touched) - len(np.unique(self.strata[touched]))

    def deviations(self, totals: Floats) -> Floats:
        """From each sampling unit's total influence to rows D whose DᵀD is the covariance."""
        # A stratum of one sampling unit holds no rows, and must only not divide by zero.
        n_h = np.bincount(self.strata).clip(min=2)[self.strata, None]
        sums = sums_per_group(totals, self.strata, len(self.strata))
        stratum_mean = sums[self.strata] / n_h

        return (totals - stratum_mean) * np.sqrt(n_h / (n_h - 1))


def _positive(frame: pd.DataFrame, name: Hashable) -> Floats:
    """A column of weights."""
    values = columns.column(frame, name)
    weights = columns.numbers(values)

    cure = "Remove those rows, and keep them in the design by giving the whole table as design=."
    columns.refuse(values, weights <= 0, "is not positive", cure=cure)
    return weights


def _one_per_cluster(frame: pd.DataFrame, name: Hashable, clusters: Integers) -> Integers:
    """Each cluster's code in a column of strata or of sampling units."""
    values = columns.column(frame, name)
    row_code = columns.codes(values)
    cluster_code = one_per_group(row_code, clusters)

    split = clusters[row_code != cluster_code[clusters]]
    cure = "Each cluster must lie in one sampling unit. Correct it, or the clusters' ids."
    columns.refuse(values, np.isin(clusters, split), "splits a cluster", cure=cure)
    return cluster_code


def _among(
    frame: pd.DataFrame, design: pd.DataFrame, stratum: Hashable | None, psu: Hashable | None
) -> tuple[Integers, Integers]:
    """Each row's sampling unit among those of the whole design, and the strata of those."""
    if psu is None:
        raise DataError("design= needs psu=. If clusters were the sampling units, name their id.")

    def labels(table: pd.DataFrame) -> pd.MultiIndex:
        names = [psu] if stratum is None else [stratum, psu]
        return pd.MultiIndex.from_arrays(
            [columns.complete(columns.column(table, n)) for n in names]
        )

    all_psus = labels(design).unique()
    row_psu = all_psus.get_indexer(labels(frame))
    cure = "Give design= the table that these rows were taken from."
    columns.refuse(columns.column(frame, psu), row_psu < 0, "is not in the design", cure=cure)

    if stratum is None:
        return row_psu, np.zeros(len(all_psus), int)
    strata, _ = pd.factorize(all_psus.get_level_values(0))
    return row_psu, strata
