"""What a controller says, reduced to four bounded numbers; and those numbers, encoded anew."""

import math
from typing import NamedTuple

from hypervisor import wire
from hypervisor.certificate import Certificate, Numbers
from hypervisor.geometry import Quaternion, between, multiply, rotation

ATTITUDE_TARGET, ACTUATOR_TARGET, COMPLETED = 82, 139, 46
IGNORE_RATES = 7
ROUNDING = 1e-5  # setpoints travel as 32-bit floats
Offset = tuple[float, ...]  # thrust, roll, pitch and yaw, from the feed-forward
NO_OFFSET: Offset = (0.0, 0.0, 0.0, 0.0)


class Malformed(Exception):
    """The controller's fault, never the caller's."""


class FeedForward(NamedTuple):
    thrust: float
    attitude: Quaternion


def parse(data: bytes, feed_forward: FeedForward, torque: bool) -> Offset | None:
    """The offset that a controller asks for, or None for its claim to have completed."""
    message_id, payload = wire.only_frame(data) or (None, b"")
    if message_id == COMPLETED:
        return None
    if message_id != (expected := ACTUATOR_TARGET if torque else ATTITUDE_TARGET):
        raise Malformed("not a setpoint of the flight's kind")
    values = wire.fields(expected, payload)
    if not all(map(math.isfinite, values)):
        raise Malformed("NaN or infinity")
    if torque:
        return (values[4] - feed_forward.thrust, *values[1:4])
    if values[11] != IGNORE_RATES:
        raise Malformed("a type mask other than attitude and thrust")
    if abs(math.hypot(*values[1:5]) - 1) > 0.01:
        raise Malformed("not a unit quaternion")
    return (values[8] - feed_forward.thrust, *between(feed_forward.attitude, values[1:5]))


def clamp(offset: Numbers, limits: tuple[Numbers, Numbers]) -> Offset:
    return tuple(map(min, map(max, offset, limits[0]), limits[1]))


def differs(a: Numbers, b: Numbers) -> bool:
    return not math.dist(a, b) <= ROUNDING


def setpoint(
    offset: Offset, feed_forward: FeedForward, certificate: Certificate, target: tuple[int, int]
) -> tuple[float, int, tuple[float, ...]]:
    """The thrust really asked for, then the id and wire fields of the message that asks for it."""
    low, high = certificate.vehicle.thrust_range
    thrust = min(max(feed_forward.thrust + offset[0], low), high)
    if certificate.torque:
        return thrust, ACTUATOR_TARGET, (0, *offset[1:], thrust, 0, 0, 0, 0, 0, *target)
    attitude = multiply(feed_forward.attitude, rotation(*offset[1:]))
    return thrust, ATTITUDE_TARGET, (0, *attitude, 0, 0, 0, thrust, *target, IGNORE_RATES)
