"""Setpoints as the MAVLink offboard messages that PX4 would take."""

import math
from collections.abc import Sequence

from pymavlink.dialects.v20 import common as mavlink

_IGNORE_RATES = 7


class Offboard:
    def __init__(self, torque: bool) -> None:
        self._torque = torque
        self._link = mavlink.MAVLink(None, 1, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER)

    def pack(self, message: mavlink.MAVLink_message) -> bytes:
        frame: bytes = message.pack(self._link)
        return frame

    def setpoint(self, offset: Sequence[float], feed_forward: Sequence[float]) -> bytes:
        """`feed_forward` is a thrust and an attitude quaternion."""
        (thrust, roll, pitch, yaw), (base, w, x, y, z) = offset, feed_forward
        if self._torque:
            controls = (roll, pitch, yaw, base + thrust, 0, 0, 0, 0)
            return self.pack(mavlink.MAVLink_set_actuator_control_target_message(0, 0, 0, 0, controls))
        angle = math.hypot(roll, pitch, yaw)
        scale = math.sin(angle / 2) / angle if angle else 0.0
        a, b, c, d = math.cos(angle / 2), roll * scale, pitch * scale, yaw * scale
        turned = (
            w * a - x * b - y * c - z * d,
            w * b + x * a + y * d - z * c,
            w * c - x * d + y * a + z * b,
            w * d + x * c - y * b + z * a,
        )
        return self.pack(
            mavlink.MAVLink_set_attitude_target_message(0, 0, 0, _IGNORE_RATES, turned, 0, 0, 0, base + thrust)
        )
