"""Safety control on a state that is already old: K_tau and the pushes G_j of the inequality in invariant.py."""

import numpy as np
from scipy.linalg import expm

from flightstack._design.attitude import room
from flightstack._design.invariant import SafetyLoop
from flightstack._design.model import INPUT_COUNT, ROLL, STATE_COUNT, THRUST_INPUT, TILT_INPUTS, Array, LinearModel
from flightstack._design.profile import Profile
from flightstack._design.pushes import InputRadii, force_pushes, input_pushes, tracking_radii

PUSH_COUNT = 5  # errors in thrust, tilt and yaw, and the horizontal and vertical disturbance
_INTEGRATION_POINTS = 33  # over the state's age, which is short beside the vehicle's dynamics


def safety_loop(profile: Profile, gain: Array, point: LinearModel) -> SafetyLoop:
    """The loop with a fresh state, and with the oldest that the timing allows. The checker covers all between."""
    a, b = point
    timing = profile.timing
    disturbance = profile.disturbance
    oldest = timing.link_delay + timing.state_gap + timing.handover
    ages = np.array([0, oldest])
    thrust_lag = profile.vehicle.thrust_lag  # makes the thrust that much older

    # The row of yaw stays zero, as it is in K.
    aged_gains = np.zeros((len(ages), INPUT_COUNT, STATE_COUNT))
    aged_gains[:, THRUST_INPUT] = _aged(gain[THRUST_INPUT], a, ages + thrust_lag)
    aged_gains[:, TILT_INPUTS] = _aged(gain[TILT_INPUTS], a, ages)

    forces = force_pushes(disturbance.horizontal, disturbance.vertical)
    recent = _recent_inputs(profile)
    meanwhile = input_pushes(b, recent) + forces
    drift = room.drift_rate(profile, tilt_error=profile.safe_box[ROLL], thrust_offset=recent.thrust)
    command_errors = InputRadii(
        thrust=_command_error(gain[THRUST_INPUT], a, meanwhile, drift, oldest + thrust_lag),
        tilt=_command_error(gain[TILT_INPUTS], a, meanwhile, drift, oldest) + disturbance.attitude,
        yaw=disturbance.attitude,
    )
    return SafetyLoop(a, b @ aged_gains, input_pushes(b, command_errors) + forces)


def _recent_inputs(profile: Profile) -> InputRadii:
    """Bounds on the inputs that have acted since the state was measured."""
    thrust, roll, pitch, yaw = profile.authority
    # Safety commands lie in a disc; an attacker's, just before them, lie in the tracking box.
    tracking = tracking_radii(profile)
    tilt = max(roll, pitch, tracking.tilt) + profile.disturbance.attitude
    return InputRadii(max(thrust, tracking.thrust), tilt, yaw)


def _aged(gain_rows: Array, a: Array, ages: Array) -> Array:
    """K exp(-A tau), stacked for each tau of `ages`."""
    return np.asarray(gain_rows @ expm(-a * ages[:, None, None]))


def _command_error(gain_rows: Array, a: Array, pushes: list[Array], drift: float, oldest: float) -> float:
    """A bound on |d|: the integral of sum_j |K exp(-A tau) G_j| over tau, taking the higher end of each step.

    The feed-forward has moved meanwhile, which is a further force of `drift` times tau.
    """
    ages, step = np.linspace(0, oldest, _INTEGRATION_POINTS, retstep=True)
    aged_gains = _aged(gain_rows, a, ages)
    effects = [np.linalg.norm(aged_gains @ push, 2, axis=(1, 2)) for push in pushes]
    effects += [np.linalg.norm(aged_gains @ push, 2, axis=(1, 2)) * drift * ages for push in force_pushes(1, 1)]
    total = np.sum(effects, axis=0)
    return float(np.maximum(total[:-1], total[1:]).sum() * step)
