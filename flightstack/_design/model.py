"""The linear error model, x' = A x + B u + w, in the frame of the reference's heading (NED).

The attitude error is the rotation vector from the reference's body to the vehicle's. Inputs are offsets from
the feed-forward: thrust (positive up), then roll, pitch and yaw, as attitude setpoints or as torques.
This file has what both formulations share. Each adds how its inputs turn the body.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_continuous_are

from flightstack._design.profile import INPUTS, STATES, Profile
from hypervisor.contracts.certificate import GRAVITY, Vehicle

Array = NDArray[np.float64]

STATE_COUNT = len(STATES)
INPUT_COUNT = len(INPUTS)

# Places in x.
X = STATES.index("x")
Y = STATES.index("y")
Z = STATES.index("z")
ROLL = STATES.index("roll")
PITCH = STATES.index("pitch")
YAW = STATES.index("yaw")
VX = STATES.index("vx")
VY = STATES.index("vy")
VZ = STATES.index("vz")
ROLL_RATE = STATES.index("p")
PITCH_RATE = STATES.index("q")
YAW_RATE = STATES.index("r")
POSITION = slice(X, Z + 1)
ATTITUDE = slice(ROLL, YAW + 1)
VELOCITY = slice(VX, VZ + 1)
RATES = slice(ROLL_RATE, YAW_RATE + 1)

# Places in u.
ROLL_INPUT = INPUTS.index("roll")
PITCH_INPUT = INPUTS.index("pitch")
# These are slices, so that even one column of B or one row of K is a matrix.
THRUST_INPUT = slice(0, 1)
TILT_INPUTS = slice(1, 3)
YAW_INPUT = slice(3, 4)
TURNING_INPUTS = slice(1, 4)

# At hover the model falls into four independent chains of states, one for each input.
THRUST_CHAIN = [Z, VZ]
ROLL_CHAIN = [Y, ROLL, VY, ROLL_RATE]
PITCH_CHAIN = [X, PITCH, VX, PITCH_RATE]
YAW_CHAIN = [YAW, YAW_RATE]
CHAINS = (THRUST_CHAIN, ROLL_CHAIN, PITCH_CHAIN, YAW_CHAIN)


class LinearModel(NamedTuple):
    """A and B at one operating point."""

    a: Array
    b: Array


def rigid_body(vehicle: Vehicle, roll: float = 0.0, pitch: float = 0.0, lift: float = GRAVITY) -> LinearModel:
    """About a feed-forward of this tilt, whose thrust has a vertical part of `lift` m/s^2.

    The rows of the rates are zero, for the formulation to fill in.
    """
    sin_roll, cos_roll = math.sin(roll), math.cos(roll)
    sin_pitch, cos_pitch = math.sin(pitch), math.cos(pitch)
    # The axes of the reference's body.
    forward = np.array([cos_pitch, 0, -sin_pitch])
    right = np.array([sin_roll * sin_pitch, cos_roll, sin_roll * cos_pitch])
    down = np.array([cos_roll * sin_pitch, -sin_roll, cos_roll * cos_pitch])
    thrust = lift / (cos_roll * cos_pitch)

    a = np.zeros((STATE_COUNT, STATE_COUNT))
    a[POSITION, VELOCITY] = np.eye(3)
    a[ATTITUDE, RATES] = np.eye(3)
    a[VELOCITY, ROLL] = thrust * right
    a[VELOCITY, PITCH] = -thrust * forward
    a[VELOCITY, VELOCITY] = -vehicle.drag_linear * np.eye(3)
    b = np.zeros((STATE_COUNT, INPUT_COUNT))
    b[VELOCITY, THRUST_INPUT] = -vehicle.thrust_gain * down[:, None]
    return LinearModel(a, b)


def lqr(profile: Profile, a: Array, b: Array, chains: Sequence[list[int]]) -> Array:
    """K of u = -K x, minimising the integral of x'Qx + u'Ru.

    Input i feeds back the states of `chains[i]` alone, and an input without a chain feeds back nothing.
    Each chain is solved by itself, so that the zeros of K are exact.
    """
    gain = np.zeros((INPUT_COUNT, STATE_COUNT))
    for index, chain in enumerate(chains):
        chain_a = a[np.ix_(chain, chain)]
        chain_b = b[chain, index : index + 1]
        q = np.diag(np.take(profile.state_weights, chain))
        r = profile.input_weights[index]
        cost = solve_continuous_are(chain_a, chain_b, q, r)
        gain[index, chain] = (chain_b.T @ cost).ravel() / r
    return gain
