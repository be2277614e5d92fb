"""Other MAVLink components on the link, which a client must not take for its autopilot."""

from pymavlink.dialects.v20 import common

from sitl.builtin.mavlink.framing import Encoder, payload_of
from sitl.builtin.mavlink.telemetry import HEARTBEAT, ODOMETRY

_DECOY_POSITION = {"x": 100.0, "y": -100.0, "z": -50.0}


class Bystanders:
    def __init__(self, system_id: int) -> None:
        self._beating = [
            (Encoder(255, common.MAV_COMP_ID_MISSIONPLANNER), common.MAV_TYPE_GCS),
            (Encoder(system_id, common.MAV_COMP_ID_CAMERA), common.MAV_TYPE_CAMERA),
        ]
        self._decoy = Encoder(system_id % 254 + 1, common.MAV_COMP_ID_AUTOPILOT1)
        self._decoyed_at = -1

    def frames_before(self, message_id: int, time_us: int) -> list[bytes]:
        """Heartbeats ahead of each of the autopilot's, and decoy ODOMETRY ahead of its state at 10 Hz."""
        if message_id == HEARTBEAT:
            return [self._heartbeat(encoder, kind) for encoder, kind in self._beating]
        if message_id == common.MAVLINK_MSG_ID_DEBUG_FLOAT_ARRAY and time_us // 100_000 != self._decoyed_at:
            self._decoyed_at = time_us // 100_000
            frames = {"frame_id": common.MAV_FRAME_LOCAL_NED, "child_frame_id": common.MAV_FRAME_LOCAL_NED}
            payload = payload_of(ODOMETRY, time_usec=time_us, q=(1, 0, 0, 0), **frames, **_DECOY_POSITION)
            return [self._decoy.frame(ODOMETRY, payload)]
        return []

    @staticmethod
    def _heartbeat(encoder: Encoder, kind: int) -> bytes:
        payload = payload_of(
            HEARTBEAT,
            type=kind,
            autopilot=common.MAV_AUTOPILOT_INVALID,
            system_status=common.MAV_STATE_ACTIVE,
            mavlink_version=3,
        )
        return encoder.frame(HEARTBEAT, payload)
