"""PX4's arming, flight modes and failsafe, flying one simulated body. It knows nothing of MAVLink."""

from enum import IntEnum
from math import hypot, inf
from typing import NamedTuple

from sitl.airframes import Airframe
from sitl.attitude_control import AttitudeControl
from sitl.config import SimConfig
from sitl.estimator import Estimator
from sitl.parameters import Parameters
from sitl.physics import STOPPED, Forces, Quadrotor
from sitl.position_control import PositionControl
from sitl.rotations import Quaternion, from_euler, multiply
from sitl.validation import Vector


class Mode(IntEnum):
    """Values are PX4's `custom_mode`: the sub-mode in the top byte, the main mode below it."""

    POSITION = 3 << 16
    TAKEOFF = 2 << 24 | 4 << 16
    HOLD = 3 << 24 | 4 << 16
    RETURN = 5 << 24 | 4 << 16
    LAND = 6 << 24 | 4 << 16
    OFFBOARD = 6 << 16


class AttitudeSetpoint(NamedTuple):
    attitude: Quaternion
    thrust: float  # 0..1
    yaw_rate: float = 0.0


class TorqueSetpoint(NamedTuple):
    roll: float  # Nm
    pitch: float
    yaw: float
    thrust: float  # N


class PositionSetpoint(NamedTuple):
    position: Vector
    velocity: Vector
    acceleration: Vector
    yaw: float


Setpoint = AttitudeSetpoint | TorqueSetpoint | PositionSetpoint
CRITICAL, INFO = 2, 6  # severities of a notice

# By COM_OBL_RC_ACT. The other manual modes fly as Position, since there are no sticks; None stops the motors.
_OFFBOARD_LOSS_MODES = {3: Mode.RETURN, 4: Mode.LAND, 5: Mode.HOLD, 6: None, 7: None}
_SPOOL_UP_S = 1.0
_LAND_DETECTION_S = 1.0
_CLIMB_SPEED, _DESCENT_SPEED = 3.0, 1.5
_SLOW_LANDING_BELOW, _FAST_LANDING_ABOVE = 5.0, 10.0
_ARRIVED_M = 0.3
_UNDERGROUND = 1e5


