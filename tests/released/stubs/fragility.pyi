# csps.fragility is a released path. Its code is now here:
from csps.curves.fragility import *  # noqa: F403
from csps.regression.fragility import *  # noqa: F403
