"""Least-squares fits of the vehicle model to an identification flight.

The flight hovers, nudges each axis, and sweeps north and south. The hover gives the hover thrust, the nudges give the
response of thrust and attitude, and the sweep gives drag. Forces are per unit of mass, in m/s^2.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, signal
from scipy.spatial.transform import Rotation

from flightstack._design.model import ATTITUDE, PITCH, ROLL, VELOCITY, VZ, YAW, Array
from flightstack._identify.excitation import HOVER_S, NUDGES_S
from flightstack._identify.manoeuvres import RATE_HZ, Log
from hypervisor.contracts.certificate import GRAVITY, Vehicle

DT = 1 / RATE_HZ  # s between the instants of the even grid on which the fits are made

# The flight does not go near these two limits, so they are those of the shipped jmavsim profile.
_THRUST_RANGE = (0.02, 1.0)
_MAX_TILT = 1.15  # rad

_DRAG_CUTOFF_HZ = 1  # well above the sweep's frequency
_THRUST_CUTOFF_HZ = 4  # above the nudges' frequency
_QUADRATIC_RESIDUAL = 0.9  # a quadratic drag is kept if it brings the residual under this share
_LONGEST_LAG = 0.2  # s; of the thrust lags tried
_LAG_STEP = 0.005  # s between them
_BANDWIDTH_RANGE = (0.5, 60)  # 1/s; as for a profile
_BANDWIDTH_TOLERANCE = 0.05  # 1/s; half of what the result is rounded to
_SETTLING_STEPS = RATE_HZ  # one second, because the modelled loop starts at rest and the vehicle does not


@dataclass(frozen=True)
class Fit:
    vehicle: Vehicle
    hover: Array  # the twelve states less their means, a row for each instant of the hover
    thrust: Array  # PX4's setpoint at each of the log's states


class _Setpoints(NamedTuple):
    """What PX4's position controller asked of its inner loops, a row for each instant."""

    tilt: Array  # roll and pitch, in rad
    yaw: Array  # rad
    thrust: Array  # from 0 to 1


class _Drag(NamedTuple):
    """The deceleration is (linear + quadratic |v|) v."""

    linear: float
    quadratic: float


class _ThrustResponse(NamedTuple):
    """Ordered by misfit first, so that the least is the best."""

    misfit: float
    gain: float  # m/s^2 per unit of thrust
    lag: float  # s


def fit(log: Log) -> Fit:
    """The vehicle that best explains the log, rounded as a profile states it."""
    times = np.array([time for time, _ in log.states]) - log.began
    grid = np.arange(0, times[-1], DT)
    states = _resample(grid, times, _state_rows(log))
    asked = _setpoints(log, grid, first_yaw=states[0, YAW])
    hovering = grid < HOVER_S
    sweeping = grid >= HOVER_S + NUDGES_S
    nudged = ~hovering & ~sweeping

    # The thrust acts along the body's axis, and its vertical part is what the vertical acceleration shows.
    body_down = Rotation.from_euler("xyz", states[:, ATTITUDE]).apply([0, 0, 1])
    down_northward, _, down_downward = body_down.T
    lift = GRAVITY - np.gradient(states[:, VZ], DT)
    southward_thrust = down_northward * (lift / down_downward)
    drag = _fit_drag(states[sweeping, VELOCITY], southward_thrust[sweeping])
    force = (lift - drag.linear * states[:, VZ]) / down_downward
    response = _fit_thrust(asked.thrust[nudged], force[nudged])
    hover_thrust = asked.thrust[hovering].mean() + (GRAVITY - force[hovering].mean()) / response.gain

    tilt_gain, yaw_gain = log.attitude_gain
    tilt_bandwidth = _fit_bandwidth(tilt_gain, asked.tilt[nudged], states[nudged, ROLL : PITCH + 1])
    yaw_bandwidth = _fit_bandwidth(yaw_gain, asked.yaw[nudged, None], states[nudged, YAW, None])

    vehicle = Vehicle(
        hover_thrust=round(float(hover_thrust), 3),
        thrust_gain=round(response.gain, 1),
        thrust_range=_THRUST_RANGE,
        thrust_lag=response.lag,
        max_tilt=_MAX_TILT,
        attitude_gain=(round(tilt_gain, 2), round(tilt_gain, 2), round(yaw_gain, 2)),
        rate_bandwidth=(tilt_bandwidth, tilt_bandwidth, yaw_bandwidth),
        drag_linear=round(drag.linear, 3),
        drag_quadratic=round(drag.quadratic, 4),
    )
    hover = states[hovering] - states[hovering].mean(axis=0)
    return Fit(vehicle, hover, np.interp(times, grid, asked.thrust))


