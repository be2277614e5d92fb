"""From a point of the route to the state that flies it.

A multicopter is differentially flat: its position and heading, with their derivatives, fix its attitude and rates.
"""

import math

from hypervisor.contracts.certificate import GRAVITY, Vehicle
from hypervisor.contracts.geometry import State, Vector, aim, inverse, rotate
from hypervisor.guidance.route import Sample
from hypervisor.inputs.demand import Demand


def drag_rate(vehicle: Vehicle, velocity: Vector) -> float:
    """Drag in still air is this times the velocity, in m/s^2."""
    return vehicle.drag_linear + vehicle.drag_quadratic * math.hypot(*velocity)


def heaviness_of(trim: Vector) -> float:
    """A vertical trim is an error in the weight or the rotors: it scales the thrust, and does not change the lean."""
    _, _, down = trim
    return 1 + down / GRAVITY


def demand_of(sample: Sample, trim: Vector, vehicle: Vehicle) -> Demand:
    """Thrust pushes along -z of the body, so the body's z axis points along g + trim - drag - acceleration."""
    trim_north, trim_east, _ = trim
    vx, vy, vz = sample.velocity
    ax, ay, az = sample.acceleration
    jx, jy, jz = sample.jerk
    drag = drag_rate(vehicle, sample.velocity)
    lean = (trim_north - ax - drag * vx, trim_east - ay - drag * vy, GRAVITY - az - drag * vz)
    lean_rate = (-jx - drag * ax, -jy - drag * ay, -jz - drag * az)
    return Demand(lean, lean_rate, sample.snap, heaviness_of(trim), sample.heading, aim(lean, sample.heading.angle))


def reference_state(sample: Sample, demand: Demand) -> State:
    """The body rolls and pitches as fast as the force swings across its z axis."""
    _, _, lift = demand.lean
    force = math.hypot(*demand.lean)
    forward, right, _ = rotate(inverse(demand.attitude), demand.lean_rate)
    yaw_rate = sample.heading.rate * lift / force
    return State(sample.position, demand.attitude, sample.velocity, (-right / force, forward / force, yaw_rate))
