"""Flies PX4's own modes: a smooth reference towards a goal, and the attitude and thrust that follow it."""

from math import atan2, copysign, cos, hypot, radians, remainder, sin, sqrt, tan, tau

from sitl.builtin.autopilot.estimator import Estimator
from sitl.builtin.autopilot.parameters import Parameters
from sitl.builtin.physics.airframes import GRAVITY
from sitl.builtin.physics.rotations import Quaternion, from_euler, multiply, to_euler
from sitl.builtin.physics.vectors import Vector

# PX4's default gains and limits.
_POSITION_GAIN = (0.95, 0.95, 1.0)
_VELOCITY_GAIN = (1.8, 1.8, 4.0)
_HORIZONTAL_ACCELERATION = 3.0
_VERTICAL_ACCELERATION = 4.0
_MAX_TILT = tan(radians(45))
_MIN_THRUST = 0.12
_YAW_RATE = radians(45)
_MAX_LEAD = 2.0  # m by which the reference may run ahead of the vehicle
_OBSERVER_RATE = 2.0  # 1/s


def _approach_speed(distance: float, limit: float) -> float:
    """Slow enough to stop at the goal on half the acceleration allowed."""
    return min(limit, sqrt(_HORIZONTAL_ACCELERATION * distance), 2.0 * distance)


class PositionControl:
    """One disturbance observer stands in for PX4's velocity integrators and hover-thrust estimator."""

    def __init__(self, estimate: Estimator, parameters: Parameters) -> None:
        self.goal: Vector | None = None  # None: stop as soon as possible
        self.goal_yaw = 0.0
        self.vertical_speed = 1.5
        self._estimate = estimate
        self._parameters = parameters
        self._disturbance = [0.0, 0.0, 0.0]
        self.restart()

    def restart(self) -> None:
        """Take over from the present state, and brake."""
        self._position = list(self._estimate.position)
        self._velocity = list(self._estimate.velocity)
        self._yaw = self.goal_yaw = to_euler(self._estimate.attitude)[2]
        self.goal = None

    def stopping_point(self) -> Vector:
        (x, y, z), (vx, vy, vz) = self._position, self._velocity
        half_time = hypot(vx, vy) / (2 * _HORIZONTAL_ACCELERATION)
        return x + vx * half_time, y + vy * half_time, z + vz * abs(vz) / (2 * _VERTICAL_ACCELERATION)

    def shift(self, jump: Vector, yaw: float) -> None:
        """Follow an estimator reset, so that the vehicle stays where it is."""
        self._position = [value + step for value, step in zip(self._position, jump, strict=True)]
        if self.goal is not None:
            self.goal = self.goal[0] + jump[0], self.goal[1] + jump[1], self.goal[2] + jump[2]
        self._yaw += yaw
        self.goal_yaw += yaw

    def learn(self, acceleration: Vector, thrust: float, dt: float) -> None:
        """Put down to the disturbance whatever acceleration the commanded thrust does not explain."""
        w, x, y, z = self._estimate.attitude
        lift = thrust * self._lift_per_thrust()
        expected = (
            -2 * lift * (x * z + w * y),
            -2 * lift * (y * z - w * x),
            GRAVITY - lift * (1 - 2 * (x * x + y * y)),
        )
        for i in range(3):
            surprise = acceleration[i] - expected[i] - self._disturbance[i]
            self._disturbance[i] += _OBSERVER_RATE * dt * surprise

    def update(self, dt: float) -> tuple[Quaternion, float]:
        return self._follow(self._advance_reference(dt))

    def track(self, position: Vector, velocity: Vector, acceleration: Vector, yaw: float) -> tuple[Quaternion, float]:
        """Follow an offboard reference as it is given."""
        self._position, self._velocity, self._yaw = list(position), list(velocity), yaw
        return self._follow(acceleration)

    def _follow(self, feed_forward: Vector) -> tuple[Quaternion, float]:
        position, velocity = self._estimate.position, self._estimate.velocity
        wanted = []
        for i in range(3):
            lead = max(-_MAX_LEAD, min(_MAX_LEAD, self._position[i] - position[i]))
            self._position[i] = position[i] + lead
            error = self._velocity[i] + _POSITION_GAIN[i] * lead - velocity[i]
            wanted.append(feed_forward[i] + _VELOCITY_GAIN[i] * error - self._disturbance[i])
        north, east, down = wanted

        # Height comes first: tilt gets only the thrust that is left.
        full = self._lift_per_thrust()
        up = max(_MIN_THRUST * full, min(0.97 * full, GRAVITY - down))
        room = min(up * _MAX_TILT, sqrt(full * full - up * up))
        if (level := hypot(north, east)) > room:
            north, east = north * room / level, east * room / level
        c, s = cos(self._yaw), sin(self._yaw)
        forward, right = c * north + s * east, c * east - s * north
        tilt = from_euler(atan2(right, hypot(forward, up)), atan2(-forward, up), 0.0)
        return multiply(from_euler(0.0, 0.0, self._yaw), tilt), hypot(north, east, up) / full

    def _lift_per_thrust(self) -> float:
        return GRAVITY / max(0.1, min(0.9, self._parameters["MPC_THR_HOVER"]))

    def _advance_reference(self, dt: float) -> Vector:
        position, velocity = self._position, self._velocity
        vx = vy = vz = 0.0
        if self.goal is not None:
            dx, dy, dz = self.goal[0] - position[0], self.goal[1] - position[1], self.goal[2] - position[2]
            if (distance := hypot(dx, dy)) > 1e-9:
                speed = _approach_speed(distance, self._parameters["MPC_XY_CRUISE"])
                vx, vy = dx * speed / distance, dy * speed / distance
            vz = copysign(_approach_speed(abs(dz), self.vertical_speed), dz)
        ax, ay = (vx - velocity[0]) / dt, (vy - velocity[1]) / dt
        if (size := hypot(ax, ay)) > _HORIZONTAL_ACCELERATION:
            ax, ay = ax * _HORIZONTAL_ACCELERATION / size, ay * _HORIZONTAL_ACCELERATION / size
        az = max(-_VERTICAL_ACCELERATION, min(_VERTICAL_ACCELERATION, (vz - velocity[2]) / dt))
        for i, acceleration in enumerate((ax, ay, az)):
            velocity[i] += acceleration * dt
            position[i] += velocity[i] * dt
        turn = remainder(self.goal_yaw - self._yaw, tau)
        self._yaw += max(-_YAW_RATE * dt, min(_YAW_RATE * dt, turn))
        return ax, ay, az
