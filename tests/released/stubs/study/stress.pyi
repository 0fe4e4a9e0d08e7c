# csps.study.stress is a released path. Its code is now here:
from csps.study.adjusted_accuracy import *  # noqa: F403
from csps.study.curve_accuracy import *  # noqa: F403
from csps.study.error_rates import *  # noqa: F403
from csps.study.exposures import *  # noqa: F403
