"""PX4's inner loops: attitude error to body rates, and rate error to torques."""

from math import atan2, cos, hypot, radians, sin

from sitl.builtin.autopilot.parameters import AXES, DEFAULT_RATE_P, Parameters
from sitl.builtin.physics.airframes import Airframe
from sitl.builtin.physics.rotations import Quaternion, multiply
from sitl.builtin.physics.vectors import Vector

_MAX_INTEGRAL = 1.5  # rad/s of equivalent rate error
_MIN_YAW_WEIGHT = 0.01  # the yaw gain is divided by it
_UPSIDE_DOWN = 1e-6  # below this cosine of half the tilt error, the error has no heading


class _RateLoop:
    """One axis: torque = proportional * (error + integral) - damping * angular acceleration."""

    def __init__(self) -> None:
        self.proportional = 0.0  # Nm per rad/s
        self.integral_step = 0.0  # the share of the error that one step adds to the integral
        self.damping = 0.0  # Nm per rad/s^2
        self.integral = 0.0  # rad/s
        self.max_rate = 0.0  # rad/s

    def torque(self, wanted: float, rate: float, angular_acceleration: float) -> float:
        if abs(wanted) > self.max_rate:
            wanted = self.max_rate if wanted > 0 else -self.max_rate
        error = wanted - rate
        torque = self.proportional * (error + self.integral) - self.damping * angular_acceleration
        integral = self.integral + self.integral_step * error
        if abs(integral) < _MAX_INTEGRAL:
            self.integral = integral
        return torque


class AttitudeControl:
    """Call `torques` once every `dt` seconds."""

    def __init__(self, airframe: Airframe, parameters: Parameters, dt: float) -> None:
        self._airframe = airframe
        self._dt = dt
        self._rate_loops = [_RateLoop() for _ in AXES]
        self.tune(parameters)

    def tune(self, parameters: Parameters) -> None:
        """Take the gains from the parameters as they are now."""
        airframe = self._airframe
        self._yaw_weight = max(_MIN_YAW_WEIGHT, min(1.0, parameters["MC_YAW_WEIGHT"]))
        # Twice, for the half angle in a quaternion; the yaw weight is undone so it only shapes large turns.
        self._roll_gain = 2 * parameters["MC_ROLL_P"]
        self._pitch_gain = 2 * parameters["MC_PITCH_P"]
        self._yaw_gain = 2 * parameters["MC_YAW_P"] / self._yaw_weight
        for axis, name in enumerate(AXES):
            gain_over_default = parameters[f"MC_{name}RATE_P"] * parameters[f"MC_{name}RATE_K"] / DEFAULT_RATE_P[axis]
            inertia = airframe.inertia[axis]
            damping = airframe.rate_damping[axis]
            loop = self._rate_loops[axis]
            # Damping acts as more inertia, so the gain rises with it to keep the bandwidth.
            loop.proportional = inertia * airframe.rate_bandwidth[axis] * gain_over_default * (1 + damping)
            loop.integral_step = airframe.rate_integral[axis] * self._dt
            loop.damping = inertia * damping
            loop.max_rate = radians(parameters[f"MC_{name}RATE_MAX"])

    def reset(self) -> None:
        """Empty the integrals, which would wind up on the ground."""
        for loop in self._rate_loops:
            loop.integral = 0.0

    def rate_setpoint(self, attitude: Quaternion, target: Quaternion, yaw_rate: float) -> Vector:
        """Body rates that close the error, tilt before heading, plus `yaw_rate` about the vertical."""
        qw, qx, qy, qz = attitude
        w, x, y, z = multiply((qw, -qx, -qy, -qz), target)  # the error, in the body frame
        if w < 0:  # take the short way round
            w, x, y, z = -w, -x, -y, -z
        # Split the error into a tilt followed by a turn about the thrust axis, and weight the turn.
        upright = hypot(w, z)
        if upright > _UPSIDE_DOWN:
            tilt_x = (w * x - y * z) / upright
            tilt_y = (w * y + x * z) / upright
            half_turn = self._yaw_weight * atan2(z, w)
            cos_turn = cos(half_turn)
            sin_turn = sin(half_turn)
            x = tilt_x * cos_turn + tilt_y * sin_turn
            y = tilt_y * cos_turn - tilt_x * sin_turn
            z = upright * sin_turn
        # What multiplies the yaw rate is the vertical, in the body frame.
        return (
            self._roll_gain * x + yaw_rate * 2 * (qx * qz - qw * qy),
            self._pitch_gain * y + yaw_rate * 2 * (qy * qz + qw * qx),
            self._yaw_gain * z + yaw_rate * (1 - 2 * (qx * qx + qy * qy)),
        )

    def torques(self, setpoint: Vector, rates: Vector, angular_acceleration: Vector) -> Vector:
        """Roll, pitch and yaw torque in Nm that bring the body rates to `setpoint`."""
        roll, pitch, yaw = self._rate_loops
        return (
            roll.torque(setpoint[0], rates[0], angular_acceleration[0]),
            pitch.torque(setpoint[1], rates[1], angular_acceleration[1]),
            yaw.torque(setpoint[2], rates[2], angular_acceleration[2]),
        )
