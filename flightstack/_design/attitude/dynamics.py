"""The model with PX4's inner loops in it, at the tilts and lifts that the feed-forward can ask for."""

import itertools
import math

import numpy as np

from flightstack._design import model
from flightstack._design.attitude.room import lift_range
from flightstack._design.model import ATTITUDE, RATES, TURNING_INPUTS, LinearModel
from flightstack._design.profile import Profile
from hypervisor.contracts.certificate import GRAVITY


def linearise(profile: Profile, roll: float = 0.0, pitch: float = 0.0, lift: float = GRAVITY) -> LinearModel:
    """The rigid body at this operating point, with rate' = bandwidth (gain (setpoint - angle) - rate) on each axis."""
    vehicle = profile.vehicle
    a, b = model.rigid_body(vehicle, roll, pitch, lift)
    stiffness = np.diag(np.multiply(vehicle.attitude_gain, vehicle.rate_bandwidth))
    b[RATES, TURNING_INPUTS] = stiffness
    a[RATES, ATTITUDE] = -stiffness
    a[RATES, RATES] = -np.diag(vehicle.rate_bandwidth)
    return LinearModel(a, b)


def operating_points(profile: Profile) -> list[LinearModel]:
    """Level, leaning forwards and leaning diagonally, at both ends of the lift. The checker covers all between."""
    tilt = profile.motion.tilt
    return _at_both_lifts(profile, [(0.0, 0.0), (0.0, tilt), _diagonally(tilt)])


def tube_points(profile: Profile) -> list[LinearModel]:
    """At none, half and all of the tilt."""
    tilt = profile.motion.tilt
    return _at_both_lifts(profile, [(0.0, 0.0), _diagonally(tilt / 2), _diagonally(tilt)])


def _diagonally(tilt: float) -> tuple[float, float]:
    """Equal roll and pitch that lean this far together. They twist the body most against the heading."""
    angle = math.acos(math.sqrt(math.cos(tilt)))
    return angle, angle


def _at_both_lifts(profile: Profile, attitudes: list[tuple[float, float]]) -> list[LinearModel]:
    points = itertools.product(attitudes, lift_range(profile))
    return [linearise(profile, roll, pitch, lift) for (roll, pitch), lift in points]
