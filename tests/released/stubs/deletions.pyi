# csps.deletions is a released path. Its code is now here:
from csps.jackknife.deletions import *  # noqa: F403
