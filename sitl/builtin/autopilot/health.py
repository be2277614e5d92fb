"""What can be wrong around the vehicle, and what PX4's parameters make of each: a failed check, and a failsafe."""

from enum import Enum
from math import hypot, inf
from typing import NamedTuple

from sitl.builtin.autopilot.estimator import Estimator
from sitl.builtin.autopilot.failsafes import Action, Cause, Condition, Hazard
from sitl.builtin.autopilot.modes import Mode
from sitl.builtin.autopilot.parameters import Parameters
from sitl.builtin.physics.vectors import Vector
from sitl.config import SimConfig


class Check(Enum):
    """What can keep PX4 from arming in Hold. Values are the names of PX4's events."""

    GEOFENCE_HEIGHT = "check_gf_violation_max_alt"
    GEOFENCE_DISTANCE = "check_gf_violation_max_hor_dist"
    DATA_LINK = "check_rc_dl_no_dllink"
    BATTERY = "check_battery_low"
    POSITION = "check_modes_local_pos"


class _Rule(NamedTuple):
    """The parameter that chooses the action for a condition."""

    parameter: str
    actions: dict[int, Action]  # by the parameter's value; any other value means no action
    cause: Cause
    latches: bool


# Flight termination is flown as Disarm.
_GEOFENCE_ACTIONS = {2: Action.HOLD, 3: Action.RETURN, 4: Action.DISARM, 5: Action.LAND}
_LINK_ACTIONS = {1: Action.HOLD, 2: Action.RETURN, 3: Action.LAND, 5: Action.DISARM, 6: Action.DISARM}
_CRITICAL_ACTIONS = {1: Action.RETURN, 2: Action.LAND, 3: Action.RETURN}
_EMERGENCY_ACTIONS = {1: Action.RETURN, 2: Action.LAND, 3: Action.LAND}
_RULES = {
    Condition.GEOFENCE: _Rule("GF_ACTION", _GEOFENCE_ACTIONS, Cause.GENERIC, latches=True),
    Condition.DATA_LINK_LOSS: _Rule("NAV_DLL_ACT", _LINK_ACTIONS, Cause.DATA_LINK_LOSS, latches=True),
    Condition.RC_LOSS: _Rule("NAV_RCL_ACT", _LINK_ACTIONS, Cause.RC_LOSS, latches=True),
    Condition.CRITICAL_BATTERY: _Rule("COM_LOW_BAT_ACT", _CRITICAL_ACTIONS, Cause.CRITICAL_BATTERY, latches=False),
    Condition.EMERGENCY_BATTERY: _Rule("COM_LOW_BAT_ACT", _EMERGENCY_ACTIONS, Cause.EMERGENCY_BATTERY, latches=False),
}
# By COM_OBL_RC_ACT. Its other values are manual modes, which all fly as Position since there are no sticks to follow.
_OFFBOARD_ACTIONS = {3: Action.RETURN, 4: Action.LAND, 5: Action.HOLD, 6: Action.DISARM, 7: Action.DISARM}
_RC_LOSS_EXCEPTION_BITS = {Mode.MISSION: 1, Mode.HOLD: 2, Mode.OFFBOARD: 4}  # of COM_RCL_EXCEPT
_NO_MANUAL_CONTROL = 4  # a value of COM_RC_IN_MODE
_NO_ACTION = 0  # a value of GF_ACTION and of NAV_DLL_ACT, which also switches their checks off


