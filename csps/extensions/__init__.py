"""What goes beyond the paper, in answer to its Discussion. None of this is the authors' work."""

# ruff: noqa: F401  (The names that __all__ omits were released here, and stay importable.)

from csps._released.adjustment import Standardised
from csps._released.retired import direct_regression, standardise
from csps.curves.limits import KINDS
from csps.curves.occupation import BANDS
from csps.extensions.bands import bootstrap_band
from csps.extensions.cluster_size import ClusterSizeTest, cluster_size_test
from csps.extensions.groups import GroupCurves, occupation_by
from csps.extensions.inspection import (
    InspectionDependence,
    inspection_dependence,
    inspection_weights,
)
from csps.extensions.resampling import ResampledFit, within_cluster_resampling
from csps.extensions.sensitivity import Sensitivity, inspection_sensitivity, prompted
from csps.extensions.targets import restricted_mean, transition
from csps.regression.bootstrap import bootstrap_deviations
from csps.regression.variance import VARIANCES, leave_one_cluster_out

__all__ = [
    "ClusterSizeTest",
    "GroupCurves",
    "InspectionDependence",
    "ResampledFit",
    "Sensitivity",
    "Standardised",
    "bootstrap_band",
    "cluster_size_test",
    "direct_regression",
    "inspection_dependence",
    "inspection_sensitivity",
    "inspection_weights",
    "occupation_by",
    "prompted",
    "restricted_mean",
    "standardise",
    "transition",
    "within_cluster_resampling",
]
