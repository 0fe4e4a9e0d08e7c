# csps.study.variations is a released path. Its code is now here:
from csps.study.observation_schemes import *  # noqa: F403
