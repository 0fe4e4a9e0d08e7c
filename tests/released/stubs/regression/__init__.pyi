# csps.regression is a released path. Its code is now here:
from csps.regression.fitting import *  # noqa: F403
from csps.regression.model import *  # noqa: F403
from csps.regression.variance import *  # noqa: F403
