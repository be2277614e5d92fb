"""What PX4's estimator would report: the truth plus drifting errors, gyro noise, resets and the loss of GPS."""

from math import exp, sqrt
from random import Random

from sitl.builtin.physics.airframes import Airframe
from sitl.builtin.physics.quadrotor import Quadrotor
from sitl.builtin.physics.rotations import IDENTITY, from_euler, multiply
from sitl.builtin.physics.vectors import ZERO, Vector, add
from sitl.config import SimConfig

_KNOT_S = 0.5  # the drift is drawn this often and interpolated, so it has no steps
_CORRELATION_S = 2.0  # how long the drift takes to forget its past
_RESET_COUNTS = 256  # ODOMETRY's counter is one byte

# These follow PX4 with jMAVSim.
_MAX_VERTICAL_VARIANCE = 0.2  # m^2, without GPS
_DEAD_RECKONING_S = 5.0  # how long the position is called valid without GPS
_DEAD_RECKONING_DRIFT = 0.057  # m/s^2, to the east: 6.4 m in 15 s


def _variances_without_gps(with_gps: Vector, seconds: float) -> Vector:
    """Curves that follow the growth of PX4's position variances."""
    north, east, down = with_gps
    growth = 0.008 * seconds + 0.009 * seconds**2 + 0.0004 * seconds**4
    return north + growth, east + growth, max(down, min(_MAX_VERTICAL_VARIANCE, down + 0.02 * seconds))


class _Drift:
    """Errors that wander, each with its own standard deviation: a first-order Gauss-Markov process.

    At each knot, error = kept * error + sqrt(1 - kept^2) * deviation * N(0, 1). Straight lines join the knots.
    """

    def __init__(self, deviations: list[float], random: Random) -> None:
        self._deviations = deviations
        self._random = random
        self._next_knot = [0.0] * len(deviations)
        self._slopes = [0.0] * len(deviations)
        self._to_knot_s = 0.0

    def advance(self, elapsed_s: float) -> list[float]:
        """The errors after this much more time."""
        self._to_knot_s -= elapsed_s
        if self._to_knot_s < 0:
            self._draw_knot()
        to_knot_s = self._to_knot_s
        return [knot - slope * to_knot_s for knot, slope in zip(self._next_knot, self._slopes, strict=True)]

    def _draw_knot(self) -> None:
        kept = exp(-_KNOT_S / _CORRELATION_S)
        fresh = sqrt(1 - kept * kept)
        previous = self._next_knot
        self._next_knot = [
            kept * old + self._random.gauss(0.0, fresh * deviation)
            for old, deviation in zip(previous, self._deviations, strict=True)
        ]
        self._slopes = [(new - old) / _KNOT_S for new, old in zip(self._next_knot, previous, strict=True)]
        self._to_knot_s += _KNOT_S


class Estimator:
    """`draw_errors` moves the errors on, once a tick. `observe` adds them to the truth, once a physics step."""

    def __init__(self, body: Quadrotor, airframe: Airframe, random: Random, config: SimConfig) -> None:
        self.position = body.position
        self.velocity = body.velocity
        self.attitude = body.attitude
        self.rates = body.rates
        self.variances = airframe.position_variance
        self._variances_with_gps = airframe.position_variance
        self.reset_counter = config.reset_counter
        self._body = body
        self._random = random
        self._to_fix_s = config.no_fix_s
        self._without_gps_s: float | None = None  # None until GPS is lost

        drifting = (*airframe.position_noise, *airframe.velocity_noise, *airframe.attitude_noise)
        self._drift = _Drift([config.noise * deviation for deviation in drifting], random)
        self._rate_deviations = [config.noise * deviation for deviation in airframe.rate_noise]
        self._position_jump = ZERO  # of all resets together
        self._yaw_jump = 0.0
        self._velocity_jump = ZERO  # these two fade, as the new estimator converges
        self._roll_jump = 0.0
        self.has_origin = config.gps  # without one, there is no global position
        self._position_error = ZERO
        self._velocity_error = ZERO
        self._attitude_error = IDENTITY
        self._rate_error = ZERO

    @property
    def has_gps(self) -> bool:
        return self._to_fix_s <= 0 and self._without_gps_s is None

    @property
    def valid(self) -> bool:
        """Whether PX4 would fly by the position."""
        if self._to_fix_s > 0:
            return False
        return self._without_gps_s is None or self._without_gps_s < _DEAD_RECKONING_S

    def lose_gps(self) -> None:
        if self._without_gps_s is None:
            self._without_gps_s = 0.0

    def reset(self, jump: Vector, yaw: float, velocity: Vector = ZERO, roll: float = 0.0) -> None:
        """Shift the estimate from the next `draw_errors` on. As in PX4, a yaw reset leaves velocity alone."""
        self._position_jump = add(self._position_jump, jump)
        self._yaw_jump += yaw
        self._velocity_jump = add(self._velocity_jump, velocity)
        self._roll_jump += roll
        self.reset_counter = (self.reset_counter + 1) % _RESET_COUNTS

    def draw_errors(self, elapsed_s: float) -> None:
        self._to_fix_s -= elapsed_s
        x, y, z, vx, vy, vz, roll, pitch, yaw = self._drift.advance(elapsed_s)
        if self._without_gps_s is not None:
            self._without_gps_s += elapsed_s
            seconds = self._without_gps_s
            y += _DEAD_RECKONING_DRIFT * seconds * seconds / 2
            vy += _DEAD_RECKONING_DRIFT * seconds
            self.variances = _variances_without_gps(self._variances_with_gps, seconds)
        self._position_error = add((x, y, z), self._position_jump)
        self._fade_jumps(elapsed_s)
        self._velocity_error = add((vx, vy, vz), self._velocity_jump)
        self._attitude_error = from_euler(roll + self._roll_jump, pitch, yaw + self._yaw_jump)
        gauss = self._random.gauss
        roll_deviation, pitch_deviation, yaw_deviation = self._rate_deviations
        self._rate_error = gauss(0.0, roll_deviation), gauss(0.0, pitch_deviation), gauss(0.0, yaw_deviation)

    def _fade_jumps(self, elapsed_s: float) -> None:
        kept = exp(-elapsed_s / _CORRELATION_S)
        north, east, down = self._velocity_jump
        self._velocity_jump = kept * north, kept * east, kept * down
        self._roll_jump *= kept

    def observe(self) -> None:
        body = self._body
        self.position = add(body.position, self._position_error)
        self.velocity = add(body.velocity, self._velocity_error)
        self.rates = add(body.rates, self._rate_error)
        self.attitude = multiply(self._attitude_error, body.attitude)
