# csps.limits is a released path. Its code is now here:
from csps.curves.limits import *  # noqa: F403
