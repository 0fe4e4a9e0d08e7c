# csps.released is a released path. Its code is now here:
from csps._released.paths import *  # noqa: F403
