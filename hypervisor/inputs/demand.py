"""What the reference asks of the vehicle, before it is put into either kind of input."""

from typing import NamedTuple

from hypervisor.contracts.geometry import Quaternion, Vector


class Heading(NamedTuple):
    angle: float = 0.0  # radians, clockwise from north
    rate: float = 0.0
    acceleration: float = 0.0


class Demand(NamedTuple):
    """Vectors are north, east and down, per unit of mass."""

    lean: Vector  # the force that the thrust must cancel, so the body's z axis points along it
    lean_rate: Vector  # its derivative
    snap: Vector  # of the reference; the second derivative of `lean` is minus this, but for drag
    heaviness: float  # how many times as much thrust as the model's this vehicle needs
    heading: Heading
    attitude: Quaternion  # that has this lean and heading
