"""Carries out the commands of COMMAND_LONG and COMMAND_INT."""

from collections.abc import Callable
from math import isfinite, nan
from typing import NamedTuple, Self

from pymavlink.dialects.v20 import common

from sitl.builtin.autopilot.commander import Autopilot
from sitl.builtin.autopilot.modes import Mode, custom_mode
from sitl.builtin.mavlink.framing import Frame
from sitl.builtin.mavlink.payloads import DEGREES_E7
from sitl.builtin.mavlink.telemetry import Telemetry
from sitl.builtin.physics.geodesy import to_local
from sitl.config import SimConfig

_ACCEPTED: int = common.MAV_RESULT_ACCEPTED
_REJECTED: int = common.MAV_RESULT_TEMPORARILY_REJECTED
_DENIED: int = common.MAV_RESULT_DENIED
_UNSUPPORTED: int = common.MAV_RESULT_UNSUPPORTED

_DISARM = 0  # param1 of COMPONENT_ARM_DISARM
_ARM = 1
_FORCE = 21196  # its param2, to disarm even in the air
_NOT_GIVEN = 2**31 - 1  # in COMMAND_INT's x and y, which cannot be NaN


class Command(NamedTuple):
    """The fields that both messages start with, in wire order. A parameter that is not given is NaN."""

    param1: float
    param2: float
    param3: float
    param4: float
    param5: float  # where the command has a place: latitude in degrees
    param6: float  # longitude in degrees
    param7: float  # altitude in m above sea level
    command: int
    target_system: int
    target_component: int

    @classmethod
    def from_frame(cls, frame: Frame) -> Self:
        command = cls(*frame.values()[: len(cls._fields)])
        if frame.message_id == common.MAVLINK_MSG_ID_COMMAND_INT:
            return command._replace(param5=_degrees(command.param5), param6=_degrees(command.param6))
        return command


def _degrees(coordinate: float) -> float:
    return nan if coordinate == _NOT_GIVEN else coordinate / DEGREES_E7


def _whole(parameter: float) -> int:
    return round(parameter) if isfinite(parameter) else 0


def _result(accepted: bool) -> int:
    return _ACCEPTED if accepted else _REJECTED


class Commands:
    def __init__(self, config: SimConfig, autopilot: Autopilot, telemetry: Telemetry) -> None:
        self._origin = config.home
        self._autopilot = autopilot
        self._telemetry = telemetry
        self._handlers: dict[int, Callable[[Command], int]] = {
            common.MAV_CMD_SET_MESSAGE_INTERVAL: self._set_interval,
            common.MAV_CMD_REQUEST_MESSAGE: self._request_message,
            common.MAV_CMD_COMPONENT_ARM_DISARM: self._arm_or_disarm,
            common.MAV_CMD_DO_SET_MODE: self._set_mode,
            common.MAV_CMD_NAV_TAKEOFF: self._take_off,
            common.MAV_CMD_NAV_LAND: self._land,
            common.MAV_CMD_NAV_RETURN_TO_LAUNCH: self._return_to_launch,
            common.MAV_CMD_DO_REPOSITION: self._reposition,
            common.MAV_CMD_RUN_PREARM_CHECKS: self._report_checks,
        }

    def carry_out(self, command: Command) -> int:
        """Returns the MAV_RESULT to acknowledge it with."""
        handler = self._handlers.get(command.command)
        return _UNSUPPORTED if handler is None else handler(command)

    def _set_interval(self, command: Command) -> int:
        self._telemetry.set_interval(message_id=_whole(command.param1), interval_us=_whole(command.param2))
        return _ACCEPTED

    def _request_message(self, command: Command) -> int:
        exists = self._telemetry.report(message_id=_whole(command.param1))
        return _ACCEPTED if exists else _DENIED

    def _arm_or_disarm(self, command: Command) -> int:
        if command.param1 == _ARM:
            return _result(self._autopilot.arm())
        if command.param1 == _DISARM:
            return _result(self._autopilot.disarm(force=command.param2 == _FORCE))
        return _UNSUPPORTED

    def _set_mode(self, command: Command) -> int:
        base_mode = _whole(command.param1)
        mode = custom_mode(main_mode=_whole(command.param2), sub_mode=_whole(command.param3))
        if not base_mode & common.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED or mode not in list(Mode):
            return _UNSUPPORTED
        return _result(self._autopilot.set_mode(Mode(mode)))

    def _take_off(self, command: Command) -> int:
        return _result(self._autopilot.take_off(self._down(altitude=command.param7)))

    def _land(self, _command: Command) -> int:
        return _result(self._autopilot.set_mode(Mode.LAND))

    def _return_to_launch(self, _command: Command) -> int:
        return _result(self._autopilot.set_mode(Mode.RETURN))

    def _reposition(self, command: Command) -> int:
        if command.param2 != common.MAV_DO_REPOSITION_FLAGS_CHANGE_MODE:
            return _UNSUPPORTED
        yaw = command.param4 if isfinite(command.param4) else None
        north, east = self._north_and_east(latitude=command.param5, longitude=command.param6)
        down = self._down(altitude=command.param7)
        return _result(self._autopilot.reposition(north, east, down, yaw))

    def _report_checks(self, _command: Command) -> int:
        self._autopilot.report_checks()
        return _ACCEPTED

    def _north_and_east(self, latitude: float, longitude: float) -> tuple[float | None, float | None]:
        if isfinite(latitude) and isfinite(longitude):
            return to_local(self._origin, latitude, longitude)
        return None, None

    def _down(self, altitude: float) -> float | None:
        _, _, origin_altitude = self._origin
        return origin_altitude - altitude if isfinite(altitude) else None
