# csps.gee is a released path. Its code is now here:
from csps.gee.design import *  # noqa: F403
from csps.gee.equations import *  # noqa: F403
from csps.gee.solution import *  # noqa: F403
