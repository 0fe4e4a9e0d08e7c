# csps.bandwidth is a released path. Its code is now here:
from csps.curves.bandwidth import *  # noqa: F403
