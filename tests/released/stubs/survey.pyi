# csps.survey is a released path. Its code is now here:
from csps.sample.survey import *  # noqa: F403
