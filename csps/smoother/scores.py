"""The covariance of a fit's total score: the "meat" of the sandwich, found in two ways.

The scatter of the clusters assumes nothing, but it is noisy, and it is zero where no one is a case.
The binomial variance, with one correlation between the units of a cluster, is steady but may be
wrong. Whatever is computed from the fit gets the larger of the two variances.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from csps.arrays import Floats, Integers
from csps.sample.current_status import CurrentStatus
from csps.smoother.cells import Cells
from csps.smoother.links import LINKS
from csps.smoother.matrix import ModelMatrix


@dataclass(frozen=True, eq=False)
class Scores:
    """One state's scores at a fit, for weights that add up to one."""

    values: Floats  # (parts,): with the logit link, the weighted residuals
    edf: float  # the effective number of coefficients that the fit spent
    correlation: float
    model_meat: Floats  # (columns, columns)

    @classmethod
    def of(
        cls, cells: Cells, x: ModelMatrix, state: int, link: str, beta: Floats, bread: Floats
    ) -> Self:
        """At the coefficients `beta`, which move with the total score as `bread` says."""
        yes, no = cells.outcomes(state)
        if_yes, if_no = LINKS[link].outcomes(x.times(beta[None])[:, 0])
        slope_yes = if_yes.slope[cells.cell]
        slope_no = if_no.slope[cells.cell]
        values = yes * slope_yes + no * slope_no
        variance = -slope_yes * slope_no  # of one unit's score; p (1 − p) with the logit link

        # Residuals are smaller than errors, the more so the fewer clusters a coefficient has. A
        # survey's variance has a correction of its own.
        information = cells.cross(x, (yes + no) * variance)
        edf = float(np.sum(bread * information))
        if not cells.sample.survey:
            clusters = cells.effective_clusters
            values = values * np.sqrt(clusters / max(clusters - edf, 1))

        spread = (yes + no) * np.sqrt(variance)
        unrelated = cells.squares * variance
        correlation = within_clusters(
            cells.sample, cells.cluster, values, spread=spread, unrelated=unrelated
        )
        model_meat = (1 - correlation) * cells.cross(x, unrelated)
        if correlation > 0:
            model_meat += correlation * cells.meat(x, spread, spread, by_design=False)
        return cls(values, edf, correlation, model_meat)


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
    if if_alike <= 1.001 * if_unrelated:  # No cluster has two units.
        return 0.0
    return float(np.clip((seen - if_unrelated) / (if_alike - if_unrelated), 0, 1))
