"""The feed-forward for attitude inputs. It runs ahead of the reference by as much as the vehicle will lag behind it."""

import math

from hypervisor.contracts.certificate import GRAVITY, Certificate
from hypervisor.contracts.commands import FeedForward
from hypervisor.contracts.geometry import Vector, aim, between
from hypervisor.inputs.demand import Demand


def feed_forward(demand: Demand, certificate: Certificate) -> FeedForward:
    lean, yaw = _lean_and_yaw(demand, certificate)
    attitude = aim(lean, yaw)
    yaw_lead = 0.0
    if yaw != demand.heading.angle:
        _, _, yaw_lead = between(aim(lean, demand.heading.angle), attitude)
    return FeedForward(_thrust(demand, certificate), attitude, demand.heaviness, yaw_lead)


def _lean_and_yaw(demand: Demand, certificate: Certificate) -> tuple[Vector, float]:
    """PX4's attitude follows a setpoint u by a + a'/k + a''/(k w) = u, with gain k and rate bandwidth w.

    So that is the setpoint to send for the attitude a, and the link's delay adds to the 1/k.
    """
    tilt_gain, _, yaw_gain = certificate.vehicle.attitude_gain
    tilt_bandwidth, _, yaw_bandwidth = certificate.vehicle.rate_bandwidth
    delay = certificate.timing.link_delay
    lead = 1 / tilt_gain + delay
    bend = 1 / (tilt_gain * tilt_bandwidth)
    north, east, down = [
        part + lead * rate - bend * snap
        for part, rate, snap in zip(demand.lean, demand.lean_rate, demand.snap, strict=True)
    ]
    heading = demand.heading
    yaw = heading.angle + heading.rate * (1 / yaw_gain + delay) + heading.acceleration / (yaw_gain * yaw_bandwidth)
    return (north, east, down), yaw


def _thrust(demand: Demand, certificate: Certificate) -> float:
    """The force's size as it will be once the link and the rotors have passed the command on."""
    vehicle = certificate.vehicle
    north, east, lift = demand.lean
    north_rate, east_rate, lift_rate = demand.lean_rate
    size = math.hypot(north, east, lift)
    growth = (north * north_rate + east * east_rate + lift * lift_rate) / size
    force = demand.heaviness * (size + growth * (vehicle.thrust_lag + certificate.timing.link_delay))
    return vehicle.hover_thrust + (force - GRAVITY) / vehicle.thrust_gain
