# csps.occupation is a released path. Its code is now here:
from csps.curves.limits import *  # noqa: F403
from csps.curves.occupation import *  # noqa: F403
