"""What a controller says, reduced to four bounded numbers; and those numbers, encoded anew."""

import math
from typing import NamedTuple

from pymavlink.dialects.v20 import common as mavlink

from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.commands import FeedForward, Limits, Offset
from hypervisor.inputs.kinds import inputs_of
from hypervisor.inputs.malformed import NOT_A_SETPOINT, Malformed
from hypervisor.vehicle.framing import Address, only_frame

_ROUNDING = 1e-5  # setpoints travel as 32-bit floats


class Setpoint(NamedTuple):
    thrust: float  # that is really asked for
    message: NamedTuple


def parse(data: bytes, feed_forward: FeedForward, certificate: Certificate) -> Offset | None:
    """The offset that a controller asks for, or None for its claim to have completed. Raises Malformed."""
    frame = only_frame(data)
    if frame is None:
        raise Malformed(NOT_A_SETPOINT)
    if frame.message_id == mavlink.MAVLINK_MSG_ID_MISSION_ITEM_REACHED:
        return None
    return inputs_of(certificate).read_offset(frame, feed_forward)


def clamp(offset: Offset, limits: Limits) -> Offset:
    not_too_low = map(max, offset, limits.lower)
    return Offset(*map(min, not_too_low, limits.upper))


def differs(a: Offset, b: Offset) -> bool:
    """By more than rounding. A NaN differs from everything."""
    return not math.dist(a, b) <= _ROUNDING


def setpoint(offset: Offset, feed_forward: FeedForward, certificate: Certificate, target: Address) -> Setpoint:
    """The thrust offset is scaled like the feed-forward, so that it accelerates any vehicle as it does the model."""
    least, most = certificate.vehicle.thrust_range
    thrust = min(max(feed_forward.thrust + feed_forward.heaviness * offset.thrust, least), most)
    return Setpoint(thrust, inputs_of(certificate).write_setpoint(thrust, offset, feed_forward, target))
