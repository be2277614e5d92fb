"""Bounded inputs and disturbances in one form. A push is a matrix G that adds G s to x', for any s with |s| <= 1."""

from typing import NamedTuple

import numpy as np

from flightstack._design.model import STATE_COUNT, THRUST_INPUT, TILT_INPUTS, VX, VY, VZ, YAW_INPUT, Array
from flightstack._design.profile import Profile


class InputRadii(NamedTuple):
    """Bounds on the inputs, each in its own units. Roll and pitch share a disc."""

    thrust: float
    tilt: float
    yaw: float


def tracking_radii(profile: Profile) -> InputRadii:
    """The smallest radii that hold the tracking limits."""
    thrust, roll, pitch, yaw = np.maximum(profile.tracking_upper, np.negative(profile.tracking_lower))
    return InputRadii(float(thrust), float(np.hypot(roll, pitch)), float(yaw))


def attacker_radii(profile: Profile) -> InputRadii:
    """The tracking limits, with the attitude loops' error on the attacker's side."""
    tracking = tracking_radii(profile)
    error = profile.disturbance.attitude
    return InputRadii(tracking.thrust, tracking.tilt + error, tracking.yaw + error)


def input_pushes(b: Array, radii: InputRadii) -> list[Array]:
    """One push for each of the radii, in their order."""
    return [b[:, THRUST_INPUT] * radii.thrust, b[:, TILT_INPUTS] * radii.tilt, b[:, YAW_INPUT] * radii.yaw]


def force_pushes(horizontal: float, vertical: float) -> list[Array]:
    """The two pushes of an acceleration within these bounds, in m/s^2."""
    identity = np.eye(STATE_COUNT)
    return [identity[:, [VX, VY]] * horizontal, identity[:, [VZ]] * vertical]
