# csps.study.experiments is a released path. Its code is now here:
from csps.study.catalogue import *  # noqa: F403
