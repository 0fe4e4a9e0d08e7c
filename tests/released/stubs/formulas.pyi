# csps.formulas is a released path. Its code is now here:
from csps.regression.formulas import *  # noqa: F403
