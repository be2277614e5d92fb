"""What can be wrong around the vehicle, and what PX4's parameters make of each: a failed check, and a failsafe."""

from math import hypot, inf

from sitl.builtin.autopilot.estimator import Estimator
from sitl.builtin.autopilot.failsafes import Action, Cause, Hazard
from sitl.builtin.autopilot.modes import Mode
from sitl.builtin.autopilot.parameters import Parameters
from sitl.builtin.physics.vectors import Vector
from sitl.config import SimConfig

_GEOFENCE_ACTIONS = {2: Action.HOLD, 3: Action.RETURN, 4: Action.DISARM, 5: Action.LAND}
_LINK_ACTIONS = {1: Action.HOLD, 2: Action.RETURN, 3: Action.LAND, 5: Action.DISARM, 6: Action.DISARM}
# The other manual modes fly as Position, since there are no sticks to follow.
_OFFBOARD_ACTIONS = {3: Action.RETURN, 4: Action.LAND, 5: Action.HOLD, 6: Action.DISARM, 7: Action.DISARM}
_CRITICAL_ACTIONS = {1: Action.RETURN, 2: Action.LAND, 3: Action.RETURN}
_EMERGENCY_ACTIONS = {1: Action.RETURN, 2: Action.LAND, 3: Action.LAND}
_EXCEPTION_BITS = {Mode.MISSION: 1, Mode.HOLD: 2, Mode.OFFBOARD: 4}  # of COM_RCL_EXCEPT
_NO_MANUAL_CONTROL = 4  # COM_RC_IN_MODE


class Health:
    """It outlives a reboot of the autopilot."""

    def __init__(self, config: SimConfig, estimate: Estimator, parameters: Parameters) -> None:
        self.transmitter_on = config.transmitter
        self.ground_station_on = config.ground_station  # one on another link
        self.battery = config.battery  # the share that is left; None where none is measured
        self._estimate, self._parameters = estimate, parameters
        self._ground_station_s = -inf
        self._armed_with_transmitter = False

    @property
    def hears_pilot(self) -> bool:
        return self.transmitter_on and self._parameters["COM_RC_IN_MODE"] != _NO_MANUAL_CONTROL

    def hear_ground_station(self, now: float) -> None:
        self._ground_station_s = now

    def on_arming(self) -> None:
        self._armed_with_transmitter = self.hears_pilot

    def failed_checks(self, now: float, home: Vector) -> list[str]:
        """Those that keep PX4 from arming in Hold, by the names of their events."""
        parameters, (north, east, down) = self._parameters, self._estimate.position
        if self.ground_station_on:
            self.hear_ground_station(now)
        fenced = parameters["GF_ACTION"] != 0
        checks = {
            "check_gf_violation_max_alt": fenced and 0 < parameters["GF_MAX_VER_DIST"] < home[2] - down,
            "check_gf_violation_max_hor_dist": fenced
            and 0 < parameters["GF_MAX_HOR_DIST"] < hypot(north - home[0], east - home[1]),
            "check_rc_dl_no_dllink": parameters["NAV_DLL_ACT"] > 0
            and now - self._ground_station_s > parameters["COM_DL_LOSS_T"],
            "check_battery_low": self.battery is not None and self.battery < parameters["BAT_CRIT_THR"],
            "check_modes_local_pos": not self._estimate.valid,
        }
        return [name for name, failed in checks.items() if failed]

    def hazards(self, failed: list[str], intended: Mode, offboard_lost: bool) -> dict[str, Hazard]:
        found: dict[str, Hazard] = {}

        def add(name: str, actions: dict[int, Action], parameter: str, cause: Cause, latches: bool = True) -> None:
            if action := actions.get(int(self._parameters[parameter])):
                found[name] = Hazard(action, cause, latches)

        if any(name.startswith("check_gf") for name in failed):
            add("geofence", _GEOFENCE_ACTIONS, "GF_ACTION", Cause.GENERIC)
        if "check_rc_dl_no_dllink" in failed and intended is not Mode.LAND:
            add("data link", _LINK_ACTIONS, "NAV_DLL_ACT", Cause.DATA_LINK_LOSS)
        excepted = int(self._parameters["COM_RCL_EXCEPT"]) & _EXCEPTION_BITS.get(intended, 0)
        if self._armed_with_transmitter and not self.hears_pilot and not excepted:
            add("pilot", _LINK_ACTIONS, "NAV_RCL_ACT", Cause.RC_LOSS)
        if self.battery is not None and self.battery < self._parameters["BAT_EMERGEN_THR"]:
            add("emergency", _EMERGENCY_ACTIONS, "COM_LOW_BAT_ACT", Cause.EMERGENCY_BATTERY, latches=False)
        elif "check_battery_low" in failed:
            add("battery", _CRITICAL_ACTIONS, "COM_LOW_BAT_ACT", Cause.CRITICAL_BATTERY, latches=False)
        if intended is Mode.OFFBOARD and offboard_lost:
            found["offboard"] = Hazard(self._offboard_action(), delayed=False)
        # Attitude Offboard needs no position. Every mode that PX4 flies itself does.
        if not self._estimate.valid and (found or intended is not Mode.OFFBOARD):
            found["position"] = Hazard(Action.DESCEND, delayed=False)
        return found

    def _offboard_action(self) -> Action:
        action = _OFFBOARD_ACTIONS.get(int(self._parameters["COM_OBL_RC_ACT"]), Action.POSITION)
        if action is Action.POSITION and not self.hears_pilot:
            return _LINK_ACTIONS.get(int(self._parameters["NAV_RCL_ACT"]), Action.RETURN)
        return action
