"""A command is the feed-forward, which flies the reference by itself, plus an offset that corrects the error."""

from typing import NamedTuple

from hypervisor.contracts.geometry import Quaternion


class FeedForward(NamedTuple):
    thrust: float
    attitude: Quaternion


class Offset(NamedTuple):
    """With attitude inputs: thrust from 0 to 1, and radians about the body's axes. With torque inputs: N and Nm."""

    thrust: float
    roll: float
    pitch: float
    yaw: float


class Limits(NamedTuple):
    lower: Offset
    upper: Offset


NO_OFFSET = Offset(0.0, 0.0, 0.0, 0.0)
