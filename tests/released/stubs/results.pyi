# csps.results is a released path. Its code is now here:
from csps.regression.comparison import *  # noqa: F403
from csps.regression.contrasts import *  # noqa: F403
from csps.regression.results import *  # noqa: F403
