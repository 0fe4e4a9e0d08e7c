# csps.columns is a released path. Its code is now here:
from csps.sample.columns import *  # noqa: F403
