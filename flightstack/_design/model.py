"""The linear error model, x' = A x + B u + w, in the frame of the reference's heading (NED).

The attitude error is the rotation vector from the reference's body to the vehicle's. Inputs are offsets from
the feed-forward: thrust (positive up), then roll, pitch and yaw, as attitude setpoints or as torques.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_continuous_are

from flightstack._design.profile import Profile
from hypervisor.certificate import GRAVITY
from hypervisor.progress import BRAKING_FACTOR

Array = NDArray[np.float64]

X, Y, Z, ROLL, PITCH, YAW, VX, VY, VZ, P, Q, R = range(12)

# At hover the model falls into four chains, one for each input: (states, in the order of INPUTS).
CHAINS = ([Z, VZ], [Y, ROLL, VY, P], [X, PITCH, VX, Q], [YAW, R])


def linearise(profile: Profile, roll: float = 0.0, pitch: float = 0.0, lift: float = GRAVITY) -> tuple[Array, Array]:
    """A and B about a feed-forward of this tilt, whose thrust has a vertical part of `lift` m/s^2."""
    vehicle = profile.vehicle
    a, b = np.zeros((12, 12)), np.zeros((12, 4))
    a[:6, 6:] = np.eye(6)
    sr, cr, sp, cp = math.sin(roll), math.cos(roll), math.sin(pitch), math.cos(pitch)
    forward, right, down = np.array([[cp, 0, -sp], [sr * sp, cr, sr * cp], [cr * sp, -sr, cr * cp]])
    thrust = lift / (cr * cp)
    velocity = slice(VX, VZ + 1)
    a[velocity, ROLL], a[velocity, PITCH] = thrust * right, -thrust * forward
    a[velocity, velocity] = -vehicle.drag_linear * np.eye(3)
    b[velocity, 0] = -vehicle.thrust_gain * down
    if profile.inputs == "torque":
        b[P:, 1:] = np.diag(1 / np.array(vehicle.inertia))
    else:
        b[P:, 1:] = np.diag(np.multiply(vehicle.attitude_gain, vehicle.rate_bandwidth))
        a[P:, ROLL : YAW + 1] = -b[P:, 1:]
        a[P:, P:] = -np.diag(vehicle.rate_bandwidth)
    return a, b


def lift_range(profile: Profile) -> tuple[float, float]:
    """The least and the most vertical thrust, in m/s^2, that the feed-forward can ask for."""
    spread = BRAKING_FACTOR * profile.motion.acceleration[1]
    spread += drag(profile, profile.motion.climb)
    return GRAVITY - spread, GRAVITY + spread


def drag(profile: Profile, speed: float) -> float:
    return (profile.vehicle.drag_linear + profile.vehicle.drag_quadratic * speed) * speed


def operating_points(profile: Profile, dense: bool = False) -> list[tuple[Array, Array]]:
    """The model level and at the allowed tilt, at both ends of the lift. By symmetry an octant is enough."""
    if profile.inputs == "torque":
        return [linearise(profile)]
    steps = (0.25, 0.5, 0.75, 1.0) if dense else (1.0,)
    bearings = [0.0, *(step * math.pi / 4 for step in steps)]
    tilts = [(0.0, 0.0)]
    for step, bearing in itertools.product(steps, bearings):
        lean = math.sin(step * profile.motion.tilt)
        roll = math.asin(lean * math.sin(bearing))
        tilts.append((roll, math.asin(lean * math.cos(bearing) / math.cos(roll))))
    return [linearise(profile, *tilt, lift) for tilt, lift in itertools.product(tilts, lift_range(profile))]


def input_pushes(b: Array, thrust: float, tilt: float, yaw: float) -> list[Array]:
    """Each push is a matrix G that adds G s to x', for any |s| <= 1. Roll and pitch share a disc."""
    return [b[:, :1] * thrust, b[:, 1:3] * tilt, b[:, 3:] * yaw]


def force_pushes(horizontal: float, vertical: float) -> list[Array]:
    return [np.eye(12)[:, [VX, VY]] * horizontal, np.eye(12)[:, [VZ]] * vertical]


def lqr(profile: Profile) -> Array:
    """K of u = -K x, minimising the integral of x'Qx + u'Ru. Solved by chain, so that zeros are exact.

    With attitude inputs only position and velocity are fed back, as if tilt followed its setpoint at
    once: PX4 closes the inner loops, and closing them again across a slow link costs more than it gives.
    """
    a, b = linearise(profile)
    chains: Sequence[list[int]] = CHAINS
    if profile.inputs == "attitude":
        chains = ([Z, VZ], [Y, VY], [X, VX])
        b = np.column_stack([b[:, 0], a[:, ROLL], a[:, PITCH]])
    gain = np.zeros((4, 12))
    for i, chain in enumerate(chains):
        column = b[chain, i : i + 1]
        cost = solve_continuous_are(a[np.ix_(chain, chain)], column, np.diag(np.take(profile.q, chain)), profile.r[i])
        gain[i, chain] = (column.T @ cost)[0] / profile.r[i]
    return gain
