"""How the jackknife's loops are compiled, and spread over the cores."""

import multiprocessing
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from csps.config import THREADS
from csps.hooks import cache_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

WORTH_A_THREAD = 1_000_000  # Deletions × grid points: a few milliseconds.
NOTICE = "csps is compiling its jackknife for this computer, which takes about 15 seconds."

_OURS: list[Any] = []  # The functions whose compiling gets the notice.


def compiled(function: Function, liberties: Iterable[str] = ()) -> Function:
    """Compile on first use, and keep the result on disk if that can be done.

    `liberties` are more of numba's ``fastmath`` flags.
    """
    fastmath = {"nnan", "nsz", "contract", *liberties}
    options: dict[str, Any] = {"error_model": "numpy", "fastmath": fastmath, "nogil": True}
    dispatcher = numba.njit(**options)(function)
    cache_on_disk(dispatcher)
    _OURS.append(dispatcher)
    return cast(Function, dispatcher)


class _Notice(event.Listener):
    """Explain the wait. numba calls this when it compiles, and not when it loads its cache."""

    depth = 0  # Compiling one function compiles those that it calls.
    said = False
    display: Any = None

    def on_start(self, event: Any) -> None:
        self.depth += 1
        if event.data["dispatcher"] not in _OURS or multiprocessing.parent_process():
            return

        ipython = sys.modules.get("IPython")
        if ipython and hasattr(ipython.get_ipython(), "kernel"):
            # An output that begins and ends empty leaves nothing to save, or for nbval to compare.
            self.display = self.display or ipython.display.display({}, raw=True, display_id=True)
            self.display.update({"text/plain": NOTICE}, raw=True)
        elif not self.said:
            print(NOTICE, file=sys.stderr, flush=True)
        self.said = True

    def on_end(self, event: Any) -> None:
        self.depth -= 1
        if self.display and not self.depth:
            self.display.update({}, raw=True)


event.register("numba:compile", _Notice())


class Team(ThreadPoolExecutor):
    """The threads of one call. None outlives it, so forks and concurrent calls are safe.

    `work` counts deletions × grid points. Small work gets one thread.
    """

    def __init__(self, work: int) -> None:
        cores = THREADS.get() or numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
        self.size: int = max(1, min(cores, work // WORTH_A_THREAD))
        super().__init__(self.size)

    def parts(self, length: int) -> list[slice]:
        """Cut a range into nearly equal parts, one for each thread."""
        edges = [length * k // self.size for k in range(self.size + 1)]
        return [slice(start, stop) for start, stop in pairwise(edges)]

    def each(self, task: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Like `map`, but the calling thread takes the first task, and all if it is alone."""
        calls = list(zip(*arguments, strict=True))
        if self.size == 1:
            return [task(*call) for call in calls]

        futures = [self.submit(task, *call) for call in calls[1:]]
        first = task(*calls[0])
        return [first, *(future.result() for future in futures)]
