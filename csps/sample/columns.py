"""Take one column of the user's frame as numbers or labels, or say why it cannot be."""

import datetime
import re
from collections import defaultdict
from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd

from csps.arrays import Floats, Integers
from csps.errors import DataError, listing, suggestion, warn
from csps.sample.states import StateGraph

DATE = re.compile(r"\d+([-/.])\w+\1\d+")
BAND = re.compile(r"[\[(]?(\d+\.?\d*)\s*(?:-|–|—|to|, |,(?=.*[])]))\s*(\d+\.?\d*)\D*")
OPEN_BAND = re.compile(r"\d+ ?\+")
GLANCE = 100  # values that are enough to tell what kind of text a column holds
SEARCHED = 1000  # bad rows among which a message looks for its examples
SHOWN = 5  # values and rows that it shows
LARGEST_COUNT = 1e12  # Above this, a count is a code for missing.
UNEXAMINED = (
    " In a survey, the people removed stay in the design if you then give the whole table too: "
    "keep it as whole = frame before you remove them, and later write "
    "sample = sample.surveyed(weight, stratum, psu, design=whole)."
)


def as_frame(table: Any) -> pd.DataFrame:
    """A pandas, polars or Arrow table as a pandas one."""
    if hasattr(table, "to_pandas"):
        try:
            table = table.to_pandas()
        except ImportError as error:
            raise DataError("This table's to_pandas() needs pyarrow. Install it.") from error
    if not isinstance(table, pd.DataFrame):
        raise DataError(
            f"frame must be a DataFrame, not a {type(table).__name__}. csps.read_table(path) reads "
            "one, and .collect().to_pandas() converts a lazy polars frame."
        )
    return table


def aligned(values: Any, index: pd.Index, trust_numbering: bool = True) -> Any:
    """A Series in the order of a table's rows; anything else as it is."""
    if not isinstance(values, pd.Series) or values.index.equals(index):
        return values

    by_label = values.index.is_unique and index.isin(values.index).all()
    numbered = values.index.equals(pd.RangeIndex(len(index)))
    if by_label and (trust_numbering or not numbered):
        return values.loc[index]

    if len(values) == len(index):
        warn(
            "The Series' index differs from the table's, and its values were taken by position. If "
            "that is right, pass .to_numpy(); to match by index, pass .loc[sample.frame.index]."
        )
    return values


