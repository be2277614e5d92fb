"""The reference that position control follows: a point that moves smoothly towards a goal."""

from math import copysign, hypot, radians, remainder, sqrt, tau

from sitl.builtin.autopilot.estimator import Estimator
from sitl.builtin.autopilot.parameters import Parameters
from sitl.builtin.physics.rotations import yaw_of
from sitl.builtin.physics.vectors import ZERO, Vector, add

_HORIZONTAL_ACCELERATION = 3.0  # m/s^2, PX4's default limit
_VERTICAL_ACCELERATION = 4.0  # m/s^2, PX4's default limit
_YAW_RATE = radians(45)  # rad/s: a quarter turn takes 2 s
_FINAL_APPROACH_GAIN = 2.0  # 1/s: near the goal, speed falls with distance, so that the reference settles
_AT_GOAL_M = 1e-9  # any nearer, and there is no direction to the goal


def _approach_speed(distance: float, limit: float) -> float:
    """Slow enough to stop at the goal on half the acceleration allowed."""
    return min(limit, sqrt(_HORIZONTAL_ACCELERATION * distance), _FINAL_APPROACH_GAIN * distance)


class Trajectory:
    """`position`, `velocity` and `yaw` are the reference's own, not the vehicle's."""

    def __init__(self, estimate: Estimator, parameters: Parameters) -> None:
        self.goal: Vector | None = None  # None: stop as soon as possible
        self.goal_yaw = 0.0
        self.vertical_speed = 1.5  # m/s at most, until the navigator chooses
        self._estimate = estimate
        self._parameters = parameters
        self.restart()

    def restart(self) -> None:
        """Take over from the present state, and brake."""
        self.position = list(self._estimate.position)
        self.velocity = list(self._estimate.velocity)
        self.yaw = yaw_of(self._estimate.attitude)
        self.goal = None
        self.goal_yaw = self.yaw

    def move_goal(self, north: float | None = None, east: float | None = None, down: float | None = None) -> None:
        """A coordinate that is not given stays as it is in the goal or, without one, where braking would end."""
        old_north, old_east, old_down = self.goal or self._stopping_point()
        self.goal = (
            old_north if north is None else north,
            old_east if east is None else east,
            old_down if down is None else down,
        )

    def shift(self, jump: Vector, yaw: float) -> None:
        """Follow an estimator reset, so that the vehicle stays where it is."""
        self.position = [value + step for value, step in zip(self.position, jump, strict=True)]
        if self.goal is not None:
            self.goal = add(self.goal, jump)
        self.yaw += yaw
        self.goal_yaw += yaw

    def advance(self, dt: float) -> Vector:
        """Move on by `dt`, and return the acceleration that took."""
        position = self.position
        velocity = self.velocity
        wanted_x, wanted_y, wanted_z = self._wanted_velocity()
        ax = (wanted_x - velocity[0]) / dt
        ay = (wanted_y - velocity[1]) / dt
        az = (wanted_z - velocity[2]) / dt
        horizontal = hypot(ax, ay)
        if horizontal > _HORIZONTAL_ACCELERATION:
            ax = ax * _HORIZONTAL_ACCELERATION / horizontal
            ay = ay * _HORIZONTAL_ACCELERATION / horizontal
        az = max(-_VERTICAL_ACCELERATION, min(_VERTICAL_ACCELERATION, az))
        for axis, acceleration in enumerate((ax, ay, az)):
            velocity[axis] += acceleration * dt
            position[axis] += velocity[axis] * dt
        turn = remainder(self.goal_yaw - self.yaw, tau)
        self.yaw += max(-_YAW_RATE * dt, min(_YAW_RATE * dt, turn))
        return ax, ay, az

    def _wanted_velocity(self) -> Vector:
        if self.goal is None:
            return ZERO
        north = self.goal[0] - self.position[0]
        east = self.goal[1] - self.position[1]
        down = self.goal[2] - self.position[2]
        vertical = copysign(_approach_speed(abs(down), self.vertical_speed), down)
        distance = hypot(north, east)
        if distance > _AT_GOAL_M:
            speed = _approach_speed(distance, self._parameters["MPC_XY_CRUISE"])
            return north * speed / distance, east * speed / distance, vertical
        return 0.0, 0.0, vertical

    def _stopping_point(self) -> Vector:
        """Braking from a speed v at an acceleration a covers v^2 / 2a."""
        x, y, z = self.position
        vx, vy, vz = self.velocity
        half_time = hypot(vx, vy) / (2 * _HORIZONTAL_ACCELERATION)
        return x + vx * half_time, y + vy * half_time, z + vz * abs(vz) / (2 * _VERTICAL_ACCELERATION)
