# csps.gee is a released path. Its code is now here:
from csps.gee.equations import *  # noqa: F403
