"""What a regression is asked to do, checked before any long computation."""

from collections.abc import Hashable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps.arrays import Floats, Integers
from csps.curves.bandwidth import Bandwidth, default_points
from csps.curves.estimator import Estimator
from csps.curves.methods import Method
from csps.errors import DataError, check_memory, check_option, listing, warn
from csps.gee.correlation import CORRELATIONS
from csps.gee.identifiability import LEAST_UNITS, reveals_state
from csps.gee.links import chosen_link
from csps.jackknife import supplied
from csps.jackknife.leave_one_out import NO_REFIT, Given, Jackknife, Target
from csps.regression import formulas
from csps.regression.design import Design
from csps.regression.model import MeanTime, Model
from csps.regression.variance import VARIANCES
from csps.sample.current_status import WEIGHTS, CurrentStatus, check_sample
from csps.sample.states import States
from csps.sample.times import checked_times

SQUARES_HELD = 10  # About so many square matrices of the coefficients are in memory at once.


def model_for(
    sample: CurrentStatus,
    formula: str,
    state: States | Target,
    times: ArrayLike | None = None,
    weights: str = "cluster",
    group: Hashable | None = None,
    correlation: str | ArrayLike = "independence",
    link: Any = "identity",
    method: str | Method = "paper",
    bandwidth: Bandwidth = None,
) -> Model:
    """Check the arguments of `csps.regress`, and make its model."""
    check_sample(sample)
    check_option("weights", weights, WEIGHTS)
    if isinstance(state, Given):
        raise DataError(NO_REFIT)

    target = state if isinstance(state, Target) else occupying(sample, state)
    points = time_points(sample, times)
    correlation = chosen_correlation(correlation, points if times is None else times)
    covariates = covariates_of(sample, formula, points)
    if isinstance(target, MeanTime) and times is None:
        _ask_for_a_horizon(covariates.design)

    return Model(
        sample=sample,
        target=target,
        estimator=Estimator.of(sample, method, bandwidth, points=points),
        design=covariates.design,
        row=covariates.row,
        covariates=covariates.values,
        profiles=covariates.profiles,
        weights=weights,
        group=group,
        link=chosen_link(link),
        correlation=correlation,
    )


class Default(str):
    """A variance that the user did not choose, and that gives way to a survey's."""


def chosen_variance(variance: str, sample: CurrentStatus) -> str:
    """The key of `VARIANCES` that a ``variance=`` argument stands for."""
    check_option("variance", variance, VARIANCES)
    if variance == "survey" and not sample.survey:
        raise DataError("variance='survey' needs a design. Give it with sample.surveyed(...).")
    if sample.survey and isinstance(variance, Default):
        return "survey"
    if sample.survey and variance in ("sandwich", "cr3"):
        warn(f"variance={variance!r} ignores the survey's strata and sampling units. Leave it out.")
    return str(variance)


def rows_for(sample: CurrentStatus, formula: str, variance: str = "") -> CurrentStatus:
    """The sample with a row for each count, unless the formula or the bootstrap needs the units."""
    if sample.compact is sample or variance == "bootstrap":
        return sample
    return sample.compact if formulas.by_row(formula, sample.compact.frame) else sample


def occupying(sample: CurrentStatus, states: States) -> Target:
    """The probability of states that some units, but not all, were seen in."""
    chosen = sample.graph.indicator(states)
    labels = tuple(sample.graph.labels[chosen == 1])
    name = " or ".join(map(str, labels))

    outcome = chosen[sample.states]
    if np.ptp(outcome) == 0:
        raise DataError(
            f"{'Every' if outcome[0] else 'No'} unit was seen in state {name}, so "
            "there is nothing to regress. Choose another state, or merge it with a neighbour."
        )

    estimate = partial(_probability, list(labels))
    return Target(f"P({name})", estimate, linear=True, states=labels, needs_units=False)


def _probability(states: States, jackknife: Jackknife, times: Floats) -> Floats:
    return jackknife.probability(states, times)


