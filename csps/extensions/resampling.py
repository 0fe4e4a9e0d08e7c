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
from csps.regression.model import Model
from csps.sample.current_status import CurrentStatus
from csps.sample.states import States
from csps.sample.times import warn_of_sparse_times


@dataclass(frozen=True, eq=False, repr=False)
class ResampledFit:
    """The result of `within_cluster_resampling`.

    Attributes
    ----------
    estimates : DataFrame
        The estimates of each resample, resamples × terms.
    within : DataFrame
        The mean of their sandwich covariance matrices.
    """

    estimates: pd.DataFrame
    within: pd.DataFrame

    @property
    def params(self) -> pd.Series:
        """The mean of the resamples' estimates."""
        return self.estimates.mean()

    def cov_params(self) -> pd.DataFrame:
        """The mean variance within resamples, less the variance between them."""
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
        """Each term's estimate and standard error."""
        return pd.DataFrame({"estimate": self.params, "se": self.bse})

    def __repr__(self) -> str:
        return f"Within-cluster resampling, {len(self.estimates)} draws\n{self.summary().round(4)}"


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

    The arguments are those of `regress`. Only units with complete covariates are drawn, and
    unless `bandwidth` is given each resample gets the plug-in bandwidth of its m times.
    """
    options = {"correlation": correlation, "link": link, "method": method, "bandwidth": bandwidth}
    model = Model.of(sample, formula, state, times=times, weights="none", **options)
    if sample.units is not None:
        raise DataError("This draws one row per cluster, not a unit with its visits. Use regress.")
    warn_of_sparse_times(sample, model.design.times, model.estimator.bandwidth)
    rng, units = np.random.default_rng(rng), sorted_units(sample)
    units = units[model.row[units] >= 0]
    clusters, firsts, sizes = np.unique(
        sample.clusters[units], return_index=True, return_counts=True
    )

    def fit(drawn: Integers, clusters: Integers) -> tuple[Floats, Floats]:
        own = replace(model.estimator, bandwidth=chosen_bandwidth(bandwidth, sample.times[drawn]))
        solution = replace(model, estimator=own).solve(drawn, clusters)
        influence = solution.sandwich()
        return solution.coefficients, influence.T @ influence

    draws = ((units[firsts + rng.integers(sizes)], clusters) for _ in range(resamples))
    # Fixed costs make a small resample as slow as one of a few thousand units.
    estimates, variances = zip(*on_each(fit, draws, resamples, len(sizes) + 2000), strict=True)
    names = pd.Index(model.design.names, name="term")
    within = pd.DataFrame(np.mean(variances, axis=0), names, names)
    return ResampledFit(pd.DataFrame(np.array(estimates), columns=names), within)
