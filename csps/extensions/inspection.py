"""Inspection times that depend on covariates or on cluster size: a diagnostic, and a repair.

The weights are the stabilised ones of Robins, Hernán and Brumback (2000) for a continuous
exposure, with the inspection time in the exposure's place.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from csps.arrays import Floats
from csps.errors import DataError, check_option, warn
from csps.extensions.cluster_size import cubic, size_ranks
from csps.extensions.equality import exchangeable
from csps.gee.equations import Equations, Solution
from csps.regression.contrasts import WaldTest, wald
from csps.regression.design import Design
from csps.regression.specification import rows_for
from csps.regression.variance import design_variance
from csps.sample.current_status import CurrentStatus, check_sample

EXTREME_WEIGHT = 10  # times the mean, the usual mark of a weight that deserves a look
LARGEST_LOG_WEIGHT = 50  # keeps the weights finite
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
        text = "No covariates."
        if len(self.shifts):
            text = f"{self.shifts.round(3)}\nR² = {self.r_squared:.3f}; {self.test}"
        if self.size is not None:
            text += (
                f"\nLargest cluster minus smallest: shift {self.size['shift']:.3f} "
                f"(SE {self.size['se']:.3f}), p = {self.size['p_value']:.2g}"
            )
        return text


def inspection_dependence(
    sample: CurrentStatus, formula: str, weights: str = "cluster"
) -> InspectionDependence:
    """Do the covariates, or the cluster's size, predict when a unit was inspected?

    `regress` assumes that the covariates do not. Every use of cluster weights assumes that size
    does not, for otherwise "the typical cluster" is a different one at each time.

    Parameters
    ----------
    sample : CurrentStatus
    formula : str
        The covariates; ``"1"`` checks size alone.
    weights : {"cluster", "none"}

    Returns
    -------
    InspectionDependence

    Examples
    --------
    >>> import csps
    >>> frame = csps.read_table(csps.datasets.bundled("dental_study.csv"))
    >>> graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
    >>> sample = csps.CurrentStatus(frame, "age", "stage", graph, cluster="patient")
    >>> csps.extensions.inspection_dependence(sample, "smoker").shifts.round(1)
                   shift   se
    smoker[T.yes]    1.4  1.6
    """
    check_sample(sample)
    used, names, covariates = _covariates(rows_for(sample, formula), formula, weights)
    model = _time_model(used, covariates, names, weights=weights)
    variance = design_variance(used, model.solution)

    shift = model.solution.coefficients[1:]
    influence = variance.influence[:, 1:]
    shifts = pd.DataFrame({"shift": shift, "se": np.linalg.norm(influence, axis=0)}, names)

    unexplained = (model.weights @ model.residual**2) / (model.weights @ model.deviation**2)

    test = WaldTest(statistic=0, df=0, df_denom=variance.df, pvalue=1)
    if names:
        test = wald(shift, influence.T, variance.df)
    if len(names) > 1 and _fewest_behind_a_term(model) < FEW_BEHIND_A_TERM:
        test = max(test, _pooled_test(model, variance.df), key=lambda each: each.pvalue)

    size = _shift_with_size(used, covariates, names, weights=weights)
    return InspectionDependence(shifts, r_squared=float(1 - unexplained), test=test, size=size)


def inspection_weights(
    sample: CurrentStatus, formula: str, weights: str = "cluster", size: bool = False
) -> Floats:
    """Stabilised weights f(C) / f(C | Z), which make the inspection time independent of Z.

    Both densities are normal. Standard errors treat the weights as known.

    Parameters
    ----------
    sample : CurrentStatus
    formula : str
        The covariates, in which the mean of f(C | Z) is linear. With `size` it may be ``"1"``.
    weights : {"cluster", "none"}
        Those of the regression to follow.
    size : bool
        Whether the mean also follows a cubic in the rank of the cluster's size.

    Returns
    -------
    array (units,)
        To pass to `csps.CurrentStatus.reweighted`.

    Examples
    --------
    >>> import csps
    >>> frame = csps.read_table(csps.datasets.bundled("dental_study.csv"))
    >>> graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
    >>> sample = csps.CurrentStatus(frame, "age", "stage", graph, cluster="patient")
    >>> weights = csps.extensions.inspection_weights(sample, "smoker")
    >>> balanced = sample.reweighted(weights)
    >>> print(f"{weights.min():.2f} to {weights.max():.2f}")
    0.87 to 1.14
    """
    used, names, covariates = _covariates(sample, formula, weights)
    if len(used) < len(sample):
        raise DataError("A weight needs the unit's covariates. Remove the rows that lack them.")
    if size:
        powers = cubic(size_ranks(used))
        covariates = np.column_stack([covariates, powers[used.clusters]])
        names = names + [f"cluster size ** {k + 1}" for k in range(powers.shape[1])]
    if not names:
        raise DataError("Nothing is there to weight by. Give covariates, or size=True.")
    model = _time_model(used, covariates, names, weights=weights)

    def log_density(error: Floats) -> Floats:
        variance = np.average(error**2, weights=model.weights)
        return -(error**2 / variance + np.log(variance)) / 2

    log_ratio = log_density(model.deviation) - log_density(model.residual)
    stabilised = np.exp(log_ratio.clip(-LARGEST_LOG_WEIGHT, LARGEST_LOG_WEIGHT))
    stabilised /= np.average(stabilised, weights=model.weights)

    if stabilised.max() > EXTREME_WEIGHT:
        n_extreme = (stabilised > EXTREME_WEIGHT).sum()
        warn(
            f"There are weights above {EXTREME_WEIGHT} for {n_extreme:,} of the units "
            f"(the largest is {stabilised.max():.0f}): their covariates are rare at their times, "
            "and they may dominate the fit. Keep to times at which all groups were inspected."
        )
    return stabilised


class _TimeModel(NamedTuple):
    """The least-squares regression of the inspection time."""

    sample: CurrentStatus
    solution: Solution
    weights: Floats
    centred: Floats  # the covariates less their means
    residual: Floats  # the times less their fitted values
    deviation: Floats  # the times less their mean


def _covariates(
    sample: CurrentStatus, formula: str, weights: str
) -> tuple[CurrentStatus, list[str], Floats]:
    """The complete rows, and the names and values of their terms."""
    check_sample(sample)
    check_option("weights", weights, ["none", "cluster"])
    design, rows, covariates, _ = Design.of(sample, formula, np.zeros(1))
    if design.time_column or not design.intercepts:
        raise DataError("Give a formula of covariates alone, such as 'bmi + C(smoking)'.")
    return sample.take(rows), design.effects, covariates


def _time_model(sample: CurrentStatus, x: Floats, names: list[str], *, weights: str) -> _TimeModel:
    times = sample.times
    w = sample.weights(weights)
    equations = Equations(
        x,
        sample.clusters,
        w,
        profiles=np.ones((1, len(names))),
        names=["1", *names],
        cluster_frequency=sample.cluster_frequency,
    )
    solution = equations.solve(times[:, None])

    residual = times - solution.coefficients[0] - x @ solution.coefficients[1:]
    if residual.std() < 1e-9 * times.std():
        raise DataError("The covariates fix the inspection time. Remove the one that restates it.")

    return _TimeModel(
        sample=sample,
        solution=solution,
        weights=w,
        centred=x - w @ x / w.sum(),
        residual=residual,
        deviation=times - np.average(times, weights=w),
    )


def _fewest_behind_a_term(model: _TimeModel) -> float:
    """The least, over the terms, of Kish's effective number of clusters that bear on one."""
    sample = model.sample
    by_unit = model.weights[:, None] * model.centred**2
    information = sample.per_cluster(by_unit, sample.clusters)
    return np.min(by_unit.sum(axis=0) ** 2 / np.sum(information**2, axis=0))


def _pooled_test(model: _TimeModel, df: float) -> WaldTest:
    """A small group can be alike by chance. A pooled variance does not mind that."""
    sample = model.sample
    w = model.weights
    sd = np.sqrt(np.average(model.residual**2, weights=w))

    score = (w * model.deviation) @ model.centred
    cov_root = exchangeable(
        sample,
        sample.clusters,
        model.centred,
        residual=w * model.residual,
        spread=w * sd,
        variance=sample.squared(w) * sd**2,
    )
    return wald(score, cov_root, df)


def _shift_with_size(
    sample: CurrentStatus, covariates: Floats, names: list[str], *, weights: str
) -> pd.Series | None:
    """From the smallest cluster to the largest; None if size adds nothing to the covariates."""
    with_size = np.column_stack([covariates, size_ranks(sample)[sample.clusters]])
    try:
        solution = _time_model(sample, with_size, [*names, "size"], weights=weights).solution
        variance = design_variance(sample, solution)

        shift = solution.coefficients[-1]
        influence = variance.influence[:, -1]
        test = wald(np.array([shift]), influence[None], variance.df)
    except DataError:
        return None
    return pd.Series({"shift": shift, "se": np.linalg.norm(influence), "p_value": test.pvalue})
