"""Other MAVLink components on the link, which a client must not take for its autopilot."""

from pymavlink.dialects.v20 import common

from sitl.builtin.mavlink.framing import Encoder
from sitl.builtin.mavlink.payloads import MAVLINK_VERSION, payload_of
from sitl.builtin.mavlink.state import TRUTH_ID
from sitl.builtin.physics.rotations import IDENTITY

_GROUND_STATION_SYSTEM = 255  # by convention
_HIGHEST_VEHICLE_SYSTEM = 254
_DECOY_INTERVAL_US = 100_000  # 10 Hz
_DECOY_POSITION = (100.0, -100.0, -50.0)  # m: so far off that a client which believes it is found out


class Bystanders:
    """A ground station, a camera on the same vehicle, and another vehicle."""

    def __init__(self, system_id: int) -> None:
        self._ground_station = Encoder(_GROUND_STATION_SYSTEM, common.MAV_COMP_ID_MISSIONPLANNER)
        self._camera = Encoder(system_id, common.MAV_COMP_ID_CAMERA)
        next_system_id = system_id % _HIGHEST_VEHICLE_SYSTEM + 1
        self._decoy = Encoder(next_system_id, common.MAV_COMP_ID_AUTOPILOT1)
        self._last_decoy_interval: int | None = None

    def frames_before(self, message_id: int, time_us: int) -> list[bytes]:
        """Heartbeats ahead of each of the autopilot's, and decoy ODOMETRY ahead of its state at 10 Hz."""
        if message_id == common.MAVLINK_MSG_ID_HEARTBEAT:
            return [
                _heartbeat(self._ground_station, common.MAV_TYPE_GCS),
                _heartbeat(self._camera, common.MAV_TYPE_CAMERA),
            ]
        interval = time_us // _DECOY_INTERVAL_US
        if message_id == TRUTH_ID and interval != self._last_decoy_interval:
            self._last_decoy_interval = interval
            return [_decoy_odometry(self._decoy, time_us)]
        return []


def _heartbeat(encoder: Encoder, component_type: int) -> bytes:
    payload = payload_of(
        common.MAVLINK_MSG_ID_HEARTBEAT,
        type=component_type,
        autopilot=common.MAV_AUTOPILOT_INVALID,
        system_status=common.MAV_STATE_ACTIVE,
        mavlink_version=MAVLINK_VERSION,
    )
    return encoder.frame(common.MAVLINK_MSG_ID_HEARTBEAT, payload)


def _decoy_odometry(encoder: Encoder, time_us: int) -> bytes:
    north, east, down = _DECOY_POSITION
    payload = payload_of(
        common.MAVLINK_MSG_ID_ODOMETRY,
        time_usec=time_us,
        frame_id=common.MAV_FRAME_LOCAL_NED,
        child_frame_id=common.MAV_FRAME_LOCAL_NED,
        x=north,
        y=east,
        z=down,
        q=IDENTITY,
    )
    return encoder.frame(common.MAVLINK_MSG_ID_ODOMETRY, payload)
