"""Inspection times that depend on covariates: a diagnostic, and weights that undo it.

The weights are the stabilised ones of Robins, Hernán and Brumback (2000) for a continuous
exposure, with the inspection time in the exposure's place.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from csps.arrays import Floats
from csps.design import Design
from csps.errors import DataError, check_option, warn
from csps.extensions.cr3 import leave_one_cluster_out
from csps.gee import Equations, Solution
from csps.results import WaldTest, wald
from csps.sample import CurrentStatus, check_sample

EXTREME_WEIGHT = 10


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
        Of no shift at all. It cannot see a dependence in spread or shape.
    """

    shifts: pd.DataFrame
    r_squared: float
    test: WaldTest

    def __repr__(self) -> str:
        return f"{self.shifts.round(3)}\nR² = {self.r_squared:.3f}; {self.test}"


def inspection_dependence(
    sample: CurrentStatus, formula: str, weights: str = "cluster"
) -> InspectionDependence:
    """Do the covariates predict when a unit was inspected? `regress` assumes that they do not."""
    design, w, solution, residual, deviation = _time_model(sample, formula, weights)
    moves, df = leave_one_cluster_out(solution)
    shifts = {"shift": solution.coefficients[1:], "se": np.linalg.norm(moves[:, 1:], axis=0)}
    r_squared = float(1 - (w @ residual**2) / (w @ deviation**2))
    test = wald(solution.coefficients[1:], moves[:, 1:].T, df)
    return InspectionDependence(pd.DataFrame(shifts, design.names[1:]), r_squared, test)


def inspection_weights(sample: CurrentStatus, formula: str, weights: str = "cluster") -> Floats:
    """Stabilised weights g(C) / g(C | Z), one per unit, to pass to `CurrentStatus.reweighted`.

    Both densities are normal, the second with a mean linear in `formula`; `weights` should be
    those of the regression to follow. Standard errors treat the weights as known.
    """
    _, w, _, residual, deviation = _time_model(sample, formula, weights)
    if len(w) < len(sample):
        raise DataError("A weight needs the unit's covariates. Remove the rows that lack them.")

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


def _time_model(
    sample: CurrentStatus, formula: str, weights: str
) -> tuple[Design, Floats, Solution, Floats, Floats]:
    """The complete rows' weights and fit, and the times' deviations from it and their mean."""
    check_sample(sample)
    check_option("weights", weights, ["none", "cluster"])
    design, rows, covariates, profiles = Design.of(sample, formula, np.zeros(1))
    if design.time_column or not (design.intercepts and design.kept):
        raise DataError("Give a formula of covariates alone, such as 'bmi + C(smoking)'.")
    used = sample.take(rows)
    w = used.weights(weights)
    equations = Equations(covariates, used.clusters, w, profiles, names=design.names)
    solution = equations.solve(used.times[:, None])
    residual = used.times - solution.coefficients[0] - covariates @ solution.coefficients[1:]
    if residual.std() < 1e-9 * used.times.std():
        raise DataError("The covariates fix the inspection time. Remove the one that restates it.")
    return design, w, solution, residual, used.times - np.average(used.times, weights=w)
