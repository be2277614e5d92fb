"""Least-squares fits of the vehicle model to an identification flight."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, signal
from scipy.spatial.transform import Rotation

from flightstack._design.model import Array
from flightstack._identify.manoeuvres import HOVER_S, NUDGES_S, RATE_HZ, Log
from hypervisor.certificate import GRAVITY, Vehicle

DT = 1 / RATE_HZ


@dataclass(frozen=True)
class Fit:
    vehicle: Vehicle
    hover: Array  # the twelve states less their means, a row for each instant
    thrust: Array  # at each of the log's states


def fit(log: Log) -> Fit:
    times = np.array([time for time, _ in log.states]) - log.began
    grid = np.arange(0, times[-1], DT)
    flat, targets = np.array([state.flat() for _, state in log.states]), np.array(log.targets)

    def on_grid(at: Array, columns: Array) -> Array:
        return np.column_stack([np.interp(grid, at, column) for column in columns.T])

    states = on_grid(times, np.hstack([flat[:, :3], _euler(flat[:, 3:7]), flat[:, 7:]]))
    asked = on_grid(targets[:, 0] - log.began, np.hstack([_euler(targets[:, 1:5]), targets[:, 5:]]))
    asked[:, 2] += np.round((states[0, 5] - asked[0, 2]) / (2 * np.pi)) * 2 * np.pi
    down = Rotation.from_euler("xyz", states[:, 3:6]).apply([0, 0, 1])
    hovering, sweeping = grid < HOVER_S, grid >= HOVER_S + NUDGES_S
    nudged = ~hovering & ~sweeping
    velocity, thrust = states[:, 6:9], asked[:, 3]
    lift = GRAVITY - np.gradient(velocity[:, 2], DT)
    linear, quadratic = _drag(velocity[sweeping], (down * (lift / down[:, 2])[:, None])[sweeping])
    force = (lift - linear * velocity[:, 2]) / down[:, 2]
    gain, lag = _thrust(thrust[nudged], force[nudged])
    tilt_gain, yaw_gain = log.attitude_gain
    tilt_bandwidth = _bandwidth(tilt_gain, asked[nudged, :2], states[nudged, 3:5])
    yaw_bandwidth = _bandwidth(yaw_gain, asked[nudged, 2:3], states[nudged, 5:6])
    vehicle = Vehicle(
        hover_thrust=round(float(thrust[hovering].mean() + (GRAVITY - force[hovering].mean()) / gain), 3),
        thrust_gain=round(gain, 1),
        thrust_range=(0.02, 1.0),
        thrust_lag=lag,
        max_tilt=1.15,
        attitude_gain=(round(tilt_gain, 2),) * 2 + (round(yaw_gain, 2),),
        rate_bandwidth=(tilt_bandwidth, tilt_bandwidth, yaw_bandwidth),
        drag_linear=round(linear, 3),
        drag_quadratic=round(quadratic, 4),
    )
    return Fit(vehicle, states[hovering] - states[hovering].mean(axis=0), np.interp(times, grid, thrust))


def _euler(quaternions: Array) -> Array:
    return np.asarray(np.unwrap(Rotation.from_quat(quaternions[:, [1, 2, 3, 0]]).as_euler("xyz"), axis=0))


def _smooth(values: Array, hertz: float) -> Array:
    """Applied to both sides of a fit, it takes out noise and adds no lag."""
    return np.asarray(signal.filtfilt(*signal.butter(2, hertz, fs=RATE_HZ), values, axis=0))


def _drag(velocity: Array, thrust: Array) -> tuple[float, float]:
    """From the sweep to the north and south: what thrust does not explain of the acceleration."""
    north, speed = velocity[:, 0], np.linalg.norm(velocity, axis=1)
    columns = _smooth(np.column_stack([north, north * speed, -np.gradient(north, DT) - thrust[:, 0]]), 1)
    columns -= columns.mean(axis=0)  # steady wind is the trim's
    both, both_residual = optimize.nnls(columns[:, :2], columns[:, 2])
    linear, linear_residual = optimize.nnls(columns[:, :1], columns[:, 2])
    # At 3 m/s the two are hard to tell apart, so keep the square only if it earns its place.
    return (float(both[0]), float(both[1])) if both_residual < 0.9 * linear_residual else (float(linear[0]), 0.0)


def _thrust(thrust: Array, force: Array) -> tuple[float, float]:
    """The gain, and the first-order lag that fits best."""
    measured, fits = _smooth(force - force.mean(), 4), []
    for lag in np.arange(0, 0.2, 0.005):
        share = DT / (DT + lag)
        lagged = _smooth(signal.lfilter([share], [1, share - 1], thrust - thrust.mean()), 4)
        gain = lagged @ measured / (lagged @ lagged)
        fits.append((np.linalg.norm(measured - gain * lagged), float(gain), round(float(lag), 3)))
    return min(fits)[1:]


def _bandwidth(gain: float, asked: Array, flown: Array) -> float:
    """Of the rate loop, in angle'' = w (gain (asked - angle) - angle')."""
    times = np.arange(len(asked)) * DT

    def misfit(bandwidth: float) -> float:
        loop = ([gain * bandwidth], [1, bandwidth, gain * bandwidth])
        modelled = np.column_stack([signal.lsim(loop, column - column.mean(), times)[1] for column in asked.T])
        return float((modelled - flown)[RATE_HZ:].std(axis=0).sum())

    return round(
        float(optimize.minimize_scalar(misfit, bounds=(0.5, 60), method="bounded", options={"xatol": 0.05}).x), 1
    )
