"""The covariance of a fit's total score: the "meat" of the sandwich, found in two ways.

The scatter of the clusters assumes nothing, but it is noisy, and it is zero where no one is a case.
The binomial variance, with one correlation between the units of a cluster, is steady but may be
wrong. Whatever is computed from the fit gets the larger of the two variances.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from csps.arrays import Floats, Integers
from csps.sample.current_status import CurrentStatus
from csps.smoother.cells import Cells, per_group
from csps.smoother.links import LINKS
from csps.smoother.matrix import ModelMatrix


class Spent(NamedTuple):
    """The degrees of freedom that a fit's coefficients take from two kinds of comparison."""

    between: float  # those between clusters
    within: float  # those within clusters


class Binomial(NamedTuple):
    """The binomial model of how the parts' scores vary."""

    unrelated: Floats  # (parts,): each one's variance, if its units are independent
    spread: Floats  # (parts,): its standard deviation, if they are all alike
    correlation: float  # of two units of a cluster
    psu_correlation: float  # of two units of a survey's sampling unit, in different clusters

    def meat(self, cells: Cells, x: ModelMatrix) -> Floats:
        """The covariance of the total of the scores times their rows of X."""
        meat = (1 - self.correlation) * cells.cross(x, self.unrelated)

        of_cluster_alone = self.correlation - self.psu_correlation
        if of_cluster_alone > 0:
            meat += of_cluster_alone * cells.meat(x, self.spread, self.spread, by_design=False)

        if self.psu_correlation > 0:
            totals = per_group(cells.sample, cells.totals(x, self.spread))
            meat += self.psu_correlation * totals.T @ totals
        return meat


@dataclass(frozen=True, eq=False)
class Scores:
    """One state's scores at a fit, for weights that add up to one."""

    residuals: Floats  # (parts,): the scores; with the logit link, the weighted residuals
    values: Floats  # (parts,): the same, enlarged for the degrees of freedom that were `spent`
    information: Floats  # (parts,)
    edf: float  # the effective number of coefficients
    spent: Spent
    binomial: Binomial
    model_meat: Floats  # (columns, columns)

    @classmethod
    def of(
        cls,
        cells: Cells,
        x: ModelMatrix,
        state: int,
        *,
        link: str,
        beta: Floats,
        bread: Floats,
        of_curve: Floats,
    ) -> Self:
        """At the coefficients `beta`, which move with the total score as `bread` says.

        `of_curve` is true for the columns of the spline, and false for those of the covariates.
        """
        yes, no = cells.outcomes(state)
        if_yes, if_no = LINKS[link].outcomes(x.times(beta[None])[:, 0])
        slope_yes = if_yes.slope[cells.cell]
        slope_no = if_no.slope[cells.cell]
        residuals = yes * slope_yes + no * slope_no
        variance = -slope_yes * slope_no  # of one unit's score; p (1 − p) with the logit link
        information = (yes + no) * variance

        edf: Floats = np.vecdot(bread, cells.cross(x, information))  # of each column
        spent = Spent(between=float(edf.sum()), within=float(edf.sum()))
        if not of_curve.all():
            # A covariate costs the clusters' means only as far as it differs between them. Within
            # clusters, all the units share its cost.
            of_means = np.vecdot(bread, cells.cross_of_means(x, information))
            per_unit = edf * cells.effective_clusters / cells.effective_units
            spent = Spent(
                between=float(np.where(of_curve, edf, of_means).sum()),
                within=float(np.where(of_curve, edf, per_unit).sum()),
            )

        # A survey's variance has a correction of its own.
        values = residuals
        if not cells.sample.survey:
            values = _enlarged(cells, residuals, information, spent)

        spread = (yes + no) * np.sqrt(variance)
        unrelated = cells.squares * variance
        correlation = within_clusters(
            cells.sample, cells.cluster, values, spread=spread, unrelated=unrelated
        )

        # Every sampling unit bears on a curve, but an effect may rest on two or three. Their
        # scatter then says little, so the binomial model must know of the sampling units too.
        psu_correlation = 0.0
        if cells.sample.survey and not of_curve.all():
            psu_correlation = _within_psus(cells, values, spread)

        binomial = Binomial(unrelated, spread, max(correlation, psu_correlation), psu_correlation)
        return cls(
            residuals=residuals,
            values=values,
            information=information,
            edf=float(edf.sum()),
            spent=spent,
            binomial=binomial,
            model_meat=binomial.meat(cells, x),
        )


def _enlarged(cells: Cells, residuals: Floats, information: Floats, spent: Spent) -> Floats:
    """Residuals are smaller than errors, by m / (m − k) in variance for k coefficients.

    A term for each cluster leaves the clusters' means no freedom, but hardly touches the departures
    from them. So the two are enlarged separately.
    """
    clusters = cells.effective_clusters
    between, within = np.sqrt(clusters / np.maximum(clusters - np.array(spent), 1))

    means = information * cells.cluster_means(residuals, information)
    return within * residuals + (between - within) * means


def _within_psus(cells: Cells, values: Floats, spread: Floats) -> float:
    """The correlation of a sampling unit's clusters, from how widely the units' totals scatter."""
    seen = np.sum(cells.sample.deviations(cells.per_psu(values)[:, None]) ** 2)
    excess = seen - cells.between_clusters(values)

    if_alike = np.sum(cells.per_psu(spread) ** 2)
    return _correlation(excess, if_alike=if_alike, if_unrelated=cells.between_clusters(spread))


def within_clusters(
    sample: CurrentStatus, clusters: Integers, values: Floats, *, spread: Floats, unrelated: Floats
) -> float:
    """The correlation of a cluster's units, from how widely the clusters' totals scatter.

    Each value is a sum over some units of one cluster. It has the standard deviation `spread` if
    they are all alike, and the variance `unrelated` if they are independent.
    """
    totals = sample.per_cluster(np.column_stack([values, spread]), clusters)
    seen, if_alike = np.sum(totals**2, axis=0)
    if_unrelated = unrelated.sum()
    return _correlation(seen - if_unrelated, if_alike=if_alike, if_unrelated=if_unrelated)


def _correlation(excess: Floats, *, if_alike: Floats, if_unrelated: Floats) -> float:
    """The excess scatter of some groups' totals, over what it would be if members were alike."""
    if if_alike <= 1.001 * if_unrelated:  # No group has two members.
        return 0.0
    return float(np.clip(excess / (if_alike - if_unrelated), 0, 1))
