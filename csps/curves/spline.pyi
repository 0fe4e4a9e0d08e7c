# csps.curves.spline is a released path. Its code is now here:
from csps.pickling import *  # noqa: F403
