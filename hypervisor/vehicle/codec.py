"""Between frames and named messages. This is the only code that knows where in a payload a field lies."""

import operator
import struct
from typing import NamedTuple, TypeVar, cast

from pymavlink.dialects.v20 import common as mavlink

from hypervisor.vehicle import framing
from hypervisor.vehicle.messages import IDS

Message = TypeVar("Message", bound=NamedTuple)

_EVENT_PAYLOAD = struct.Struct("<IIHBBB40s")  # pymavlink lacks this message


class _Layout:
    """`struct` gives an array's elements one by one. A message has the array as one field."""

    def __init__(self, kind: type[NamedTuple]) -> None:
        self.kind = kind
        if IDS[kind] == framing.EVENT_ID:
            self._payload = _EVENT_PAYLOAD
            lengths = [1] * len(kind._fields)
        else:
            definition = mavlink.mavlink_map[IDS[kind]]
            self._payload = definition.unpacker
            lengths = definition.lengths[: len(kind._fields)]
        places: list[int | slice] = []
        at = 0
        for length in lengths:
            places.append(at if length == 1 else slice(at, at + length))
            at += length
        self._group = operator.itemgetter(*places)
        self._is_array = [length > 1 for length in lengths]
        self._zeros_left_out = self._payload.unpack(bytes(self._payload.size))[at:]

    def unpack(self, payload: bytes) -> NamedTuple:
        # MAVLink 2 cuts trailing zeros off, and a newer sender may add fields.
        values = self._payload.unpack_from(payload.ljust(self._payload.size, b"\0"))
        return self.kind._make(self._group(values))

    def pack(self, message: NamedTuple) -> bytes:
        values: list[object] = []
        for value, is_array in zip(message, self._is_array, strict=True):
            if is_array:
                values += value
            else:
                values.append(value)
        return self._payload.pack(*values, *self._zeros_left_out)


_LAYOUTS = {message_id: _Layout(kind) for kind, message_id in IDS.items()}


def encode(message: NamedTuple, sequence: int = 0) -> bytes:
    """A whole frame, from us."""
    message_id = IDS[type(message)]
    return framing.frame_of(message_id, _LAYOUTS[message_id].pack(message), sequence)


def decode(frame: framing.Frame) -> NamedTuple:
    """The frame must hold one of the messages in `IDS`."""
    return _LAYOUTS[frame.message_id].unpack(frame.payload)


def decode_as(kind: type[Message], frame: framing.Frame) -> Message | None:
    """None if the frame holds some other message."""
    return cast(Message, decode(frame)) if frame.message_id == IDS[kind] else None
