"""The real studies, fetched if need be; or else synthetic stand-ins, under a notice."""

from collections.abc import Callable

import pandas as pd

from csps import datasets
from csps.errors import DataError
from csps.sample.current_status import CurrentStatus
from csps.sample.states import StateGraph

NAMES = list(datasets.GAAD_STATES.values())
STAND_IN = "SYNTHETIC STAND-IN, NOT GAAD"
NOTICE = (
    "NOTICE: GAAD.rda is absent, so synthetic data stand in for it. Outputs that use it are not "
    "about the real study and will not match the text. `make data`, or a rerun online, fetches it."
)
MARKS: set[str] = set()  # of the stand-ins handed out; every later figure and table bears them


def have_gaad() -> bool:
    """Whether the real GAAD file is at hand.

    Returns
    -------
    bool
    """
    return datasets.gaad_path().is_file()


def _real(study: str, at_hand: bool, fetch: Callable[[], object]) -> bool:
    """Whether the real study can be had. If not, say why, and mark what is saved from now on."""
    if at_hand:
        return True

    try:
        fetch()
    except DataError as error:
        print(NOTICE.replace("GAAD.rda", study), error, sep="\n")
        MARKS.add(STAND_IN.replace("GAAD", study))
        return False
    return True


def gaad() -> CurrentStatus:
    """GAAD with its states named, or its stand-in."""
    real = _real("GAAD", have_gaad(), datasets.fetch_gaad)
    return gaad_sample(datasets.load_gaad() if real else datasets.synthetic_gaad())


def gaad_sample(frame: pd.DataFrame) -> CurrentStatus:
    """The sample in a table like that of `datasets.load_gaad`."""
    frame["state"] = frame["state"].map(datasets.GAAD_STATES)
    graph = StateGraph.chain(NAMES)
    return CurrentStatus(frame, time="CSTime", state="state", graph=graph, cluster="id")


def nhanes() -> pd.DataFrame:
    """The table of `datasets.load_nhanes`, or its stand-in.

    Returns
    -------
    DataFrame
    """
    real = _real("NHANES", datasets.have_nhanes(), datasets.fetch_nhanes)
    return datasets.load_nhanes() if real else datasets.synthetic_nhanes()


def boys() -> pd.DataFrame:
    """The table of `datasets.load_boys`, or its stand-in.

    Returns
    -------
    DataFrame
    """
    real = _real("BOYS", datasets.boys_path().is_file(), datasets.fetch_boys)
    return datasets.load_boys() if real else datasets.synthetic_boys()


def watermark(from_gaad: bool) -> str:
    """What a figure or table must say of its data: nothing, if they are real."""
    marks = set(MARKS)
    if from_gaad and not have_gaad():
        marks.add(STAND_IN)
    return "; ".join(sorted(marks))
