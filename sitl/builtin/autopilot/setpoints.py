"""The three things that a client can ask for in Offboard."""

from typing import NamedTuple

from sitl.builtin.physics.rotations import Quaternion
from sitl.builtin.physics.vectors import Vector


class AttitudeSetpoint(NamedTuple):
    """Also what position control hands to the inner loops."""

    attitude: Quaternion
    thrust: float  # 0..1
    yaw_rate: float = 0.0  # rad/s about the vertical, as a feed-forward


class TorqueSetpoint(NamedTuple):
    """Goes straight to the mixer."""

    roll: float  # Nm
    pitch: float  # Nm
    yaw: float  # Nm
    thrust: float  # N


class PositionSetpoint(NamedTuple):
    position: Vector  # m, NED
    velocity: Vector  # m/s
    acceleration: Vector  # m/s^2
    yaw: float  # rad


Setpoint = AttitudeSetpoint | TorqueSetpoint | PositionSetpoint
