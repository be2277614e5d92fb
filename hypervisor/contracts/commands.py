"""A command is the feed-forward, which flies the reference by itself, plus an offset that corrects the error."""

from typing import NamedTuple

from hypervisor.contracts.geometry import Quaternion


class FeedForward(NamedTuple):
    thrust: float
    attitude: Quaternion
    heaviness: float = 1.0  # how many times as much thrust as the model's this vehicle needs
    yaw_lead: float = 0.0  # rad by which `attitude` is turned ahead of the reference, about its own z axis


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
