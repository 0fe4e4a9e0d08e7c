"""``variance="bootstrap"``: resample whole clusters, and compute the pseudo-values anew."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np
from tqdm import tqdm

from csps.arrays import Floats, Integers, Seed
from csps.errors import DataError, check_count, warn
from csps.gee.solution import Solution
from csps.regression.model import Regression
from csps.sample.current_status import CurrentStatus

LONG_RUN = 2_000_000  # Units × resamples that take seconds, and get a progress bar.
MOST_RESAMPLES = 1_000_000
MOST_FAILED = 0.2  # Beyond this share, the resamples that could be fitted are a biased choice.

Result = TypeVar("Result")
Draw = tuple[Integers, Integers]  # the positions of the units drawn, and their clusters


def bootstrap_deviations(
    model: Regression, solution: Solution, resamples: int, rng: Seed
) -> tuple[Floats, float]:
    """The cluster bootstrap's variance, and its infinite degrees of freedom.

    The deviations (resamples, coefficients) are scaled so that their sums of squares and products
    are the covariance. The time points, bandwidth, grid and any unit weights stay those of the
    whole sample. `solution` is unused: every kind of variance is called alike.
    """

    def refit(units: Integers, clusters: Integers) -> Floats:
        return model.solve(units, clusters).coefficients

    draws = cluster_draws(model.sample, resamples, rng)
    estimates = np.array(on_each(refit, draws, resamples, units=len(model.sample)))

    deviations = estimates - estimates.mean(axis=0)
    return deviations / np.sqrt(len(estimates) - 1), np.inf


def sorted_units(sample: CurrentStatus) -> Integers:
    """The units' positions, cluster by cluster, in an order that does not depend on the rows'."""
    if sample.survey:
        raise DataError(
            "Resampling clusters would ignore the survey's strata and sampling units. Use the "
            "design's variance: it is the default of regress, gam and conf_int."
        )
    return np.lexsort((sample.states, sample.times, sample.clusters))


def cluster_draws(sample: CurrentStatus, resamples: int, rng: Seed) -> Iterable[Draw]:
    """Draw m clusters with replacement, again and again. One drawn twice counts as two."""
    if sample.n_clusters < 2:
        raise DataError("One cluster cannot be resampled. Check the cluster column.")
    rng = np.random.default_rng(rng)
    units = sorted_units(sample)
    sizes = np.bincount(sample.clusters)
    m = len(sizes)

    for _ in range(resamples):
        drawn = rng.integers(m, size=m)
        clusters = np.repeat(np.arange(m), sizes[drawn])

        # A drawn cluster's units lie together, so each is this far from its place in `units`.
        shift = sizes.cumsum()[drawn] - sizes[drawn].cumsum()
        yield units[np.arange(len(clusters)) + shift[clusters]], clusters


def on_each(
    fit: Callable[[Integers, Integers], Result], draws: Iterable[Draw], resamples: int, units: int
) -> list[Result]:
    """Fit every resample. Failures are reported, and more than one in five is an error.

    `units` is the size of one resample, which decides whether progress is shown.
    """
    check_count("resamples", resamples, least=10)
    if resamples > MOST_RESAMPLES:
        raise DataError(f"resamples={resamples:,} would run for days. A few thousand are plenty.")
    if resamples * units > LONG_RUN:
        draws = tqdm(draws, "Resampling", total=resamples)

    results = []
    reason = ""
    for drawn, clusters in draws:
        try:
            results.append(fit(drawn, clusters))
        except DataError as error:
            reason = str(error)

    failed = resamples - len(results)
    message = f"{failed} of {resamples} resamples could not be fitted"
    if failed / resamples > MOST_FAILED:
        raise DataError(f"{message}, too many to leave out. In the last: {reason}")
    if failed:
        warn(f"{message}, so the result rests on the others. In the last: {reason}")
    return results
