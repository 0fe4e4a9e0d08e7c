"""Curves for each level of a column. Crude and adjusted curves are read alike, through this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from csps import plots
from csps.arrays import Floats
from csps.curves.limits import Band
from csps.curves.questions import Answer, Questions
from csps.errors import prefixed
from csps.sample.states import States
from csps.smoother.delta import Shared
from csps.smoother.levels import difference


class CurvesByLevel(ABC):
    """The tables and the plot that `csps.AdjustedCurves` and ``GroupCurves`` share."""

    @property
    @abstractmethod
    def _columns(self) -> list[Hashable]:
        """The columns whose levels are compared. With several, a level is a tuple."""

    @property
    @abstractmethod
    def _times(self) -> Floats:
        """The times at which probabilities are given."""

    @property
    @abstractmethod
    def _questions(self) -> Mapping[Hashable, Questions]:
        """Each level's curves, the reference first."""

    @property
    def _shared(self) -> Shared | None:
        """The covariance of the levels' fits, if each has its own."""
        return None

    @property
    def probabilities(self) -> pd.DataFrame:
        """The probability of each state, (level, time) × states. Each row adds up to one."""
        tables = {level: own.table(self._times) for level, own in self._questions.items()}
        return self._stacked(tables)

    def probability(self, states: States, alpha: float = 0.05) -> pd.DataFrame:
        """The prevalence of a state at each level and time, and its risk difference.

        Parameters
        ----------
        states : label or list of labels
        alpha : float
            One minus the confidence intervals' level.

        Returns
        -------
        DataFrame
            By (level, time): ``estimate``, ``lower`` and ``upper``; and the ``difference`` from the
            first level, with ``difference_lower`` and ``difference_upper``. Those combine the two
            levels' intervals, and allow for their correlation (Zou and Donner 2008).
        """
        return self._compared(lambda level: level.probability(self._times, states, alpha))

    def quantile(self, state: Hashable, q: ArrayLike = 0.5, alpha: float = 0.05) -> pd.DataFrame:
        """The median age at each level: the time by which half are in a state or beyond it.

        Parameters
        ----------
        state : label
        q : float or list of floats
            The proportion, if not a half.
        alpha : float

        Returns
        -------
        DataFrame
            By (level, q), with the columns of `probability`. A time that is not within the
            inspection times is NaN, with a warning.
        """
        return self._compared(lambda level: level.quantile(state, q, alpha))

    def mean_time(
        self, states: States, start: float, end: float, alpha: float = 0.05
    ) -> pd.DataFrame:
        """The restricted mean time spent in a state at each level: the area under its curve.

        Parameters
        ----------
        states : label or list of labels
        start, end : float
            The window, which is the same for every level.
        alpha : float

        Returns
        -------
        DataFrame
            By level, with the columns of `probability`.
        """
        table = self._compared(lambda level: level.mean_time(states, start, end, alpha))
        return table.droplevel(-1)

    def conf_int(self, alpha: float = 0.05, kind: str = "pointwise") -> Band:
        """Confidence intervals for every state at every level.

        Parameters
        ----------
        alpha : float
        kind : {"pointwise", "simultaneous"}
            As in `csps.Curves.conf_int`.

        Returns
        -------
        Band
            By (level, time, state).
        """
        bands = {
            level: questions.band(self._times, alpha, kind)
            for level, questions in self._questions.items()
        }
        return Band(
            lower=self._stacked({level: band.lower for level, band in bands.items()}),
            upper=self._stacked({level: band.upper for level, band in bands.items()}),
            description=f"{100 * (1 - alpha):g}% {kind} limits",
            estimate=self.probabilities,
        )

    def _plot(self, band: str | None) -> list["plots.Axes"]:
        tables = {}
        limits = {}
        for level, questions in self._questions.items():
            label = _text(level) if len(self._columns) > 1 else level
            tables[label] = questions.table(self._times)
            if band:
                found = questions.band(self._times, alpha=0.05, kind=band)
                limits[label] = (found.lower, found.upper)
        return plots.groups(tables, limits, name=_text(tuple(self._columns)))

    def _compared(self, ask: Callable[[Questions], Answer]) -> pd.DataFrame:
        answers = {}
        for level, questions in self._questions.items():
            with prefixed(f"Where {_text(tuple(self._columns))} is {_text(level)}: "):
                answers[level] = ask(questions)

        tables = {level: answer.table() for level, answer in answers.items()}
        (_, reference), *others = answers.items()
        shared = self._shared
        for level, own in others:
            interval = difference(own.summary, reference.summary, shared)
            tables[level]["difference"] = own.estimate - reference.estimate
            tables[level]["difference_lower"] = interval.lower
            tables[level]["difference_upper"] = interval.upper
        return self._stacked(tables)

    def _stacked(self, tables: Mapping[Hashable, Any]) -> pd.DataFrame:
        return pd.concat(tables, names=self._columns)


def _text(label: Hashable) -> str:
    return ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
