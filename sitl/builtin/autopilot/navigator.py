"""Where each of PX4's own modes goes, and how fast it climbs or descends."""

from math import hypot

from sitl.builtin.autopilot.estimator import Estimator
from sitl.builtin.autopilot.modes import Mode
from sitl.builtin.autopilot.parameters import Parameters
from sitl.builtin.autopilot.trajectory import Trajectory
from sitl.builtin.physics.vectors import Vector

_CLIMB_SPEED = 3.0  # m/s, PX4's default in its automatic modes
_DESCENT_SPEED = 1.5  # m/s, likewise
_FAST_LANDING_ABOVE_M = 10.0  # a landing slows from the descent speed at this height
_SLOW_LANDING_BELOW_M = 5.0  # to MPC_LAND_SPEED at this one
_ARRIVED_M = 0.3  # this near a goal counts as being there
_LIFT_OFF_M = _ARRIVED_M / 2  # a goal must be this far up to be worth leaving the ground for
_UNDERGROUND_M = 1e5  # a landing's goal, so far down that the descent never slows for it


class Navigator:
    """Sets the trajectory's goal and vertical speed."""

    def __init__(self, trajectory: Trajectory, estimate: Estimator, parameters: Parameters) -> None:
        self._trajectory = trajectory
        self._estimate = estimate
        self._parameters = parameters

    def begin(self, mode: Mode, home: Vector) -> None:
        """Set the goal that `mode` starts with. A mode that has none brakes."""
        home_north, home_east, home_down = home
        self._trajectory.goal = None
        if mode is Mode.TAKEOFF:
            _, _, down = self._estimate.position
            self._trajectory.move_goal(down=min(home_down - self._parameters["MIS_TAKEOFF_ALT"], down))
        elif mode is Mode.LAND:
            self._trajectory.move_goal(down=_UNDERGROUND_M)
        elif mode is Mode.RETURN:
            self._trajectory.move_goal(north=home_north, east=home_east)

    def update(self, mode: Mode, home: Vector) -> bool:
        """Choose the vertical speed, and land once Return is over home. True when a take-off is at its height."""
        trajectory = self._trajectory
        if trajectory.goal is None:
            return False
        _, _, goal_down = trajectory.goal
        north, east, down = self._estimate.position
        home_north, home_east, home_down = home
        if mode is Mode.TAKEOFF:
            trajectory.vertical_speed = self._parameters["MPC_TKO_SPEED"]
            return down - goal_down < _ARRIVED_M
        if goal_down == _UNDERGROUND_M:
            trajectory.vertical_speed = self._landing_speed(height=home_down - down)
        elif mode is Mode.RETURN and hypot(north - home_north, east - home_east) < _ARRIVED_M:
            trajectory.move_goal(down=_UNDERGROUND_M)  # PX4 lands without leaving Return
        else:
            trajectory.vertical_speed = _CLIMB_SPEED if goal_down < down else _DESCENT_SPEED
        return False

    def has_no_goal_above(self) -> bool:
        """Whether a vehicle on the ground has no reason to leave it."""
        if self._trajectory.goal is None:
            return True
        _, _, goal_down = self._trajectory.goal
        _, _, down = self._estimate.position
        return goal_down > down - _LIFT_OFF_M

    def _landing_speed(self, height: float) -> float:
        share = (height - _SLOW_LANDING_BELOW_M) / (_FAST_LANDING_ABOVE_M - _SLOW_LANDING_BELOW_M)
        slow = self._parameters["MPC_LAND_SPEED"]
        return slow + max(0.0, min(1.0, share)) * (_DESCENT_SPEED - slow)
