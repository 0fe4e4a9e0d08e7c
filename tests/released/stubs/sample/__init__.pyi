# csps.sample is a released path. Its code is now here:
from csps.sample.current_status import *  # noqa: F403
from csps.sample.times import *  # noqa: F403
