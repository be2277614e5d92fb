"""The messages that a program hears, made from the hypervisor's views."""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

from pymavlink.dialects.v20 import common as mavlink

from flightstack._controllers.api import with_euler_angles
from flightstack._missions.geo import to_global
from flightstack._missions.model import Home
from flightstack._stand_in.pilot import Pilot
from hypervisor.contracts.geometry import heading_of, inverse, rotate
from hypervisor.contracts.proposals import KNOT_S, Stage
from hypervisor.face.mavlink import modes

Message: TypeAlias = mavlink.MAVLink_message

# The hypervisor flies only while PX4's estimate is sound, so these are always shown as healthy.
_SENSORS = (
    mavlink.MAV_SYS_STATUS_SENSOR_3D_GYRO
    | mavlink.MAV_SYS_STATUS_SENSOR_3D_ACCEL
    | mavlink.MAV_SYS_STATUS_SENSOR_3D_MAG
    | mavlink.MAV_SYS_STATUS_SENSOR_ABSOLUTE_PRESSURE
    | mavlink.MAV_SYS_STATUS_SENSOR_GPS
    | mavlink.MAV_SYS_STATUS_PREARM_CHECK
)
_CAPABILITIES = (
    mavlink.MAV_PROTOCOL_CAPABILITY_MAVLINK2
    | mavlink.MAV_PROTOCOL_CAPABILITY_COMMAND_INT
    | mavlink.MAV_PROTOCOL_CAPABILITY_PARAM_ENCODE_BYTEWISE
    | mavlink.MAV_PROTOCOL_CAPABILITY_SET_ATTITUDE_TARGET
    | mavlink.MAV_PROTOCOL_CAPABILITY_SET_POSITION_TARGET_LOCAL_NED
    | mavlink.MAV_PROTOCOL_CAPABILITY_SET_POSITION_TARGET_GLOBAL_INT
)
_VERSION = 0x011000FF  # PX4 v1.16.0, whose behaviour this follows
_UNKNOWN = 0xFFFF
_UNKNOWN_SATELLITES = 0xFF
_NO_COVARIANCE = [math.nan] * 21
_NEVER = math.inf


