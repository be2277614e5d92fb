"""The vehicles that can be simulated, with the inner-loop gains PX4 flies them with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sitl.builtin.validation import ConfigError, Vector, number, table, vector

GRAVITY = 9.80665


@dataclass(frozen=True)
class Airframe:
    """Thrust per unit mass is GRAVITY + thrust_gain * (command - hover_thrust), and never negative."""

    geometry: str  # "x" or "+"
    mass: float  # kg
    inertia: Vector  # kg m^2
    arm: float  # m, centre to rotor
    yaw_moment: float  # Nm of reaction torque per N of thrust
    hover_thrust: float  # command in 0..1
    thrust_gain: float  # m/s^2 per unit of command
    rotor_lag: float  # s
    drag_linear: float  # 1/s
    drag_quadratic: float  # 1/m
    drag_angular: float  # 1/s
    attitude_gain: Vector  # 1/s
    rate_bandwidth: Vector  # 1/s
    rate_integral: Vector  # 1/s, integral gain over proportional gain
    rate_damping: Vector  # feedback of angular acceleration; divides the rotor lag by 1 + this
    position_noise: Vector  # standard deviations of the estimator's errors: m
    velocity_noise: Vector  # m/s
    attitude_noise: Vector  # rad
    rate_noise: Vector  # rad/s
    takes_torques: bool = False


_JMAVSIM = Airframe(
    geometry="x",
    mass=0.8,
    inertia=(0.005, 0.005, 0.009),
    arm=0.165,
    yaw_moment=0.05 / 4,
    hover_thrust=0.8 * GRAVITY / 16,
    thrust_gain=20.0,
    rotor_lag=0.005,
    drag_linear=0.0,
    drag_quadratic=0.01 / 0.8,
    drag_angular=0.0,
    attitude_gain=(6.5, 6.5, 2.8),
    rate_bandwidth=(22.0, 22.0, 4.0),
    rate_integral=(0.2 / 0.15, 0.2 / 0.15, 0.1 / 0.2),
    rate_damping=(0.0, 0.0, 0.0),
    position_noise=(0.015, 0.015, 0.007),
    velocity_noise=(0.011, 0.011, 0.005),
    attitude_noise=(0.001, 0.001, 0.0005),
    rate_noise=(0.007, 0.007, 0.006),
)

AIRFRAMES = {
    "jmavsim": _JMAVSIM,
    "sih": replace(
        _JMAVSIM,
        mass=1.0,
        inertia=(0.025, 0.025, 0.03),
        arm=0.2 * 2**0.5,
        yaw_moment=0.1 / 5,
        hover_thrust=GRAVITY / 20,
        rotor_lag=0.05,
        drag_linear=1.0,
        drag_quadratic=0.0,
        drag_angular=1.0,
        rate_bandwidth=(14.0, 14.0, 2.67),
        rate_damping=(0.34, 0.34, 0.0),
        position_noise=(0.08, 0.08, 0.04),
        velocity_noise=(0.07, 0.07, 0.035),
        attitude_noise=(0.004, 0.004, 0.01),
        rate_noise=(0.11, 0.055, 0.033),
    ),
    # The paper's gains are so high that jMAVSim's noise would keep the rotors saturated.
    "paper": replace(
        _JMAVSIM,
        geometry="+",
        position_noise=(0.002, 0.002, 0.002),
        velocity_noise=(0.002, 0.002, 0.002),
        attitude_noise=(0.0002, 0.0002, 0.0002),
        rate_noise=(0.0005, 0.0005, 0.0005),
        takes_torques=True,
    ),
}

# What an override may be. The upper ends keep the 5 ms integration step stable.
_NUMBER_RANGES = {
    "mass": (0.01, 1000.0),
    "arm": (0.01, 10.0),
    "yaw_moment": (1e-4, 1.0),
    "hover_thrust": (0.05, 0.95),
    "thrust_gain": (1.0, 200.0),
    "rotor_lag": (0.0, 1.0),
    "drag_linear": (0.0, 20.0),
    "drag_quadratic": (0.0, 2.0),
    "drag_angular": (0.0, 50.0),
}
_VECTOR_RANGES = {
    "inertia": (1e-6, 1000.0),
    "attitude_gain": (0.0, 50.0),
    "rate_bandwidth": (0.1, 150.0),
    "rate_integral": (0.0, 20.0),
    "rate_damping": (0.0, 100.0),
    "position_noise": (0.0, 10.0),
    "velocity_noise": (0.0, 10.0),
    "attitude_noise": (0.0, 0.1),
    "rate_noise": (0.0, 1.0),
}
_TORQUE_LAG_S = 0.01


def checked_overrides(overrides: object) -> dict[str, Any]:
    checked: dict[str, Any] = {}
    for key, value in table("overrides", overrides, ["geometry", *_NUMBER_RANGES, *_VECTOR_RANGES]).items():
        if key in _NUMBER_RANGES:
            checked[key] = number(f"overrides.{key}", value, *_NUMBER_RANGES[key])
        elif key in _VECTOR_RANGES:
            checked[key] = vector(f"overrides.{key}", value, *_VECTOR_RANGES[key])
        elif value in ("x", "+"):
            checked[key] = value
        else:
            raise ConfigError(f"overrides.geometry must be 'x' or '+', not {value!r}")
    return checked


def build_airframe(name: str, overrides: Mapping[str, Any]) -> Airframe:
    return replace(AIRFRAMES[name], **overrides)


def overrides_for_model(
    hover_thrust: float,
    thrust_gain: float,
    thrust_lag: float,
    drag_linear: float,
    drag_quadratic: float,
    attitude_gain: Sequence[float],
    rate_bandwidth: Sequence[float],
) -> dict[str, Any]:
    """Overrides that make any airframe behave as an identified model with first-order rate loops."""
    # An identified bandwidth already includes the rotors' lag, so the rate loops must not see it again.
    damping = max(0.0, float(thrust_lag) / _TORQUE_LAG_S - 1)
    return {
        "hover_thrust": float(hover_thrust),
        "thrust_gain": float(thrust_gain),
        "rotor_lag": float(thrust_lag),
        "drag_linear": float(drag_linear),
        "drag_quadratic": float(drag_quadratic),
        "drag_angular": 0.0,
        "attitude_gain": tuple(map(float, attitude_gain)),
        "rate_bandwidth": tuple(map(float, rate_bandwidth)),
        "rate_integral": (0.0, 0.0, 0.0),
        "rate_damping": (damping, damping, damping),
    }
