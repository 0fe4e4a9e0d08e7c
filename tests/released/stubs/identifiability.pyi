# csps.identifiability is a released path. Its code is now here:
from csps.gee.identifiability import *  # noqa: F403
