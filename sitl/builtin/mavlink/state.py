"""The two messages that carry the vehicle's state: the truth, and the estimate as ODOMETRY.

Lockstep sends both on every tick, so they are packed directly and not by field name.
"""

import struct
from functools import lru_cache
from math import nan

from pymavlink.dialects.v20 import common

from sitl.builtin.autopilot.estimator import Estimator
from sitl.builtin.physics.quadrotor import Quadrotor
from sitl.builtin.physics.rotations import conjugate, rotate, to_euler
from sitl.builtin.physics.vectors import Vector

TRUTH_ID: int = common.MAVLINK_MSG_ID_DEBUG_FLOAT_ARRAY
_TRUTH = struct.Struct("<QH10s12f")  # time_usec, array_id, name, and the part of data that is used
TRUTH_BYTES = _TRUTH.size
_TRUTH_ARRAY_ID = 0

# ODOMETRY is these, with the covariances of the pose and of the velocity between them.
_ODOMETRY_START = struct.Struct("<Q13f")  # time_usec, position, q, velocity, body rates
_ODOMETRY_END = struct.Struct("<4B")  # frame_id, child_frame_id, reset_counter, estimator_type

_ATTITUDE_VARIANCES = (1e-5, 1e-5, 1e-5)  # rad^2; a constant, since it is not modelled
_VELOCITY_VARIANCES = (1e-3, 1e-3, 1e-3)  # (m/s)^2; likewise
_RATE_VARIANCES = (nan, nan, nan)  # PX4 gives none


def truth_payload(time_us: int, body: Quadrotor) -> bytes:
    angles = to_euler(body.attitude)
    return _TRUTH.pack(time_us, _TRUTH_ARRAY_ID, b"truth", *body.position, *angles, *body.velocity, *body.rates)


def odometry_payload(time_us: int, estimate: Estimator, body_velocity: bool) -> bytes:
    """With `body_velocity`, the velocity is in the body's frame."""
    if body_velocity:
        velocity = rotate(conjugate(estimate.attitude), estimate.velocity)
        velocity_frame = common.MAV_FRAME_BODY_FRD
    else:
        velocity = estimate.velocity
        velocity_frame = common.MAV_FRAME_LOCAL_NED
    start = _ODOMETRY_START.pack(time_us, *estimate.position, *estimate.attitude, *velocity, *estimate.rates)
    end = _ODOMETRY_END.pack(
        common.MAV_FRAME_LOCAL_NED, velocity_frame, estimate.reset_counter, common.MAV_ESTIMATOR_TYPE_AUTOPILOT
    )
    return start + _covariances(estimate.variances) + end


@lru_cache(maxsize=1)  # they change only while GPS is lost
def _covariances(position_variances: Vector) -> bytes:
    pose = _upper_triangle(*position_variances, *_ATTITUDE_VARIANCES)
    velocity = _upper_triangle(*_VELOCITY_VARIANCES, *_RATE_VARIANCES)
    return pose + velocity


def _upper_triangle(*diagonal: float) -> bytes:
    """A covariance matrix row by row, each from its diagonal on. As from PX4, what is off the diagonal is NaN."""
    entries: list[float] = []
    for row, variance in enumerate(diagonal, start=1):
        entries.append(variance)
        entries += [nan] * (len(diagonal) - row)
    return struct.pack(f"<{len(entries)}f", *entries)
