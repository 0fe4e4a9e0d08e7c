"""Is cluster size informative? Ours: compare large and small clusters at equal times."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from csps import plots
from csps.arrays import Floats
from csps.errors import DataError
from csps.gee.equations import Equations
from csps.regression.contrasts import wald
from csps.regression.variance import design_deviations
from csps.sample.current_status import CurrentStatus, check_sample
from csps.sample.states import States


@dataclass(frozen=True, eq=False, repr=False)
class ClusterSizeTest:
    """The result of `cluster_size_test`.

    Attributes
    ----------
    estimate, se : float
        The fitted difference in the outcome from the smallest cluster to the largest.
    pvalue : float
    outcome : str
    clusters : DataFrame
        Each cluster's ``size``, its mean outcome ``adjusted`` for time, and the ``fitted`` trend.
    """

    estimate: float
    se: float
    pvalue: float
    outcome: str
    clusters: pd.DataFrame

    def plot(self, ax: "plots.Axes | None" = None) -> "plots.Axes":
        """Draw each cluster's adjusted outcome against its size, with the trend."""
        ax = plots.axes(ax)
        table = self.clusters.sort_values("size")
        ax.plot(table["size"], table["adjusted"], ".", color="0.6", label="Cluster")
        ax.plot(table["size"], table["fitted"], color="black", label="Trend in the rank of size")
        ax.set(xlabel="Cluster size", ylabel=plots.literal(f"{self.outcome}, adjusted for time"))
        ax.legend()
        return ax

    def __repr__(self) -> str:
        return (
            f"{self.outcome}, largest cluster minus smallest: {self.estimate:.3f} "
            f"(SE {self.se:.3f}), p = {self.pvalue:.2g}"
        )


def size_ranks(sample: CurrentStatus) -> Floats:
    """The rank of each cluster's size, from 0 for the smallest to 1 for the largest."""
    rank = pd.Series(sample.cluster_sizes).rank().to_numpy()
    return (rank - rank.min()) / (np.ptp(rank) or 1)


def cluster_size_test(sample: CurrentStatus, state: States | None = None) -> ClusterSizeTest:
    """Test whether units in large clusters are further along than those in small ones.

    The outcome is the number of transitions that a unit has made, or whether it is in `state`
    if one is given (as competing risks need). It is regressed on the rank of the cluster's size
    and a cubic in the rank of the inspection time, with cluster weights and a CR3 t test. The
    test looks for a trend; a large p-value does not show that size is harmless.
    """
    check_sample(sample)
    sizes, graph = sample.cluster_sizes, sample.graph
    if np.ptp(sizes) == 0:
        raise DataError(f"All clusters have size {sizes[0]}, so size cannot be informative.")
    score = graph.passed.sum(axis=0) - 1 if state is None else graph.indicator(state)
    outcome = score[sample.states]
    if np.ptp(outcome) == 0 or len(sizes) < 6:
        raise DataError("The test needs six clusters or more, and units that differ in state.")
    rank = size_ranks(sample)
    time = pd.Series(sample.times).rank(pct=True).to_numpy()
    powers = time[:, None] ** np.arange(1, min(4, len(np.unique(time))))
    covariates = np.column_stack([rank[sample.clusters], powers])
    weights, profiles = sample.weights("cluster"), np.ones((1, covariates.shape[1]))
    names = ["intercept", "cluster size", "time", "time²", "time³"][: 1 + covariates.shape[1]]
    equations = Equations(covariates, sample.clusters, weights, profiles, names=names)
    solution = equations.solve(outcome[:, None])
    (moves, df), beta = design_deviations(sample, solution), solution.coefficients

    by_time = powers @ beta[2:]
    typical = np.average(by_time, weights=weights)
    adjusted = pd.Series(outcome - by_time + typical).groupby(sample.clusters).mean()
    fitted = beta[0] + typical + beta[1] * rank
    return ClusterSizeTest(
        estimate=float(beta[1]),
        se=float(np.linalg.norm(moves[:, 1])),
        pvalue=wald(beta[1:2], moves[:, 1:2].T, df).pvalue,
        outcome="Transitions made" if state is None else f"Share in {state}",
        clusters=pd.DataFrame({"size": sizes, "adjusted": adjusted, "fitted": fitted}),
    )
