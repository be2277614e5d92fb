"""PX4's inner loops: attitude error to body rates, and rate error to torques."""

from math import atan2, cos, hypot, radians, sin

from sitl.builtin.autopilot.parameters import AXES, DEFAULT_RATE_P, Parameters
from sitl.builtin.physics.airframes import Airframe
from sitl.builtin.physics.rotations import Quaternion, multiply
from sitl.builtin.physics.vectors import Vector

_MAX_RATES = (radians(220), radians(220), radians(200))
_MAX_INTEGRAL = 1.5  # rad/s of equivalent rate error


class AttitudeControl:
    def __init__(self, airframe: Airframe, parameters: Parameters, dt: float) -> None:
        self._airframe = airframe
        self._dt = dt
        self._integrals = [0.0, 0.0, 0.0]
        self.tune(parameters)

    def tune(self, parameters: Parameters) -> None:
        frame = self._airframe
        self._yaw_weight = max(0.01, min(1.0, parameters["MC_YAW_WEIGHT"]))
        roll, pitch, yaw = (parameters[f"MC_{axis}_P"] for axis in AXES)
        # Twice, for the half angle in a quaternion; the yaw weight is undone so it only shapes large turns.
        self._gains = 2 * roll, 2 * pitch, 2 * yaw / self._yaw_weight
        self._axes = []
        for i, axis in enumerate(AXES):
            scale = parameters[f"MC_{axis}RATE_P"] * parameters[f"MC_{axis}RATE_K"] / DEFAULT_RATE_P[i]
            inertia, damping = frame.inertia[i], frame.rate_damping[i]
            proportional = inertia * frame.rate_bandwidth[i] * scale * (1 + damping)
            self._axes.append((i, _MAX_RATES[i], proportional, frame.rate_integral[i] * self._dt, inertia * damping))

    def reset(self) -> None:
        self._integrals = [0.0, 0.0, 0.0]

    def rate_setpoint(self, attitude: Quaternion, target: Quaternion, yaw_rate: float) -> Vector:
        """Body rates that close the error, tilt before heading, plus `yaw_rate` about the vertical."""
        qw, qx, qy, qz = attitude
        w, x, y, z = multiply((qw, -qx, -qy, -qz), target)
        if w < 0:
            w, x, y, z = -w, -x, -y, -z
        # Split the error into a tilt followed by a turn about the thrust axis, and weight the turn.
        upright = hypot(w, z)
        if upright > 1e-6:
            tilt_x, tilt_y = (w * x - y * z) / upright, (w * y + x * z) / upright
            half_turn = self._yaw_weight * atan2(z, w)
            c, s = cos(half_turn), sin(half_turn)
            x, y, z = tilt_x * c + tilt_y * s, tilt_y * c - tilt_x * s, upright * s
        gains = self._gains
        return (
            gains[0] * x + yaw_rate * 2 * (qx * qz - qw * qy),
            gains[1] * y + yaw_rate * 2 * (qy * qz + qw * qx),
            gains[2] * z + yaw_rate * (1 - 2 * (qx * qx + qy * qy)),
        )

    def torques(self, setpoint: Vector, rates: Vector, angular_acceleration: Vector) -> list[float]:
        torques, integrals = [], self._integrals
        for i, max_rate, proportional, integral_step, damping in self._axes:
            wanted = setpoint[i]
            if abs(wanted) > max_rate:
                wanted = max_rate if wanted > 0 else -max_rate
            error = wanted - rates[i]
            torques.append(proportional * (error + integrals[i]) - damping * angular_acceleration[i])
            integral = integrals[i] + integral_step * error
            if abs(integral) < _MAX_INTEGRAL:
                integrals[i] = integral
        return torques
