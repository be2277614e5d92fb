"""MAVLink 1 and 2 frames: a header, a payload, a checksum and, in MAVLink 2, perhaps a signature."""

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import common

from sitl.builtin.mavlink.payloads import EVENT_CRC_EXTRA, EVENT_ID, layout

_V1_MARKER: int = common.PROTOCOL_MARKER_V1
_V2_MARKER: int = common.PROTOCOL_MARKER_V2
START_MARKERS = (_V1_MARKER, _V2_MARKER)

# Marker, payload length, sequence, system, component, message id.
_V1_HEADER = struct.Struct("<BBBBBB")
# Marker, payload length, incompatibility flags, compatibility flags, sequence, system, component, and the message id
# as its low two bytes and its high one.
_V2_HEADER = struct.Struct("<BBBBBBBHB")
# Marker, payload length and, in MAVLink 2, incompatibility flags: all that decides a frame's length.
_HEADER_START = struct.Struct("<BBB")
_CHECKSUM_BYTES = 2
V2_OVERHEAD_BYTES = _V2_HEADER.size + _CHECKSUM_BYTES  # of a frame that is not signed

_NO_FLAGS = 0
_SEQUENCE_NUMBERS = 256  # the sequence is one byte
_V1_HIGHEST_ID = 255  # and so is MAVLink 1's message id

_KNOWN_MESSAGES = common.mavlink_map
# A checksum also covers one byte that stands for the message's definition.
_CRC_EXTRAS = {message_id: bytes([message.crc_extra]) for message_id, message in _KNOWN_MESSAGES.items()}
_CRC_EXTRAS[EVENT_ID] = bytes([EVENT_CRC_EXTRA])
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
    """A message that was received. `system` and `component` are its sender's."""

    message_id: int
    payload: bytes  # at its full length, with MAVLink 2's trimmed zeros put back
    system: int
    component: int
    mavlink2: bool

    def values(self) -> tuple[Any, ...]:
        """The fields in wire order, arrays flattened."""
        return layout(self.message_id).unpack(self.payload)


def _checksum(message_id: int, after_marker: bytes) -> bytes:
    crc: int = common.x25crc(after_marker + _CRC_EXTRAS[message_id]).crc
    return crc.to_bytes(_CHECKSUM_BYTES, "little")


def _signature_bytes(incompatibility_flags: int) -> int:
    return common.MAVLINK_SIGNATURE_BLOCK_LEN if incompatibility_flags & common.MAVLINK_IFLAG_SIGNED else 0


class Encoder:
    """Frames the messages of one component."""

    def __init__(self, system: int, component: int, mavlink2: bool = True) -> None:
        self.mavlink2 = mavlink2
        self._system = system
        self._component = component
        self._next_sequence = 0

    def frame(self, message_id: int, payload: bytes) -> bytes:
        """Empty for a message that MAVLink 1 cannot carry."""
        sequence = self._next_sequence
        system = self._system
        component = self._component
        if self.mavlink2:
            payload = payload.rstrip(b"\0") or b"\0"  # MAVLink 2 trims zeros from the end, but keeps one byte
            id_high_byte = 0  # no message that we send needs it
            header = _V2_HEADER.pack(
                _V2_MARKER, len(payload), _NO_FLAGS, _NO_FLAGS, sequence, system, component, message_id, id_high_byte
            )
        elif message_id <= _V1_HIGHEST_ID:
            payload = payload[: _V1_LENGTHS.get(message_id, len(payload))]
            header = _V1_HEADER.pack(_V1_MARKER, len(payload), sequence, system, component, message_id)
        else:
            return b""
        self._next_sequence = (sequence + 1) % _SEQUENCE_NUMBERS
        return header + payload + _checksum(message_id, header[1:] + payload)


class _Incomplete(Exception):
    """The data ends inside what may be a frame."""


class Decoder:
    """Finds valid frames among junk. On a stream, a frame may be split between calls."""

    def __init__(self, stream: bool) -> None:
        self._stream = stream
        self._rest = b""  # the start of a frame that is still arriving

    def feed(self, data: bytes) -> Iterator[Frame]:
        data = self._rest + data
        self._rest = b""
        start = 0
        while start < len(data):
            try:
                found = _frame_at(data, start)
            except _Incomplete:
                if self._stream:
                    self._rest = data[start:]
                    return
                found = None
            if found is None:
                start += 1  # only one byte, since a false marker may hide a true one
            else:
                frame, start = found
                yield frame


def _frame_at(data: bytes, start: int) -> tuple[Frame, int] | None:
    """The valid frame that begins at `start`, and where it ends. Raises _Incomplete if it is too soon to tell."""
    marker = data[start]
    if marker not in START_MARKERS:
        return None
    mavlink2 = marker == _V2_MARKER
    header = _V2_HEADER if mavlink2 else _V1_HEADER
    payload_start = start + header.size
    if payload_start > len(data):
        raise _Incomplete
    if mavlink2:
        _, length, flags, _, _, system, component, id_low_bytes, id_high_byte = header.unpack_from(data, start)
        message_id = id_high_byte << 16 | id_low_bytes
    else:
        _, length, _, system, component, message_id = header.unpack_from(data, start)
        flags = _NO_FLAGS
    if message_id not in _KNOWN_MESSAGES:
        return None

    payload_end = payload_start + length
    checksum_end = payload_end + _CHECKSUM_BYTES
    end = checksum_end + _signature_bytes(flags)
    if end > len(data):
        raise _Incomplete
    if data[payload_end:checksum_end] != _checksum(message_id, data[start + 1 : payload_end]):
        return None
    full_length = layout(message_id).size
    payload = data[payload_start:payload_end][:full_length].ljust(full_length, b"\0")
    return Frame(message_id, payload, system, component, mavlink2), end


def whole_frames_length(data: bytes) -> int:
    """How much of `data` comes before a frame that is still arriving. Checksums are not looked at."""
    start = 0
    while start < len(data):
        if data[start] not in START_MARKERS:
            start += 1
            continue
        if start + _HEADER_START.size > len(data):
            break
        marker, payload_length, flags = _HEADER_START.unpack_from(data, start)
        if marker == _V2_MARKER:
            overhead = V2_OVERHEAD_BYTES + _signature_bytes(flags)
        else:
            overhead = _V1_HEADER.size + _CHECKSUM_BYTES
        end = start + overhead + payload_length
        if end > len(data):
            break
        start = end
    return start
