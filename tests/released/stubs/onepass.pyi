# csps.onepass is a released path. Its code is now here:
from csps.jackknife.deletions import *  # noqa: F403
from csps.jackknife.onepass import *  # noqa: F403
