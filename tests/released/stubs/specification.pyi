# csps.specification is a released path. Its code is now here:
from csps.regression.specification import *  # noqa: F403
