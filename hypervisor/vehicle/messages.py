"""The MAVLink messages that we hear or send, with MAVLink's own names for their fields.

Fields are in the order on the wire. A message may end early: the fields left out are ignored, and sent as zero.
"""

from collections.abc import Sequence
from typing import NamedTuple

from pymavlink.dialects.v20 import common as mavlink

from hypervisor.contracts.geometry import Quaternion
from hypervisor.vehicle.framing import EVENT_ID

_LEVEL: Quaternion = (1.0, 0.0, 0.0, 0.0)
_UNKNOWN_COVARIANCE = (0.0,) * 21


class Heartbeat(NamedTuple):
    custom_mode: int = 0
    type: int = 0
    autopilot: int = mavlink.MAV_AUTOPILOT_INVALID
    base_mode: int = 0
    system_status: int = mavlink.MAV_STATE_ACTIVE
    mavlink_version: int = 3  # what every current dialect says

    @property
    def from_px4(self) -> bool:
        return bool(self.autopilot == mavlink.MAV_AUTOPILOT_PX4)

    @property
    def from_armed_px4(self) -> bool:
        return self.from_px4 and bool(self.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)


class SysStatus(NamedTuple):
    onboard_control_sensors_present: int
    onboard_control_sensors_enabled: int
    onboard_control_sensors_health: int
    load: int
    voltage_battery: int
    current_battery: int
    drop_rate_comm: int
    errors_comm: int
    errors_count1: int
    errors_count2: int
    errors_count3: int
    errors_count4: int
    battery_remaining: int  # percent, or -1 if it is not known


class Odometry(NamedTuple):
    time_usec: int
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    q: Quaternion = _LEVEL
    vx: float = 0.0
    vy: float = 0.0
    vz: float = 0.0
    rollspeed: float = 0.0
    pitchspeed: float = 0.0
    yawspeed: float = 0.0
    pose_covariance: Sequence[float] = _UNKNOWN_COVARIANCE
    velocity_covariance: Sequence[float] = _UNKNOWN_COVARIANCE
    frame_id: int = mavlink.MAV_FRAME_LOCAL_NED
    child_frame_id: int = mavlink.MAV_FRAME_LOCAL_NED  # of the velocity
    reset_counter: int = 0

    @property
    def position_variances(self) -> tuple[float, float, float]:
        """The covariance is the upper triangle of a 6 by 6 matrix, row by row, so these begin its first three rows."""
        return self.pose_covariance[0], self.pose_covariance[6], self.pose_covariance[11]


class GlobalPositionInt(NamedTuple):
    time_boot_ms: int
    lat: int  # 1e-7 degrees
    lon: int
    alt: int  # mm above sea level

    @property
    def place(self) -> tuple[float, float, float]:
        """Latitude and longitude in degrees, and altitude in metres."""
        return self.lat / 1e7, self.lon / 1e7, self.alt / 1e3


class HomePosition(NamedTuple):
    latitude: int  # 1e-7 degrees
    longitude: int
    altitude: int  # mm above sea level
    x: float  # in the estimator's frame
    y: float
    z: float

    @property
    def place(self) -> tuple[float, float, float]:
        return GlobalPositionInt(0, self.latitude, self.longitude, self.altitude).place


class SetGpsGlobalOrigin(NamedTuple):
    latitude: int  # 1e-7 degrees
    longitude: int
    altitude: int  # mm above sea level
    target_system: int


class ExtendedSysState(NamedTuple):
    vtol_state: int
    landed_state: int


class CameraTrigger(NamedTuple):
    time_usec: int
    seq: int


class CameraImageCaptured(NamedTuple):
    time_utc: int
    time_boot_ms: int


class EstimatorStatus(NamedTuple):
    time_usec: int
    vel_ratio: float
    pos_horiz_ratio: float
    pos_vert_ratio: float
    mag_ratio: float
    hagl_ratio: float
    tas_ratio: float
    pos_horiz_accuracy: float
    pos_vert_accuracy: float
    flags: int


class AttitudeTarget(NamedTuple):
    """What PX4's attitude loop is being asked for, by whoever flies."""

    time_boot_ms: int
    q: Quaternion
    body_roll_rate: float
    body_pitch_rate: float
    body_yaw_rate: float
    thrust: float


class Timesync(NamedTuple):
    tc1: int = 0  # nanoseconds by PX4's clock in its answer, and 0 in a question
    ts1: int = 0  # the asker's number, which PX4 echoes


class StatusText(NamedTuple):
    severity: int
    text: bytes
    id: int = 0
    chunk_seq: int = 0  # a long text comes in chunks


class Event(NamedTuple):
    id: int
    event_time_boot_ms: int
    sequence: int
    destination_component: int
    destination_system: int
    log_levels: int  # the low four bits are the level for the operator
    arguments: bytes