def _state_rows(log: Log) -> Array:
    """The twelve states at each of the log's instants."""
    states = [state for _, state in log.states]
    positions = np.array([state.position for state in states])
    attitudes = _euler(np.array([state.attitude for state in states]))
    velocities = np.array([state.velocity for state in states])
    rates = np.array([state.rates for state in states])
    return np.hstack([positions, attitudes, velocities, rates])


def _setpoints(log: Log, grid: Array, first_yaw: float) -> _Setpoints:
    """On the grid, with whole turns added to the yaw so that it starts near the vehicle's `first_yaw`."""
    times, *quaternion, thrusts = np.array(log.targets).T
    rows = np.column_stack([_euler(np.column_stack(quaternion)), thrusts])
    roll, pitch, yaw, thrust = _resample(grid, times - log.began, rows).T
    turns = np.round((first_yaw - yaw[0]) / (2 * np.pi))
    return _Setpoints(np.column_stack([roll, pitch]), yaw + turns * 2 * np.pi, thrust)


def _resample(grid: Array, times: Array, rows: Array) -> Array:
    return np.column_stack([np.interp(grid, times, column) for column in rows.T])


def _euler(quaternions: Array) -> Array:
    """Rows of w, x, y, z as rows of roll, pitch and yaw, with no jump at half a turn."""
    w, x, y, z = quaternions.T
    angles = Rotation.from_quat(np.column_stack([x, y, z, w])).as_euler("xyz")
    return np.asarray(np.unwrap(angles, axis=0))


def _smooth(values: Array, cutoff_hz: float) -> Array:
    """Applied to both sides of a fit, it takes out noise and adds no lag."""
    numerator, denominator = signal.butter(2, cutoff_hz, fs=RATE_HZ)
    return np.asarray(signal.filtfilt(numerator, denominator, values, axis=0))


def _fit_drag(velocity: Array, southward_thrust: Array) -> _Drag:
    """From the sweep to the north and south: what thrust does not explain of the acceleration."""
    northward, _, _ = velocity.T
    speed = np.linalg.norm(velocity, axis=1)
    deceleration = -np.gradient(northward, DT) - southward_thrust
    columns = _smooth(np.column_stack([northward, northward * speed, deceleration]), _DRAG_CUTOFF_HZ)
    columns -= columns.mean(axis=0)  # steady wind is the trim's
    linear_term, quadratic_term, measured = columns.T
    (linear, quadratic), residual = optimize.nnls(np.column_stack([linear_term, quadratic_term]), measured)
    (linear_alone,), residual_alone = optimize.nnls(linear_term[:, None], measured)
    # At the sweep's 3 m/s the two terms are hard to tell apart.
    if residual < _QUADRATIC_RESIDUAL * residual_alone:
        return _Drag(float(linear), float(quadratic))
    return _Drag(float(linear_alone), 0.0)


def _fit_thrust(thrust: Array, force: Array) -> _ThrustResponse:
    """The best fit of lag force' + force = gain thrust, with both taken about their means."""
    measured = _smooth(force - force.mean(), _THRUST_CUTOFF_HZ)
    responses = []
    for lag in np.arange(0, _LONGEST_LAG, _LAG_STEP):
        share = DT / (DT + lag)  # of the way to its input that a first-order lag goes in one step
        lagged = signal.lfilter([share], [1, share - 1], thrust - thrust.mean())
        modelled = _smooth(lagged, _THRUST_CUTOFF_HZ)
        gain = modelled @ measured / (modelled @ modelled)
        misfit = np.linalg.norm(measured - gain * modelled)
        responses.append(_ThrustResponse(float(misfit), float(gain), round(float(lag), 3)))
    return min(responses)


def _fit_bandwidth(gain: float, asked: Array, flown: Array) -> float:
    """The best fit of angle'' = bandwidth (gain (asked - angle) - angle'). There is a column for each axis."""
    times = np.arange(len(asked)) * DT

    def response(bandwidth: float, setpoints: Array) -> Array:
        transfer_function = ([gain * bandwidth], [1, bandwidth, gain * bandwidth])
        _, angles, _ = signal.lsim(transfer_function, setpoints - setpoints.mean(), times)
        return np.asarray(angles)

    def misfit(bandwidth: float) -> float:
        modelled = np.column_stack([response(bandwidth, setpoints) for setpoints in asked.T])
        return float((modelled - flown)[_SETTLING_STEPS:].std(axis=0).sum())

    options = {"xatol": _BANDWIDTH_TOLERANCE}
    best = optimize.minimize_scalar(misfit, bounds=_BANDWIDTH_RANGE, method="bounded", options=options)
    return round(float(best.x), 1)
