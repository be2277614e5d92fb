"""From the bytes of a flight.tlog to the few messages that a ground station needs to show the flight."""

import math
from collections.abc import Iterator

from pymavlink.dialects.v20 import common as mavlink

from flightstack._controllers.api import with_euler_angles

_STAMP_BYTES = 8  # before each frame
_V2_HEADER_BYTES = 10
_V1_HEADER_BYTES = 6
_CHECKSUM_BYTES = 2
_SIGNATURE_BYTES = 13
_ATTITUDE_US = 100_000  # between two, by the vehicle's clock
# None of these commands a vehicle or feeds its estimator, wherever it is sent.
_PASSED_ON = {
    mavlink.MAVLINK_MSG_ID_BATTERY_STATUS,
    mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE,
    mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT,
    mavlink.MAVLINK_MSG_ID_GPS_RAW_INT,
    mavlink.MAVLINK_MSG_ID_HEARTBEAT,
    mavlink.MAVLINK_MSG_ID_HOME_POSITION,
    mavlink.MAVLINK_MSG_ID_STATUSTEXT,
    mavlink.MAVLINK_MSG_ID_SYS_STATUS,
}


class Reteller:
    def __init__(self) -> None:
        self._unread = b""
        self._reader = mavlink.MAVLink(None)
        self._writer: mavlink.MAVLink | None = None  # in the autopilot's name, once it is known
        self._attitude_at = -math.inf

    def feed(self, piece: bytes) -> Iterator[bytes]:
        """Frames are numbered anew, or a ground station would count those that are left out as lost."""
        for frame in self._frames(piece):
            try:
                message = self._reader.decode(bytearray(frame))
            except mavlink.MAVError:
                continue
            sender = message.get_srcSystem(), message.get_srcComponent()
            is_px4 = message.get_type() == "HEARTBEAT" and message.autopilot == mavlink.MAV_AUTOPILOT_PX4
            if self._writer is None and is_px4:
                self._writer = mavlink.MAVLink(None, *sender)
            if self._writer and sender == (self._writer.srcSystem, self._writer.srcComponent):
                for retold in self._retell(message):
                    yield retold.pack(self._writer)
                    self._writer.seq = (self._writer.seq + 1) % 256

    def _frames(self, piece: bytes) -> Iterator[bytes]:
        data = self._unread + piece
        at = 0
        while len(data) - at >= _STAMP_BYTES + _V1_HEADER_BYTES:
            start = at + _STAMP_BYTES
            end = start + _frame_size(*data[start : start + 3])
            if end > len(data):
                break
            yield data[start:end]
            at = end
        self._unread = data[at:]

    def _retell(self, message: mavlink.MAVLink_message) -> Iterator[mavlink.MAVLink_message]:
        if message.get_msgId() in _PASSED_ON:
            yield message
        elif message.get_type() == "ODOMETRY" and not 0 <= message.time_usec - self._attitude_at < _ATTITUDE_US:
            self._attitude_at = message.time_usec
            yield from _shown_from(message)


def _frame_size(marker: int, payload_bytes: int, flags: int) -> int:
    if marker == mavlink.PROTOCOL_MARKER_V1:
        return _V1_HEADER_BYTES + payload_bytes + _CHECKSUM_BYTES
    signature = _SIGNATURE_BYTES if flags & mavlink.MAVLINK_IFLAG_SIGNED else 0
    return _V2_HEADER_BYTES + payload_bytes + _CHECKSUM_BYTES + signature


def _shown_from(state: mavlink.MAVLink_message) -> Iterator[mavlink.MAVLink_message]:
    """The hypervisor turns PX4's own ATTITUDE off, to leave room on the link."""
    rates = state.rollspeed, state.pitchspeed, state.yawspeed
    _, _, _, roll, pitch, yaw = with_euler_angles((state.x, state.y, state.z, *state.q))
    milliseconds = state.time_usec // 1000 % 2**32
    yield mavlink.MAVLink_attitude_message(milliseconds, roll, pitch, yaw, *rates)
