"""What each of the slower streams says about the vehicle."""

from math import atan2, degrees, hypot
from typing import Any

from pymavlink.dialects.v20 import common

from sitl.builtin.autopilot.commander import Autopilot
from sitl.builtin.autopilot.modes import Mode
from sitl.builtin.mavlink.payloads import DEGREES_E7, MAVLINK_VERSION
from sitl.builtin.physics.geodesy import to_global
from sitl.builtin.physics.quadrotor import Quadrotor
from sitl.builtin.physics.rotations import IDENTITY, yaw_of
from sitl.builtin.physics.vectors import Vector
from sitl.config import SimConfig

Fields = dict[str, Any]  # by MAVLink's names, for `payload_of`

_SENSORS = (
    common.MAV_SYS_STATUS_SENSOR_3D_GYRO
    | common.MAV_SYS_STATUS_SENSOR_3D_ACCEL
    | common.MAV_SYS_STATUS_SENSOR_3D_MAG
    | common.MAV_SYS_STATUS_SENSOR_ABSOLUTE_PRESSURE
    | common.MAV_SYS_STATUS_SENSOR_GPS
    | common.MAV_SYS_STATUS_AHRS
)
# ESTIMATOR_STATUS's flags, as PX4 sends them.
_WITHOUT_POSITION = common.ESTIMATOR_ATTITUDE | common.ESTIMATOR_VELOCITY_VERT | common.ESTIMATOR_POS_VERT_ABS
_WITH_POSITION = (
    _WITHOUT_POSITION
    | common.ESTIMATOR_VELOCITY_HORIZ
    | common.ESTIMATOR_POS_HORIZ_REL
    | common.ESTIMATOR_POS_HORIZ_ABS
    | common.ESTIMATOR_PRED_POS_HORIZ_REL
    | common.ESTIMATOR_PRED_POS_HORIZ_ABS
)
# HEARTBEAT's base mode.
_STABILISED = common.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | common.MAV_MODE_FLAG_STABILIZE_ENABLED
_AUTOMATIC = _STABILISED | common.MAV_MODE_FLAG_AUTO_ENABLED | common.MAV_MODE_FLAG_GUIDED_ENABLED
_MANUAL = _STABILISED | common.MAV_MODE_FLAG_MANUAL_INPUT_ENABLED

# MAVLink's values for "not sent".
_NO_VOLTAGE = 65535
_NO_CURRENT = -1
_NO_CHARGE = -1

# A good GPS receiver, whose quality never changes.
_SATELLITES = 10
_HORIZONTAL_DILUTION = 70  # in hundredths
_VERTICAL_DILUTION = 110  # in hundredths

_FIRMWARE_VERSION = (1, 15, 2, common.FIRMWARE_VERSION_TYPE_DEV)  # of the PX4 that is imitated, a byte each
_INT16_MAX = 32767  # the most that a velocity's field holds
_FULL_TURN_CENTIDEGREES = 36000


def _centimetres(metres: float) -> int:
    return max(-_INT16_MAX, min(_INT16_MAX, round(metres * 100)))


def _centidegrees(bearing_rad: float) -> int:
    return round(degrees(bearing_rad) * 100) % _FULL_TURN_CENTIDEGREES


