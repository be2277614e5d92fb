"""Starts and stops a PX4 that the user has built, with jMAVSim or SIH.

`launcher` runs in the caller's process. It hands a `job` to `supervisor`, a process that owns PX4 and runs the
commands that `launch` prepares for one `instance`, with the settings in `parameters`.
"""

from sitl.px4.errors import Px4Error
from sitl.px4.launcher import Px4

__all__ = ["Px4", "Px4Error"]
