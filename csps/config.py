"""The version, and settings that change how much work a call does, but never its numbers."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from csps.errors import check_count

VERSION = "0.2.0"

CHECKS: ContextVar[bool] = ContextVar("checks", default=True)
THREADS: ContextVar[int | None] = ContextVar("threads", default=None)


@contextmanager
def settings(*, checks: bool | None = None, threads: int | None = None) -> Iterator[None]:
    """Change how much work is done within a ``with`` block, for the present thread alone.

    Parameters
    ----------
    checks : bool, optional
        False skips the extra fits that look for a fragile result, as simulations do.
    threads : int, optional
        How many share the jackknife. By default one per core, or ``NUMBA_NUM_THREADS``.

    Yields
    ------
    None
        The earlier settings return at the end of the block.

    Examples
    --------
    >>> import csps
    >>> frame = csps.read_table(csps.datasets.bundled("dental_study.csv"))
    >>> graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
    >>> sample = csps.CurrentStatus(frame, "age", "stage", graph, cluster="patient")
    >>> with csps.settings(checks=False, threads=1):
    ...     fit = csps.regress(sample, "smoker", "Healthy")
    >>> fit.params.index[-1]
    'smoker[T.yes]'
    """
    if threads is not None:
        check_count("threads", threads, least=1)

    checking = CHECKS.set(CHECKS.get() if checks is None else checks)
    threading = THREADS.set(threads or THREADS.get())
    try:
        yield
    finally:
        CHECKS.reset(checking)
        THREADS.reset(threading)
