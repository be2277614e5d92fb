"""PX4's outer loop: the attitude and thrust that follow a trajectory."""

from math import atan2, cos, hypot, radians, sin, sqrt, tan

from sitl.builtin.autopilot.estimator import Estimator
from sitl.builtin.autopilot.parameters import Parameters
from sitl.builtin.autopilot.setpoints import AttitudeSetpoint, PositionSetpoint
from sitl.builtin.autopilot.trajectory import Trajectory
from sitl.builtin.physics.airframes import GRAVITY
from sitl.builtin.physics.rotations import from_euler, multiply
from sitl.builtin.physics.vectors import Vector

_POSITION_GAIN = (0.95, 0.95, 1.0)  # 1/s, PX4's default
_VELOCITY_GAIN = (1.8, 1.8, 4.0)  # 1/s, PX4's default
_TAN_MAX_TILT = tan(radians(45))  # PX4's default
_MIN_THRUST = 0.12  # PX4's default
_MAX_VERTICAL_THRUST = 0.97  # so that some is always left to steer with
_MIN_HOVER_THRUST = 0.1  # MPC_THR_HOVER is divided by, so it is kept within sense
_MAX_HOVER_THRUST = 0.9
_MAX_LEAD_M = 2.0  # by which the reference may run ahead of the vehicle, on each axis
_OBSERVER_RATE = 2.0  # 1/s: how fast the disturbance is learnt


class PositionControl:
    """On each axis, with errors measured from the trajectory:

        acceleration = feed-forward + velocity gain * (velocity error + position gain * position error) - disturbance

    One disturbance observer stands in for PX4's velocity integrators and hover-thrust estimator.
    """

    def __init__(self, trajectory: Trajectory, estimate: Estimator, parameters: Parameters) -> None:
        self._trajectory = trajectory
        self._estimate = estimate
        self._parameters = parameters
        self._disturbance = [0.0, 0.0, 0.0]  # m/s^2, NED

    def learn(self, acceleration: Vector, thrust: float, dt: float) -> None:
        """Put down to the disturbance whatever acceleration the commanded thrust does not explain."""
        w, x, y, z = self._estimate.attitude
        lift = thrust * self._full_lift()
        expected = (
            -2 * lift * (x * z + w * y),
            -2 * lift * (y * z - w * x),
            GRAVITY - lift * (1 - 2 * (x * x + y * y)),
        )
        for axis in range(3):
            unexplained = acceleration[axis] - expected[axis] - self._disturbance[axis]
            self._disturbance[axis] += _OBSERVER_RATE * dt * unexplained

    def fly_to_goal(self, dt: float) -> AttitudeSetpoint:
        """Advance the trajectory by `dt`, and follow it."""
        return self._follow(self._trajectory.advance(dt))

    def track(self, setpoint: PositionSetpoint) -> AttitudeSetpoint:
        """Follow an Offboard reference as it is given."""
        self._trajectory.position = list(setpoint.position)
        self._trajectory.velocity = list(setpoint.velocity)
        self._trajectory.yaw = setpoint.yaw
        return self._follow(setpoint.acceleration)

    def _follow(self, feed_forward: Vector) -> AttitudeSetpoint:
        reference = self._trajectory
        position = self._estimate.position
        velocity = self._estimate.velocity
        acceleration = []
        for axis in range(3):
            lead = max(-_MAX_LEAD_M, min(_MAX_LEAD_M, reference.position[axis] - position[axis]))
            reference.position[axis] = position[axis] + lead
            error = reference.velocity[axis] + _POSITION_GAIN[axis] * lead - velocity[axis]
            acceleration.append(feed_forward[axis] + _VELOCITY_GAIN[axis] * error - self._disturbance[axis])
        north, east, down = acceleration
        return self._setpoint_for(north, east, down, reference.yaw)

    def _setpoint_for(self, north: float, east: float, down: float, yaw: float) -> AttitudeSetpoint:
        """The attitude and thrust for an acceleration. Height comes first: tilt gets only the thrust that is left."""
        full_lift = self._full_lift()
        up = max(_MIN_THRUST * full_lift, min(_MAX_VERTICAL_THRUST * full_lift, GRAVITY - down))
        max_horizontal = min(up * _TAN_MAX_TILT, sqrt(full_lift * full_lift - up * up))
        horizontal = hypot(north, east)
        if horizontal > max_horizontal:
            north = north * max_horizontal / horizontal
            east = east * max_horizontal / horizontal
        cos_yaw = cos(yaw)
        sin_yaw = sin(yaw)
        forward = cos_yaw * north + sin_yaw * east
        right = cos_yaw * east - sin_yaw * north
        roll = atan2(right, hypot(forward, up))
        pitch = atan2(-forward, up)
        attitude = multiply(from_euler(0.0, 0.0, yaw), from_euler(roll, pitch, 0.0))
        return AttitudeSetpoint(attitude, hypot(north, east, up) / full_lift)

    def _full_lift(self) -> float:
        """The acceleration, in m/s^2, that full thrust gives if MPC_THR_HOVER is right."""
        return GRAVITY / max(_MIN_HOVER_THRUST, min(_MAX_HOVER_THRUST, self._parameters["MPC_THR_HOVER"]))
