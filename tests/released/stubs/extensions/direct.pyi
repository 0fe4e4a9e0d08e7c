# csps.extensions.direct is a released path. Its code is now here:
from csps._released.direct import *  # noqa: F403
from csps._released.retired import *  # noqa: F403
