"""All that differs in flight between attitude inputs and the paper's torque inputs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from hypervisor.contracts.certificate import Certificate, InputKind
from hypervisor.contracts.commands import FeedForward, Offset
from hypervisor.inputs import attitude, lead, torque
from hypervisor.inputs.demand import Demand
from hypervisor.vehicle.framing import Address, Frame


@dataclass(frozen=True)
class Inputs:
    feed_forward: Callable[[Demand, Certificate], FeedForward]
    read_offset: Callable[[Frame, FeedForward], Offset]  # from a controller's setpoint; raises Malformed
    write_setpoint: Callable[[float, Offset, FeedForward, Address], NamedTuple]  # the first argument is the thrust
    has_trim: bool  # the certificate bounds a disturbance, so one is measured and its steady part is learnt


_INPUTS = {
    InputKind.ATTITUDE: Inputs(lead.feed_forward, attitude.read_offset, attitude.write_setpoint, has_trim=True),
    InputKind.TORQUE: Inputs(torque.feed_forward, torque.read_offset, torque.write_setpoint, has_trim=False),
}


def inputs_of(certificate: Certificate) -> Inputs:
    return _INPUTS[certificate.input_kind]
