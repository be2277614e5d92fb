"""What the hypervisor and its watchdog tell each other."""

import struct
from enum import Enum, IntEnum
from typing import NamedTuple, Self

from hypervisor.vehicle.framing import BROADCAST, Address

_LAYOUT = struct.Struct("B?BB?")
BEAT_BYTES = _LAYOUT.size
NEW_LINK = b"L"  # in place of a beat: close the link, and use the descriptor that comes with this, if there is one


class Duty(IntEnum):
    STAND_BY = 0  # the vehicle is on the ground, or someone else's
    MIND = 1  # PX4 flies a mode that we asked for: act if the hypervisor dies
    GUARD = 2  # we fly: act if it stalls, too


class Beat(NamedTuple):
    """From the hypervisor, many times a second."""

    duty: Duty = Duty.STAND_BY
    had_transmitter: bool = False  # when the vehicle was armed
    autopilot: Address = BROADCAST
    capturing: bool = False  # the route has a camera running

    def encode(self) -> bytes:
        return _LAYOUT.pack(self.duty, self.had_transmitter, *self.autopilot, self.capturing)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        duty, had_transmitter, system, component, capturing = _LAYOUT.unpack(data)
        return cls(Duty(duty), had_transmitter, Address(system, component), capturing)


class News(Enum):
    """From the watchdog, for a hypervisor that wakes from a stall."""

    STEPPED_IN = b"S"
    COMMANDS_HOLD = b"H"  # so that Hold is not a pilot's
    GAVE_WAY = b"W"  # to a pilot or a failsafe
    GONE = b""
