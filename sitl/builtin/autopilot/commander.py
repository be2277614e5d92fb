"""PX4's arming and its choice of flight mode, flying one simulated body. It knows nothing of MAVLink."""

from math import inf

from sitl.builtin.autopilot import events
from sitl.builtin.autopilot.attitude_control import AttitudeControl
from sitl.builtin.autopilot.estimator import Estimator
from sitl.builtin.autopilot.events import Event, Notice, Severity
from sitl.builtin.autopilot.failsafes import Action, Condition, Failsafes
from sitl.builtin.autopilot.health import Check, Health
from sitl.builtin.autopilot.land_detector import LandDetector
from sitl.builtin.autopilot.modes import Mode
from sitl.builtin.autopilot.navigator import Navigator
from sitl.builtin.autopilot.parameters import Parameters
from sitl.builtin.autopilot.position_control import PositionControl
from sitl.builtin.autopilot.setpoints import AttitudeSetpoint, PositionSetpoint, Setpoint, TorqueSetpoint
from sitl.builtin.autopilot.trajectory import Trajectory
from sitl.builtin.physics.airframes import Airframe
from sitl.builtin.physics.quadrotor import Quadrotor
from sitl.builtin.physics.rotations import from_euler, multiply
from sitl.builtin.physics.rotors import STOPPED, Forces
from sitl.builtin.physics.vectors import Vector, add
from sitl.config import SimConfig

_FAILSAFE_MODES = {
    Action.POSITION: Mode.POSITION,
    Action.HOLD: Mode.HOLD,
    Action.RETURN: Mode.RETURN,
    Action.LAND: Mode.LAND,
    Action.DESCEND: Mode.LAND,  # which is also how PX4 reports it
}
_CHECK_INTERVAL_US = 100_000  # PX4 runs its checks ten times a second
_SPOOL_UP_S = 1.0  # after arming, before the vehicle may leave the ground
_STICKS_IN_AUTO = 1  # the bit of COM_RC_OVERRIDE that lets the sticks take over from an automatic mode
_STICKS_IN_OFFBOARD = 2  # and from Offboard
_MISSION_AFTER_TAKEOFF = 1  # a value of COM_TAKEOFF_ACT


class _Refusal:
    """A scripted spell of refusing. It counts from the first request, so a client meets it however late it connects."""

    def __init__(self, duration_s: float) -> None:
        self._duration_s = duration_s
        self._first_request_s: float | None = None

    def refuses(self, now_s: float) -> bool:
        if self._first_request_s is None:
            self._first_request_s = now_s
        return now_s - self._first_request_s < self._duration_s


