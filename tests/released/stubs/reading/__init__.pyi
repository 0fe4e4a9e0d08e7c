# csps.reading is a released path. Its code is now here:
from csps.files.reading import *  # noqa: F403
