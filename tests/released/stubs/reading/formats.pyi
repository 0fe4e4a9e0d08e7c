# csps.reading.formats is a released path. Its code is now here:
from csps.files.reading.formats import *  # noqa: F403
