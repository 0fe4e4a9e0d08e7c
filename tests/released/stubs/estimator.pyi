# csps.estimator is a released path. Its code is now here:
from csps.curves.estimator import *  # noqa: F403
