# csps.states is a released path. Its code is now here:
from csps.sample.states import *  # noqa: F403
