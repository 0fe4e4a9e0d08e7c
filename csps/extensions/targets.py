"""Other things to regress: pass one to `regress` as ``state=``.

A set of states needs nothing from here, since ``state=["Moderate", "Severe"]`` is understood.
Under competing risks, a cause's cumulative incidence is the probability of its state and of
any that follow it.
"""

from collections.abc import Hashable
from functools import partial

import numpy as np

from csps.arrays import Floats
from csps.errors import DataError, check_count, warn
from csps.jackknife.leave_one_out import Conditional, Jackknife, Target
from csps.regression.model import MeanTime
from csps.sample.states import States

NEGLIGIBLE = 0.005  # An error of this share of a window is lost in rounding to whole per cents.


def restricted_mean(state: States, start: float | None = None, steps: int = 100) -> Target:
    """The mean time spent in a state, from `start` to each time point of the regression.

    Give `csps.regress` the end of the window, as in ``times=[60]``. With several time points, a
    constant effect is an average over their windows.

    Parameters
    ----------
    state : label or list of labels
    start : float, optional
        By default the first inspection time, since the data say nothing of what came before. An
        earlier one is safe only if no unit has yet left the initial state. **Fits to different
        samples can be compared only if they are given the same start.**
    steps : int
        Of the trapezoid rule that integrates the curve.

    Returns
    -------
    Target

    Examples
    --------
    >>> import csps
    >>> frame = csps.read_table(csps.datasets.bundled("dental_study.csv"))
    >>> graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
    >>> sample = csps.CurrentStatus(frame, "age", "stage", graph, cluster="patient")
    >>> years_healthy = csps.extensions.restricted_mean("Healthy", start=20)
    >>> fit = csps.regress(sample, "smoker", years_healthy, times=[60], method="isotonic")
    >>> fit.window
    'from 20 to 60'
    >>> fit.params.round(1)
    term
    time 60          22.6
    smoker[T.yes]    -6.7
    dtype: float64
    """
    check_count("steps", steps, least=1)
    estimate = partial(_area, state, start, steps)
    return MeanTime(f"mean time in {state}", estimate, linear=True, needs_units=False, start=start)


def _area(
    state: States, start: float | None, steps: int, jackknife: Jackknife, times: Floats
) -> Floats:
    if start is None:
        start = jackknife.estimator.first
    if times.min() <= start:
        raise DataError(f"The mean time is counted from {start:g}. Choose later time points.")
    if start < jackknife.estimator.first:
        _warn_if_carried_back(jackknife, start, end=times.min())

    points = np.union1d(np.linspace(start, times.max(), steps + 1), times)
    curve = jackknife.probability(state, points)

    trapezoids = (curve[:, 1:] + curve[:, :-1]) / 2 * np.diff(points)
    area = np.cumsum(trapezoids, axis=1)
    return area[:, np.searchsorted(points, times) - 1]


def _warn_if_carried_back(jackknife: Jackknife, start: float, end: float) -> None:
    """Those who had moved by the first inspection may have done so at any time before it."""
    graph = jackknife.sample.graph
    first = jackknife.estimator.first
    moved = 1 - jackknife.refit(None, np.array([first]), None)[0, graph.root]

    largest_error = moved * (first - start)
    if largest_error > NEGLIGIBLE * (end - start):
        warn(
            f"The mean time is counted from {start:g}, but inspections begin at {first:.3g}, "
            f"when {moved:.0%} have left state {graph.states[graph.root]}. The curve is only "
            f"carried back, and may be off by up to {largest_error:.2g}. Leave out start=."
        )


def transition(source: Hashable, destination: States, s: float) -> Target:
    """The probability of being in `destination` at each time point, if in `source` at time s.

    Parameters
    ----------
    source : label
    destination : label or list of labels
    s : float
        Between the first inspection and the first time point.

    Returns
    -------
    Target

    Notes
    -----
    Eq. 4 needs the Markov assumption, except for the chance of *staying* in the initial state,
    or of leaving it straight for a final one. Being a ratio, this is regressed to first order only:
    an effect is overstated or understated if the covariate changes the chance of being in `source`,
    and `csps.regress` then warns.

    Examples
    --------
    >>> import csps
    >>> frame = csps.read_table(csps.datasets.bundled("dental_study.csv"))
    >>> graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
    >>> sample = csps.CurrentStatus(frame, "age", "stage", graph, cluster="patient")
    >>> staying = csps.extensions.transition("Healthy", "Healthy", s=30)
    >>> csps.regress(sample, "1", staying, times=[50], method="isotonic").params.round(2)
    term
    time 50    0.36
    dtype: float64
    """
    name = f"P({destination} | {source} at {s:g})"
    estimate = partial(_from, source, destination, s)
    return Conditional(name, estimate, source=source, since=s, needs_units=False)


def _from(
    source: Hashable, destination: States, s: float, jackknife: Jackknife, times: Floats
) -> Floats:
    if not jackknife.estimator.first <= s < times.min():
        raise DataError(
            f"s={s:g} must lie between the first inspection ({jackknife.estimator.first:g}) "
            f"and the first time point ({times.min():g}). Change s, or give later times=."
        )
    return jackknife.probability(destination, times, given=(source, s))