class Telemetry:
    def __init__(self, pilot: Pilot, home: Home) -> None:
        self._pilot = pilot
        self._home = home
        # What makes each message, and the seconds between two unless the program asks for others.
        self._streams: dict[int, tuple[Callable[[], Message], float]] = {
            mavlink.MAVLINK_MSG_ID_HEARTBEAT: (self._heartbeat, 0.5),
            mavlink.MAVLINK_MSG_ID_SYS_STATUS: (self._system_status, 0.5),
            mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: (self._landed_state, 0.2),
            mavlink.MAVLINK_MSG_ID_BATTERY_STATUS: (self._battery, 1.0),
            mavlink.MAVLINK_MSG_ID_HOME_POSITION: (self._home_position, 0.5),
            mavlink.MAVLINK_MSG_ID_GPS_RAW_INT: (self._fix, 0.5),
            mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: (self._global_position, 0.04),
            mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED: (self._local_position, 0.04),
            mavlink.MAVLINK_MSG_ID_ATTITUDE: (self._attitude, 0.04),
            mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION: (self._quaternion, 0.04),
            mavlink.MAVLINK_MSG_ID_ODOMETRY: (self._odometry, 0.1),
            mavlink.MAVLINK_MSG_ID_ALTITUDE: (self._altitude, 0.1),
            mavlink.MAVLINK_MSG_ID_VFR_HUD: (self._display, 0.2),
            mavlink.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN: (self._origin, _NEVER),
            mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION: (self._version, _NEVER),
        }
        self._intervals = {message_id: interval for message_id, (_, interval) in self._streams.items()}
        self._sent_at: dict[int, float] = {}
        self._shown: object = None  # by the last heartbeat

    def due(self) -> Iterator[Message]:
        pilot = self._pilot
        if (pilot.mode, pilot.armed) != self._shown:
            self._shown = pilot.mode, pilot.armed
            self._sent_at.pop(mavlink.MAVLINK_MSG_ID_HEARTBEAT, None)
        for message_id, interval in self._intervals.items():
            waited = pilot.view.time - self._sent_at.get(message_id, -math.inf)
            if interval != _NEVER and waited >= max(interval, KNOT_S) - KNOT_S / 2:
                self._sent_at[message_id] = pilot.view.time
                yield self._streams[message_id][0]()

    def one(self, message_id: float) -> Message | None:
        return self._streams[int(message_id)][0]() if message_id in self._streams else None

    def set_interval(self, message_id: float, microseconds: float) -> bool:
        """Zero is the usual one, and less is never. False if there is no such stream."""
        if message_id not in self._streams:
            return False
        _, usual = self._streams[int(message_id)]
        self._intervals[int(message_id)] = _NEVER if microseconds < 0 else microseconds / 1e6 or usual
        return True

    @property
    def _microseconds(self) -> int:
        return round(self._pilot.view.time * 1e6)

    @property
    def _milliseconds(self) -> int:
        return self._microseconds // 1000 % 2**32

    def _place(self, north: float, east: float, down: float) -> tuple[int, int, int]:
        latitude, longitude = to_global(self._home, north, east)
        return round(latitude * 1e7), round(longitude * 1e7), round((self._home.altitude - down) * 1e3)

    def _heartbeat(self) -> Message:
        pilot = self._pilot
        flags = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | mavlink.MAV_MODE_FLAG_STABILIZE_ENABLED
        flags |= mavlink.MAV_MODE_FLAG_GUIDED_ENABLED | mavlink.MAV_MODE_FLAG_AUTO_ENABLED
        return mavlink.MAVLink_heartbeat_message(
            type=mavlink.MAV_TYPE_QUADROTOR,
            autopilot=mavlink.MAV_AUTOPILOT_PX4,
            base_mode=flags | (mavlink.MAV_MODE_FLAG_SAFETY_ARMED if pilot.armed else 0),
            custom_mode=pilot.mode.main << 16 | pilot.mode.sub << 24,
            system_status=mavlink.MAV_STATE_ACTIVE if pilot.armed else mavlink.MAV_STATE_STANDBY,
            mavlink_version=3,
        )

    def _system_status(self) -> Message:
        no_errors = [0] * 6
        return mavlink.MAVLink_sys_status_message(
            _SENSORS, _SENSORS, _SENSORS, 0, *self._pilot.view.battery, *no_errors
        )

    def _landed_state(self) -> Message:
        pilot = self._pilot
        if not pilot.view.armed:
            landed = mavlink.MAV_LANDED_STATE_ON_GROUND
        elif pilot.view.stage is Stage.LANDING:
            landed = mavlink.MAV_LANDED_STATE_LANDING
        elif pilot.mode == modes.TAKEOFF:
            landed = mavlink.MAV_LANDED_STATE_TAKEOFF
        else:
            landed = mavlink.MAV_LANDED_STATE_IN_AIR
        return mavlink.MAVLink_extended_sys_state_message(mavlink.MAV_VTOL_STATE_UNDEFINED, landed)

    def _battery(self) -> Message:
        millivolts, centiamperes, percent = self._pilot.view.battery
        return mavlink.MAVLink_battery_status_message(
            id=0,
            battery_function=mavlink.MAV_BATTERY_FUNCTION_ALL,
            type=mavlink.MAV_BATTERY_TYPE_UNKNOWN,
            temperature=_UNKNOWN >> 1,
            voltages=[millivolts, *[_UNKNOWN] * 9],
            current_battery=centiamperes,
            current_consumed=-1,
            energy_consumed=-1,
            battery_remaining=percent,
        )

    def _home_position(self) -> Message:
        return mavlink.MAVLink_home_position_message(*self._place(0, 0, 0), 0, 0, 0, (1, 0, 0, 0), 0, 0, 0)

    def _origin(self) -> Message:
        return mavlink.MAVLink_gps_global_origin_message(*self._place(0, 0, 0))

    def _fix(self) -> Message:
        place = self._place(*self._pilot.view.state.position)
        fix = mavlink.GPS_FIX_TYPE_3D_FIX
        return mavlink.MAVLink_gps_raw_int_message(
            self._microseconds, fix, *place, *[_UNKNOWN] * 4, _UNKNOWN_SATELLITES
        )

    def _global_position(self) -> Message:
        state = self._pilot.view.state
        velocity = (round(part * 100) for part in state.velocity)
        heading = round(math.degrees(heading_of(state.attitude)) * 100) % 36_000
        return mavlink.MAVLink_global_position_int_message(
            self._milliseconds, *self._place(*state.position), round(state.height * 1e3), *velocity, heading
        )

    def _local_position(self) -> Message:
        state = self._pilot.view.state
        return mavlink.MAVLink_local_position_ned_message(self._milliseconds, *state.position, *state.velocity)

    def _attitude(self) -> Message:
        state = self._pilot.view.state
        _, _, _, *angles = with_euler_angles((*state.position, *state.attitude))
        return mavlink.MAVLink_attitude_message(self._milliseconds, *angles, *state.rates)

    def _quaternion(self) -> Message:
        state = self._pilot.view.state
        return mavlink.MAVLink_attitude_quaternion_message(self._milliseconds, *state.attitude, *state.rates)

    def _odometry(self) -> Message:
        state = self._pilot.view.state
        frames = mavlink.MAV_FRAME_LOCAL_NED, mavlink.MAV_FRAME_BODY_FRD
        motion = (*rotate(inverse(state.attitude), state.velocity), *state.rates)
        return mavlink.MAVLink_odometry_message(
            self._microseconds, *frames, *state.position, state.attitude, *motion, _NO_COVARIANCE, _NO_COVARIANCE
        )

    def _altitude(self) -> Message:
        height = self._pilot.view.state.height
        altitude = self._home.altitude + height
        return mavlink.MAVLink_altitude_message(
            self._microseconds, altitude, altitude, height, height, math.nan, math.nan
        )

    def _display(self) -> Message:
        state = self._pilot.view.state
        north, east, down = state.velocity
        return mavlink.MAVLink_vfr_hud_message(
            airspeed=math.nan,
            groundspeed=math.hypot(north, east),
            heading=round(math.degrees(heading_of(state.attitude))) % 360,
            throttle=0,
            alt=self._home.altitude + state.height,
            climb=-down,
        )

    def _version(self) -> Message:
        no_hash = bytes(8)
        return mavlink.MAVLink_autopilot_version_message(
            _CAPABILITIES, _VERSION, _VERSION, 0, 0, no_hash, no_hash, no_hash, vendor_id=0, product_id=0, uid=1
        )
