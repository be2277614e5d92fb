"""MAVLink frames, on pymavlink's tables. Its own parser decodes every message; this one skips what we ignore.

MAVLink 2: marker, length, flags, flags, sequence, system, component, id (3 bytes), payload, checksum, [signature]
MAVLink 1: marker, length, sequence, system, component, id, payload, checksum
"""

from collections.abc import Container, Iterator
from typing import NamedTuple

from pymavlink.dialects.v20 import common as mavlink

_MARKER_1 = mavlink.PROTOCOL_MARKER_V1
_MARKER_2 = mavlink.PROTOCOL_MARKER_V2
_HEADER_1_BYTES = mavlink.HEADER_LEN_V1
_HEADER_2_BYTES = mavlink.HEADER_LEN_V2
_CHECKSUM_BYTES = 2
_SHORTEST_FRAME_BYTES = _HEADER_1_BYTES + _CHECKSUM_BYTES
_SIGNED = mavlink.MAVLINK_IFLAG_SIGNED  # the only flag that is defined
_CHECKSUM_START = 0xFFFF

# PX4 announces its failsafes in EVENT, which is in MAVLink's common set but not in pymavlink's copy of it.
EVENT_ID = 410
_EVENT_CRC_EXTRA = 160

# A byte that stands for each message's layout, and goes into its checksum.
_CRC_EXTRA = {message_id: bytes([kind.crc_extra]) for message_id, kind in mavlink.mavlink_map.items()}
_CRC_EXTRA[EVENT_ID] = bytes([_EVENT_CRC_EXTRA])
KNOWN_IDS = frozenset(_CRC_EXTRA)

# pymavlink's own fast routine, where it has one, without the object that it makes for each frame.
_crc = getattr(mavlink, "mcrf4xx", None) or (lambda data, _: mavlink.x25crc(data).crc)


class Address(NamedTuple):
    system: int
    component: int


BROADCAST = Address(0, 0)
OUR_ADDRESS = Address(245, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER)  # above vehicles' ids, and not a ground station's 255


class Frame(NamedTuple):
    sender: Address
    message_id: int
    payload: bytes  # perhaps without its trailing zeros
    raw: bytes  # all of it, as it came


def frame_of(message_id: int, payload: bytes, sequence: int) -> bytes:
    """An unsigned MAVLink 2 frame from us."""
    payload = payload.rstrip(b"\0") or b"\0"
    header = bytes([_MARKER_2, len(payload), 0, 0, sequence % 256, *OUR_ADDRESS]) + message_id.to_bytes(3, "little")
    return header + payload + _checksum(header + payload, message_id)


def only_frame(data: bytes) -> Frame | None:
    """The frame, if `data` is exactly one valid, unsigned MAVLink 2 frame."""
    payload_bytes = len(data) - _HEADER_2_BYTES - _CHECKSUM_BYTES
    if payload_bytes < 1:
        return None
    marker, length, flags, _, _, system, component, *id_bytes = data[:_HEADER_2_BYTES]
    message_id = int.from_bytes(id_bytes, "little")
    if (marker, length, flags) != (_MARKER_2, payload_bytes, 0) or message_id not in KNOWN_IDS:
        return None
    if data[-_CHECKSUM_BYTES:] != _checksum(data[:-_CHECKSUM_BYTES], message_id):
        return None
    return Frame(Address(system, component), message_id, data[_HEADER_2_BYTES:-_CHECKSUM_BYTES], data)


class Splitter:
    """Finds frames in a byte stream that may be cut anywhere and may carry noise."""

    def __init__(self, wanted_ids: Container[int]) -> None:
        self._wanted_ids = wanted_ids
        self._rest = b""

    def feed(self, chunk: bytes) -> Iterator[Frame]:
        """The wanted frames that this chunk completes."""
        data = self._rest + chunk
        at = 0
        while len(data) - at >= _SHORTEST_FRAME_BYTES:
            marker, length, flags = data[at : at + 3]
            if marker == _MARKER_2 and flags <= _SIGNED:
                payload_at = at + _HEADER_2_BYTES
                id_at = payload_at - 3
                signature_bytes = mavlink.MAVLINK_SIGNATURE_BLOCK_LEN if flags else 0
            elif marker == _MARKER_1:
                payload_at = at + _HEADER_1_BYTES
                id_at = payload_at - 1
                signature_bytes = 0
            else:
                at += 1
                continue
            checksum_at = payload_at + length
            end = checksum_at + _CHECKSUM_BYTES + signature_bytes
            if end > len(data):
                break
            message_id = int.from_bytes(data[id_at:payload_at], "little")
            if message_id not in KNOWN_IDS:
                # Another dialect's message cannot be checked, so it is skipped only if no noise follows.
                at = end if end == len(data) or data[end] == _MARKER_2 else at + 1
            elif data[checksum_at : checksum_at + _CHECKSUM_BYTES] != _checksum(data[at:checksum_at], message_id):
                at += 1
            else:
                if message_id in self._wanted_ids:
                    sender = Address(data[id_at - 2], data[id_at - 1])
                    yield Frame(sender, message_id, data[payload_at:checksum_at], data[at:end])
                at = end
        self._rest = data[at:]


def _checksum(header_and_payload: bytes, message_id: int) -> bytes:
    crc: int = _crc(header_and_payload[1:] + _CRC_EXTRA[message_id], _CHECKSUM_START)  # the marker is left out
    return crc.to_bytes(_CHECKSUM_BYTES, "little")
