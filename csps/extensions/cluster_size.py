"""Is cluster size informative? Ours: compare large and small clusters at equal times."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from csps import plots
from csps.arrays import Floats
from csps.errors import DataError
from csps.gee.equations import Equations
from csps.regression.contrasts import wald
from csps.regression.variance import design_variance
from csps.sample.current_status import CurrentStatus, check_sample
from csps.sample.states import States

DEGREE = 3  # A cubic in a rank follows any smooth trend well enough.
FEWEST_CLUSTERS = 6  # one more than the coefficients of the test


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
        """Draw each cluster's adjusted outcome against its size, with the trend.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        Axes
        """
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


def cubic(values: Floats) -> Floats:
    """The first three powers (rows, powers), or as many as the distinct values can tell apart."""
    degree = min(DEGREE, len(np.unique(values)) - 1)
    return values[:, None] ** np.arange(1, degree + 1)


def cluster_size_test(sample: CurrentStatus, state: States | None = None) -> ClusterSizeTest:
    """Test whether units in large clusters are further along than those in small ones.

    The outcome is regressed on the rank of the cluster's size and a cubic in the rank of the
    inspection time, with cluster weights and a CR3 t test. The test looks for a trend; a large
    p-value does not show that size is harmless.

    Parameters
    ----------
    sample : CurrentStatus
    state : label or list of labels, optional
        The outcome is whether a unit is in it, as competing risks need. By default it is the
        number of transitions that the unit has made.

    Returns
    -------
    ClusterSizeTest

    Examples
    --------
    >>> import csps
    >>> frame = csps.read_table(csps.datasets.bundled("dental_study.csv"))
    >>> graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
    >>> sample = csps.CurrentStatus(frame, "age", "stage", graph, cluster="patient")
    >>> csps.extensions.cluster_size_test(sample)
    Transitions made, largest cluster minus smallest: -1.197 (SE 0.077), p = 1.5e-40
    """
    check_sample(sample)
    sizes = sample.cluster_sizes
    if np.ptp(sizes) == 0:
        raise DataError(f"All clusters have size {sizes[0]}, so size cannot be informative.")

    transitions_made = sample.graph.passed.sum(axis=0) - 1
    by_state = transitions_made if state is None else sample.graph.indicator(state)
    outcome = by_state[sample.states]
    if np.ptp(outcome) == 0 or len(sizes) < FEWEST_CLUSTERS:
        raise DataError("The test needs six clusters or more, and units that differ in state.")

    # 1. Regress the outcome on size and time.
    rank = size_ranks(sample)
    powers_of_time = cubic(pd.Series(sample.times).rank(pct=True).to_numpy())
    covariates = np.column_stack([rank[sample.clusters], powers_of_time])
    q = covariates.shape[1]
    names = ["intercept", "cluster size", "time", "time²", "time³"][: 1 + q]

    weights = sample.weights("cluster")
    equations = Equations(
        covariates, sample.clusters, weights, profiles=np.ones((1, q)), names=names
    )
    solution = equations.solve(outcome[:, None])
    intercept, trend, *of_time = solution.coefficients

    # 2. Test the trend in size.
    variance = design_variance(sample, solution)
    influence = variance.influence[:, names.index("cluster size")]
    test = wald(np.array([trend]), influence[None], variance.df)

    # 3. For the plot, move every unit to a typical time.
    time_effect = powers_of_time @ np.array(of_time)
    typical = np.average(time_effect, weights=weights)
    adjusted = pd.Series(outcome - time_effect + typical).groupby(sample.clusters).mean()
    fitted = intercept + typical + trend * rank

    return ClusterSizeTest(
        estimate=float(trend),
        se=float(np.linalg.norm(influence)),
        pvalue=test.pvalue,
        outcome="Transitions made" if state is None else f"Share in {state}",
        clusters=pd.DataFrame({"size": sizes, "adjusted": adjusted, "fitted": fitted}),
    )
