"""PX4's EVENT messages for a failsafe and for the arming report: a hashed name, a level and packed arguments."""

import struct
from functools import reduce
from typing import NamedTuple

from sitl.builtin.autopilot.failsafes import Announcement, Cause
from sitl.builtin.autopilot.modes import Mode

_CRITICAL, _ERROR, _PROTOCOL = 2, 3, 8
_ALL_MODES = 0xFFFFFFFF


class Event(NamedTuple):
    name: str
    level: int
    arguments: bytes = b""

    @property
    def id(self) -> int:
        fnv1a = reduce(lambda value, byte: (value ^ byte) * 16777619 % 2**32, self.name.encode(), 2166136261)
        return 2**24 + fnv1a % 2**24


def for_failsafe(announcement: Announcement, intended: Mode) -> Event:
    name, arguments = "commander_failsafe_enter", struct.pack("<IB", intended, announcement.action)
    if announcement.cause is Cause.GENERIC:
        name += "_generic"
    if announcement.delay_s:
        name += "_hold"
        arguments += struct.pack("<H", round(announcement.delay_s))
    if announcement.cause is not Cause.GENERIC:
        arguments += bytes([announcement.cause])
    return Event(name, _CRITICAL, arguments)


def for_report(failed: list[str]) -> list[Event]:
    summary = struct.pack("<B4I", 0, bool(failed), 0, 0 if failed else _ALL_MODES, _ALL_MODES)
    return [Event("commander_arming_check_summary", _PROTOCOL, summary), *(Event(name, _ERROR) for name in failed)]