class CommandLong(NamedTuple):
    param1: float = 0.0
    param2: float = 0.0
    param3: float = 0.0
    param4: float = 0.0
    param5: float = 0.0
    param6: float = 0.0
    param7: float = 0.0
    command: int = 0
    target_system: int = 0
    target_component: int = 0


class CommandInt(NamedTuple):
    param1: float
    param2: float
    param3: float
    param4: float
    x: int
    y: int
    z: float
    command: int
    target_system: int
    target_component: int
    frame: int


class CommandAck(NamedTuple):
    command: int
    result: int


class SetAttitudeTarget(NamedTuple):
    time_boot_ms: int = 0
    q: Quaternion = _LEVEL
    body_roll_rate: float = 0.0
    body_pitch_rate: float = 0.0
    body_yaw_rate: float = 0.0
    thrust: float = 0.0
    target_system: int = 0
    target_component: int = 0
    type_mask: int = 0  # what to ignore


class SetActuatorControlTarget(NamedTuple):
    time_usec: int = 0
    controls: Sequence[float] = ()  # eight, of which the first are roll, pitch and yaw torque, and thrust
    group_mlx: int = 0
    target_system: int = 0
    target_component: int = 0


class SetPositionTargetLocalNed(NamedTuple):
    time_boot_ms: int
    x: float
    y: float
    z: float
    vx: float
    vy: float
    vz: float
    afx: float
    afy: float
    afz: float
    yaw: float
    yaw_rate: float
    type_mask: int
    target_system: int
    target_component: int
    coordinate_frame: int


class ParamRequestRead(NamedTuple):
    param_index: int  # -1 asks by name
    target_system: int
    target_component: int
    param_id: bytes


class ParamSet(NamedTuple):
    param_value: float
    target_system: int
    target_component: int
    param_id: bytes
    param_type: int


class ParamValue(NamedTuple):
    param_value: float
    param_count: int
    param_index: int
    param_id: bytes
    param_type: int


class HilStateQuaternion(NamedTuple):
    """The truth, from PX4's simulators."""

    time_usec: int
    attitude_quaternion: Quaternion
    rollspeed: float
    pitchspeed: float
    yawspeed: float
    lat: int  # 1e-7 degrees
    lon: int
    alt: int  # mm
    vx: int  # cm/s
    vy: int
    vz: int


class DebugFloatArray(NamedTuple):
    """The built-in simulator sends the truth in one."""

    time_usec: int
    array_id: int
    name: bytes
    data: Sequence[float]


IDS: dict[type[NamedTuple], int] = {
    Heartbeat: mavlink.MAVLINK_MSG_ID_HEARTBEAT,
    SysStatus: mavlink.MAVLINK_MSG_ID_SYS_STATUS,
    Odometry: mavlink.MAVLINK_MSG_ID_ODOMETRY,
    GlobalPositionInt: mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT,
    HomePosition: mavlink.MAVLINK_MSG_ID_HOME_POSITION,
    SetGpsGlobalOrigin: mavlink.MAVLINK_MSG_ID_SET_GPS_GLOBAL_ORIGIN,
    ExtendedSysState: mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE,
    CameraTrigger: mavlink.MAVLINK_MSG_ID_CAMERA_TRIGGER,
    CameraImageCaptured: mavlink.MAVLINK_MSG_ID_CAMERA_IMAGE_CAPTURED,
    EstimatorStatus: mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS,
    AttitudeTarget: mavlink.MAVLINK_MSG_ID_ATTITUDE_TARGET,
    Timesync: mavlink.MAVLINK_MSG_ID_TIMESYNC,
    StatusText: mavlink.MAVLINK_MSG_ID_STATUSTEXT,
    Event: EVENT_ID,
    CommandLong: mavlink.MAVLINK_MSG_ID_COMMAND_LONG,
    CommandInt: mavlink.MAVLINK_MSG_ID_COMMAND_INT,
    CommandAck: mavlink.MAVLINK_MSG_ID_COMMAND_ACK,
    SetAttitudeTarget: mavlink.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET,
    SetActuatorControlTarget: mavlink.MAVLINK_MSG_ID_SET_ACTUATOR_CONTROL_TARGET,
    SetPositionTargetLocalNed: mavlink.MAVLINK_MSG_ID_SET_POSITION_TARGET_LOCAL_NED,
    ParamRequestRead: mavlink.MAVLINK_MSG_ID_PARAM_REQUEST_READ,
    ParamSet: mavlink.MAVLINK_MSG_ID_PARAM_SET,
    ParamValue: mavlink.MAVLINK_MSG_ID_PARAM_VALUE,
    HilStateQuaternion: mavlink.MAVLINK_MSG_ID_HIL_STATE_QUATERNION,
    DebugFloatArray: mavlink.MAVLINK_MSG_ID_DEBUG_FLOAT_ARRAY,
}
