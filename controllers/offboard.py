"""Setpoints as the MAVLink offboard messages that PX4 would take."""

import math
from collections.abc import Sequence

from pymavlink.dialects.v20 import common as mavlink

_IGNORE_RATES = (
    mavlink.ATTITUDE_TARGET_TYPEMASK_BODY_ROLL_RATE_IGNORE
    | mavlink.ATTITUDE_TARGET_TYPEMASK_BODY_PITCH_RATE_IGNORE
    | mavlink.ATTITUDE_TARGET_TYPEMASK_BODY_YAW_RATE_IGNORE
)


class Offboard:
    def __init__(self, input_kind: str) -> None:
        """`input_kind` is the certificate's."""
        self._message = _MESSAGES[input_kind]
        self._link = mavlink.MAVLink(None, 1, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER)

    def pack(self, message: mavlink.MAVLink_message) -> bytes:
        frame: bytes = message.pack(self._link)
        return frame

    def setpoint(self, offset: Sequence[float], feed_forward: Sequence[float]) -> bytes:
        """`offset` is thrust, roll, pitch and yaw. `feed_forward` is a thrust and an attitude quaternion."""
        extra_thrust, *about_axes = offset
        thrust, *attitude = feed_forward
        return self.pack(self._message(thrust + extra_thrust, about_axes, attitude))


def _attitude_message(thrust: float, turn: Sequence[float], attitude: Sequence[float]) -> mavlink.MAVLink_message:
    """The feed-forward's attitude, turned by a rotation vector about its own axes."""
    angle = math.hypot(*turn)
    scale = math.sin(angle / 2) / angle if angle else 0.0
    w, x, y, z = attitude
    a = math.cos(angle / 2)
    b, c, d = (part * scale for part in turn)
    turned = (
        w * a - x * b - y * c - z * d,
        w * b + x * a + y * d - z * c,
        w * c - x * d + y * a + z * b,
        w * d + x * c - y * b + z * a,
    )
    return mavlink.MAVLink_set_attitude_target_message(0, 0, 0, _IGNORE_RATES, turned, 0, 0, 0, thrust)


def _torque_message(thrust: float, torques: Sequence[float], _attitude: Sequence[float]) -> mavlink.MAVLink_message:
    return mavlink.MAVLink_set_actuator_control_target_message(0, 0, 0, 0, controls=(*torques, thrust, 0, 0, 0, 0))


_MESSAGES = {"attitude": _attitude_message, "torque": _torque_message}
