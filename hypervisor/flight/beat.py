"""What the hypervisor tells its watchdog, many times a second."""

import struct
from enum import IntEnum
from typing import NamedTuple, Self

from hypervisor.vehicle.framing import BROADCAST, Address

_LAYOUT = struct.Struct("B?BB")
BEAT_BYTES = _LAYOUT.size


class Duty(IntEnum):
    STAND_BY = 0  # the vehicle is on the ground, or someone else's
    MIND = 1  # PX4 flies a mode that we asked for: act if the hypervisor dies
    GUARD = 2  # we fly: act if it stalls, too


class Beat(NamedTuple):
    duty: Duty = Duty.STAND_BY
    had_transmitter: bool = False  # when the vehicle was armed
    autopilot: Address = BROADCAST

    def encode(self) -> bytes:
        return _LAYOUT.pack(self.duty, self.had_transmitter, *self.autopilot)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        duty, had_transmitter, system, component = _LAYOUT.unpack(data)
        return cls(Duty(duty), had_transmitter, Address(system, component))
