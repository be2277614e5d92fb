"""What the autopilot has to say: notices for people, and PX4's events for a failsafe and for the arming report."""

import struct
from enum import IntEnum
from typing import NamedTuple

from sitl.builtin.autopilot.failsafes import Announcement, Cause
from sitl.builtin.autopilot.health import Check
from sitl.builtin.autopilot.modes import Mode

# The constants of the 32-bit FNV-1a hash, which PX4 applies to an event's name.
_FNV_OFFSET_BASIS = 2166136261
_FNV_PRIME = 16777619
_HASH_BITS = 24  # of the hash that an id keeps
_AUTOPILOT_COMPONENT = 1  # in the id's top byte

# Sets of bits in the arming report.
_NONE = 0
_FIRST_COMPONENT = 1  # every failed check is put down to it
_ALL_MODES = 0xFFFFFFFF


class Severity(IntEnum):
    """MAVLink's numbers, and one more that only events have."""

    CRITICAL = 2
    ERROR = 3
    INFO = 6
    PROTOCOL = 8  # for a program to read, not a person


class Notice(NamedTuple):
    """Sent as STATUSTEXT."""

    severity: Severity
    text: str


class Event(NamedTuple):
    """Sent as EVENT, with a hash in place of the name."""

    name: str
    severity: Severity
    arguments: bytes = b""

    @property
    def id(self) -> int:
        hashed = _FNV_OFFSET_BASIS
        for byte in self.name.encode():
            hashed = (hashed ^ byte) * _FNV_PRIME % 2**32
        return _AUTOPILOT_COMPONENT << _HASH_BITS | hashed % (1 << _HASH_BITS)


def for_failsafe(announcement: Announcement, intended: Mode) -> Event:
    """One of PX4's four events: with a cause or without, and with a wait in Hold or without."""
    name = "commander_failsafe_enter"
    arguments = struct.pack("<IB", intended, announcement.action)
    if announcement.cause is Cause.GENERIC:
        name += "_generic"
    if announcement.delay_s:
        name += "_hold"
        arguments += struct.pack("<H", round(announcement.delay_s))
    if announcement.cause is not Cause.GENERIC:
        arguments += bytes([announcement.cause])
    return Event(name, Severity.CRITICAL, arguments)


def for_report(failed: list[Check]) -> list[Event]:
    """The arming report: a summary, then an event for each failed check."""
    chunk_index = 0
    errors = _FIRST_COMPONENT if failed else _NONE
    warnings = _NONE
    can_arm_in = _NONE if failed else _ALL_MODES
    can_run = _ALL_MODES
    summary = struct.pack("<B4I", chunk_index, errors, warnings, can_arm_in, can_run)
    failures = [Event(check.value, Severity.ERROR) for check in failed]
    return [Event("commander_arming_check_summary", Severity.PROTOCOL, summary), *failures]