class Autopilot:
    """One boot of PX4. Call `guide` once a tick, and `rotor_forces` once for each physics step of `dt` seconds.

    A request, such as `arm` or `set_mode`, returns whether it was accepted. A refusal leaves its reason in `notices`.
    """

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
        self.health = health
        self.inner_loops = AttitudeControl(airframe, parameters, dt)
        self.land_detector = LandDetector(body, airframe)
        self._body = body
        self._trajectory = Trajectory(estimate, parameters)
        self._navigator = Navigator(self._trajectory, estimate, parameters)
        self._position_control = PositionControl(self._trajectory, estimate, parameters)
        self._failsafes = Failsafes()

        self.time_us = 0  # since boot; the vehicle advances it
        self.events: list[Event] = []  # until telemetry takes them
        self.notices: list[Notice] = []  # likewise

        self.armed = False
        self.home = estimate.position  # where it was last armed
        self.failed_checks: list[Check] = []
        self._armed_at_s = 0.0
        self._checked_at_us = -_CHECK_INTERVAL_US  # so that the first tick runs the checks
        self._arming_refusal = _Refusal(config.refuse_arming_s)

        self.mode = Mode.HOLD
        self._intended_mode = Mode.HOLD  # what was last asked for, whatever a failsafe flies instead
        self._mode_after_disarming = Mode.HOLD
        self._has_stored_mission = config.stored_mission

        self.target = AttitudeSetpoint(estimate.attitude, 0.0)  # what the inner loops follow
        self._torques: TorqueSetpoint | None = None  # flown in their place, if set

        self._offboard_setpoint: Setpoint = self.target
        self._offboard_setpoint_at_s = -inf
        self._was_offboard_lost = True
        self._offboard_refusal = _Refusal(config.refuse_offboard_s)

    @property
    def time_s(self) -> float:
        return self.time_us / 1e6

    @property
    def failsafe(self) -> bool:
        """Whether a failsafe has chosen the mode."""
        return self._failsafes.action is not Action.NONE

    # Requests

    def arm(self) -> bool:
        if self.armed:
            return True
        if self._arming_refusal.refuses(self.time_s):
            return self._refuse("Arming denied: the estimator is not ready")
        if self.failed_checks or not self.estimate.has_origin:
            return self._refuse("Arming denied: resolve the failed checks first")
        if self.mode in (Mode.LAND, Mode.RETURN) or (self.mode is Mode.OFFBOARD and self._offboard_lost()):
            return self._refuse("Arming denied: not possible in this mode")
        self.armed = True
        self._armed_at_s = self.time_s
        self.home = self.estimate.position
        self.land_detector.has_flown = False
        self.health.on_arming()
        self.notices.append(Notice(Severity.INFO, "Armed by external command"))
        return True

    def disarm(self, force: bool = False, cause: str = "external command") -> bool:
        """Only `force` disarms in the air."""
        if not self.armed:
            return True
        if not (self.land_detector.landed or force):
            return self._refuse("Disarming denied: not landed")
        self.armed = False
        self._failsafes = Failsafes()
        self._trajectory.restart()
        self._intended_mode = self._mode_after_disarming
        self.mode = self._mode_after_disarming
        self.notices.append(Notice(Severity.INFO, f"Disarmed by {cause}"))
        return True

    def set_mode(self, mode: Mode) -> bool:
        if mode is Mode.OFFBOARD and self.mode is not Mode.OFFBOARD:
            if self._offboard_refusal.refuses(self.time_s):
                return self._refuse("Offboard denied: no valid local position")
            if self._offboard_lost():
                return self._refuse("Offboard denied: no setpoints are streaming")
        if self.armed and not self.estimate.valid and mode not in (Mode.OFFBOARD, Mode.POSITION):
            return self._refuse("Mode denied: no valid local position")
        self._intended_mode = mode
        self._choose_mode(commanded=True)
        return True

    def take_off(self, down: float | None) -> bool:
        """Climb to `down` in the local frame, or with None to MIS_TAKEOFF_ALT above home."""
        if not self.set_mode(Mode.TAKEOFF):
            return False
        self._trajectory.move_goal(down=down)
        return True

    def reposition(self, north: float | None, east: float | None, down: float | None, yaw: float | None) -> bool:
        """Hold at a place; None keeps that coordinate."""
        if not self.set_mode(Mode.HOLD):
            return False
        self._trajectory.move_goal(north, east, down)
        if yaw is not None:
            self._trajectory.goal_yaw = yaw
        return True

    def move_sticks(self) -> None:
        """The pilot moves the sticks, which takes Position mode if COM_RC_OVERRIDE allows."""
        needed_bit = _STICKS_IN_OFFBOARD if self.mode is Mode.OFFBOARD else _STICKS_IN_AUTO
        if self.health.hears_pilot and int(self.parameters["COM_RC_OVERRIDE"]) & needed_bit:
            self.set_mode(Mode.POSITION)

    def start_hovering(self, position: Vector) -> None:
        """As if a pilot had taken off from home, flown there, and let go of the sticks."""
        self.arm()
        self._body.position = position
        self._body.on_ground = False
        self.estimate.observe()
        self._trajectory.restart()
        self.set_mode(Mode.POSITION)

    def report_checks(self) -> None:
        self.events += events.for_report(self.failed_checks)

    def accept_setpoint(self, setpoint: Setpoint) -> None:
        """Keep it for Offboard, whatever the mode is now."""
        self._offboard_setpoint = setpoint
        self._offboard_setpoint_at_s = self.time_s

    def follow_estimator_reset(self, jump: Vector, yaw: float) -> None:
        """Shift what is held in the estimate's frame, so that the vehicle stays where it is."""
        self._trajectory.shift(jump, yaw)
        self.home = add(self.home, jump)
        setpoint = self._offboard_setpoint
        if isinstance(setpoint, AttitudeSetpoint):
            turned = multiply(from_euler(0.0, 0.0, yaw), setpoint.attitude)
            self._offboard_setpoint = setpoint._replace(attitude=turned)

    def _refuse(self, reason: str) -> bool:
        self.notices.append(Notice(Severity.CRITICAL, reason))
        return False

    # Flying

    def guide(self, dt: float) -> None:
        """Run the mode logic, and choose what the inner loops follow for the next `dt`."""
        self.land_detector.update(dt)
        if self.armed and self.land_detector.landed:
            self._disarm_if_idle()

        if self.time_us - self._checked_at_us >= _CHECK_INTERVAL_US:
            self._run_checks()
            self._choose_mode()
        elif self._offboard_lost() != self._was_offboard_lost:
            self._choose_mode()

        self._torques = None
        if self.armed and self.mode is Mode.OFFBOARD:
            self._fly_offboard(dt)
        elif self.armed and not (self._body.on_ground and self._stays_down()):
            self._fly_own_mode(dt)
        else:
            self.target = AttitudeSetpoint(self.estimate.attitude, 0.0)

    def rotor_forces(self) -> Forces:
        """Run the inner loops for one physics step, and return what the rotors are commanded."""
        if not self.armed:
            return STOPPED
        body = self._body
        if self._torques is not None:
            return body.rotors.mix(*self._torques)
        loops = self.inner_loops
        if body.on_ground:
            loops.reset()
        attitude, thrust, yaw_rate = self.target
        rates = loops.rate_setpoint(self.estimate.attitude, attitude, yaw_rate)
        roll, pitch, yaw = loops.torques(rates, self.estimate.rates, body.angular_acceleration)
        return body.rotors.mix(roll, pitch, yaw, body.rotors.thrust_for(thrust))

    def _fly_offboard(self, dt: float) -> None:
        setpoint = self._offboard_setpoint
        if isinstance(setpoint, AttitudeSetpoint):
            self.target = setpoint
        elif isinstance(setpoint, PositionSetpoint):
            self._position_control.learn(self._body.acceleration, self.target.thrust, dt)
            self.target = self._position_control.track(setpoint)
        else:
            self._torques = setpoint

    def _fly_own_mode(self, dt: float) -> None:
        take_off_finished = self._navigator.update(self.mode, self.home)
        if take_off_finished:
            starts_mission = self._has_stored_mission and self.parameters["COM_TAKEOFF_ACT"] == _MISSION_AFTER_TAKEOFF
            self._intended_mode = Mode.MISSION if starts_mission else Mode.HOLD
            self.mode = self._intended_mode
        if not self._body.on_ground:  # the ground's push is no disturbance to learn
            self._position_control.learn(self._body.acceleration, self.target.thrust, dt)
        self.target = self._position_control.fly_to_goal(dt)

    def _stays_down(self) -> bool:
        spooling_up = self.time_s - self._armed_at_s < _SPOOL_UP_S
        return spooling_up or self._navigator.has_no_goal_above()

    def _disarm_if_idle(self) -> None:
        """A time-out of zero or less is switched off."""
        if self.land_detector.has_flown:
            if 0 < self.parameters["COM_DISARM_LAND"] <= self.land_detector.landed_for_s:
                self.disarm(cause="landing")
        elif 0 < self.parameters["COM_DISARM_PRFLT"] <= self.time_s - self._armed_at_s:
            self.disarm(cause="waiting too long for take-off")

    # Choosing the mode

    def _offboard_lost(self) -> bool:
        return self.time_s - self._offboard_setpoint_at_s > self.parameters["COM_OF_LOSS_T"]

    def _run_checks(self) -> None:
        self._checked_at_us = self.time_us
        home = self.home if self.armed else self.estimate.position  # arming will make this place home
        failed = self.health.failed_checks(self.time_s, home)
        if failed != self.failed_checks:
            self.failed_checks = failed
            self.report_checks()

    def _choose_mode(self, commanded: bool = False) -> None:
        """Fly the intended mode, unless a failsafe has another. `commanded` is whether it was just asked for."""
        self._update_failsafes(commanded)
        if self._failsafes.action is Action.DISARM:
            self.disarm(force=True, cause="failsafe")
            return
        mode = _FAILSAFE_MODES.get(self._failsafes.action, self._intended_mode)
        if mode is not self.mode:
            self._enter(mode)

    def _update_failsafes(self, commanded: bool) -> None:
        intended = self._intended_mode
        offboard_lost = self._offboard_lost()
        self._was_offboard_lost = offboard_lost
        hazards = self.health.hazards(self.failed_checks, intended, offboard_lost) if self.armed else {}
        delay_s = self.parameters["COM_FAIL_ACT_T"]
        announcement = self._failsafes.update(self.time_s, hazards, delay_s, commanded, landing=intended is Mode.LAND)
        if announcement is not None:
            self.events.append(events.for_failsafe(announcement, intended))
            text = "Failsafe activated"
            if Condition.OFFBOARD_LOSS in hazards:
                text += ": offboard signal lost"
            self.notices.append(Notice(Severity.CRITICAL, text))

    def _enter(self, mode: Mode) -> None:
        if self.mode is Mode.OFFBOARD or self._body.on_ground:  # the trajectory was not being followed
            self._trajectory.restart()
        self.mode = mode
        # As PX4 does, even if that mode was Offboard.
        if mode is self._intended_mode and mode not in (Mode.LAND, Mode.RETURN):
            self._mode_after_disarming = Mode.HOLD if mode is Mode.TAKEOFF else mode
        self._navigator.begin(mode, self.home)
