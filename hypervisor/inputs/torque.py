"""Setpoints of torque and thrust, as in the paper. Only the built-in simulator takes them."""

from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.commands import FeedForward, Offset
from hypervisor.inputs.demand import Demand
from hypervisor.inputs.malformed import require_finite, require_message
from hypervisor.vehicle.framing import Address, Frame
from hypervisor.vehicle.messages import SetActuatorControlTarget

_UNUSED_CONTROLS = (0.0, 0.0, 0.0, 0.0)


def feed_forward(demand: Demand, certificate: Certificate) -> FeedForward:
    """The paper's reference is always a hover."""
    return FeedForward(certificate.vehicle.hover_thrust, demand.attitude)


def read_offset(frame: Frame, feed_forward: FeedForward) -> Offset:
    controls = require_message(SetActuatorControlTarget, frame).controls
    require_finite(controls)
    roll, pitch, yaw, thrust, *_ = controls
    return Offset(thrust - feed_forward.thrust, roll, pitch, yaw)


def write_setpoint(thrust: float, offset: Offset, _: FeedForward, target: Address) -> SetActuatorControlTarget:
    return SetActuatorControlTarget(
        controls=(offset.roll, offset.pitch, offset.yaw, thrust, *_UNUSED_CONTROLS),
        target_system=target.system,
        target_component=target.component,
    )
