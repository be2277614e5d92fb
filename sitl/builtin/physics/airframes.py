"""The vehicles that can be simulated, with the inner-loop gains PX4 flies them with."""

from dataclasses import dataclass, replace
from enum import StrEnum

from sitl.builtin.physics.vectors import Vector

GRAVITY = 9.80665  # m/s^2, standard gravity


class Geometry(StrEnum):
    X = "x"  # the nose is between two arms
    PLUS = "+"  # the nose is on an arm


@dataclass(frozen=True)
class Airframe:
    """Thrust per unit mass is GRAVITY + thrust_gain * (command - hover_thrust), and never negative.

    A vector is x, y, z or roll, pitch, yaw.
    """

    geometry: Geometry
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

    # Standard deviations of the estimator's errors.
    position_noise: Vector  # m
    velocity_noise: Vector  # m/s
    attitude_noise: Vector  # rad
    rate_noise: Vector  # rad/s

    position_variance: Vector = (0.007, 0.007, 0.013)  # m^2, as PX4 reports it with jMAVSim's GPS
    takes_torques: bool = False  # whether a client may command torques, past the inner loops
    default_rate_hz: float = 100.0  # where the configuration gives no `rate_hz`
    default_delay_s: float = 0.01  # where it gives no `delay_s`


_JMAVSIM = Airframe(
    geometry=Geometry.X,
    mass=0.8,
    inertia=(0.005, 0.005, 0.009),
    arm=0.165,
    yaw_moment=0.05 / 4,  # a rotor's full torque over its full thrust
    hover_thrust=0.8 * GRAVITY / 16,  # the weight over the full thrust of four rotors
    thrust_gain=20.0,
    rotor_lag=0.005,
    drag_linear=0.0,
    drag_quadratic=0.01 / 0.8,  # the drag coefficient over the mass
    drag_angular=0.0,
    attitude_gain=(6.5, 6.5, 2.8),
    rate_bandwidth=(22.0, 22.0, 4.0),
    rate_integral=(0.2 / 0.15, 0.2 / 0.15, 0.1 / 0.2),  # PX4's default MC_*RATE_I over MC_*RATE_P
    rate_damping=(0.0, 0.0, 0.0),
    position_noise=(0.015, 0.015, 0.007),
    velocity_noise=(0.011, 0.011, 0.005),
    attitude_noise=(0.001, 0.001, 0.0005),
    rate_noise=(0.007, 0.007, 0.006),
)

_SIH = replace(
    _JMAVSIM,
    mass=1.0,
    inertia=(0.025, 0.025, 0.03),
    arm=0.2 * 2**0.5,  # each rotor is 0.2 m along both body axes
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
)

# The paper's gains are so high that jMAVSim's noise would keep the rotors saturated.
_PAPER = replace(
    _JMAVSIM,
    geometry=Geometry.PLUS,
    position_noise=(0.002, 0.002, 0.002),
    velocity_noise=(0.002, 0.002, 0.002),
    attitude_noise=(0.0002, 0.0002, 0.0002),
    rate_noise=(0.0005, 0.0005, 0.0005),
    takes_torques=True,
    default_rate_hz=250.0,
    default_delay_s=0.0,
)

# Motion capture takes the place of GPS.
_INDOOR = replace(
    _JMAVSIM,
    position_noise=(0.002, 0.002, 0.002),
    velocity_noise=(0.004, 0.004, 0.004),
    position_variance=(1e-4, 1e-4, 1e-4),
)

AIRFRAMES = {"jmavsim": _JMAVSIM, "indoor": _INDOOR, "sih": _SIH, "paper": _PAPER}
