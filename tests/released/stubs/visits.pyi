# csps.visits is a released path. Its code is now here:
from csps.sample.visits import *  # noqa: F403
