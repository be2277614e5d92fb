"""MAVLink framing from pymavlink's tables. Its message objects would cost more than the physics."""

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import common

_V1, _V2 = 0xFE, 0xFD
_SIGNATURE_BYTES = 13
_MESSAGES = common.mavlink_map
_CRC_SEEDS = {message_id: bytes([message.crc_extra]) for message_id, message in _MESSAGES.items()}
# pymavlink's tables lack EVENT, which we only send.
EVENT = 410
EVENT_LAYOUT = struct.Struct("<IIHBBB40s")  # id, time, sequence, addressee (two), levels, arguments
_CRC_SEEDS[EVENT] = bytes([160])
_V2_HEADER = struct.Struct("<BBBBBBBHB")
# MAVLink 1 has no extension fields, and pymavlink's tables do not say where they start.
_V1_LENGTHS = {
    common.MAVLINK_MSG_ID_SYS_STATUS: 31,
    common.MAVLINK_MSG_ID_GPS_RAW_INT: 30,
    common.MAVLINK_MSG_ID_COMMAND_ACK: 3,
    common.MAVLINK_MSG_ID_AUTOPILOT_VERSION: 60,
    common.MAVLINK_MSG_ID_HOME_POSITION: 52,
    common.MAVLINK_MSG_ID_STATUSTEXT: 51,
}


class Frame(NamedTuple):
    message_id: int
    payload: bytes  # at its full length, with MAVLink 2's trimmed zeros put back
    system: int
    component: int
    mavlink2: bool

    def values(self) -> tuple[Any, ...]:
        """The fields in wire order, arrays flattened."""
        return layout(self.message_id).unpack(self.payload)


def layout(message_id: int) -> struct.Struct:
    unpacker: struct.Struct = _MESSAGES[message_id].unpacker
    return unpacker


def payload_of(message_id: int, **fields: Any) -> bytes:
    """Pack a payload by field name; fields left out are zero."""
    message = _MESSAGES[message_id]
    values: list[Any] = []
    for name, count in zip(message.ordered_fieldnames, message.lengths, strict=True):
        if count == 1:
            values.append(fields.pop(name, 0))
        else:
            values.extend(fields.pop(name, (0,) * count))
    if fields:
        raise KeyError(f"{message.msgname} has no field {next(iter(fields))}")
    return layout(message_id).pack(*values)


def _checksum(message_id: int, body: bytes) -> bytes:
    crc: int = common.x25crc(body + _CRC_SEEDS[message_id]).crc
    return crc.to_bytes(2, "little")


class Encoder:
    """Frames the messages of one component."""

    def __init__(self, system: int, component: int, mavlink2: bool = True) -> None:
        self.mavlink2 = mavlink2
        self._system = system
        self._component = component
        self._sequence = -1

    def frame(self, message_id: int, payload: bytes) -> bytes:
        """Empty for a message that MAVLink 1 cannot carry."""
        if message_id > 255 and not self.mavlink2:
            return b""
        self._sequence = sequence = (self._sequence + 1) & 255
        if self.mavlink2:
            payload = payload.rstrip(b"\0") or b"\0"
            header = _V2_HEADER.pack(_V2, len(payload), 0, 0, sequence, self._system, self._component, message_id, 0)
        else:
            payload = payload[: _V1_LENGTHS.get(message_id)]
            header = bytes((_V1, len(payload), sequence, self._system, self._component, message_id))
        return header + payload + _checksum(message_id, header[1:] + payload)


class Decoder:
    """Finds valid frames among junk. On a stream, a frame may be split between calls."""

    def __init__(self, stream: bool) -> None:
        self._stream = stream
        self._rest = b""

    def feed(self, data: bytes) -> Iterator[Frame]:
        data, self._rest = self._rest + data, b""
        start, size = 0, len(data)
        while start < size:
            marker = data[start]
            if marker != _V2 and marker != _V1:
                start += 1
                continue
            body = start + (10 if marker == _V2 else 6)
            end = size + 1
            if body <= size:
                if marker == _V2:
                    system, component = data[start + 5], data[start + 6]
                    message_id = int.from_bytes(data[start + 7 : body], "little")
                    trailer = 2 + _SIGNATURE_BYTES * (data[start + 2] & 1)
                else:
                    system, component, message_id = data[start + 3 : body]
                    trailer = 2
                if message_id not in _MESSAGES:
                    start += 1
                    continue
                crc = body + data[start + 1]
                end = crc + trailer
            if end > size and self._stream:
                self._rest = data[start:]
                return
            if end > size or data[crc : crc + 2] != _checksum(message_id, data[start + 1 : crc]):
                start += 1
                continue
            length = layout(message_id).size
            payload = data[body:crc][:length].ljust(length, b"\0")
            yield Frame(message_id, payload, system, component, marker == _V2)
            start = end


def whole_frames_length(data: bytes) -> int:
    """How much of `data` comes before a frame that is still arriving. Checksums are not looked at."""
    start = 0
    while start < len(data):
        length = 1
        if data[start] in (_V1, _V2):
            if start + 3 > len(data):
                break
            overhead = 8 if data[start] == _V1 else 12 + _SIGNATURE_BYTES * (data[start + 2] & 1)
            length = overhead + data[start + 1]
        if start + length > len(data):
            break
        start += length
    return start
