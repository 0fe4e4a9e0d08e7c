# csps.methods is a released path. Its code is now here:
from csps.curves.methods import *  # noqa: F403
