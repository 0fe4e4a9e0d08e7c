# csps.reading.layout is a released path. Its code is now here:
from csps.files.reading.layout import *  # noqa: F403
