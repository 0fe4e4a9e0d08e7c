"""How the jackknife's loops are compiled, and spread over the cores."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba

from csps.config import THREADS

Function = TypeVar("Function", bound=Callable[..., Any])

WORTH_A_THREAD = 1_000_000  # Deletions × grid points: a few milliseconds.


def compiled(function: Function, liberties: Iterable[str] = ()) -> Function:
    """Compile on first use, and keep the result on disk if any cache folder is writable."""
    fastmath = {"nnan", "nsz", "contract", *liberties}
    options: dict[str, Any] = {"error_model": "numpy", "fastmath": fastmath, "nogil": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))


class Team(ThreadPoolExecutor):
    """The threads of one call. None outlives it, so forks and concurrent calls are safe."""

    def __init__(self, work: int) -> None:
        cores = THREADS.get() or numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
        self.size: int = max(1, min(cores, work // WORTH_A_THREAD))
        super().__init__(self.size)

    def parts(self, length: int) -> list[slice]:
        """A range, cut into one part for each thread."""
        return [
            slice(length * k // self.size, length * (k + 1) // self.size) for k in range(self.size)
        ]

    def each(self, task: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Like `map`, but the calling thread takes the first task, and all if it is alone."""
        first, *rest = zip(*arguments, strict=True)
        if self.size == 1:
            return [task(*one) for one in (first, *rest)]
        others = [self.submit(task, *one) for one in rest]
        return [task(*first), *(other.result() for other in others)]
