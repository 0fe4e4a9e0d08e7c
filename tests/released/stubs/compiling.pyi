# csps.compiling is a released path. Its code is now here:
from csps.jackknife.compiling import *  # noqa: F403
