"""Starts and stops a PX4 that the user has built, with jMAVSim or SIH.

`launcher` runs in the caller's process. It starts `supervisor`, a process that owns PX4 and runs the commands
that `launch` prepares, with the settings in `parameters`.
"""

from sitl.px4.launcher import Px4, Px4Error

__all__ = ["Px4", "Px4Error"]
