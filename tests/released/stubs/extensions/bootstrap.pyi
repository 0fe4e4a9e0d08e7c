# csps.extensions.bootstrap is a released path. Its code is now here:
from csps.regression.bootstrap import *  # noqa: F403
