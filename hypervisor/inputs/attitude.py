"""Setpoints of attitude and thrust, which PX4's own inner loops follow."""

import math

from pymavlink.dialects.v20 import common as mavlink

from hypervisor.contracts.commands import FeedForward, Offset
from hypervisor.contracts.geometry import between, multiply, rotation
from hypervisor.inputs.malformed import Malformed, require_finite, require_message
from hypervisor.vehicle.framing import Address, Frame
from hypervisor.vehicle.messages import SetAttitudeTarget

_IGNORE_RATES = (
    mavlink.ATTITUDE_TARGET_TYPEMASK_BODY_ROLL_RATE_IGNORE
    | mavlink.ATTITUDE_TARGET_TYPEMASK_BODY_PITCH_RATE_IGNORE
    | mavlink.ATTITUDE_TARGET_TYPEMASK_BODY_YAW_RATE_IGNORE
)
_NORM_TOLERANCE = 0.01  # far beyond rounding; only the quaternion's direction is used


def read_offset(frame: Frame, feed_forward: FeedForward) -> Offset:
    asked = require_message(SetAttitudeTarget, frame)
    require_finite((asked.thrust, *asked.q, asked.body_roll_rate, asked.body_pitch_rate, asked.body_yaw_rate))
    if asked.type_mask != _IGNORE_RATES:
        raise Malformed("a type mask other than attitude and thrust")
    if abs(math.hypot(*asked.q) - 1) > _NORM_TOLERANCE:
        raise Malformed("not a unit quaternion")
    return Offset(asked.thrust - feed_forward.thrust, *between(feed_forward.attitude, asked.q))


def write_setpoint(thrust: float, offset: Offset, feed_forward: FeedForward, target: Address) -> SetAttitudeTarget:
    """An offset is about the reference's axes, so it is turned back by as much as the feed-forward is turned ahead."""
    cosine = math.cos(feed_forward.yaw_lead)
    sine = math.sin(feed_forward.yaw_lead)
    roll = cosine * offset.roll + sine * offset.pitch
    pitch = cosine * offset.pitch - sine * offset.roll
    return SetAttitudeTarget(
        q=multiply(feed_forward.attitude, rotation(roll, pitch, offset.yaw)),
        thrust=thrust,
        type_mask=_IGNORE_RATES,
        target_system=target.system,
        target_component=target.component,
    )
