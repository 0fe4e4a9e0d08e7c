# csps.reading.cells is a released path. Its code is now here:
from csps.files.reading.cells import *  # noqa: F403