class Reports:
    """A method for each message, named after it, that returns its fields as they are now."""

    def __init__(self, config: SimConfig, autopilot: Autopilot, body: Quadrotor) -> None:
        self._config = config
        self._autopilot = autopilot
        self._estimate = autopilot.estimate
        self._body = body

    def time_boot_ms(self) -> int:
        """The autopilot's clock, for a 32-bit field."""
        return self._autopilot.time_us // 1000 % 2**32

    def heartbeat(self) -> Fields:
        autopilot = self._autopilot
        base_mode = _MANUAL if autopilot.mode is Mode.POSITION else _AUTOMATIC
        status = common.MAV_STATE_STANDBY
        if autopilot.armed:
            base_mode |= common.MAV_MODE_FLAG_SAFETY_ARMED
            status = common.MAV_STATE_CRITICAL if autopilot.failsafe else common.MAV_STATE_ACTIVE
        return {
            "type": common.MAV_TYPE_QUADROTOR,
            "autopilot": common.MAV_AUTOPILOT_PX4,
            "base_mode": base_mode,
            "custom_mode": autopilot.mode,
            "system_status": status,
            "mavlink_version": MAVLINK_VERSION,
        }

    def extended_sys_state(self) -> Fields:
        if self._autopilot.land_detector.landed:
            state = common.MAV_LANDED_STATE_ON_GROUND
        elif self._autopilot.mode is Mode.TAKEOFF:
            state = common.MAV_LANDED_STATE_TAKEOFF
        elif self._autopilot.mode is Mode.LAND:
            state = common.MAV_LANDED_STATE_LANDING
        else:
            state = common.MAV_LANDED_STATE_IN_AIR
        return {"landed_state": state}

    def global_position_int(self) -> Fields:
        estimate = self._estimate
        latitude, longitude, altitude = self._geodetic(estimate.position)
        _, _, down = estimate.position
        _, _, home_down = self._autopilot.home
        vx, vy, vz = estimate.velocity
        return {
            "time_boot_ms": self.time_boot_ms(),
            "lat": latitude,
            "lon": longitude,
            "alt": altitude,
            "relative_alt": round((home_down - down) * 1e3),  # mm
            "hdg": _centidegrees(yaw_of(estimate.attitude)),
            "vx": _centimetres(vx),
            "vy": _centimetres(vy),
            "vz": _centimetres(vz),
        }

    def local_position_ned(self) -> Fields:
        x, y, z = self._estimate.position
        vx, vy, vz = self._estimate.velocity
        return {"time_boot_ms": self.time_boot_ms(), "x": x, "y": y, "z": z, "vx": vx, "vy": vy, "vz": vz}

    def attitude_target(self) -> Fields:
        target = self._autopilot.target
        rates = self._autopilot.inner_loops.rate_setpoint(self._estimate.attitude, target.attitude, target.yaw_rate)
        roll_rate, pitch_rate, yaw_rate = rates
        return {
            "time_boot_ms": self.time_boot_ms(),
            "q": target.attitude,
            "thrust": target.thrust,
            "body_roll_rate": roll_rate,
            "body_pitch_rate": pitch_rate,
            "body_yaw_rate": yaw_rate,
        }

    def sys_status(self) -> Fields:
        health = self._autopilot.health
        sensors = _SENSORS if self._config.gps else _SENSORS & ~common.MAV_SYS_STATUS_SENSOR_GPS
        if health.hears_pilot:
            sensors |= common.MAV_SYS_STATUS_SENSOR_RC_RECEIVER
        healthy = sensors
        if not self._autopilot.failed_checks:
            healthy |= common.MAV_SYS_STATUS_PREARM_CHECK
        return {
            "onboard_control_sensors_present": sensors,
            "onboard_control_sensors_enabled": sensors,
            "onboard_control_sensors_health": healthy,
            # Only the battery's charge is modelled.
            "voltage_battery": _NO_VOLTAGE,
            "current_battery": _NO_CURRENT,
            "battery_remaining": _NO_CHARGE if health.battery is None else round(100 * health.battery),
        }

    def estimator_status(self) -> Fields:
        flags = _WITH_POSITION if self._estimate.valid else _WITHOUT_POSITION
        if not self._estimate.has_origin:
            flags &= ~(common.ESTIMATOR_POS_HORIZ_ABS | common.ESTIMATOR_PRED_POS_HORIZ_ABS)
        return {"time_usec": self._autopilot.time_us, "flags": flags}

    def gps_raw_int(self) -> Fields:
        """The receiver sees the true position, not the estimate."""
        latitude, longitude, altitude = self._geodetic(self._body.position)
        north_speed, east_speed, _ = self._body.velocity
        return {
            "time_usec": self._autopilot.time_us,
            "fix_type": common.GPS_FIX_TYPE_3D_FIX if self._estimate.has_gps else common.GPS_FIX_TYPE_NO_FIX,
            "satellites_visible": _SATELLITES,
            "lat": latitude,
            "lon": longitude,
            "alt": altitude,
            "eph": _HORIZONTAL_DILUTION,
            "epv": _VERTICAL_DILUTION,
            "vel": _centimetres(hypot(north_speed, east_speed)),
            "cog": _centidegrees(atan2(east_speed, north_speed)),
        }

    def home_position(self) -> Fields:
        x, y, z = self._autopilot.home
        latitude, longitude, altitude = self._geodetic(self._autopilot.home)
        return {
            "time_usec": self._autopilot.time_us,
            "latitude": latitude,
            "longitude": longitude,
            "altitude": altitude,
            "x": x,
            "y": y,
            "z": z,
            "q": IDENTITY,
        }

    def autopilot_version(self) -> Fields:
        return {
            "capabilities": common.MAV_PROTOCOL_CAPABILITY_MAVLINK2
            | common.MAV_PROTOCOL_CAPABILITY_COMMAND_INT
            | common.MAV_PROTOCOL_CAPABILITY_PARAM_ENCODE_BYTEWISE
            | common.MAV_PROTOCOL_CAPABILITY_SET_ATTITUDE_TARGET,
            "flight_sw_version": int.from_bytes(_FIRMWARE_VERSION, "big"),
            "uid": self._config.system_id,
        }

    def _geodetic(self, position: Vector) -> tuple[int, int, int]:
        """Latitude and longitude in 1e-7 degrees, and altitude in mm."""
        latitude, longitude, altitude = to_global(self._config.home, position)
        return round(latitude * DEGREES_E7), round(longitude * DEGREES_E7), round(altitude * 1e3)
