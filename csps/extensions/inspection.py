"""Inspection times that depend on covariates or on cluster size: a diagnostic, and a repair.

The weights are the stabilised ones of Robins, Hernán and Brumback (2000) for a continuous
exposure, with the inspection time in the exposure's place.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from csps.arrays import Floats, sums_per_group
from csps.errors import DataError, check_option, warn
from csps.extensions.cluster_size import size_ranks
from csps.extensions.equality import exchangeable
from csps.gee.equations import Equations, Solution
from csps.regression.contrasts import WaldTest, wald
from csps.regression.design import Design
from csps.regression.specification import rows_for
from csps.regression.variance import design_deviations
from csps.sample.current_status import CurrentStatus, check_sample

EXTREME_WEIGHT = 10
FEW_BEHIND_A_TERM = 20  # effective clusters; with fewer, a joint Wald test rejects 10% or more


@dataclass(frozen=True, eq=False, repr=False)
class InspectionDependence:
    """A linear regression of the inspection time on covariates.

    Attributes
    ----------
    shifts : DataFrame
        Each term's effect on the mean inspection time, with its CR3 standard error.
    r_squared : float
        The share of the times' variance that the covariates explain.
    test : WaldTest
        Of no shift at all. It cannot see a dependence in spread or shape. If few clusters bear on
        one of several terms, it is the weaker of the tests with CR3 and with a pooled variance.
    size : Series or None
        The ``shift`` from the smallest cluster to the largest at equal covariates, with its ``se``
        and ``p_value``. None if sizes are equal, or follow from the covariates.
    """

    shifts: pd.DataFrame
    r_squared: float
    test: WaldTest
    size: pd.Series | None = None

    def __repr__(self) -> str:
        text = f"{self.shifts.round(3)}\nR² = {self.r_squared:.3f}; {self.test}"
        text = text if len(self.shifts) else "No covariates."
        size = "\nLargest cluster minus smallest: shift {:.3f} (SE {:.3f}), p = {:.2g}"
        return text if self.size is None else text + size.format(*self.size)


def inspection_dependence(
    sample: CurrentStatus, formula: str, weights: str = "cluster"
) -> InspectionDependence:
    """Do the covariates, or the cluster's size, predict when a unit was inspected?

    `regress` assumes that the covariates do not. Every use of cluster weights assumes that size
    does not, for otherwise "the typical cluster" is a different one at each time. The
    formula ``"1"`` checks size alone.
    """
    check_sample(sample)
    used, names, covariates = _covariates(rows_for(sample, formula), formula, weights)
    model = _time_model(used, covariates, names, weights)
    moves, df = design_deviations(used, model.solution)
    beta, w = model.solution.coefficients, model.weights
    shifts = pd.DataFrame({"shift": beta[1:], "se": np.linalg.norm(moves[:, 1:], axis=0)}, names)
    r_squared = float(1 - (w @ model.residual**2) / (w @ model.deviation**2))
    test = wald(beta[1:], moves[:, 1:].T, df) if names else WaldTest(0, 0, df, 1)
    if len(names) > 1:
        test = _guarded(test, used, covariates, model, df)
    try:
        with_size = np.column_stack([covariates, size_ranks(used)[used.clusters]])
        solution = _time_model(used, with_size, [*names, "size"], weights).solution
        shift, moves = solution.coefficients[-1:], design_deviations(used, solution)[0][:, -1:]
        size = [shift[0], np.linalg.norm(moves), wald(shift, moves.T, df).pvalue]
    except DataError:
        return InspectionDependence(shifts, r_squared, test)
    return InspectionDependence(
        shifts, r_squared, test, pd.Series(size, ["shift", "se", "p_value"])
    )


def inspection_weights(
    sample: CurrentStatus, formula: str, weights: str = "cluster", size: bool = False
) -> Floats:
    """Stabilised weights f(C) / f(C | Z), one per unit, to pass to `CurrentStatus.reweighted`.

    Both densities are normal, the second with a mean linear in `formula`; `weights` should be
    those of the regression to follow. With ``size=True`` the mean also follows a cubic in the rank
    of the cluster's size, and `formula` may be ``"1"``. Standard errors treat the weights as known.
    """
    used, names, covariates = _covariates(sample, formula, weights)
    if len(used) < len(sample):
        raise DataError("A weight needs the unit's covariates. Remove the rows that lack them.")
    if size:
        rank = size_ranks(used)
        powers = np.arange(1, min(4, len(np.unique(rank))))
        covariates = np.column_stack([covariates, rank[used.clusters, None] ** powers])
        names = names + [f"cluster size ** {power}" for power in powers]
    if not names:
        raise DataError("Nothing is there to weight by. Give covariates, or size=True.")
    _, w, residual, deviation = _time_model(used, covariates, names, weights)

    def log_density(error: Floats) -> Floats:
        variance = np.average(error**2, weights=w)
        return -(error**2 / variance + np.log(variance)) / 2

    stabilised = np.exp((log_density(deviation) - log_density(residual)).clip(-50, 50))
    stabilised /= np.average(stabilised, weights=w)
    if stabilised.max() > EXTREME_WEIGHT:
        warn(
            f"{(stabilised > EXTREME_WEIGHT).sum():,} units have weights above {EXTREME_WEIGHT} "
            f"(the largest is {stabilised.max():.0f}): their covariates are rare at their times, "
            "and they may dominate the fit. Keep to times at which all groups were inspected."
        )
    return stabilised


class _TimeModel(NamedTuple):
    solution: Solution
    weights: Floats
    residual: Floats  # the times less their fitted values
    deviation: Floats  # the times less their mean


def _guarded(
    test: WaldTest, sample: CurrentStatus, covariates: Floats, model: _TimeModel, df: float
) -> WaldTest:
    """A small group can be alike by chance. A pooled variance does not mind that."""
    w = model.weights
    x = covariates - np.average(covariates, axis=0, weights=w)
    held = sums_per_group(w[:, None] * x**2, sample.clusters, sample.clusters.max() + 1)
    cluster_frequency = 1 if sample.cluster_frequency is None else sample.cluster_frequency[:, None]
    if (
        np.min(held.sum(axis=0) ** 2 / np.sum(held**2 / cluster_frequency, axis=0))
        >= FEW_BEHIND_A_TERM
    ):
        return test
    sd = np.sqrt(np.average(model.residual**2, weights=w))
    variance = sample.squared(w) * sd**2
    root = exchangeable(sample, sample.clusters, x, w * model.residual, w * sd, variance)
    pooled = wald(w * model.deviation @ x, root, df)
    return max(test, pooled, key=lambda found: found.pvalue)


def _covariates(
    sample: CurrentStatus, formula: str, weights: str
) -> tuple[CurrentStatus, list[str], Floats]:
    check_sample(sample)
    check_option("weights", weights, ["none", "cluster"])
    design, rows, covariates, _ = Design.of(sample, formula, np.zeros(1))
    if design.time_column or not design.intercepts:
        raise DataError("Give a formula of covariates alone, such as 'bmi + C(smoking)'.")
    return sample.take(rows), design.effects, covariates


def _time_model(sample: CurrentStatus, x: Floats, names: list[str], weights: str) -> _TimeModel:
    times, w = sample.times, sample.weights(weights)
    flat = np.ones((1, len(names)))
    equations = Equations(
        x, sample.clusters, w, flat, names=["1", *names], cluster_frequency=sample.cluster_frequency
    )
    solution = equations.solve(times[:, None])
    residual = times - solution.coefficients[0] - x @ solution.coefficients[1:]
    if residual.std() < 1e-9 * times.std():
        raise DataError("The covariates fix the inspection time. Remove the one that restates it.")
    return _TimeModel(solution, w, residual, times - np.average(times, weights=w))
