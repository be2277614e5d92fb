"""What PX4 announces in EVENT messages: the start of a failsafe, and the result of its arming checks.

Unlike STATUSTEXT, events reach every link, so hearing them takes no posing as a ground station.
An event carries no text. Its id is a hash of the name that it has in PX4's source.
"""

import struct
from enum import IntEnum, StrEnum
from typing import NamedTuple

from pymavlink.dialects.v20 import common as mavlink

from hypervisor.vehicle.messages import Event

_FNV_OFFSET = 0x811C9DC5  # of the 32-bit FNV-1a hash
_FNV_PRIME = 0x01000193


class Cause(StrEnum):
    """Of a failsafe, as the summary names it."""

    RC_LOSS = "RC loss"
    DATA_LINK_LOSS = "data-link loss"
    LOW_BATTERY = "low battery"
    GEOFENCE = "geofence"
    HIGH_WIND = "high wind"
    FLIGHT_TIME = "flight-time limit"
    ATTITUDE_FAILURE = "attitude failure"
    MOTOR_FAILURE = "motor failure"
    POSITION_LOSS = "position loss"
    TERMINATION = "kill-switch or termination"
    OFFBOARD_LOSS = "offboard loss"
    UNNAMED = "unnamed"


class Action(IntEnum):
    """What a failsafe does, by PX4's numbers. The others hand over to the sticks, or stop the motors."""

    HOLD = 5
    RETURN = 6
    LAND = 7
    DESCEND = 8


class Failsafe(NamedTuple):
    cause: Cause | None  # PX4 gives one only for the battery and the two links
    action: int


def event_id(name: str) -> int:
    """The low 24 bits of the name's FNV-1a hash, under the autopilot's component id."""
    value = _FNV_OFFSET
    for byte in name.encode():
        value = ((value ^ byte) * _FNV_PRIME) & 0xFFFFFFFF
    component: int = mavlink.MAV_COMP_ID_AUTOPILOT1
    return (component << 24) | (value & 0xFFFFFF)


# The arguments of each announcement of a failsafe: its action, and then its cause if it has one.
_ANNOUNCEMENTS = {
    event_id("commander_failsafe_enter"): struct.Struct("<4xBB"),
    event_id("commander_failsafe_enter_hold"): struct.Struct("<4xB2xB"),
    event_id("commander_failsafe_enter_generic"): struct.Struct("<4xB"),
    event_id("commander_failsafe_enter_generic_hold"): struct.Struct("<4xB"),
    event_id("commander_failsafe_enter_autopilot_disengaged"): struct.Struct("<4xB"),
}
_ANNOUNCED_CAUSES = {
    1: Cause.RC_LOSS,
    2: Cause.DATA_LINK_LOSS,
    3: Cause.LOW_BATTERY,  # low
    4: Cause.LOW_BATTERY,  # critical
    5: Cause.LOW_BATTERY,  # emergency
    6: Cause.LOW_BATTERY,  # too little time left
}

# An arming report is this summary, then one event for each check that failed.
_REPORT = event_id("commander_arming_check_summary")
_REPORT_ARGUMENTS = struct.Struct("<9xI")  # the modes in which PX4 would arm, one bit each
_HOLD_BIT = 1 << 4
_FAILED_CHECKS = {
    event_id("check_gf_violation_max_hor_dist"): Cause.GEOFENCE,
    event_id("check_gf_violation_max_alt"): Cause.GEOFENCE,
    event_id("check_gf_violation_custom_gf"): Cause.GEOFENCE,
    event_id("check_rc_dl_no_dllink"): Cause.DATA_LINK_LOSS,
    event_id("check_battery_low"): Cause.LOW_BATTERY,
    event_id("check_battery_critical"): Cause.LOW_BATTERY,
    event_id("check_battery_emergency"): Cause.LOW_BATTERY,
    event_id("check_wind_too_high"): Cause.HIGH_WIND,
    event_id("check_flight_time_limit"): Cause.FLIGHT_TIME,
    event_id("check_failure_detector_roll"): Cause.ATTITUDE_FAILURE,
    event_id("check_failure_detector_pitch"): Cause.ATTITUDE_FAILURE,
    event_id("check_failure_detector_motor"): Cause.MOTOR_FAILURE,
    event_id("check_modes_local_pos"): Cause.POSITION_LOSS,
    event_id("check_modes_global_pos"): Cause.POSITION_LOSS,
}
_LEVEL_MASK = 0xF


class Announcements:
    def __init__(self) -> None:
        self.failsafe: Failsafe | None = None  # the newest, until it is taken
        self.reports = 0
        # From the newest report. PX4 keeps running its arming checks in flight.
        self.could_arm = False  # in Hold
        self.faults: list[Cause] = []

    def take_failsafe(self) -> Failsafe | None:
        failsafe = self.failsafe
        self.failsafe = None
        return failsafe

    def hear(self, event: Event) -> None:
        if event.id in _ANNOUNCEMENTS:
            action, *cause = _ANNOUNCEMENTS[event.id].unpack_from(event.arguments)
            self.failsafe = Failsafe(_ANNOUNCED_CAUSES.get(*cause) if cause else None, action)
        elif event.id == _REPORT:
            (armable_modes,) = _REPORT_ARGUMENTS.unpack_from(event.arguments)
            self.could_arm = bool(armable_modes & _HOLD_BIT)
            self.faults = []
            self.reports += 1
        elif event.id in _FAILED_CHECKS:
            fault = _FAILED_CHECKS[event.id]
            # A check that is reported more mildly than as a warning has no consequence.
            matters = event.log_levels & _LEVEL_MASK <= mavlink.MAV_SEVERITY_WARNING
            if matters and fault not in self.faults:
                self.faults.append(fault)
