# csps.study.beyond is a released path. Its code is now here:
from csps.study.curve_accuracy import *  # noqa: F403
from csps.study.effect_methods import *  # noqa: F403
from csps.study.error_rates import *  # noqa: F403
from csps.study.other_targets import *  # noqa: F403
from csps.study.selection_bias import *  # noqa: F403
