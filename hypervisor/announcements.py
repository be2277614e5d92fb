"""What PX4 announces in EVENT messages: the start of a failsafe, and the result of its arming checks.

Unlike STATUSTEXT, events reach every link, so hearing them takes no posing as a ground station.
An event carries no text. Its id is a hash of the name that it has in PX4's source.
"""

import struct
from enum import IntEnum
from typing import Any, NamedTuple


class Action(IntEnum):
    """What a failsafe does, by PX4's numbers. The others hand over to the sticks, or stop the motors."""

    HOLD = 5
    RETURN = 6
    LAND = 7
    DESCEND = 8


class Failsafe(NamedTuple):
    cause: str | None  # PX4 gives one only for the battery and the two links
    action: int


def event_id(name: str) -> int:
    """The low 24 bits of the name's FNV-1a hash, under the autopilot's component id."""
    value = 0x811C9DC5
    for byte in name.encode():
        value = (value ^ byte) * 0x01000193 & 0xFFFFFFFF
    return 1 << 24 | value & 0xFFFFFF


RC_LOSS = "RC loss"
DATA_LINK_LOSS = "data-link loss"
LOW_BATTERY = "low battery"
_CAUSES = {1: RC_LOSS, 2: DATA_LINK_LOSS, 3: LOW_BATTERY, 4: LOW_BATTERY, 5: LOW_BATTERY, 6: LOW_BATTERY}
# Where the cause stands among each announcement's arguments. The action is always at the same place.
_CAUSE_AT = {
    event_id("commander_failsafe_enter"): 5,
    event_id("commander_failsafe_enter_hold"): 7,
    event_id("commander_failsafe_enter_generic"): None,
    event_id("commander_failsafe_enter_generic_hold"): None,
    event_id("commander_failsafe_enter_autopilot_disengaged"): None,
}
_ACTION_AT = 4

# A report is this summary, then one event for each check that failed.
_REPORT = event_id("commander_arming_check_summary")
_REPORT_ARGUMENTS = struct.Struct("<9xI")  # the modes in which PX4 would arm, one bit each
_HOLD_BIT = 1 << 4
_FAULTS = {
    event_id("check_gf_violation_max_hor_dist"): "geofence",
    event_id("check_gf_violation_max_alt"): "geofence",
    event_id("check_gf_violation_custom_gf"): "geofence",
    event_id("check_rc_dl_no_dllink"): DATA_LINK_LOSS,
    event_id("check_battery_low"): LOW_BATTERY,
    event_id("check_battery_critical"): LOW_BATTERY,
    event_id("check_battery_emergency"): LOW_BATTERY,
    event_id("check_wind_too_high"): "high wind",
    event_id("check_flight_time_limit"): "flight-time limit",
    event_id("check_failure_detector_roll"): "attitude failure",
    event_id("check_failure_detector_pitch"): "attitude failure",
    event_id("check_failure_detector_motor"): "motor failure",
    event_id("check_modes_local_pos"): "position loss",
    event_id("check_modes_global_pos"): "position loss",
}
_WARNING = 4  # a check that is reported at a milder level than this has no consequence


class Announcements:
    def __init__(self) -> None:
        self.failsafe: Failsafe | None = None  # the newest, until whoever deals with it takes it away
        self.reports = 0
        # From the newest report. PX4 keeps running its arming checks in flight.
        self.could_arm = False  # in Hold
        self.faults: list[str] = []

    def hear(self, fields: tuple[Any, ...]) -> None:
        event, *_, levels, arguments = fields
        if event in _CAUSE_AT:
            cause_at = _CAUSE_AT[event]
            cause = None if cause_at is None else _CAUSES.get(arguments[cause_at])
            self.failsafe = Failsafe(cause, arguments[_ACTION_AT])
        elif event == _REPORT:
            (armable_modes,) = _REPORT_ARGUMENTS.unpack_from(arguments)
            self.could_arm = bool(armable_modes & _HOLD_BIT)
            self.faults = []
            self.reports += 1
        elif event in _FAULTS and levels & 15 <= _WARNING and _FAULTS[event] not in self.faults:
            self.faults.append(_FAULTS[event])
