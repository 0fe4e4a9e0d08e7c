"""What goes beyond the paper, in answer to its Discussion. None of this is the authors' work.

The core never imports this package. It offers tables of named options, which are filled here.
"""

from functools import partial

from csps.extensions.bands import KINDS, bootstrap_band
from csps.extensions.bootstrap import bootstrap_deviations
from csps.extensions.cluster_size import ClusterSizeTest, cluster_size_test
from csps.extensions.cr3 import leave_one_cluster_out
from csps.extensions.inspection import (
    InspectionDependence,
    inspection_dependence,
    inspection_weights,
)
from csps.extensions.resampling import ResampledFit, within_cluster_resampling
from csps.extensions.targets import restricted_mean, transition
from csps.occupation import BANDS
from csps.regression import VARIANCES

VARIANCES.update(
    cr3=lambda model, solution, **_: leave_one_cluster_out(solution), bootstrap=bootstrap_deviations
)
BANDS.update({kind: partial(bootstrap_band, kind=kind) for kind in KINDS})

__all__ = [
    "ClusterSizeTest",
    "InspectionDependence",
    "ResampledFit",
    "bootstrap_band",
    "cluster_size_test",
    "inspection_dependence",
    "inspection_weights",
    "restricted_mean",
    "transition",
    "within_cluster_resampling",
]
