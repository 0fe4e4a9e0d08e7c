# csps.curves.spline is a released path. Its code is now here:
from csps._released.pickles import *  # noqa: F403
