"""What PX4's estimator would report: the truth plus drifting errors, gyro noise, resets and the loss of GPS."""

from math import exp, sqrt
from random import Random

from sitl.builtin.physics.airframes import Airframe
from sitl.builtin.physics.quadrotor import Quadrotor
from sitl.builtin.physics.rotations import Quaternion, from_euler, multiply
from sitl.builtin.physics.vectors import ZERO, Vector
from sitl.config import SimConfig

_KNOT_S = 0.5  # the drift is drawn this often and interpolated, so it has no steps
_CORRELATION_S = 2.0
# Without GPS, as PX4 with jMAVSim: its variances, how long it calls the position valid, and a drift of 6.4 m in 15 s.
_VARIANCES = (0.007, 0.007, 0.013)
_RECKONING_S = 5.0
_DRIFT = 0.057  # m/s^2, to the east


class Estimator:
    def __init__(self, body: Quadrotor, airframe: Airframe, random: Random, config: SimConfig) -> None:
        self.reset_counter = config.reset_counter
        self.variances = _VARIANCES  # of the position
        self._to_fix_s = config.no_fix_s
        self._reckoned_s: float | None = None
        self.position = body.position
        self.velocity = body.velocity
        self.attitude = body.attitude
        self.rates = body.rates
        self._body = body
        self._random = random
        drifting = (*airframe.position_noise, *airframe.velocity_noise, *airframe.attitude_noise)
        self._drift_sizes = [config.noise * size for size in drifting]
        self._rate_sizes = [config.noise * size for size in airframe.rate_noise]
        self._knot = [0.0] * 9
        self._slopes = [0.0] * 9
        self._to_knot_s = 0.0
        self._jump = ZERO
        self._yaw_jump = 0.0
        self._position_error = self._velocity_error = self._rate_error = ZERO
        self._attitude_error: Quaternion = (1.0, 0.0, 0.0, 0.0)

    @property
    def has_gps(self) -> bool:
        return self._to_fix_s <= 0 and self._reckoned_s is None

    @property
    def valid(self) -> bool:
        return self._to_fix_s <= 0 and (self._reckoned_s or 0.0) < _RECKONING_S

    def lose_gps(self) -> None:
        self._reckoned_s = self._reckoned_s or 0.0

    def reset(self, jump: Vector, yaw: float) -> None:
        """Shift the estimate from the next `draw_errors` on. As in PX4, a yaw reset leaves velocity alone."""
        self._jump = self._jump[0] + jump[0], self._jump[1] + jump[1], self._jump[2] + jump[2]
        self._yaw_jump += yaw
        self.reset_counter = (self.reset_counter + 1) % 256

    def draw_errors(self, elapsed_s: float) -> None:
        self._to_fix_s -= elapsed_s
        self._to_knot_s -= elapsed_s
        if self._to_knot_s < 0:
            self._draw_knot()
        left = self._to_knot_s
        x, y, z, vx, vy, vz, roll, pitch, yaw = [
            knot - slope * left for knot, slope in zip(self._knot, self._slopes, strict=True)
        ]
        if self._reckoned_s is not None:
            self._reckoned_s = t = self._reckoned_s + elapsed_s
            y, vy = y + _DRIFT * t * t / 2, vy + _DRIFT * t
            level = _VARIANCES[0] + 0.008 * t + 0.009 * t**2 + 0.0004 * t**4
            self.variances = level, level, min(0.2, _VARIANCES[2] + 0.02 * t)
        self._position_error = x + self._jump[0], y + self._jump[1], z + self._jump[2]
        self._velocity_error = vx, vy, vz
        self._attitude_error = from_euler(roll, pitch, yaw + self._yaw_jump)
        gauss, sizes = self._random.gauss, self._rate_sizes
        self._rate_error = gauss(0.0, sizes[0]), gauss(0.0, sizes[1]), gauss(0.0, sizes[2])

    def observe(self) -> None:
        body = self._body
        a, b = body.position, self._position_error
        self.position = a[0] + b[0], a[1] + b[1], a[2] + b[2]
        a, b = body.velocity, self._velocity_error
        self.velocity = a[0] + b[0], a[1] + b[1], a[2] + b[2]
        a, b = body.rates, self._rate_error
        self.rates = a[0] + b[0], a[1] + b[1], a[2] + b[2]
        self.attitude = multiply(self._attitude_error, body.attitude)

    def _draw_knot(self) -> None:
        kept = exp(-_KNOT_S / _CORRELATION_S)
        fresh = sqrt(1 - kept * kept)
        previous = self._knot
        self._knot = [
            kept * old + self._random.gauss(0.0, fresh * size)
            for old, size in zip(previous, self._drift_sizes, strict=True)
        ]
        self._slopes = [(new - old) / _KNOT_S for new, old in zip(self._knot, previous, strict=True)]
        self._to_knot_s += _KNOT_S
