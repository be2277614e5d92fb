"""A configuration's changes to an airframe: which are allowed, and which reproduce an identified model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sitl.builtin.physics.airframes import AIRFRAMES, Airframe, Geometry
from sitl.builtin.validation import ConfigError, number, table, vector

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
    "position_variance": (0.0, 100.0),
    "velocity_noise": (0.0, 10.0),
    "attitude_noise": (0.0, 0.1),
    "rate_noise": (0.0, 1.0),
}
_TORQUE_LAG_S = 0.01  # the most of the rotors' lag that an identified model's rate loops are left to see


def checked_overrides(overrides: object) -> dict[str, Any]:
    """The overrides with numbers as floats and vectors as tuples. Raises ConfigError for one that is not allowed."""
    given = table("overrides", overrides, ["geometry", *_NUMBER_RANGES, *_VECTOR_RANGES])
    checked: dict[str, Any] = {}
    for key, value in given.items():
        if key in _NUMBER_RANGES:
            checked[key] = number(f"overrides.{key}", value, *_NUMBER_RANGES[key])
        elif key in _VECTOR_RANGES:
            checked[key] = vector(f"overrides.{key}", value, *_VECTOR_RANGES[key])
        elif value in list(Geometry):
            checked[key] = value
        else:
            raise ConfigError(f"overrides.geometry must be 'x' or '+', not {value!r}")
    return checked


def build_airframe(name: str, overrides: Mapping[str, Any]) -> Airframe:
    """The named airframe, with overrides that have been checked."""
    airframe = replace(AIRFRAMES[name], **overrides)
    return replace(airframe, geometry=Geometry(airframe.geometry))  # an override gives it as a string


def overrides_for_model(
    hover_thrust: float,
    thrust_gain: float,
    thrust_lag: float,
    drag_linear: float,
    drag_quadratic: float,
    attitude_gain: Sequence[float],
    rate_bandwidth: Sequence[float],
) -> dict[str, Any]:
    """Overrides that make any airframe behave as an identified model with first-order rate loops.

    The units are those of `Airframe`, where `thrust_lag` is `rotor_lag`.
    """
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
