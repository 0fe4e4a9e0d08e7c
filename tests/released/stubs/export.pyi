# csps.export is a released path. Its code is now here:
from csps.files.export import *  # noqa: F403