class Health:
    """It outlives a reboot of the autopilot."""

    def __init__(self, config: SimConfig, estimate: Estimator, parameters: Parameters) -> None:
        self.transmitter_on = config.transmitter
        self.ground_station_on = config.ground_station  # one on another link
        self.battery = config.battery  # the share that is left; None where none is measured
        self._estimate = estimate
        self._parameters = parameters
        self._ground_station_heard_s = -inf
        self._armed_with_transmitter = False  # one that was never heard cannot be lost

    @property
    def hears_pilot(self) -> bool:
        return self.transmitter_on and self._parameters["COM_RC_IN_MODE"] != _NO_MANUAL_CONTROL

    def hear_ground_station(self, now_s: float) -> None:
        self._ground_station_heard_s = now_s

    def on_arming(self) -> None:
        self._armed_with_transmitter = self.hears_pilot

    def failed_checks(self, now_s: float, home: Vector) -> list[Check]:
        """In the order in which they are reported. The geofence is measured from `home`."""
        parameters = self._parameters
        if self.ground_station_on:
            self.hear_ground_station(now_s)
        failed = self._failed_geofence_checks(home)
        unheard_s = now_s - self._ground_station_heard_s
        if parameters["NAV_DLL_ACT"] > _NO_ACTION and unheard_s > parameters["COM_DL_LOSS_T"]:
            failed.append(Check.DATA_LINK)
        if self._battery_is_below("BAT_CRIT_THR"):
            failed.append(Check.BATTERY)
        if not self._estimate.valid:
            failed.append(Check.POSITION)
        return failed

    def hazards(self, failed: list[Check], intended: Mode, offboard_lost: bool) -> dict[Condition, Hazard]:
        """The present conditions that call for an action. `intended` is the mode last asked for."""
        hazards: dict[Condition, Hazard] = {}
        for condition in self._conditions_with_rules(failed, intended):
            rule = _RULES[condition]
            action = rule.actions.get(int(self._parameters[rule.parameter]))
            if action is not None:
                hazards[condition] = Hazard(action, rule.cause, rule.latches)
        if offboard_lost and intended is Mode.OFFBOARD:
            hazards[Condition.OFFBOARD_LOSS] = Hazard(self._offboard_loss_action(), delayed=False)
        # Attitude Offboard needs no position. Every mode that PX4 flies itself does.
        if not self._estimate.valid and (hazards or intended is not Mode.OFFBOARD):
            hazards[Condition.POSITION_LOSS] = Hazard(Action.DESCEND, delayed=False)
        return hazards

    def _failed_geofence_checks(self, home: Vector) -> list[Check]:
        if self._parameters["GF_ACTION"] == _NO_ACTION:
            return []
        north, east, down = self._estimate.position
        home_north, home_east, home_down = home
        failed = []
        if 0 < self._parameters["GF_MAX_VER_DIST"] < home_down - down:
            failed.append(Check.GEOFENCE_HEIGHT)
        if 0 < self._parameters["GF_MAX_HOR_DIST"] < hypot(north - home_north, east - home_east):
            failed.append(Check.GEOFENCE_DISTANCE)
        return failed

    def _conditions_with_rules(self, failed: list[Check], intended: Mode) -> list[Condition]:
        conditions = []
        if Check.GEOFENCE_HEIGHT in failed or Check.GEOFENCE_DISTANCE in failed:
            conditions.append(Condition.GEOFENCE)
        if Check.DATA_LINK in failed and intended is not Mode.LAND:
            conditions.append(Condition.DATA_LINK_LOSS)
        if self._armed_with_transmitter and not self.hears_pilot and not self._ignores_rc_loss(intended):
            conditions.append(Condition.RC_LOSS)
        if self._battery_is_below("BAT_EMERGEN_THR"):
            conditions.append(Condition.EMERGENCY_BATTERY)
        elif Check.BATTERY in failed:
            conditions.append(Condition.CRITICAL_BATTERY)
        return conditions

    def _battery_is_below(self, threshold_parameter: str) -> bool:
        return self.battery is not None and self.battery < self._parameters[threshold_parameter]

    def _ignores_rc_loss(self, mode: Mode) -> bool:
        return bool(int(self._parameters["COM_RCL_EXCEPT"]) & _RC_LOSS_EXCEPTION_BITS.get(mode, 0))

    def _offboard_loss_action(self) -> Action:
        """Position mode needs a pilot. Without one, the action is that of RC loss."""
        action = _OFFBOARD_ACTIONS.get(int(self._parameters["COM_OBL_RC_ACT"]), Action.POSITION)
        if action is Action.POSITION and not self.hears_pilot:
            return _LINK_ACTIONS.get(int(self._parameters["NAV_RCL_ACT"]), Action.RETURN)
        return action
