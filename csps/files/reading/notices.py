"""Warnings about a file. Each kind is given once, however many columns or cells it concerns."""

import warnings
from collections.abc import Collection, Mapping
from itertools import chain
from typing import Any

from csps.errors import listing, warn

PartlyLabelled = dict[str, dict[Any, str]]  # by column, the labels of the codes that have one

EXAMPLES = 3  # columns whose details a warning shows


def warn_of_blanked(words: Mapping[str, list[str]]) -> None:
    """Name the labels, by column, that were read as missing and may be real."""
    if not words:
        return

    spellings = list(dict.fromkeys(chain.from_iterable(words.values())))
    cure = f"Confirm it with missing={spellings}, or pass keep={spellings}."
    warn(f"Among the labels of {listing(words)}, {listing(spellings)} became blank. {cure}")


def warn_of_merged(twins: Mapping[str, list[str]]) -> None:
    """Name the spellings, by column, that were read as one number."""
    if not twins:
        return

    found = [
        f"In {name!r}, {' and '.join(spellings)} were read as one."
        for name, spellings in twins.items()
    ]
    warn(f"{_examples(found)} If they are different ids, pass labels={list(twins)}.")


def warn_of_kept_codes(partly: PartlyLabelled) -> None:
    """Name the columns whose value labels could not replace their codes."""
    if not partly:
        return

    found = []
    for name, labels in partly.items():
        shown = listing(f"{code} = {label}" for code, label in labels.items())
        found.append(f"{name!r} keeps its codes, as not each has its own label: {shown}.")
    cure = f"Put any code that means missing in missing=, or confirm with codes={list(partly)}."
    warn(f"{_examples(found)} {cure}")


def warn_of_columns(names: Collection[str], one: str, several: str) -> None:
    """Say the same of each of these columns, in the singular or the plural."""
    if len(names) == 1:
        warn(f"The column {listing(names)} {one}")
    elif names:
        warn(f"The columns {listing(names)} {several}")


def warn_of_bare_values(classes: Mapping[str, str]) -> None:
    """Name the columns whose class in R was not understood."""
    found = [
        f"The column {name!r} is R's {kind}, and was read as its bare values."
        for name, kind in classes.items()
    ]
    if found:
        warn(f"{_examples(found)} Check them.")


class Summarised:
    """Give one warning for a library's, which may come for each cell. `harmless` is a pattern."""

    def __init__(self, library: str, harmless: str) -> None:
        self.library = library
        self.harmless = harmless

    def __enter__(self) -> None:
        self.catcher = warnings.catch_warnings(record=True, action="always", category=UserWarning)
        self.caught = self.catcher.__enter__()
        warnings.filterwarnings("ignore", self.harmless)

    def __exit__(self, *error: Any) -> None:
        self.catcher.__exit__(*error)

        about_the_file = [w for w in self.caught if issubclass(w.category, UserWarning)]
        said = dict.fromkeys(str(w.message) for w in about_the_file)
        if said:
            doubts = listing(said, EXAMPLES)
            warn(f"{self.library} read the file with doubts: {doubts}. Check those values.")


def _examples(sentences: list[str]) -> str:
    """The first few of one sentence for each column, and a count of them all."""
    shown = " ".join(sentences[:EXAMPLES])
    if len(sentences) > EXAMPLES:
        return f"{shown} This concerns {len(sentences):,} columns in all."
    return shown