def column(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    """The one column of that name."""
    if not isinstance(name, Hashable):
        raise DataError(f"Give the name of a column, not a {type(name).__name__}.")
    if name not in frame.columns:
        raise DataError(f"There is no column {name!r}. {suggestion(name, list(frame.columns))}")

    values = frame[name]
    if isinstance(values, pd.DataFrame):
        raise DataError(f"Several columns are called {name!r}. Give each its own name.")
    return values


def refuse(values: pd.Series, bad: Collection[bool], problem: str, cure: str) -> None:
    """Raise if any value is bad, naming the column, the values and their rows."""
    bad = np.asarray(bad)
    if not bad.any():
        return

    rows = values[bad]
    found = ""
    if rows.notna().any():
        found = f": {listing(rows.iloc[:SEARCHED].unique(), most=SHOWN)}"
    raise DataError(
        f"Column {values.name!r} {problem} in {len(rows):,} of {len(values):,} rows "
        f"(index {listing(rows.index, most=SHOWN)}){found}. {cure}"
    )


def complete(values: pd.Series, hint: str = "") -> pd.Series:
    """The values, none of which may be missing."""
    removal = f"frame = frame.dropna(subset=[{values.name!r}])"
    cure = f"Fill them in, or remove those rows: {removal}.{hint}"
    refuse(values, values.isna(), "is missing", cure=cure)
    return values


def refuse_dates(values: pd.Series) -> None:
    """Raise if the column holds dates or durations, which have no unit until one is chosen."""
    present = values.iloc[:GLANCE].dropna()
    first = present.iloc[0] if len(present) else None
    written = isinstance(first, str) and all(DATE.match(str(value)) for value in present)
    if written or isinstance(first, datetime.date | datetime.time | datetime.timedelta | pd.Period):
        raise DataError(
            f"Column {values.name!r} holds dates or durations, such as {first}. Turn them into "
            "numbers on a time scale, for example (visit - birth).dt.days / 365.25."
        )


def numbers(values: pd.Series) -> Floats:
    """The values as finite numbers; text is accepted if all of it spells numbers."""
    complete(values)
    parsed = values
    if values.dtype.kind not in "iufb":
        refuse_dates(values)
        parsed = pd.to_numeric(values.astype(object), errors="coerce")
        text = parsed.isna()
        refuse(values, text, "is not a number", cure=_cure_for_text(values[text]))

    floats = parsed.to_numpy(dtype=float, copy=True)
    refuse(values, ~np.isfinite(floats), "is infinite", cure="Correct or remove those rows.")
    return floats


def _cure_for_text(values: pd.Series) -> str:
    """For bands such as "1-4" and "80+", the line that turns them into midpoints."""
    bands = {text: BAND.fullmatch(text) for text in map(str, values.unique()[:GLANCE])}
    if not any(bands.values()) and not any(map(OPEN_BAND.fullmatch, bands)):
        return "Correct those values."

    entries = []
    for text, band in bands.items():
        midpoint = "..."
        if band:
            start, end = map(float, band.groups())
            midpoint = f"{(start + end) / 2:.10g}"
        entries.append(f"{text!r}: {midpoint}")

    pairs = ", ".join(entries)
    name = f"frame[{values.name!r}]"
    return (
        f"Turn bands into midpoints: {name} = {name}.astype(str).replace({{{pairs}}}).astype(float)"
        ". For an open band, put a typical value in place of the dots. Add 0.5 if the bands count "
        "completed years, since '1-4' then runs up to 5."
    )


def codes(values: pd.Series) -> Integers:
    """Number the distinct labels 0, 1, … in an order that does not depend on the rows' order."""
    code, labels = pd.factorize(complete(values))
    if labels.dtype.kind not in "iufb":
        blank = np.array([not str(label).strip() for label in labels])
        refuse(values, blank[code], "is blank", cure="Fill them in, or remove those rows.")
        warn_of_near_twins(values.name, labels)
        labels = pd.Index([repr(label) for label in labels])

    rank = np.argsort(labels.argsort())
    return rank[code]


def warn_of_near_twins(name: Hashable, labels: Collection[object]) -> None:
    """Warn of labels that differ only in case, spacing or type, which is usually a slip."""
    spellings = defaultdict(list)
    for label in labels:
        plain = "".join(str(label).casefold().split())
        spellings[plain].append(label)

    twins = [label for group in spellings.values() if len(group) > 1 for label in group]
    if twins:
        warn(
            f"Column {name!r} has labels that differ only in case, spacing or type: "
            f"{listing(twins)}. They are kept apart; if they mean the same, spell them alike."
        )


def inspection_times(values: pd.Series) -> Floats:
    """The values as times: not negative, and not all equal."""
    times = numbers(complete(values, UNEXAMINED))
    cure = "Count time from the start of the process, and remove codes for missing such as -99."
    refuse(values, times < 0, "is negative", cure=cure)

    if times.min() == times.max():
        raise DataError(
            f"All times in column {values.name!r} are equal ({times[0]:g}), so there is no curve "
            "over time to estimate. Regress the observed state on the covariates directly."
        )
    return times


def state_positions(values: pd.Series, graph: StateGraph) -> Integers:
    """The position of each value in ``graph.states``."""
    hint = UNEXAMINED
    if "None" in graph:
        hint = " pandas reads the state 'None' as missing; csps.read_table keeps it." + hint
    code, labels = pd.factorize(complete(values, hint))

    unknown = np.array([label not in graph for label in labels])
    if unknown.any():
        cure = _cure_for_unknown_state(labels, unknown, graph)
        refuse(values, unknown[code], "holds a state that is not in the graph", cure=cure)

    positions = np.array([graph.index(label) for label in labels])
    return positions[code]


def _cure_for_unknown_state(labels: pd.Index, unknown: Floats, graph: StateGraph) -> str:
    """The slip may be in the data or in the graph. A state that no row has points to the graph."""
    seen = {graph.index(label) for label in labels[~unknown]}
    unseen = [state for position, state in enumerate(graph.states) if position not in seen]

    nearest = suggestion(labels[unknown][0], graph.states)
    if not unseen:
        return f"{nearest} Correct the data, or add the state to the graph."
    return (
        f"No row has the graph's {listing(unseen)}. If the slip is in the graph, spell its states "
        f"as the data do: {listing(sorted(labels, key=str))}. If it is in the data, correct them. "
        f"{nearest} Or add the state to the graph."
    )


def counts(values: pd.Series) -> Floats:
    """The values as numbers of units. What is whole but for rounding error is whole."""
    given = numbers(values)
    rounded = given.round()
    whole = np.isclose(given, rounded, rtol=1e-12, atol=1e-6) & (rounded >= 0)

    cure = "Give how many units the row stands for; weights go to surveyed() or reweighted()."
    refuse(values, ~whole, "is negative or not a whole number", cure=cure)
    cure = "Correct it, or remove the code."
    refuse(values, given > LARGEST_COUNT, "is over a million million", cure=cure)
    return rounded
