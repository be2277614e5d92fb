"""MAVLink payloads from pymavlink's tables. Its message objects would cost more than the physics."""

import struct
from typing import Any

from pymavlink.dialects.v20 import common

# pymavlink's tables lack EVENT, which we only send.
EVENT_ID = 410
EVENT_CRC_EXTRA = 160
_EVENT_LAYOUT = struct.Struct("<IIHBBB40s")

BROADCAST = 0  # as a system or component id: all of them
MAVLINK_VERSION = 3  # what every HEARTBEAT says, under MAVLink 1 and 2 alike
DEGREES_E7 = 1e7  # units in a degree, for an integer latitude or longitude

_MESSAGES = common.mavlink_map


def layout(message_id: int) -> struct.Struct:
    """The fields in wire order, which puts the largest types first."""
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


def event_payload(event_id: int, time_boot_ms: int, sequence: int, log_levels: int, arguments: bytes) -> bytes:
    """An EVENT for every component of every system."""
    return _EVENT_LAYOUT.pack(event_id, time_boot_ms, sequence, BROADCAST, BROADCAST, log_levels, arguments)
