# csps.reading.text is a released path. Its code is now here:
from csps.files.reading.text import *  # noqa: F403
