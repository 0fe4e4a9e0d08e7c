# csps.design is a released path. Its code is now here:
from csps.regression.design import *  # noqa: F403
