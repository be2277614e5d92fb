"""A copy of PX4's parameters, for a program to read. An integer travels as its bytes in the float field."""

import math
import struct
from collections.abc import Mapping

from pymavlink.dialects.v20 import common as mavlink

TAKE_OFF_HEIGHT = "MIS_TAKEOFF_ALT"
_USUAL_TAKE_OFF_M = 2.5
_VALUE_BYTES = 4  # PARAM_VALUE begins with them


class _Value(mavlink.MAVLink_param_value_message):  # type: ignore[misc]  # pymavlink has no types here
    """Some integers would not survive as a Python float, since they look like NaNs."""

    raw = b""

    def _pack(self, link: mavlink.MAVLink, crc_extra: int, payload: bytes, force_mavlink1: bool = False) -> bytes:
        return bytes(super()._pack(link, crc_extra, self.raw + payload[_VALUE_BYTES:], force_mavlink1))


class Parameters:
    def __init__(self, values: Mapping[str, int | float]) -> None:
        self._values = {TAKE_OFF_HEIGHT: _USUAL_TAKE_OFF_M, **values}
        self.names = sorted(self._values)

    @property
    def take_off_height(self) -> float:
        return self._values[TAKE_OFF_HEIGHT]

    def write(self, name: str, value: float) -> bool:
        """Only the take-off's height, which is how MAVSDK states one, and only in this copy."""
        is_taken = name == TAKE_OFF_HEIGHT and 0 < value < math.inf
        if is_taken:
            self._values[name] = value
        return is_taken

    def message(self, name: str) -> mavlink.MAVLink_message | None:
        if name not in self._values:
            return None
        value = self._values[name]
        is_integer = isinstance(value, int)
        kind = mavlink.MAV_PARAM_TYPE_INT32 if is_integer else mavlink.MAV_PARAM_TYPE_REAL32
        message = _Value(name.encode(), 0.0, kind, len(self.names), self.names.index(name))
        message.raw = struct.pack("<i" if is_integer else "<f", value)
        return message
