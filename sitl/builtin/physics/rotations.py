"""Unit quaternions (w, x, y, z) that turn body FRD vectors into NED, on plain floats for speed."""

from math import asin, atan2, cos, sin

from sitl.builtin.physics.vectors import Vector

Quaternion = tuple[float, float, float, float]

IDENTITY: Quaternion = (1.0, 0.0, 0.0, 0.0)


def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    """The Hamilton product: the rotation `b`, and then `a`."""
    aw, ax, ay, az = a
    bw, bx, by, bz = b
    return (
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )


def conjugate(rotation: Quaternion) -> Quaternion:
    """The opposite rotation."""
    w, x, y, z = rotation
    return w, -x, -y, -z


def rotate(rotation: Quaternion, vector: Vector) -> Vector:
    _, x, y, z = multiply(multiply(rotation, (0.0, *vector)), conjugate(rotation))
    return x, y, z


def from_euler(roll: float, pitch: float, yaw: float) -> Quaternion:
    """The attitude reached by turning through yaw, then pitch, then roll, in rad."""
    # A quaternion is made of the half angles.
    cos_roll = cos(roll / 2)
    sin_roll = sin(roll / 2)
    cos_pitch = cos(pitch / 2)
    sin_pitch = sin(pitch / 2)
    cos_yaw = cos(yaw / 2)
    sin_yaw = sin(yaw / 2)
    return (
        cos_roll * cos_pitch * cos_yaw + sin_roll * sin_pitch * sin_yaw,
        sin_roll * cos_pitch * cos_yaw - cos_roll * sin_pitch * sin_yaw,
        cos_roll * sin_pitch * cos_yaw + sin_roll * cos_pitch * sin_yaw,
        cos_roll * cos_pitch * sin_yaw - sin_roll * sin_pitch * cos_yaw,
    )


def to_euler(attitude: Quaternion) -> Vector:
    """Roll, pitch and yaw in rad."""
    w, x, y, z = attitude
    roll = atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    pitch = asin(max(-1.0, min(1.0, 2 * (w * y - x * z))))  # rounding can take the sine past 1
    yaw = atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    return roll, pitch, yaw


def yaw_of(attitude: Quaternion) -> float:
    """The yaw of `to_euler` alone."""
    w, x, y, z = attitude
    return atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
