"""The model with PX4's inner loops in it, at the tilts and lifts that the feed-forward can ask for."""

import itertools
import math

import numpy as np

from flightstack._design import model
from flightstack._design.attitude.room import lift_range
from flightstack._design.model import ATTITUDE, RATES, TURNING_INPUTS, LinearModel
from flightstack._design.profile import Profile
from hypervisor.contracts.certificate import GRAVITY

# Grids of operating points, as shares of the allowed tilt and of an eighth of a turn.
COARSE_GRID = (1.0,)  # for the solver and the reach bound, which are slow
FINE_GRID = (0.25, 0.5, 0.75, 1.0)  # for checking the solver's answer


def linearise(profile: Profile, roll: float = 0.0, pitch: float = 0.0, lift: float = GRAVITY) -> LinearModel:
    """The rigid body at this operating point, with rate' = bandwidth (gain (setpoint - angle) - rate) on each axis."""
    vehicle = profile.vehicle
    a, b = model.rigid_body(vehicle, roll, pitch, lift)
    stiffness = np.diag(np.multiply(vehicle.attitude_gain, vehicle.rate_bandwidth))
    b[RATES, TURNING_INPUTS] = stiffness
    a[RATES, ATTITUDE] = -stiffness
    a[RATES, RATES] = -np.diag(vehicle.rate_bandwidth)
    return LinearModel(a, b)


def operating_points(profile: Profile, grid: tuple[float, ...]) -> list[LinearModel]:
    """The model level and leaning, at both ends of the lift. By symmetry an eighth of a turn covers every bearing."""
    bearings = [0.0] + [share * math.pi / 4 for share in grid]
    attitudes = [(0.0, 0.0)]
    for share, bearing in itertools.product(grid, bearings):
        lean = math.sin(share * profile.motion.tilt)
        roll = math.asin(lean * math.sin(bearing))
        pitch = math.asin(lean * math.cos(bearing) / math.cos(roll))
        attitudes.append((roll, pitch))
    points = itertools.product(attitudes, lift_range(profile))
    return [linearise(profile, roll, pitch, lift) for (roll, pitch), lift in points]
