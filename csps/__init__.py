"""Pseudo-value regression for clustered multistate current status data.

The method is that of Anyaso-Samuel, Bandyopadhyay and Datta (2023), Statistical Methods in
Medical Research 32(8):1494–1510. Each folder is a step, and imports only those above it:

==============  =========  ==================================================================
``sample``      §2.1       The data, checked, and their weights
``files``                  Reading a study's file, and writing a table
``smoother``               The penalised spline that we advise, and all curves' intervals
``curves``      §2.2       Occupation probabilities; ``estimator.py`` holds Eqs. 1–5
``jackknife``   §3.1–3.2   Pseudo-values; ``leave_one_out.py`` holds their definition
``gee``         §3.3       Estimating equations; ``solution.py`` holds Eqs. 7–8
``regression``  §3.3       The steps joined; ``model.py`` puts pseudo-values into Eq. 7
``adjusted``               ``gam``: the smoother with covariates
``extensions``             What else goes beyond the paper
``study``       §4         Simulations
``book``                   Chores of the notebooks
==============  =========  ==================================================================

To read the method, read ``paper.py``: Eqs. 1–8 as plain functions, which these folders make fast.
"""

from csps import config, datasets, extensions
from csps._released import paths as _paths
from csps.adjusted.fitting import gam
from csps.adjusted.results import GamFit
from csps.adjusted.standardised import AdjustedCurves
from csps.config import settings
from csps.curves.bandwidth import plug_in_bandwidth
from csps.curves.limits import Band
from csps.curves.methods import METHODS, Method
from csps.curves.occupation import Curves, conditional_occupation, occupation, turnbull
from csps.errors import DataError, DataWarning
from csps.files.export import write_table
from csps.files.reading import read_table
from csps.jackknife.leave_one_out import (
    Jackknife,
    Target,
    pseudo_values,
    pseudo_values_by_refitting,
)
from csps.regression.comparison import Comparison
from csps.regression.fitting import regress
from csps.regression.results import Fit
from csps.sample.current_status import CurrentStatus
from csps.sample.states import StateGraph

_paths.install()

__version__ = config.VERSION

__all__ = [
    "METHODS",
    "AdjustedCurves",
    "Band",
    "Comparison",
    "CurrentStatus",
    "Curves",
    "DataError",
    "DataWarning",
    "Fit",
    "GamFit",
    "Jackknife",
    "Method",
    "StateGraph",
    "Target",
    "conditional_occupation",
    "datasets",
    "extensions",
    "gam",
    "occupation",
    "plug_in_bandwidth",
    "pseudo_values",
    "pseudo_values_by_refitting",
    "read_table",
    "regress",
    "settings",
    "turnbull",
    "write_table",
]
