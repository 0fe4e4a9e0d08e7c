"""``variance="bootstrap"``: resample whole clusters, and compute the pseudo-values anew."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np
from tqdm import tqdm

from csps.arrays import Floats, Integers, Seed
from csps.errors import DataError, check_count, warn
from csps.gee.equations import Solution
from csps.regression.specification import Regression
from csps.sample.current_status import CurrentStatus

LONG_RUN = 2_000_000  # Units × resamples that take seconds, and get a progress bar.
MOST_RESAMPLES = 1_000_000

Result = TypeVar("Result")
Draw = tuple[Integers, Integers]  # the positions of the units drawn, and their clusters


def sorted_units(sample: CurrentStatus) -> Integers:
    """The units cluster by cluster, in an order that does not depend on the rows'."""
    if sample.survey:
        raise DataError(
            "Resampling clusters would ignore the survey's strata and sampling units. Use the "
            "design's variance: it is the default of regress, direct_regression and conf_int."
        )
    return np.lexsort((sample.states, sample.times, sample.clusters))


def cluster_draws(sample: CurrentStatus, resamples: int, rng: Seed) -> Iterable[Draw]:
    """Draw m clusters with replacement, again and again. One drawn twice counts as two."""
    if sample.n_clusters < 2:
        raise DataError("One cluster cannot be resampled. Check the cluster column.")
    rng, units = np.random.default_rng(rng), sorted_units(sample)
    sizes = np.bincount(sample.clusters)
    for _ in range(resamples):
        drawn = rng.integers(len(sizes), size=len(sizes))
        clusters = np.repeat(np.arange(len(sizes)), sizes[drawn])
        shift = sizes.cumsum()[drawn] - sizes[drawn].cumsum()
        yield units[np.arange(len(clusters)) + shift[clusters]], clusters


def on_each(
    fit: Callable[[Integers, Integers], Result], draws: Iterable[Draw], resamples: int, units: int
) -> list[Result]:
    """Fit every resample. Failures are reported, and more than one in five is an error."""
    check_count("resamples", resamples, least=10)
    if resamples > MOST_RESAMPLES:
        raise DataError(f"resamples={resamples:,} would run for days. A few thousand are plenty.")
    results, reason = [], ""
    for draw in tqdm(draws, "Resampling", resamples) if resamples * units > LONG_RUN else draws:
        try:
            results.append(fit(*draw))
        except DataError as error:
            reason = str(error)
    if failed := resamples - len(results):
        message = f"{failed} of {resamples} resamples could not be fitted"
        if failed > resamples / 5:
            raise DataError(f"{message}, too many to leave out. In the last: {reason}")
        warn(f"{message} and were left out. In the last: {reason}")
    return results


def bootstrap_deviations(
    model: Regression, solution: Solution, resamples: int, rng: Seed
) -> tuple[Floats, float]:
    """The scaled deviations of the resampled estimates, for normal tests and intervals.

    The time points, bandwidth, grid and any unit weights stay those of the whole sample.
    """
    draws = cluster_draws(model.sample, resamples, rng)
    fits = on_each(lambda *d: model.solve(*d).coefficients, draws, resamples, len(model.sample))
    return (fits - np.mean(fits, axis=0)) / np.sqrt(len(fits) - 1), np.inf