def time_points(sample: CurrentStatus, times: ArrayLike | None) -> Floats:
    """The user's time points in order, or ten quantiles of the inspection times."""
    if times is None:
        return default_points(sample.times, sample.counts)

    points = np.sort(checked_times(sample, times))
    repeated = points[1:][np.diff(points) == 0]
    if len(repeated):
        raise DataError(f"times repeats {listing(repeated)}. Give each time point once.")

    first = sample.times.min()
    last = sample.times.max()
    if ((points < first) | (points > last)).all():
        raise DataError(
            f"All of times={listing(points)} lie outside the inspection times ({first:g} to "
            f"{last:g}). Give the time points themselves, in the unit of the data."
        )
    return points


def chosen_correlation(correlation: str | ArrayLike, times: ArrayLike) -> str | Floats:
    """The working correlation that a ``correlation=`` argument stands for.

    A matrix follows `times` in the user's order, and is returned for them in increasing order.
    """
    if isinstance(correlation, str) or correlation is None:
        check_option("correlation", correlation, CORRELATIONS)
        return correlation

    what = "A fixed working correlation"
    given = np.atleast_1d(np.asarray(times, float))
    matrix = supplied.numbers(correlation, what, times=len(given), columns=len(given))
    if isinstance(correlation, pd.DataFrame):
        for labels in correlation.axes:
            supplied.check_time_labels(labels, given, "The working correlations")

    proper = np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)
    if not proper or np.linalg.eigvalsh(matrix)[0] < 1e-10:
        raise DataError(
            f"{what} must be symmetric and positive definite, with ones on its diagonal. "
            "Check it, or shrink it towards the identity matrix."
        )

    order = np.argsort(given)
    return matrix[np.ix_(order, order)]


class Covariates(NamedTuple):
    """A formula, evaluated on a sample."""

    design: Design
    row: Integers  # each unit's row of `values`, or −1 if one of its covariates is missing
    values: Floats  # (rows, q)
    profiles: Floats  # (r, q)


def covariates_of(sample: CurrentStatus, formula: str, times: Floats) -> Covariates:
    """Evaluate a formula, if the regression will fit in memory."""
    cure = "Use fewer time points or terms."
    check_memory(cure, units=len(sample), times=len(times))
    check_memory(cure, times=len(times), coefficients=SQUARES_HELD * len(times))

    design, complete, values, profiles = Design.of(sample, formula, times)
    size = len(design.names)
    check_memory(cure, units=len(complete), coefficients=size)
    check_memory(cure, coefficients=size, columns=SQUARES_HELD * size)

    row = np.full(len(sample), -1)
    row[complete] = np.arange(len(complete))

    warn_of_restated_outcome(sample.take(complete), design.effects, values.T)
    return Covariates(design, row=row, values=values, profiles=profiles)


def warn_of_restated_outcome(
    sample: CurrentStatus, names: list[str], values: Iterable[Floats]
) -> None:
    """Warn of covariates, each an array (rows,), that are the state under another name."""
    repeats: int | Integers = 1
    if sample.counts is not None:
        repeats = sample.counts.clip(max=LEAST_UNITS).astype(int)
    states = sample.states.repeat(repeats)

    columns = zip(names, values, strict=True)
    telling = [name for name, z in columns if reveals_state(z.repeat(repeats), states)]
    if telling:
        warn(
            f"The terms {listing(telling)} tell a unit's state without error, so they seem to "
            "restate the outcome. Remove them from the formula."
        )


def _ask_for_a_horizon(design: Design) -> None:
    """An effect on a mean time grows with the horizon, so its average over horizons misleads."""
    if design.effects and design.time_column is None and len(design.times) > 1:
        warn(
            f"Without times=, an effect on a mean time is an average over {len(design.times)} "
            f"horizons from {design.times[0]:.3g} to {design.times[-1]:.3g}, and is usually far "
            "smaller than the effect on the whole time. Name the end of the window, as in "
            f"times=[{design.times[-1]:.3g}]."
        )
