# csps.variance is a released path. Its code is now here:
from csps.regression.variance import *  # noqa: F403
