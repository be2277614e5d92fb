"""PX4's arming, flight modes and failsafes, flying one simulated body. It knows nothing of MAVLink."""

from math import hypot, inf
from typing import NamedTuple

from sitl.builtin.autopilot import events
from sitl.builtin.autopilot.attitude_control import AttitudeControl
from sitl.builtin.autopilot.estimator import Estimator
from sitl.builtin.autopilot.failsafes import Action, Failsafes
from sitl.builtin.autopilot.health import Health
from sitl.builtin.autopilot.modes import Mode
from sitl.builtin.autopilot.parameters import Parameters
from sitl.builtin.autopilot.position_control import PositionControl
from sitl.builtin.physics.airframes import Airframe
from sitl.builtin.physics.quadrotor import Quadrotor
from sitl.builtin.physics.rotations import Quaternion, from_euler, multiply
from sitl.builtin.physics.rotors import STOPPED, Forces
from sitl.builtin.physics.vectors import Vector
from sitl.config import SimConfig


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

_FAILSAFE_MODES = {
    Action.POSITION: Mode.POSITION,
    Action.HOLD: Mode.HOLD,
    Action.RETURN: Mode.RETURN,
    Action.LAND: Mode.LAND,
    Action.DESCEND: Mode.LAND,  # which is also how PX4 reports it
}
_CHECK_US = 100_000  # PX4 runs its checks ten times a second
_STICKS_IN_AUTO, _STICKS_IN_OFFBOARD = 1, 2  # the bits of COM_RC_OVERRIDE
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
        health: Health,
        dt: float,
    ) -> None:
        self.estimate = estimate
        self.parameters = parameters
        self.inner_loops = AttitudeControl(airframe, parameters, dt)
        self.time_us = 0
        self.armed = False
        self.mode = Mode.HOLD
        self.health = health
        self.failed_checks: list[str] = []
        self.events: list[events.Event] = []  # until the link takes them
        self.landed = True
        self.home = estimate.position
        self.notices: list[tuple[int, str]] = []  # severity and text, until the link takes them
        self.target = AttitudeSetpoint(estimate.attitude, 0.0)
        self._body = body
        self._failsafes = Failsafes()
        self._intended = Mode.HOLD  # what was last asked for, whatever a failsafe flies instead
        self._checked_us = -_CHECK_US
        self._was_offboard_lost = True
        self._stored_mission = config.stored_mission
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

    @property
    def failsafe(self) -> bool:
        return self._failsafes.action is not Action.NONE

    def arm(self) -> bool:
        if self.armed:
            return True
        if self._still_refusing("arming"):
            return self._refuse("Arming denied: the estimator is not ready")
        if self.failed_checks:
            return self._refuse("Arming denied: resolve the failed checks first")
        if self.mode in (Mode.LAND, Mode.RETURN) or (self.mode is Mode.OFFBOARD and self._offboard_lost()):
            return self._refuse("Arming denied: not possible in this mode")
        self.armed, self._armed_s, self._has_flown = True, self.time_s, False
        self.home = self.estimate.position
        self.health.on_arming()
        self.notices.append((INFO, "Armed by external command"))
        return True

    def disarm(self, force: bool = False, cause: str = "external command") -> bool:
        if self.armed:
            if not (self.landed or force):
                return self._refuse("Disarming denied: not landed")
            self.armed, self._failsafes = False, Failsafes()
            self._position_control.restart()
            self.mode = self._intended = self._mode_after_disarming
            self.notices.append((INFO, f"Disarmed by {cause}"))
        return True

    def set_mode(self, mode: Mode) -> bool:
        if mode is Mode.OFFBOARD and self.mode is not mode:
            if self._still_refusing("offboard"):
                return self._refuse("Offboard denied: no valid local position")
            if self._offboard_lost():
                return self._refuse("Offboard denied: no setpoints are streaming")
        if self.armed and not self.estimate.valid and mode not in (Mode.OFFBOARD, Mode.POSITION):
            return self._refuse("Mode denied: no valid local position")
        self._intended = mode
        self._decide(commanded=True)
        return True

    def take_off(self, down: float | None) -> bool:
        if accepted := self.set_mode(Mode.TAKEOFF):
            self._move_goal(None, None, down)
        return accepted

    def reposition(self, north: float | None, east: float | None, down: float | None, yaw: float | None) -> bool:
        """Hold at a place; None keeps that coordinate."""
        if accepted := self.set_mode(Mode.HOLD):
            self._move_goal(north, east, down)
            self._position_control.goal_yaw = self._position_control.goal_yaw if yaw is None else yaw
        return accepted

    def move_sticks(self) -> None:
        needed = _STICKS_IN_OFFBOARD if self.mode is Mode.OFFBOARD else _STICKS_IN_AUTO
        if self.health.hears_pilot and int(self.parameters["COM_RC_OVERRIDE"]) & needed:
            self.set_mode(Mode.POSITION)

    def report_checks(self) -> None:
        self.events += events.for_report(self.failed_checks)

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
        if self.time_us - self._checked_us >= _CHECK_US:
            self._run_checks()
            self._decide()
        elif self._offboard_lost() != self._was_offboard_lost:
            self._decide()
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

    def _run_checks(self) -> None:
        self._checked_us = self.time_us
        failed = self.health.failed_checks(self.time_s, self.home if self.armed else self.estimate.position)
        if failed != self.failed_checks:
            self.failed_checks = failed
            self.report_checks()

    def _decide(self, commanded: bool = False) -> None:
        """Fly the intended mode, unless a failsafe has another."""
        self._was_offboard_lost = lost = self._offboard_lost()
        hazards = self.health.hazards(self.failed_checks, self._intended, lost) if self.armed else {}
        delay_s, landing = self.parameters["COM_FAIL_ACT_T"], self._intended is Mode.LAND
        if announcement := self._failsafes.update(self.time_s, hazards, delay_s, commanded, landing):
            self.events.append(events.for_failsafe(announcement, self._intended))
            self.notices.append((CRITICAL, "Failsafe activated" + ": offboard signal lost" * ("offboard" in hazards)))
        if self._failsafes.action is Action.DISARM:
            self.disarm(force=True, cause="failsafe")
        elif (mode := _FAILSAFE_MODES.get(self._failsafes.action, self._intended)) is not self.mode:
            self._enter(mode)

    def _enter(self, mode: Mode) -> None:
        control = self._position_control
        if self.mode is Mode.OFFBOARD or self._body.on_ground:
            control.restart()
        self.mode = mode
        control.goal = None
        if mode is self._intended and mode not in (Mode.LAND, Mode.RETURN):  # as PX4 does, even if that was Offboard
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
                starts_mission = self._stored_mission and self.parameters["COM_TAKEOFF_ACT"] == 1
                self.mode = self._intended = Mode.MISSION if starts_mission else Mode.HOLD
        elif control.goal[2] == _UNDERGROUND:
            share = (self.home[2] - down - _SLOW_LANDING_BELOW) / (_FAST_LANDING_ABOVE - _SLOW_LANDING_BELOW)
            slow = self.parameters["MPC_LAND_SPEED"]
            control.vertical_speed = slow + max(0.0, min(1.0, share)) * (_DESCENT_SPEED - slow)
        elif self.mode is Mode.RETURN and hypot(north - self.home[0], east - self.home[1]) < _ARRIVED_M:
            self._move_goal(None, None, _UNDERGROUND)  # PX4 lands without leaving Return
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