class Autopilot:
    def __init__(
        self,
        config: SimConfig,
        airframe: Airframe,
        body: Quadrotor,
        estimate: Estimator,
        parameters: Parameters,
        dt: float,
    ) -> None:
        self.estimate = estimate
        self.parameters = parameters
        self.inner_loops = AttitudeControl(airframe, parameters, dt)
        self.time_us = 0
        self.armed = False
        self.mode = Mode.HOLD
        self.failsafe = False
        self.landed = True
        self.home = estimate.position
        self.notices: list[tuple[int, str]] = []  # severity and text, until the link takes them
        self.target = AttitudeSetpoint(estimate.attitude, 0.0)
        self._body = body
        self._hover_thrust = airframe.hover_thrust
        self._position_control = PositionControl(estimate, parameters)
        self._torques: TorqueSetpoint | None = None
        self._offboard_setpoint: Setpoint = self.target
        self._offboard_setpoint_s = -inf
        self._refusal_lengths = {"arming": config.refuse_arming_s, "offboard": config.refuse_offboard_s}
        self._first_asked_s: dict[str, float] = {}
        self._mode_after_disarming = Mode.HOLD
        self._armed_s = 0.0
        self._has_flown = False
        self._resting_s = 0.0

    @property
    def time_s(self) -> float:
        return self.time_us / 1e6

    def arm(self) -> bool:
        if self.armed:
            return True
        if self._still_refusing("arming"):
            return self._refuse("Arming denied: the estimator is not ready")
        if self.mode in (Mode.LAND, Mode.RETURN) or (self.mode is Mode.OFFBOARD and self._offboard_lost()):
            return self._refuse("Arming denied: not possible in this mode")
        self.armed, self._armed_s, self._has_flown = True, self.time_s, False
        self.home = self.estimate.position
        self.notices.append((INFO, "Armed by external command"))
        return True

    def disarm(self, force: bool = False, cause: str = "external command") -> bool:
        if self.armed:
            if not (self.landed or force):
                return self._refuse("Disarming denied: not landed")
            self.armed = self.failsafe = False
            self._position_control.restart()
            self.mode = self._mode_after_disarming
            self.notices.append((INFO, f"Disarmed by {cause}"))
        return True

    def set_mode(self, mode: Mode) -> bool:
        if mode is Mode.OFFBOARD and self.mode is not mode:
            if self._still_refusing("offboard"):
                return self._refuse("Offboard denied: no valid local position")
            if self._offboard_lost():
                return self._refuse("Offboard denied: no setpoints are streaming")
        self.failsafe = False
        if mode is not self.mode:
            self._enter(mode)
        return True

    def take_off(self, down: float | None) -> None:
        self.failsafe = False
        self._enter(Mode.TAKEOFF)
        if down is not None:
            self._move_goal(None, None, down)

    def reposition(self, north: float | None, east: float | None, down: float | None, yaw: float | None) -> None:
        """Hold at a place; None keeps that coordinate."""
        self.set_mode(Mode.HOLD)
        self._move_goal(north, east, down)
        if yaw is not None:
            self._position_control.goal_yaw = yaw

    def accept_setpoint(self, setpoint: Setpoint) -> None:
        self._offboard_setpoint, self._offboard_setpoint_s = setpoint, self.time_s

    def follow_estimator_reset(self, jump: Vector, yaw: float) -> None:
        self._position_control.shift(jump, yaw)
        self.home = self.home[0] + jump[0], self.home[1] + jump[1], self.home[2] + jump[2]
        if isinstance(held := self._offboard_setpoint, AttitudeSetpoint):
            turned = multiply(from_euler(0.0, 0.0, yaw), held.attitude)
            self._offboard_setpoint = held._replace(attitude=turned)

    def guide(self, dt: float) -> None:
        """Run the mode logic, and choose what the inner loops follow for the next `dt`."""
        self._detect_landing(dt)
        if self.armed and self.mode is Mode.OFFBOARD and self._offboard_lost():
            self._fall_back()
        self._torques = None
        if self.armed and self.mode is Mode.OFFBOARD:
            if isinstance(self._offboard_setpoint, TorqueSetpoint):
                self._torques = self._offboard_setpoint
            elif isinstance(self._offboard_setpoint, PositionSetpoint):
                self._position_control.learn(self._body.acceleration, self.target.thrust, dt)
                self.target = AttitudeSetpoint(*self._position_control.track(*self._offboard_setpoint))
            else:
                self.target = self._offboard_setpoint
        elif self.armed and not (self._body.on_ground and self._stays_down()):
            self._navigate()
            if not self._body.on_ground:
                self._position_control.learn(self._body.acceleration, self.target.thrust, dt)
            self.target = AttitudeSetpoint(*self._position_control.update(dt))
        else:
            self.target = AttitudeSetpoint(self.estimate.attitude, 0.0)

    def rotor_forces(self) -> Forces:
        if not self.armed:
            return STOPPED
        body, loops = self._body, self.inner_loops
        if self._torques is not None:
            return body.rotors.mix(*self._torques)
        if body.on_ground:
            loops.reset()
        attitude, thrust, yaw_rate = self.target
        rates = loops.rate_setpoint(self.estimate.attitude, attitude, yaw_rate)
        roll, pitch, yaw = loops.torques(rates, self.estimate.rates, body.angular_acceleration)
        return body.rotors.mix(roll, pitch, yaw, body.rotors.thrust_for(thrust))

    def _refuse(self, reason: str) -> bool:
        self.notices.append((CRITICAL, reason))
        return False

    def _still_refusing(self, what: str) -> bool:
        # Counted from the first request, so that a client meets the refusal however late it connects.
        return self.time_s - self._first_asked_s.setdefault(what, self.time_s) < self._refusal_lengths[what]

    def _offboard_lost(self) -> bool:
        return self.time_s - self._offboard_setpoint_s > self.parameters["COM_OF_LOSS_T"]

    def _fall_back(self) -> None:
        self.notices.append((CRITICAL, "Failsafe activated: offboard signal lost"))
        mode = _OFFBOARD_LOSS_MODES.get(int(self.parameters["COM_OBL_RC_ACT"]), Mode.POSITION)
        if mode is None:
            self.disarm(force=True, cause="failsafe")
        else:
            self._enter(mode)
            self.failsafe = True

    def _enter(self, mode: Mode) -> None:
        control = self._position_control
        if self.mode is Mode.OFFBOARD or self._body.on_ground:
            control.restart()
        self.mode = mode
        control.goal = None
        if mode not in (Mode.LAND, Mode.RETURN):  # as PX4 does, even if that was Offboard
            self._mode_after_disarming = Mode.HOLD if mode is Mode.TAKEOFF else mode
        if mode is Mode.TAKEOFF:
            down = min(self.home[2] - self.parameters["MIS_TAKEOFF_ALT"], self.estimate.position[2])
            self._move_goal(None, None, down)
        elif mode is Mode.LAND:
            self._move_goal(None, None, _UNDERGROUND)
        elif mode is Mode.RETURN:
            self._move_goal(self.home[0], self.home[1], None)

    def _move_goal(self, north: float | None, east: float | None, down: float | None) -> None:
        x, y, z = self._position_control.goal or self._position_control.stopping_point()
        self._position_control.goal = (
            x if north is None else north,
            y if east is None else east,
            z if down is None else down,
        )

    def _stays_down(self) -> bool:
        goal = self._position_control.goal
        spooling_up = self.time_s - self._armed_s < _SPOOL_UP_S
        return spooling_up or goal is None or goal[2] > self.estimate.position[2] - _ARRIVED_M / 2

    def _navigate(self) -> None:
        control = self._position_control
        if control.goal is None:
            return
        north, east, down = self.estimate.position
        if self.mode is Mode.TAKEOFF:
            control.vertical_speed = self.parameters["MPC_TKO_SPEED"]
            if down - control.goal[2] < _ARRIVED_M:
                self.mode = Mode.HOLD
        elif self.mode is Mode.LAND:
            share = (self.home[2] - down - _SLOW_LANDING_BELOW) / (_FAST_LANDING_ABOVE - _SLOW_LANDING_BELOW)
            slow = self.parameters["MPC_LAND_SPEED"]
            control.vertical_speed = slow + max(0.0, min(1.0, share)) * (_DESCENT_SPEED - slow)
        elif self.mode is Mode.RETURN and hypot(north - self.home[0], east - self.home[1]) < _ARRIVED_M:
            self._enter(Mode.LAND)
        else:
            control.vertical_speed = _CLIMB_SPEED if control.goal[2] < down else _DESCENT_SPEED

    def _detect_landing(self, dt: float) -> None:
        if not self._body.on_ground:
            self.landed, self._has_flown, self._resting_s = False, True, 0.0
            return
        pushing = sum(self._body.forces) > self._body.rotors.thrust_for(0.6 * self._hover_thrust)
        self._resting_s = 0.0 if pushing else self._resting_s + dt
        self.landed = self.landed or self._resting_s >= _LAND_DETECTION_S
        if not (self.armed and self.landed):
            return
        if self._has_flown:
            if 0 < self.parameters["COM_DISARM_LAND"] <= self._resting_s - _LAND_DETECTION_S:
                self.disarm(cause="landing")
        elif 0 < self.parameters["COM_DISARM_PRFLT"] <= self.time_s - self._armed_s:
            self.disarm(cause="waiting too long for take-off")
