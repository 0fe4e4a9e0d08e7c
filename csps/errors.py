"""Errors and warnings in the analyst's terms, and the checks that several modules share."""

import difflib
import inspect
import math
import os
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from types import FrameType
from typing import NamedTuple

MAX_NUMBERS = 500_000_000
"""The most numbers that one array may hold (4 GB). Larger requests are refused at once."""

GB_PER_NUMBER = 8e-9
LEAST_LIKENESS = 0.5  # of a misspelt word to the choice that is suggested, on difflib's scale

_PREFIX: ContextVar[str] = ContextVar("prefix", default="")


class DataError(ValueError):
    """The data or an option cannot be used. The message names the cause and the cure.

    Examples
    --------
    >>> import csps
    >>> try:
    ...     csps.StateGraph.chain(["Well", "Ill"]).index("Il")
    ... except csps.DataError as error:
    ...     print(error)
    'Il' is not a state. Did you mean 'Ill'? Choose from 'Well', 'Ill'.
    """


class MissingFileError(DataError, FileNotFoundError):
    """A data file is not where it should be."""


class DataWarning(UserWarning):
    """The result stands, but something about the data should be known before trusting it."""


class Finding(NamedTuple):
    """What a check found, for `report`: what is wrong and what to do, in whole sentences."""

    cause: str
    cure: str


Findings = Iterator[tuple[str, str]]
"""What a check yields: each `Finding`, or plain pair of a cause and its cure."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Issue a `DataWarning` that points at the caller's line. Every warning goes through here."""
    _, level = caller()
    warnings.warn(_PREFIX.get() + message, category, stacklevel=level)


def report(*checks: Iterable[tuple[str, str]]) -> None:
    """Give one warning for all that several checks found, and none if they found nothing.

    A cause or a cure that several of them share is said once.
    """
    findings = [Finding(*finding) for check in checks for finding in check]
    if not findings:
        return

    causes = dict.fromkeys(finding.cause for finding in findings)
    cures = dict.fromkeys(finding.cure for finding in findings)
    warn(" ".join([*causes, "This makes the result fragile.", *cures]))


@contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    """Within a ``with`` block, begin each warning with a prefix such as "Where sex is F: "."""
    token = _PREFIX.set(_PREFIX.get() + prefix)
    try:
        yield
    finally:
        _PREFIX.reset(token)


def caller() -> tuple[FrameType, int]:
    """The nearest frame outside this package, and its ``stacklevel`` for `warnings.warn`."""
    package = os.path.dirname(__file__) + os.sep
    frame = inspect.currentframe()
    assert frame is not None

    level = 0
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level += 1
    return frame, level


def listing(values: Iterable[object], most: int = 8) -> str:
    """The first `most` values for a message, with text in quotes. The others are counted."""
    spelt = [repr(str(value)) if isinstance(value, str) else str(value) for value in values]
    shown = ", ".join(spelt[:most])
    if len(spelt) > most:
        return f"{shown} and {len(spelt) - most} more"
    return shown


def suggestion(value: object, choices: Collection[object]) -> str:
    """Name the choice nearest to a misspelt value, then all the choices."""
    by_spelling = {str(choice).casefold(): choice for choice in choices}
    spelling = str(value).casefold()
    close = difflib.get_close_matches(spelling, by_spelling, n=1, cutoff=LEAST_LIKENESS)

    guess = f"Did you mean {listing([by_spelling[close[0]]])}? " if close else ""
    return f"{guess}Choose from {listing(choices, most=20)}."


def check_option(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse an option that is not one of its choices."""
    if not (isinstance(value, str) and value in choices):
        raise DataError(f"{name}={value!r} is not an option. {suggestion(value, choices)}")


def check_count(name: str, value: object, least: int) -> None:
    """Refuse anything but a whole number of at least `least`."""
    if not isinstance(value, Integral) or int(value) < least:
        raise DataError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def check_alpha(alpha: float) -> None:
    """Refuse a significance level that is not a proportion."""
    if isinstance(alpha, str) or not 0 < alpha < 1:
        raise DataError(f"alpha={alpha} must lie between 0 and 1; 0.05 gives 95% intervals.")


def check_memory(cure: str, **shape: int) -> None:
    """Refuse an array that would hold more than `MAX_NUMBERS`.

    `shape` names each axis for the message, as in ``rows=1000, terms=20``.
    """
    numbers = math.prod(shape.values())
    if numbers > MAX_NUMBERS:
        sizes = " × ".join(f"{size:,} {name}" for name, size in shape.items())
        raise DataError(
            f"{sizes} need {numbers * GB_PER_NUMBER:,.1f} GB of memory; the limit for one array is "
            f"{MAX_NUMBERS * GB_PER_NUMBER:g} GB (csps.errors.MAX_NUMBERS). {cure}"
        )
