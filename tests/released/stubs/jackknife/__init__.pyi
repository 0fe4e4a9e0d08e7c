# csps.jackknife is a released path. Its code is now here:
from csps.jackknife.leave_one_out import *  # noqa: F403
