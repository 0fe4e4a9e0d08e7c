# csps.extensions.adjustment is a released path. Its code is now here:
from csps._released.adjustment import *  # noqa: F403
from csps._released.retired import *  # noqa: F403
