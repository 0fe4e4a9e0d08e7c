"""Within-cluster resampling (Hoffman, Sen and Weinberg 2001), the alternative to CWGEE."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps.arrays import Floats, Integers, Seed
from csps.curves.bandwidth import Bandwidth, chosen_bandwidth
from csps.curves.methods import Method
from csps.errors import DataError, listing, warn
from csps.jackknife.leave_one_out import Target
from csps.regression.bootstrap import on_each, sorted_units
from csps.regression.specification import model_for
from csps.sample.current_status import CurrentStatus
from csps.sample.states import States
from csps.sample.times import warn_of_sparse_times

FIXED_COST = 2000  # A small resample is as slow as one of so many units.


@dataclass(frozen=True, eq=False, repr=False)
class ResampledFit:
    """The result of `within_cluster_resampling`.

    Attributes
    ----------
    estimates : DataFrame
        The estimates of each resample, resamples × terms.
    within : DataFrame
        The mean of their sandwich covariance matrices.
    window : str
        For a mean time, both ends of its window.
    """

    estimates: pd.DataFrame
    within: pd.DataFrame
    window: str = ""

    @property
    def params(self) -> pd.Series:
        """The mean of the resamples' estimates."""
        return self.estimates.mean()

    def cov_params(self) -> pd.DataFrame:
        """The mean variance within resamples, less the variance between them.

        Returns
        -------
        DataFrame
            Terms × terms.
        """
        return self.within - np.cov(self.estimates.T, ddof=0)

    @property
    def bse(self) -> pd.Series:
        """Standard errors. A difference of variances can be negative; then there is none."""
        variance = pd.Series(np.diag(self.cov_params()), self.params.index)
        if (variance <= 0).any():
            warn(
                f"The variance formula is negative for {listing(variance.index[variance <= 0])}, "
                "so there is no standard error. Use more resamples, or csps.regress."
            )
        return variance.where(variance > 0) ** 0.5

    def summary(self) -> pd.DataFrame:
        """Each term's estimate and standard error.

        Returns
        -------
        DataFrame
            By term: ``estimate`` and ``se``.
        """
        return pd.DataFrame({"estimate": self.params, "se": self.bse})

    def __repr__(self) -> str:
        heading = f"Within-cluster resampling, {len(self.estimates)} draws"
        if self.window:
            heading += f", for the mean time {self.window}"
        return f"{heading}\n{self.summary().round(4)}"


def within_cluster_resampling(
    sample: CurrentStatus,
    formula: str,
    state: States | Target,
    times: ArrayLike | None = None,
    correlation: str = "independence",
    link: str = "identity",
    method: str | Method = "paper",
    bandwidth: Bandwidth = None,
    *,
    resamples: int = 500,
    rng: Seed = None,
) -> ResampledFit:
    """Draw one unit from each cluster, regress its own pseudo-values, repeat, and average.

    Only units with complete covariates are drawn.

    Parameters
    ----------
    sample, formula, state, times, correlation, link, method
        As in `csps.regress`.
    bandwidth : float or "auto", optional
        By default, each resample gets the plug-in bandwidth of its m times.
    resamples : int
        How many times to draw.
    rng : seed or generator, optional

    Returns
    -------
    ResampledFit

    Examples
    --------
    >>> import csps
    >>> frame = csps.read_table(csps.datasets.bundled("dental_study.csv"))
    >>> graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
    >>> sample = csps.CurrentStatus(frame, "age", "stage", graph, cluster="patient")
    >>> fit = csps.extensions.within_cluster_resampling(
    ...     sample, "smoker", "Healthy", times=[40], method="isotonic", resamples=50, rng=0
    ... )
    >>> fit.params.round(1)
    term
    time 40          0.6
    smoker[T.yes]   -0.2
    dtype: float64
    """
    model = model_for(
        sample,
        formula,
        state,
        times=times,
        weights="none",
        correlation=correlation,
        link=link,
        method=method,
        bandwidth=bandwidth,
    )
    if sample.units is not None:
        raise DataError("This draws one row per cluster, not a unit with its visits. Use regress.")
    warn_of_sparse_times(sample, model.design.times, model.estimator.bandwidth)

    # 1. Draw one complete unit from each cluster, again and again.
    rng = np.random.default_rng(rng)
    units = sorted_units(sample)
    units = units[model.row[units] >= 0]
    clusters, firsts, sizes = np.unique(
        sample.clusters[units], return_index=True, return_counts=True
    )
    draws = ((units[firsts + rng.integers(sizes)], clusters) for _ in range(resamples))

    # 2. Fit each draw, whose units are independent.
    def fit(drawn: Integers, clusters: Integers) -> tuple[Floats, Floats]:
        own_bandwidth = chosen_bandwidth(bandwidth, sample.times[drawn])
        estimator = replace(model.estimator, bandwidth=own_bandwidth)
        solution = replace(model, estimator=estimator).solve(drawn, clusters)
        return solution.coefficients, solution.covariance

    fits = on_each(fit, draws, resamples, units=len(sizes) + FIXED_COST)
    estimates, covariances = zip(*fits, strict=True)

    # 3. Average.
    names = pd.Index(model.design.names, name="term")
    return ResampledFit(
        estimates=pd.DataFrame(np.array(estimates), columns=names),
        within=pd.DataFrame(np.mean(covariances, axis=0), index=names, columns=names),
        window=model.window,
    )
