"""MAVLink's parameter protocol, as PX4 speaks it: an integer's four bytes travel unconverted in the float field."""

import struct
from math import isfinite

from pymavlink.dialects.v20 import common

from sitl.builtin.autopilot.commander import Autopilot
from sitl.builtin.mavlink.payloads import payload_of
from sitl.builtin.mavlink.telemetry import Telemetry

# The value is the first field of PARAM_SET and of PARAM_VALUE. It is read and written as bytes, since an integer
# that looks like a NaN would not survive being a Python float.
_INT32 = struct.Struct("<i")
_REAL32 = struct.Struct("<f")


def _decoded_name(param_id: bytes) -> str:
    name, _, _ = param_id.partition(b"\0")
    return name.decode("ascii", "replace")


class ParameterProtocol:
    """Like PX4, it does not answer a request for a parameter that it lacks, or a value of the wrong type."""

    def __init__(self, autopilot: Autopilot, telemetry: Telemetry) -> None:
        self._autopilot = autopilot
        self._parameters = autopilot.parameters
        self._telemetry = telemetry

    def read(self, param_id: bytes, index: int) -> None:
        """By index, or by name if the index is negative."""
        names = list(self._parameters)
        if index < 0:
            self._send(_decoded_name(param_id))
        elif index < len(names):
            self._send(names[index])

    def read_all(self) -> None:
        for name in self._parameters:
            self._send(name)

    def write(self, param_id: bytes, param_type: int, payload: bytes) -> None:
        """`payload` is the whole PARAM_SET."""
        name = _decoded_name(param_id)
        if name not in self._parameters or param_type != self._type_of(name):
            return
        (value,) = self._encoding_of(name).unpack_from(payload)
        if not isfinite(value):
            return
        self._parameters[name] = value
        self._autopilot.inner_loops.tune(self._parameters)
        self._send(name)

    def _send(self, name: str) -> None:
        if name not in self._parameters:
            return
        payload = payload_of(
            common.MAVLINK_MSG_ID_PARAM_VALUE,
            param_id=name.encode(),
            param_type=self._type_of(name),
            param_count=len(self._parameters),
            param_index=list(self._parameters).index(name),
        )
        value = self._encoding_of(name).pack(self._parameters[name])
        self._telemetry.outbox.append((common.MAVLINK_MSG_ID_PARAM_VALUE, value + payload[len(value) :]))

    def _type_of(self, name: str) -> int:
        is_integer = isinstance(self._parameters[name], int)
        param_type: int = common.MAV_PARAM_TYPE_INT32 if is_integer else common.MAV_PARAM_TYPE_REAL32
        return param_type

    def _encoding_of(self, name: str) -> struct.Struct:
        return _INT32 if isinstance(self._parameters[name], int) else _REAL32
