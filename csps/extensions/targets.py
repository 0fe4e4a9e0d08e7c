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
from csps.sample.states import States


def restricted_mean(state: States, start: float | None = None, steps: int = 100) -> Target:
    """The mean time spent in a state, or a set of states, from `start` to each time point.

    The default start is the first inspection time, since the data say nothing of what came
    before; an earlier one is safe only if no unit has yet left the initial state. The curve is
    integrated by the trapezoid rule in `steps` steps.
    """
    check_count("steps", steps, least=1)
    estimate = partial(_area, state, start, steps)
    return Target(f"mean time in {state}", estimate, linear=True, needs_units=False)


def _area(
    state: States, start: float | None, steps: int, jackknife: Jackknife, times: Floats
) -> Floats:
    since = jackknife.estimator.first if start is None else start
    if times.min() <= since:
        raise DataError(f"The mean time is counted from {since:g}. Choose later time points.")
    points = np.union1d(np.linspace(since, times.max(), steps + 1), times)
    curve = jackknife.probability(state, points)
    if since < (first := jackknife.estimator.first):
        graph = jackknife.sample.graph
        moved = 1 - jackknife.refit(None, np.array([first]), None)[0, graph.root]
        if (doubt := moved * (first - since)) > 0.005 * (times.min() - since):
            warn(
                f"The mean time is counted from {since:g}, but inspections begin at {first:.3g}, "
                f"when {moved:.0%} have left state {graph.states[graph.root]}. The curve is only "
                f"carried back, and may be off by up to {doubt:.2g}. Leave out start=."
            )
    area = np.cumsum((curve[:, 1:] + curve[:, :-1]) / 2 * np.diff(points), axis=1)
    return area[:, np.searchsorted(points, times) - 1]


def transition(source: Hashable, destination: States, s: float) -> Target:
    """The probability of being in `destination` at each time point, if in `source` at time s.

    Eq. 4 needs the Markov assumption, except for the chance of *staying* in the initial state,
    or of leaving it straight for a final one. Being a ratio, this is regressed to first order only:
    an effect is overstated or understated if the covariate changes the chance of being in `source`,
    and `csps.regress` then warns.
    """
    name, estimate = f"P({destination} | {source} at {s:g})", partial(_from, source, destination, s)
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
