"""Rotations as Hamilton quaternions (w, x, y, z) from body (FRD) to world (NED), in plain floats for speed."""

import math
from collections.abc import Sequence
from typing import NamedTuple

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]


class State(NamedTuple):
    position: Vector
    attitude: Quaternion
    velocity: Vector
    rates: Vector

    def flat(self) -> tuple[float, ...]:
        return (*self.position, *self.attitude, *self.velocity, *self.rates)


def wrap(angle: float) -> float:
    return math.remainder(angle, math.tau)


def multiply(a: Sequence[float], b: Sequence[float]) -> Quaternion:
    (aw, ax, ay, az), (bw, bx, by, bz) = a, b
    return (
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )


def inverse(q: Quaternion) -> Quaternion:
    return q[0], -q[1], -q[2], -q[3]


def rotate(q: Quaternion, vector: Sequence[float]) -> Vector:
    (w, x, y, z), (a, b, c) = q, vector
    tx, ty, tz = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    return a + w * tx + y * tz - z * ty, b + w * ty + z * tx - x * tz, c + w * tz + x * ty - y * tx


def rotation(x: float, y: float, z: float) -> Quaternion:
    """The quaternion of a rotation vector."""
    angle = math.hypot(x, y, z)
    scale = math.sin(angle / 2) / angle if angle else 0.0
    return math.cos(angle / 2), x * scale, y * scale, z * scale


def between(start: Quaternion, end: Sequence[float]) -> Vector:
    """The rotation vector, in the body of `start`, that takes the short way to `end`."""
    w, x, y, z = multiply(inverse(start), end)
    sine = math.hypot(x, y, z)
    scale = math.copysign(2, w) * math.atan2(sine, abs(w)) / sine if sine else 0.0
    return x * scale, y * scale, z * scale


def heading_of(q: Quaternion) -> float:
    w, x, y, z = q
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def aim(down: Sequence[float], heading: float) -> Quaternion:
    """The attitude with this heading whose body z axis points along `down`."""
    cosine, sine = math.cos(heading), math.sin(heading)
    forward, right = cosine * down[0] + sine * down[1], cosine * down[1] - sine * down[0]
    roll, pitch = math.atan2(-right, math.hypot(forward, down[2])) / 2, math.atan2(forward, down[2]) / 2
    cr, sr, cp, sp = math.cos(roll), math.sin(roll), math.cos(pitch), math.sin(pitch)
    return multiply((math.cos(heading / 2), 0, 0, math.sin(heading / 2)), (cr * cp, sr * cp, cr * sp, -sr * sp))


def error(state: State, reference: State) -> tuple[float, ...]:
    """The certificate's twelve states. Position and velocity are in the frame of the reference's heading."""
    heading = heading_of(reference.attitude)
    cosine, sine = math.cos(heading), math.sin(heading)
    (x, y, z), attitude, (vx, vy, vz), (p, q, r) = state
    (x0, y0, z0), attitude0, (vx0, vy0, vz0), (p0, q0, r0) = reference
    x, y, vx, vy = x - x0, y - y0, vx - vx0, vy - vy0
    position = (cosine * x + sine * y, cosine * y - sine * x, z - z0)
    velocity = (cosine * vx + sine * vy, cosine * vy - sine * vx, vz - vz0)
    return (*position, *between(attitude0, attitude), *velocity, p - p0, q - q0, r - r0)
