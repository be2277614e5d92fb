"""States and rotations, in plain floats for speed.

A rotation is a Hamilton quaternion (w, x, y, z) from the body (forward, right, down) to the world (north, east, down).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

ZERO: Vector = (0.0, 0.0, 0.0)
DOWN: Vector = (0.0, 0.0, 1.0)


class Extent(NamedTuple):
    """A size or a limit that is the same in every horizontal direction."""

    horizontal: float
    vertical: float


class State(NamedTuple):
    position: Vector  # m, north, east and down
    attitude: Quaternion
    velocity: Vector  # m/s, north, east and down
    rates: Vector  # rad/s, about the body's axes

    @property
    def height(self) -> float:
        _, _, down = self.position
        return -down

    def flat(self) -> tuple[float, ...]:
        """The thirteen numbers, in the order of the fields."""
        return (*self.position, *self.attitude, *self.velocity, *self.rates)

    @classmethod
    def from_flat(cls, numbers: Sequence[float]) -> Self:
        north, east, down, w, x, y, z, vx, vy, vz, p, q, r = numbers
        return cls((north, east, down), (w, x, y, z), (vx, vy, vz), (p, q, r))


def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def scale(vector: Vector, factor: float) -> Vector:
    return vector[0] * factor, vector[1] * factor, vector[2] * factor


def divide(vector: Vector, divisor: float) -> Vector:
    return vector[0] / divisor, vector[1] / divisor, vector[2] / divisor


def extent_of(vector: Sequence[float]) -> Extent:
    """The lengths of its horizontal and its vertical part."""
    north, east, down = vector
    return Extent(math.hypot(north, east), abs(down))


def wrap(angle: float) -> float:
    """The same angle, between -pi and pi."""
    return math.remainder(angle, math.tau)


def multiply(a: Sequence[float], b: Sequence[float]) -> Quaternion:
    """The rotation `a`, followed by the rotation `b` about the turned body's axes."""
    aw, ax, ay, az = a
    bw, bx, by, bz = b
    return (
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )


def inverse(attitude: Quaternion) -> Quaternion:
    w, x, y, z = attitude
    return w, -x, -y, -z


def rotate(attitude: Quaternion, vector: Sequence[float]) -> Vector:
    """From the body to the world: v + w t + u x t, where u is the quaternion's vector part and t = 2 u x v."""
    w, x, y, z = attitude
    a, b, c = vector
    tx = 2 * (y * c - z * b)
    ty = 2 * (z * a - x * c)
    tz = 2 * (x * b - y * a)
    return a + w * tx + y * tz - z * ty, b + w * ty + z * tx - x * tz, c + w * tz + x * ty - y * tx


def rotation(x: float, y: float, z: float) -> Quaternion:
    """The quaternion of a rotation vector, whose direction is the axis and whose length is the angle."""
    angle = math.hypot(x, y, z)
    factor = math.sin(angle / 2) / angle if angle else 0.0
    return math.cos(angle / 2), x * factor, y * factor, z * factor


def between(start: Quaternion, end: Sequence[float]) -> Vector:
    """The rotation vector, in the body of `start`, that takes the short way to `end`."""
    w, x, y, z = multiply(inverse(start), end)
    sine = math.hypot(x, y, z)
    factor = math.copysign(2, w) * math.atan2(sine, abs(w)) / sine if sine else 0.0
    return x * factor, y * factor, z * factor


def heading_of(attitude: Quaternion) -> float:
    """In radians, clockwise from north."""
    w, x, y, z = attitude
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def aim(body_down: Sequence[float], heading: float) -> Quaternion:
    """The attitude with this heading whose body z axis points along `body_down`, a vector of any length."""
    north, east, down = body_down
    cosine = math.cos(heading)
    sine = math.sin(heading)
    forward = cosine * north + sine * east
    right = cosine * east - sine * north
    half_roll = math.atan2(-right, math.hypot(forward, down)) / 2
    half_pitch = math.atan2(forward, down) / 2
    cos_roll, sin_roll = math.cos(half_roll), math.sin(half_roll)
    cos_pitch, sin_pitch = math.cos(half_pitch), math.sin(half_pitch)
    turn = (math.cos(heading / 2), 0, 0, math.sin(heading / 2))
    tilt = (cos_roll * cos_pitch, sin_roll * cos_pitch, cos_roll * sin_pitch, -sin_roll * sin_pitch)
    return multiply(turn, tilt)


def error(state: State, reference: State) -> tuple[float, ...]:
    """The certificate's twelve states: the errors in position, attitude, velocity and body rates.

    Position and velocity are forward, right and down of the reference's heading.
    """
    heading = heading_of(reference.attitude)
    cosine = math.cos(heading)
    sine = math.sin(heading)
    north, east, down = subtract(state.position, reference.position)
    position = (cosine * north + sine * east, cosine * east - sine * north, down)
    north, east, down = subtract(state.velocity, reference.velocity)
    velocity = (cosine * north + sine * east, cosine * east - sine * north, down)
    attitude = between(reference.attitude, state.attitude)
    return (*position, *attitude, *velocity, *subtract(state.rates, reference.rates))
