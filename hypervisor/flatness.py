"""From a point of the route to the state that flies it, and the input that holds that state."""

import math

from hypervisor.certificate import GRAVITY, Certificate, Vehicle
from hypervisor.geometry import State, Vector, aim, inverse, rotate
from hypervisor.limiter import FeedForward
from hypervisor.route import Sample


def drag_rate(vehicle: Vehicle, velocity: Vector) -> float:
    """Drag in still air is this times the velocity, in m/s^2."""
    return vehicle.drag_linear + vehicle.drag_quadratic * math.hypot(*velocity)


def flat(sample: Sample, trim: Vector, certificate: Certificate) -> tuple[State, FeedForward]:
    """Thrust pushes along -z of the body, so the body's z axis points along g + trim - drag - acceleration."""
    vehicle = certificate.vehicle
    position, (vx, vy, vz), (ax, ay, az), (jx, jy, jz), (sx, sy, sz), (heading, turn, spin) = sample
    drag = drag_rate(vehicle, sample.velocity)
    x, y, z = trim[0] - ax - drag * vx, trim[1] - ay - drag * vy, GRAVITY + trim[2] - az - drag * vz
    dx, dy, dz = -jx - drag * ax, -jy - drag * ay, -jz - drag * az
    force = math.hypot(x, y, z)
    # A vertical trim is an error in the hover thrust: it changes the thrust asked for, not the lean.
    lift = z - trim[2]
    attitude = aim((x, y, lift), heading)
    forward, right, _ = rotate(inverse(attitude), (dx, dy, dz))
    reference = State(
        position, attitude, sample.velocity, (-right / force, forward / force, turn * lift / math.hypot(x, y, lift))
    )
    if certificate.torque:
        return reference, FeedForward(vehicle.hover_thrust, attitude)
    # PX4's attitude loop lags by 1/k + s/(k w), and the link by its delay: ask that much earlier.
    (gain, _, yaw_gain), (bandwidth, _, yaw_bandwidth) = vehicle.attitude_gain, vehicle.rate_bandwidth
    delay = certificate.timing.link_delay
    lead, bend = 1 / gain + delay, 1 / (gain * bandwidth)
    ahead = (x + lead * dx - bend * sx, y + lead * dy - bend * sy, lift + lead * dz - bend * sz)
    asked = aim(ahead, heading + turn * (1 / yaw_gain + delay) + spin / (yaw_gain * yaw_bandwidth))
    force = math.hypot(x, y, lift) * z / lift + (x * dx + y * dy + lift * dz) / force * (vehicle.thrust_lag + delay)
    return reference, FeedForward(vehicle.hover_thrust + (force - GRAVITY) / vehicle.thrust_gain, asked)
