"""The design X and the weights w of Eq. 7, on arrays.

A unit has r responses, one per time point. Every column of its design is a covariate times a
*profile* over those points: flat for a constant effect, an indicator for an intercept. Sums over
units and over time points then separate, and the n × r rows are never stacked. Arrays have the
units along their last axis, cluster by cluster.
"""

from collections.abc import Sequence

import numpy as np

from csps.arrays import Floats, Integers
from csps.gee.identifiability import check_rank

CONSTANT = 1e-13  # A covariate that varies by less than this share of its size is constant.


class WeightedDesign:
    """The design and the weights of Eq. 7.

    Parameters
    ----------
    covariates : array (units, q)
    clusters : array (units,)
        Whole numbers, equal within a cluster.
    weights : array (units,)
    profiles : array (r, q)
        What each covariate is multiplied by at each time point; ones for a constant effect.
    intercepts : bool
        Whether an intercept for each time point comes before the covariates' coefficients.
    names : list of str, optional
        The coefficients' names, for error messages.
    cluster_frequency : array (clusters,), optional
        How many equal and independent clusters each stands for; `weights` are their totals.

    Attributes
    ----------
    order, starts : arrays
        The units in cluster order, and the position there of each cluster's first.
    x : array (1 + q, units)
        A row of ones, then the covariates, centred and scaled so that units cost no precision.
    source, profiles : arrays (coefficients,) and (r, coefficients)
        Each coefficient's row of `x`, and its profile. Their product is its column of X.
    unscale : array (coefficients, coefficients)
        From the coefficients of `x` to those of the covariates as they were given.
    """

    def __init__(
        self,
        covariates: Floats,
        clusters: Integers,
        weights: Floats,
        profiles: Floats,
        intercepts: bool = True,
        names: Sequence[str] | None = None,
        cluster_frequency: Floats | None = None,
    ) -> None:
        r, q = profiles.shape
        n_intercepts = r if intercepts else 0

        # The units, cluster by cluster.
        self.order = np.argsort(clusters, kind="stable")
        changes = np.diff(clusters[self.order], prepend=clusters.min() - 1)
        self.starts = np.flatnonzero(changes)
        self.weights = weights[self.order] / weights.sum()

        if cluster_frequency is None:
            cluster_frequency = np.ones(len(self.starts))
        self.cluster_frequency = cluster_frequency[:, None]

        # The covariates, centred and scaled.
        self.x = np.ones((1 + q, len(weights)))
        self.x[1:] = covariates.T.take(self.order, axis=1)
        size = np.abs(self.x[1:]).max(axis=1)

        centre = self.x[1:] @ self.weights if intercepts else np.zeros(q)
        self.x[1:] -= centre[:, None]

        spread = np.abs(self.x[1:]).max(axis=1)
        scale = np.where(spread > CONSTANT * size, spread, np.inf)  # A constant becomes zero.
        self.x[1:] /= scale[:, None]

        # The coefficients: the intercepts, then the effects.
        self.source = np.append(np.zeros(n_intercepts, int), 1 + np.arange(q))
        self.profiles = np.hstack([np.eye(r, n_intercepts), profiles])
        self._selection = np.eye(1 + q)[self.source]

        self.unscale = np.diag(np.append(np.ones(n_intercepts), 1 / scale))
        if intercepts:
            self.unscale[:r, r:] = -profiles * centre / scale

        # The sums over units that every response needs.
        self.weighted_x = self.x * self.weights
        self.gram = self.weighted_x @ self.x.T
        self._column_gram = self.gram[np.ix_(self.source, self.source)]

        names = names or [f"column {j}" for j in range(n_intercepts + q)]
        check_rank(self.linear_information(np.eye(r)), names, n_intercepts)

    def by_time(self, beta: Floats) -> Floats:
        """The coefficient of each row of `x` at each time point: (r, 1 + q)."""
        return (self.profiles * beta) @ self._selection

    def linear_predictor(self, beta: Floats) -> Floats:
        """Xβ, as an array (r, units)."""
        return self.by_time(beta) @ self.x

    def by_cluster(self, values: Floats) -> Floats:
        """Add up the units of each cluster: from (…, units) to (…, clusters)."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def linear_information(self, precision: Floats) -> Floats:
        """The matrix B of Eq. 8 under the identity link: a sum over units times one over time."""
        return self._column_gram * (self.profiles.T @ precision @ self.profiles)

    def design(self, units: slice) -> Floats:
        """The design X (units, r, coefficients) of a few units, in cluster order."""
        covariates = self.x[self.source, units].T
        return covariates[:, None, :] * self.profiles
