# csps.links is a released path. Its code is now here:
from csps.gee.links import *  # noqa: F403
