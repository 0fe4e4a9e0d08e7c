# csps.extensions.direct_checks is a released path. Its code is now here:
from csps._released.direct_checks import *  # noqa: F403
