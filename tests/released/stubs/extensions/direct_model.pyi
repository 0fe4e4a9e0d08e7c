# csps.extensions.direct_model is a released path. Its code is now here:
from csps._released.direct_model import *  # noqa: F403
