"""The paper's simulation study: its designs, a runner, and the comparison with its tables."""

from csps._released import paths as _paths
from csps.study.analyses import effects, time_points
from csps.study.catalogue import EXPERIMENTS
from csps.study.comparison import agreement, compare, published, side_by_side
from csps.study.designs import GRAPH, Design, Informative, InformativeGroups, NonInformative
from csps.study.exposures import Exposure
from csps.study.onsets import Onset
from csps.study.random_studies import RandomStudies
from csps.study.runner import Run, Scenario, run
from csps.study.simulation import simulate
from csps.study.store import results, stored
from csps.study.summary import summarise
from csps.study.truth import Study, score

_paths.install()

__all__ = [
    "EXPERIMENTS",
    "GRAPH",
    "Design",
    "Exposure",
    "Informative",
    "InformativeGroups",
    "NonInformative",
    "Onset",
    "RandomStudies",
    "Run",
    "Scenario",
    "Study",
    "agreement",
    "compare",
    "effects",
    "published",
    "results",
    "run",
    "score",
    "side_by_side",
    "simulate",
    "stored",
    "summarise",
    "time_points",
]
