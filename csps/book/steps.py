"""An analysis in steps, whose results exist only while what they were computed from stands.

A notebook's cells can be run in any order, and its variables outlive their settings. So results are
held by the step that made them. A step begins only if all before it have finished, and it first
discards itself and all after it. A change of a setting or of the file discards every step.
"""

import hashlib
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from csps.book import page
from csps.book.runs import Result, ResultError, save_run, saveable
from csps.book.settings import NAMES, check_path, naming, spelt
from csps.errors import DataError, DataWarning, check_option

AGAIN = "Run the notebook from the settings down."
RECORDS = ("settings", "warnings")  # the files that every run adds to its results
SETS_OR_STEPS = re.compile(rf"\b({'|'.join(NAMES)})\s*=|\.step\(")


@dataclass
class _Step:
    """All that one step has made."""

    name: str
    values: dict[str, Any] = field(default_factory=dict)  # for later steps
    results: dict[str, Result] = field(default_factory=dict)  # to be saved
    warnings: list[str] = field(default_factory=list)
    outputs: page.Outputs = field(default_factory=page.Outputs)


class Run:
    """One run of chapter 16, from its settings to its folder of results.

    Making it ends any earlier run and forgets that run's settings, so it comes before them.
    Within a `step`, set an attribute, such as ``run.sample``, to hand a value to later steps.

    Parameters
    ----------
    namespace : dict
        The notebook's ``globals()``, where the settings will stand.
    steps : list of str
        The names of all steps, in their order.
    """

    def __init__(self, namespace: dict[str, Any], steps: Sequence[str]) -> None:
        for earlier in [value for value in namespace.values() if isinstance(value, Run)]:
            earlier._end("A later run has taken this one's place.")
        for name in NAMES:
            namespace.pop(name, None)

        self._namespace = namespace
        self._order = list(steps)
        self._finished: list[_Step] = []
        self._failed: list[_Step] = []  # What they showed must leave the page too.
        self._current: _Step | None = None
        self._inputs: dict[str, str] = {}  # as they were when the first step began
        self._ended = ""  # why, if it has
        self._in_step: BaseException | None = None  # the last error that a step has dealt with
        if page.shell():
            page.shell().events.register("post_run_cell", self._after_cell)

    @contextmanager
    def step(self, name: str, *settings: str) -> Iterator[None]:
        """Carry out one step, in a ``with`` block. It counts only if the block reaches its end.

        The block's variables end with it, as a function's do.

        Parameters
        ----------
        name : str
        *settings : str
            The settings to name if the step fails with a `csps.DataError`.

        Yields
        ------
        None
        """
        step = _Step(name)
        try:
            self._begin(name)
            self._current = step
            with _local(self._namespace), _noting_warnings(step):
                with self.naming(*settings):
                    yield
                self._require(len(self._finished))
            self._finished.append(step)
        except BaseException as error:  # An interruption is no Exception.
            self._in_step = error
            self._failed.append(step)
            raise
        finally:
            self._current = None

    def naming(self, *settings: str) -> AbstractContextManager[None]:
        """Name some settings if a part of a step fails, in a ``with`` block of its own.

        Parameters
        ----------
        *settings : str

        Returns
        -------
        context manager
        """
        return naming(self._namespace, *settings)

    def show(self, thing: object) -> None:
        """Show a table or a text, which leaves the page when its step is discarded.

        Parameters
        ----------
        thing : object
        """
        if self._current is None:
            self._require(max(len(self._finished), 1))
        (self._current or self._finished[-1]).outputs.show(thing)

    def keep(self, name: str, result: object) -> None:
        """Keep a result for `save`. One that cannot be saved is refused at once.

        Parameters
        ----------
        name : str
            Of its file, without the ending.
        result : DataFrame, Series, WaldTest, ClusterSizeTest, Figure or str
        """
        kept = saveable(name, result)
        taken = [used for step in [*self._finished, self._open()] for used in step.results]
        if name in [*taken, *RECORDS]:
            raise ResultError(f"This run has a result called {name!r}. Choose another name.")
        self._open().results[name] = kept

    def figure(
        self, name: str, figure: Figure, *, caption: str, alt: str = "", number: str = ""
    ) -> None:
        """Show a figure, and keep it and its caption for `save`.

        Parameters
        ----------
        name : str
        figure : Figure
        caption, alt, number : str
            As in `csps.book.figure`.
        """
        self.keep(name, figure)
        self.keep(f"{name}_caption", caption)
        self._open().outputs.figure(figure, name, number=number, caption=caption, alt=alt)

    def save(self) -> Path:
        """Save all that was kept, the settings and the warnings, if every step has finished.

        Returns
        -------
        Path
            A new folder under the setting ``RESULTS``.
        """
        self._require(len(self._order))

        results = {name: kept for step in self._finished for name, kept in step.results.items()}
        lines = [f"{name} = {value}" for name, value in self._inputs.items()]
        given = [f"[{step.name}] {text}" for step in self._finished for text in step.warnings]
        results["settings"] = "\n".join(lines)
        results["warnings"] = "\n\n".join(given) or "No step gave a warning."

        with self.naming("RESULTS"):
            return save_run(self._namespace["RESULTS"], results)

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_"):
            super().__setattr__(name, value)
        else:
            self._open().values[name] = value

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if self._current is None:
            self._require(len(self._finished))

        for step in [self._current, *reversed(self._finished)]:
            if step and name in step.values:
                return step.values[name]
        raise AttributeError(f"No step that has finished has made run.{name}. {AGAIN}")

    def _open(self) -> _Step:
        if self._current is None:
            raise DataError("A run changes only within a step. Put this under `with run.step(…):`.")
        return self._current

    def _begin(self, name: str) -> None:
        check_option("step", name, self._order)
        position = self._order.index(name)
        self._discard(since=position)
        if position == 0:
            self._inputs = self._settings() | self._file()
        self._require(position)
        check_path(self._namespace)

    def _require(self, count: int) -> None:
        """Refuse to go on unless so many steps have finished, under the present inputs."""
        if self._ended:
            raise DataError(f"{self._ended} {AGAIN}")

        if changed := self._discard_if_changed(self._settings() | self._file()):
            raise DataError(f"Since this run began, {changed} has changed. {AGAIN}")
        if len(self._finished) < count:
            missing = self._order[len(self._finished)]
            raise DataError(
                f"The step {missing!r} has not finished under the present settings, so nothing "
                f"after it is computed or saved. Mend any error above. {AGAIN}"
            )

    def _settings(self) -> dict[str, str]:
        return {name: spelt(self._namespace.get(name, ...)) for name in NAMES}

    def _file(self) -> dict[str, str]:
        try:
            with open(os.path.expanduser(self._namespace["PATH"]), "rb") as file:
                checksum = hashlib.file_digest(file, "sha256").hexdigest()
        except (KeyError, TypeError, OSError):  # The step that reads it says what is wrong.
            checksum = "none"
        return {"the data file": f"SHA-256 {checksum}"}

    def _discard_if_changed(self, present: dict[str, str]) -> str:
        changed = [name for name, now in present.items() if self._inputs.get(name, now) != now]
        if changed:
            self._discard(since=0)
        return " and ".join(changed)

    def _discard(self, since: int) -> None:
        discarded = self._finished[since:]
        del self._finished[since:]
        if since <= len(self._finished):
            discarded += self._failed
            self._failed = []
        for step in discarded:
            step.outputs.withdraw()

    def _after_cell(self, result: Any) -> None:
        """A cell with a syntax error runs no line at all, so only IPython can tell us of it."""
        if result is None:  # The cell was interrupted before it began.
            return

        error = result.error_before_exec or result.error_in_exec
        if error and error is not self._in_step and SETS_OR_STEPS.search(result.info.raw_cell):
            self._end("A cell of settings, or of a step, ended in an error. Mend it.")
        else:
            self._discard_if_changed(self._settings())

    def _end(self, reason: str) -> None:
        if page.shell() and not self._ended:
            page.shell().events.unregister("post_run_cell", self._after_cell)
        self._ended = reason
        self._discard(since=0)


@contextmanager
def _local(namespace: dict[str, Any]) -> Iterator[None]:
    """Put the variables back as they were, so that none can hold a result that is discarded."""
    before = dict(namespace)
    try:
        yield
    finally:
        for name in namespace.keys() - before.keys():
            del namespace[name]
        namespace.update(before)


@contextmanager
def _noting_warnings(step: _Step) -> Iterator[None]:
    """Show each warning, and note it, even if an earlier run gave the same one."""

    def note(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        text = f"{category.__name__}: {message}"
        if text not in step.warnings:
            step.warnings.append(text)
            step.outputs.warning(text)

    with warnings.catch_warnings(action="always", category=DataWarning):
        warnings.showwarning = note
        yield
