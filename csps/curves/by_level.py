"""Curves for each level of a column. Crude and adjusted curves are read alike, through this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from itertools import chain
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from csps import plots
from csps.arrays import Floats
from csps.curves.limits import Band, described, warn_if_outside
from csps.curves.questions import Answer, Questions
from csps.errors import prefixed, warn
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

    def quantile(self, state: States, q: ArrayLike = 0.5, alpha: float = 0.05) -> pd.DataFrame:
        """The median age at each level: the time by which half are in a state or beyond it.

        Parameters
        ----------
        state : label or list of labels
            A list is a set of states that is never left, such as all of several competing causes.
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
            As in `csps.Curves.conf_int`. A simultaneous band holds one state's curve at one level,
            and only at the times that were asked for.

        Returns
        -------
        Band
            By (level, time, state).
        """
        bands = {
            level: questions.band(self._times, alpha, kind)
            for level, questions in self._questions.items()
        }
        band = Band(
            lower=self._stacked({level: band.lower for level, band in bands.items()}),
            upper=self._stacked({level: band.upper for level, band in bands.items()}),
            description=described(alpha, kind, self._times, kernel=self._by_kernel),
            estimate=self.probabilities,
        )
        self._noting_outside(band.to_frame(estimates=True))
        return band

    def _plot(self, band: str | None, cumulative: bool = False) -> list["plots.Axes"]:
        """A panel for each state, or with `cumulative` for each later state or beyond it."""
        graph = next(iter(self._questions.values())).curves.graph
        panels = plots.panels_of(graph, cumulative)
        name = _text(tuple(self._columns))

        crowded = len(self._questions) > plots.MOST_LEVELS
        if crowded:
            warn(
                f"A plot cannot tell {len(self._questions)} levels of {name} apart, so only the "
                f"first has its name and limits. Choose up to {plots.MOST_LEVELS} with levels=."
            )

        tables = {}
        for k, (level, questions) in enumerate(self._questions.items()):
            kind = None if crowded and k > 0 else band
            label = _text(level) if len(self._columns) > 1 else level
            tables[label] = [self._drawn(questions, panel.states, kind) for panel in panels]

        if band:
            self._noting_outside(pd.concat(chain.from_iterable(tables.values())))
        return plots.by_level(tables, panels, name, borrowed_limits=bool(band) and self._by_kernel)

    def _drawn(self, questions: Questions, states: States, kind: str | None) -> pd.DataFrame:
        if kind:
            return questions.probability(self._times, states, alpha=0.05, kind=kind).table()
        members = questions.curves.graph.indicator(states)
        return pd.DataFrame({"estimate": questions.table(self._times) @ members})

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
        return self._noting_outside(self._stacked(tables))

    @property
    def _by_kernel(self) -> bool:
        return any(questions.kernel for questions in self._questions.values())

    def _noting_outside(self, table: pd.DataFrame) -> pd.DataFrame:
        if self._by_kernel:
            warn_if_outside(table)
        return table

    def _stacked(self, tables: Mapping[Hashable, Any]) -> pd.DataFrame:
        return pd.concat(tables, names=self._columns)


def _text(label: Hashable) -> str:
    return ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
