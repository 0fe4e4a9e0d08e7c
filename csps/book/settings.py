"""The settings of chapter 16, and messages that name the one that is wrong."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from csps.adjusted.observed import MOST_VALUES
from csps.book.runs import ResultError
from csps.errors import DataError, listing, suggestion, warn
from csps.regression import formulas
from csps.sample import columns
from csps.sample.states import StateGraph
from csps.sample.times import as_times

OPTIONAL_COLUMNS = ("CLUSTER", "GROUP", "COUNT", "UNIT", "SAMPLING_WEIGHT", "STRATUM", "PSU")
NAMES = (
    *("PATH", "RESULTS", "TIME", "COMPLETED_YEARS", "STATE", "MERGE", "STATES", "TRANSITIONS"),
    *("COVARIATES", "EXPOSURE", "LEVELS", "BY", "TIMES", "QUANTILE", "WEIGHTS", *OPTIONAL_COLUMNS),
)
ARGUMENT = re.compile(r"\b(levels|count|unit)=")  # in a message of csps; each has its setting

Settings = Mapping[str, Any]


def spelt(value: Any) -> str:
    """A setting's value as it could be typed. An array's own `repr` leaves values out."""
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    return repr(value.tolist() if hasattr(value, "tolist") else value)


@contextmanager
def naming(settings: Settings, *names: str) -> Iterator[None]:
    """Within a ``with`` block, begin the message of a refusal with these settings."""
    if absent := [name for name in NAMES if name not in settings]:
        raise DataError(
            f"{absent[0]} is not set. Look for an error or a misspelt name in the cell of "
            "settings, and run the notebook from there down."
        )

    try:
        yield
    except (DataError, OSError) as error:
        if not names or isinstance(error, ResultError):
            raise
        used = [name for name in names if settings[name] is not None] or names
        values = " and ".join(f"{name} = {spelt(settings[name])}" for name in used)
        message = ARGUMENT.sub(lambda found: found[1].upper(), str(error))
        if re.search(r"frame( =|\[)", message):
            message += " A line that changes `frame` belongs in the step that reads the file."
        raise DataError(f"Check {values}. {message}") from None


def check_path(settings: Settings) -> None:
    """The one setting that is needed before there is a table."""
    with naming(settings, "PATH"):
        if not isinstance(settings["PATH"], str | os.PathLike):
            raise DataError('Give the name of a file, such as "my_study.csv".')


def check_columns(settings: Settings, frame: pd.DataFrame) -> None:
    """Refuse a ``TIME`` or a ``STATE`` that names no column, before any rows are left out by them.

    Parameters
    ----------
    settings : dict
        The notebook's ``globals()``.
    frame : DataFrame
    """
    for name in ("TIME", "STATE"):
        with naming(settings, name):
            columns.column(frame, settings[name])


def check_settings(settings: Settings, frame: pd.DataFrame) -> None:
    """Refuse the first setting of chapter 16 that cannot be used, by its name.

    Parameters
    ----------
    settings : dict
        The notebook's ``globals()``.
    frame : DataFrame
        The table that they describe, before any stages are merged.
    """
    checks = {
        "RESULTS": _results,
        "TIME": _time,
        "COMPLETED_YEARS": _completed_years,
        "STATE": _state,
        "MERGE": _merge,
        "STATES" if settings["TRANSITIONS"] is None else "TRANSITIONS": _states,
        "COVARIATES": _covariates,
        "EXPOSURE": _exposure,
        "LEVELS": _levels,
        "BY": _by,
        "TIMES": _times,
        "QUANTILE": _quantile,
        "WEIGHTS": _weights,
    }
    for name, check in checks.items():
        with naming(settings, name):
            check(settings[name], settings, frame)

    for name in OPTIONAL_COLUMNS:
        if settings[name] is not None:
            with naming(settings, name):
                _optional_column(name, settings, frame)


def _results(folder: Any, _: Settings, __: pd.DataFrame) -> None:
    if not isinstance(folder, str | os.PathLike):
        raise DataError('Give the name of a folder, such as "results".')

    path = Path(folder).expanduser().absolute()
    nearest = next(place for place in (path, *path.parents) if place.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise DataError(f"{nearest} is not a folder that you may write in. Choose another.")


def _time(name: Any, _: Settings, frame: pd.DataFrame) -> None:
    columns.inspection_times(columns.complete(columns.column(frame, name)))


def _completed_years(answer: Any, settings: Settings, frame: pd.DataFrame) -> None:
    if not (answer is None or isinstance(answer, bool | np.bool_)):
        raise DataError("Write True or False, without quotation marks.")

    time = settings["TIME"]
    whole_numbers = np.all(columns.numbers(columns.column(frame, time)) % 1 == 0)
    if whole_numbers and answer is None:
        raise DataError(f"Is {time!r} in completed years? Set COMPLETED_YEARS to True or False.")
    if answer and not whole_numbers:
        raise DataError(f"{time!r} has fractions of a year. Set COMPLETED_YEARS to False.")


def _state(name: Any, settings: Settings, frame: pd.DataFrame) -> None:
    columns.complete(columns.column(frame, name))
    if name == settings["TIME"]:
        raise DataError("That is the column of times. Name the column of states.")


def _merge(merge: Any, settings: Settings, frame: pd.DataFrame) -> None:
    if not isinstance(merge, dict) or not all(map(pd.api.types.is_scalar, merge.values())):
        raise DataError(
            'Give each old label its new one, as in {"Mild": "Ill", "Severe": "Ill"}, or write {}.'
        )
    _among(merge, columns.column(frame, settings["STATE"]))


def _states(given: Any, settings: Settings, frame: pd.DataFrame) -> None:
    if not _is_list(given):
        raise DataError('Give a list: STATES = ["Well", "Ill"], TRANSITIONS = [("Well", "Ill")].')

    if settings["TRANSITIONS"] is not None:
        graph = StateGraph(given)
    elif len(set(map(str, given))) < max(len(given), 2) or any(map(_is_list, given)):
        raise DataError("List two or more states, each once. Pairs belong in TRANSITIONS.")
    else:
        graph = StateGraph.chain(given)

    labels = _labels(columns.column(frame, settings["STATE"]))
    found = list(dict.fromkeys(settings["MERGE"].get(label, label) for label in labels))
    if unlisted := [label for label in found if label not in graph]:
        merged = ", after MERGE" if settings["MERGE"] else ""
        raise DataError(
            f"It lacks {listing(unlisted)}. List every state, spelt as in the column "
            f"{settings['STATE']!r}{merged}: {listing(found, most=20)}. To count one as another, "
            "use MERGE."
        )


def _covariates(formula: Any, _: Settings, frame: pd.DataFrame) -> None:
    if not isinstance(formula, str) or not formula.strip():
        raise DataError('Give a formula as one text, such as "sex + bmi", or "1" for none.')
    formulas.inputs(formulas.parse(formula, frame), frame)


def _exposure(name: Any, settings: Settings, frame: pd.DataFrame) -> None:
    if name is None:
        return

    covariates = _columns_of_formula(settings, frame)
    if not covariates:
        warn(f"COVARIATES has none, so EXPOSURE = {name!r} is not used. Set EXPOSURE to None.")
    elif not isinstance(name, str) or name not in covariates:
        raise DataError(
            f"Name one column that stands in COVARIATES. {suggestion(name, covariates)} Or add it "
            "to COVARIATES, or write None for no adjusted curves."
        )


def _levels(levels: Any, settings: Settings, frame: pd.DataFrame) -> None:
    if levels is None or not _columns_of_formula(settings, frame):
        return
    if settings["EXPOSURE"] is None:
        raise DataError("These are values of EXPOSURE, which is None. Set both, or neither.")

    single = _is_list(levels) and not any(map(pd.api.types.is_list_like, levels))
    if not single or len(set(levels)) < max(len(levels), 2):
        raise DataError("List two or more different values of EXPOSURE, the reference first.")

    values = columns.column(frame, settings["EXPOSURE"])
    coded = values.name in formulas.wrapped_columns(formulas.parse(settings["COVARIATES"], frame))
    measured = values.dtype.kind in "iuf" and not coded
    if not (measured and all(isinstance(level, Real) for level in levels)):
        _among(levels, values)


def _by(name: Any, settings: Settings, frame: pd.DataFrame) -> None:
    if name is None:
        return

    exposure = settings["EXPOSURE"]
    others = [column for column in _columns_of_formula(settings, frame) if column != exposure]
    if exposure is None or not others:
        raise DataError("It needs an EXPOSURE and another column in COVARIATES. Or write None.")
    if not isinstance(name, str) or name not in others:
        raise DataError(
            f"Name one column of COVARIATES other than the exposure. {suggestion(name, others)} "
            "Or add it to COVARIATES, or write None."
        )
    if frame[name].nunique() > MOST_VALUES:
        raise DataError(
            f"It has more than {MOST_VALUES} values. Make a column of a few groups, in the step "
            "that reads the file, and use that here and in COVARIATES."
        )

    # Without the interaction, the groups' ratios would be equal by assumption. Without a main
    # effect, the interaction's test would not be one of equal ratios.
    terms = formulas.parse(settings["COVARIATES"], frame)
    held = [formulas.columns_of(term, frame) & {exposure, name} for term in terms]
    if not all(needed in held for needed in ({exposure}, {name}, {exposure, name})):
        raise DataError(
            f"COVARIATES must hold {exposure!r}, {name!r} and their interaction. Join the two "
            "with a star there, as in 'smoker * sex'."
        )


def _times(times: Any, _: Settings, __: pd.DataFrame) -> None:
    if times is not None and len(np.unique(as_times(times))) < 2:
        raise DataError("List two or more times, for the curves run from the first to the last.")


def _quantile(q: Any, _: Settings, __: pd.DataFrame) -> None:
    if not (isinstance(q, float | np.floating) and 0 < q < 1):
        raise DataError("Give one proportion between 0 and 1, such as 0.5 for the median.")


def _weights(kind: Any, _: Settings, __: pd.DataFrame) -> None:
    if not (isinstance(kind, str) and kind in ("cluster", "none")):
        raise DataError('Write "cluster" or "none", in quotation marks. For groups, set GROUP.')


def _optional_column(name: str, settings: Settings, frame: pd.DataFrame) -> None:
    try:
        values = columns.column(frame, settings[name])
    except DataError as error:
        raise DataError(f"{error} If there is none, write None, without quotation marks.") from None

    columns.complete(values)
    if name == "COUNT":
        columns.counts(values)
    if name == "CLUSTER" and values.nunique() < 2:
        raise DataError("All rows are in one cluster. If the units are independent, write None.")
    if name in ("CLUSTER", "COUNT") and settings[name] == settings["STATE"]:
        raise DataError("That is the column of states. Name another, or write None.")
    if name == "GROUP" and settings["CLUSTER"] is None:
        raise DataError("Groups are parts of a cluster. Set CLUSTER too, or write None.")


def _columns_of_formula(settings: Settings, frame: pd.DataFrame) -> list[str]:
    terms = formulas.parse(settings["COVARIATES"], frame)
    read = {name for term in terms for name in formulas.columns_of(term, frame)}
    return sorted(read - {settings["TIME"]})


def _among(given: Any, values: pd.Series) -> None:
    labels = _labels(values)
    for label in given:
        if label not in labels:
            raise DataError(f"No row has {label!r} in {values.name!r}. {suggestion(label, labels)}")


def _labels(values: pd.Series) -> list[Any]:
    return sorted(values.dropna().drop_duplicates().tolist(), key=str)


def _is_list(value: Any) -> bool:
    """Whether it holds several values in an order, and can be read twice."""
    return isinstance(value, list | tuple | range | np.ndarray | pd.Series | pd.Index)
