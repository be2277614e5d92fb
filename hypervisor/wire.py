"""MAVLink framing on pymavlink's tables. Its own parser decodes every message; this one skips what we ignore."""

import struct
from collections.abc import Container, Iterator
from functools import cache
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

_V1, _V2, _SIGNATURE_BYTES = 0xFE, 0xFD, 13
SYSTEM, COMPONENT = 245, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER
LAYOUTS: dict[int, struct.Struct] = {message_id: kind.unpacker for message_id, kind in mavlink.mavlink_map.items()}
_CRC_EXTRA = {message_id: bytes([kind.crc_extra]) for message_id, kind in mavlink.mavlink_map.items()}
# PX4 announces its failsafes in EVENT, which is in MAVLink's common set but not in pymavlink's copy of it.
EVENT = 410
LAYOUTS[EVENT] = struct.Struct("<IIHBBB40s")
_CRC_EXTRA[EVENT] = bytes([160])
# pymavlink's own fast routine, where it has one, without the object that it makes for each frame.
_crc = getattr(mavlink, "mcrf4xx", None) or (lambda data, _: mavlink.x25crc(data).crc)


def _checksum(frame: bytes, message_id: int) -> bytes:
    crc: int = _crc(frame[1:] + _CRC_EXTRA[message_id], 0xFFFF)
    return crc.to_bytes(2, "little")


@cache
def _zeros(message_id: int) -> tuple[Any, ...]:
    return fields(message_id, b"")


def encode(message_id: int, sequence: int, *fields: object) -> bytes:
    """A MAVLink 2 frame. `fields` are flat and in wire order: by falling size. Those left out are zero."""
    fields += _zeros(message_id)[len(fields) :]
    payload: bytes = LAYOUTS[message_id].pack(*fields).rstrip(b"\0") or b"\0"
    header = bytes([_V2, len(payload), 0, 0, sequence & 255, SYSTEM, COMPONENT]) + message_id.to_bytes(3, "little")
    return header + payload + _checksum(header + payload, message_id)


def fields(message_id: int, payload: bytes) -> tuple[Any, ...]:
    unpacker = LAYOUTS[message_id]
    return tuple(unpacker.unpack_from(payload.ljust(unpacker.size, b"\0")))


def only_frame(data: bytes) -> tuple[int, bytes] | None:
    """The id and payload, if `data` is exactly one valid, unsigned MAVLink 2 frame."""
    message_id = int.from_bytes(data[7:10], "little")
    if len(data) < 13 or data[:3] != bytes([_V2, min(len(data) - 12, 255), 0]) or message_id not in LAYOUTS:
        return None
    return (message_id, data[10:-2]) if data[-2:] == _checksum(data[:-2], message_id) else None


class Splitter:
    """Finds frames in a byte stream that may be cut anywhere and may carry noise."""

    def __init__(self, wanted: Container[int]) -> None:
        self._wanted = wanted
        self._rest = b""

    def feed(self, chunk: bytes) -> Iterator[tuple[tuple[int, int], int, bytes, bytes]]:
        """(system, component), id, payload and frame of each wanted message."""
        data, at = self._rest + chunk, 0
        while len(data) - at >= 8:
            if data[at] == _V2 and data[at + 2] <= 1:
                start, trailer = at + 10, _SIGNATURE_BYTES * data[at + 2]
                sender, message_id = (data[at + 5], data[at + 6]), int.from_bytes(data[at + 7 : start], "little")
            elif data[at] == _V1:
                start, trailer, sender, message_id = at + 6, 0, (data[at + 3], data[at + 4]), data[at + 5]
            else:
                at += 1
                continue
            end = start + data[at + 1]
            if (following := end + 2 + trailer) > len(data):
                break
            known = message_id in LAYOUTS
            if known and data[end : end + 2] == _checksum(data[at:end], message_id):
                if message_id in self._wanted:
                    yield sender, message_id, data[start:end], data[at:following]
                at = following
            else:
                # Another dialect's message cannot be checked, so it is skipped only if a frame follows.
                at = following if not known and data[following : following + 1] in (b"", b"\xfd") else at + 1
        self._rest = data[at:]
