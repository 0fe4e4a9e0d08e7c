# csps.correlation is a released path. Its code is now here:
from csps.gee.correlation import *  # noqa: F403
