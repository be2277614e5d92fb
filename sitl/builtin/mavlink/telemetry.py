"""The messages the vehicle sends about itself, and when each is due."""

import struct
from collections.abc import Callable
from functools import lru_cache
from math import atan2, degrees, hypot, nan
from typing import Any

from pymavlink.dialects.v20 import common

from sitl.builtin.autopilot.commander import Autopilot
from sitl.builtin.autopilot.modes import Mode
from sitl.builtin.mavlink.framing import EVENT, EVENT_LAYOUT, Encoder, layout, payload_of
from sitl.builtin.physics.geodesy import to_global
from sitl.builtin.physics.quadrotor import Quadrotor
from sitl.builtin.physics.rotations import conjugate, rotate, to_euler
from sitl.builtin.physics.vectors import Vector
from sitl.config import SimConfig

HEARTBEAT: int = common.MAVLINK_MSG_ID_HEARTBEAT
ODOMETRY: int = common.MAVLINK_MSG_ID_ODOMETRY
_GLOBAL_POSITION = common.MAVLINK_MSG_ID_GLOBAL_POSITION_INT
_BAD_SETPOINTS = common.MAVLINK_MSG_ID_NAMED_VALUE_INT

_TRUTH = struct.Struct("<QH10s12f")
_ODOMETRY_STATE = struct.Struct("<Q13f")
_FRAME_BYTES = 12
_LINK_SHARE = 0.8  # of a serial line that streams may fill; the rest is for replies
_SENSORS = (
    common.MAV_SYS_STATUS_SENSOR_3D_GYRO
    | common.MAV_SYS_STATUS_SENSOR_3D_ACCEL
    | common.MAV_SYS_STATUS_SENSOR_3D_MAG
    | common.MAV_SYS_STATUS_SENSOR_ABSOLUTE_PRESSURE
    | common.MAV_SYS_STATUS_SENSOR_GPS
    | common.MAV_SYS_STATUS_AHRS
)
_ESTIMATOR_FLAGS = {True: 0b11_0011_1111, False: 0b10_0101}  # as PX4 sends them, with a valid position and without
_STABILISED = common.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | common.MAV_MODE_FLAG_STABILIZE_ENABLED
_AUTOMATIC = _STABILISED | common.MAV_MODE_FLAG_AUTO_ENABLED | common.MAV_MODE_FLAG_GUIDED_ENABLED
_MANUAL = _STABILISED | common.MAV_MODE_FLAG_MANUAL_INPUT_ENABLED


@lru_cache(maxsize=4)
def _covariance(*variances: float) -> bytes:
    """The upper triangle of a 6 x 6 matrix; as from PX4, whatever is not given is NaN."""
    diagonal = dict(zip((0, 6, 11, 15, 18, 20), variances, strict=False))
    return struct.pack("<21f", *(diagonal.get(i, nan) for i in range(21)))


def _centimetres(metres: float) -> int:
    return max(-32767, min(32767, round(metres * 100)))


class Telemetry:
    def __init__(self, config: SimConfig, autopilot: Autopilot, body: Quadrotor, bytes_per_s: float | None) -> None:
        self.encoder = Encoder(config.system_id, common.MAV_COMP_ID_AUTOPILOT1, not config.mavlink1_start)
        self.outbox: list[tuple[int, bytes]] = []  # message ids and payloads
        self.bad_setpoints = 0
        self.sends_text = not config.statustext_needs_gcs
        self._config = config
        self._autopilot = autopilot
        self._estimate = autopilot.estimate
        self._body = body
        self._bytes_per_s = bytes_per_s
        self._event_sequence = 0
        # Each message's fields, and its default rate in Hz in real time and in lockstep.
        self._streams: dict[int, tuple[Callable[[], dict[str, Any]], float, float]] = {
            HEARTBEAT: (self._heartbeat, 1, 1),
            common.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: (self._extended_state, 5, 2),
            _GLOBAL_POSITION: (self._global_position, 10, 2),
            common.MAVLINK_MSG_ID_LOCAL_POSITION_NED: (self._local_position, 10, 1),
            common.MAVLINK_MSG_ID_ATTITUDE_TARGET: (self._attitude_target, 10, 2),
            common.MAVLINK_MSG_ID_SYS_STATUS: (self._system_status, 5, 1),
            common.MAVLINK_MSG_ID_ESTIMATOR_STATUS: (self._estimator_status, 1, 1),
            common.MAVLINK_MSG_ID_GPS_RAW_INT: (self._gps, 5, 1),
            common.MAVLINK_MSG_ID_HOME_POSITION: (self._home, 0.5, 0.5),
            common.MAVLINK_MSG_ID_AUTOPILOT_VERSION: (self._version, 0, 0),
            _BAD_SETPOINTS: (self._bad_setpoints, 1, 1),
        }
        self._default_hz = {key: slow if config.lockstep else fast for key, (_, fast, slow) in self._streams.items()}
        self._default_hz[ODOMETRY] = 0 if config.lockstep else 30
        self._wanted_hz = dict(self._default_hz)
        self._due_us = dict.fromkeys(self._wanted_hz, 0.0)
        self._next_due_us = 0.0
        self._announced: tuple[object, ...] = ()
        self._plan()

    def set_interval(self, message_id: int, interval_us: float) -> None:
        """Negative stops a stream and zero restores its default, as in SET_MESSAGE_INTERVAL."""
        fixed = message_id == HEARTBEAT or (message_id == ODOMETRY and self._config.lockstep)
        if message_id in self._wanted_hz and not fixed:
            rate = max(0.0, 1e6 / interval_us) if interval_us else self._default_hz[message_id]
            self._wanted_hz[message_id] = min(rate, 1000.0)
            self._due_us[message_id] = self._autopilot.time_us
            self._plan()

    def send(self, message_id: int, **fields: Any) -> None:
        self.outbox.append((message_id, payload_of(message_id, **fields)))

    def report(self, message_id: int) -> bool:
        """Send one of the streamed messages now. False if there is no such stream."""
        no_fix = message_id == _GLOBAL_POSITION and not (self._estimate.valid or self._config.position_without_fix)
        if message_id == ODOMETRY:
            self._send_state()
        elif message_id in self._streams and not no_fix:
            self.send(message_id, **self._streams[message_id][0]())
        return message_id in self._wanted_hz

    def send_due(self) -> None:
        autopilot = self._autopilot
        now = autopilot.time_us
        for severity, text in autopilot.notices if self.sends_text else ():
            self.send(common.MAVLINK_MSG_ID_STATUSTEXT, severity=severity, text=text.encode())
        del autopilot.notices[: None if self.sends_text else -1]  # like PX4, keep some for a late listener
        while autopilot.events:
            event, self._event_sequence = autopilot.events.pop(0), (self._event_sequence + 1) % 2**16
            fields = (event.id, self._boot_ms(), self._event_sequence, 0, 0, event.level, event.arguments)
            self.outbox.append((EVENT, EVENT_LAYOUT.pack(*fields)))
        if (status := (autopilot.mode, autopilot.armed, autopilot.landed)) != self._announced:
            self._announced = status
            self._next_due_us = self._due_us[HEARTBEAT] = now
            self._due_us[common.MAVLINK_MSG_ID_EXTENDED_SYS_STATE] = now
        if now >= self._next_due_us:
            for message_id, interval in self._intervals_us.items():
                if (due := self._due_us[message_id]) <= now:
                    self._due_us[message_id] = (due if due + interval > now else now) + interval
                    self.report(message_id)
            self._next_due_us = min(self._due_us[message_id] for message_id in self._intervals_us)
        if self._config.lockstep:
            self._send_state()

    def _plan(self) -> None:
        """Like PX4, slow every stream but the heartbeat alike when the line cannot carry them all."""
        stretch = 1.0
        if self._bytes_per_s is not None:
            demand = sum(hz * (layout(key).size + _FRAME_BYTES) for key, hz in self._wanted_hz.items())
            demand += self._wanted_hz[ODOMETRY] * (_TRUTH.size + _FRAME_BYTES)
            stretch = max(1.0, demand / (_LINK_SHARE * self._bytes_per_s))
        self._intervals_us = {key: stretch * 1e6 / hz for key, hz in self._wanted_hz.items() if hz}
        self._intervals_us[HEARTBEAT] = 1e6
        self._next_due_us = 0.0

    def _send_state(self) -> None:
        now, body, estimate = self._autopilot.time_us, self._body, self._estimate
        truth = _TRUTH.pack(now, 0, b"truth", *body.position, *to_euler(body.attitude), *body.velocity, *body.rates)
        velocity, velocity_frame = estimate.velocity, common.MAV_FRAME_LOCAL_NED
        if self._config.body_velocity:
            velocity = rotate(conjugate(estimate.attitude), velocity)
            velocity_frame = common.MAV_FRAME_BODY_FRD
        state = _ODOMETRY_STATE.pack(now, *estimate.position, *estimate.attitude, *velocity, *estimate.rates)
        source = common.MAV_ESTIMATOR_TYPE_AUTOPILOT
        tail = bytes((common.MAV_FRAME_LOCAL_NED, velocity_frame, estimate.reset_counter, source))
        self.outbox.append((common.MAVLINK_MSG_ID_DEBUG_FLOAT_ARRAY, truth))
        covariances = _covariance(*estimate.variances, *[1e-5] * 3) + _covariance(*[1e-3] * 3)
        self.outbox.append((ODOMETRY, state + covariances + tail))

    def _boot_ms(self) -> int:
        return self._autopilot.time_us // 1000 % 2**32

    def _geodetic(self, position: Vector) -> tuple[int, int, int]:
        latitude, longitude, altitude = to_global(self._config.home, position)
        return round(latitude * 1e7), round(longitude * 1e7), round(altitude * 1e3)

    def _heartbeat(self) -> dict[str, Any]:
        autopilot = self._autopilot
        flags = _MANUAL if autopilot.mode is Mode.POSITION else _AUTOMATIC
        state = common.MAV_STATE_STANDBY
        if autopilot.armed:
            flags |= common.MAV_MODE_FLAG_SAFETY_ARMED
            state = common.MAV_STATE_CRITICAL if autopilot.failsafe else common.MAV_STATE_ACTIVE
        return {
            "type": common.MAV_TYPE_QUADROTOR,
            "autopilot": common.MAV_AUTOPILOT_PX4,
            "base_mode": flags,
            "custom_mode": autopilot.mode,
            "system_status": state,
            "mavlink_version": 3,
        }

    def _extended_state(self) -> dict[str, Any]:
        if self._autopilot.landed:
            return {"landed_state": common.MAV_LANDED_STATE_ON_GROUND}
        phases = {Mode.TAKEOFF: common.MAV_LANDED_STATE_TAKEOFF, Mode.LAND: common.MAV_LANDED_STATE_LANDING}
        return {"landed_state": phases.get(self._autopilot.mode, common.MAV_LANDED_STATE_IN_AIR)}

    def _global_position(self) -> dict[str, Any]:
        estimate = self._estimate
        latitude, longitude, altitude = self._geodetic(estimate.position)
        return {
            "time_boot_ms": self._boot_ms(),
            "lat": latitude,
            "lon": longitude,
            "alt": altitude,
            "relative_alt": round((self._autopilot.home[2] - estimate.position[2]) * 1e3),
            "hdg": round(degrees(to_euler(estimate.attitude)[2]) * 100) % 36000,
            **dict(zip(("vx", "vy", "vz"), map(_centimetres, estimate.velocity), strict=True)),
        }

    def _local_position(self) -> dict[str, Any]:
        state = (self._boot_ms(), *self._estimate.position, *self._estimate.velocity)
        return dict(zip(("time_boot_ms", "x", "y", "z", "vx", "vy", "vz"), state, strict=True))

    def _attitude_target(self) -> dict[str, Any]:
        target = self._autopilot.target
        p, q, r = self._autopilot.inner_loops.rate_setpoint(self._estimate.attitude, target.attitude, target.yaw_rate)
        return {
            "time_boot_ms": self._boot_ms(),
            "q": target.attitude,
            "thrust": target.thrust,
            "body_roll_rate": p,
            "body_pitch_rate": q,
            "body_yaw_rate": r,
        }

    def _system_status(self) -> dict[str, Any]:
        health = self._autopilot.health
        sensors = _SENSORS | common.MAV_SYS_STATUS_SENSOR_RC_RECEIVER * health.hears_pilot
        could_arm = common.MAV_SYS_STATUS_PREARM_CHECK * (not self._autopilot.failed_checks)
        return {
            "onboard_control_sensors_present": sensors,
            "onboard_control_sensors_enabled": sensors,
            "onboard_control_sensors_health": sensors | could_arm,
            # Only the battery's charge is modelled. The rest are MAVLink's values for "not sent".
            "voltage_battery": 65535,
            "current_battery": -1,
            "battery_remaining": -1 if health.battery is None else round(100 * health.battery),
        }

    def _estimator_status(self) -> dict[str, Any]:
        return {"time_usec": self._autopilot.time_us, "flags": _ESTIMATOR_FLAGS[self._estimate.valid]}

    def _gps(self) -> dict[str, Any]:
        latitude, longitude, altitude = self._geodetic(self._body.position)
        north, east, _ = self._body.velocity
        return {
            "time_usec": self._autopilot.time_us,
            "fix_type": common.GPS_FIX_TYPE_3D_FIX if self._estimate.has_gps else common.GPS_FIX_TYPE_NO_FIX,
            "satellites_visible": 10,
            "lat": latitude,
            "lon": longitude,
            "alt": altitude,
            "eph": 70,
            "epv": 110,
            "vel": _centimetres(hypot(north, east)),
            "cog": round(degrees(atan2(east, north)) * 100) % 36000,
        }

    def _home(self) -> dict[str, Any]:
        home = self._autopilot.home
        names = ("latitude", "longitude", "altitude", "x", "y", "z")
        return {
            "time_usec": self._autopilot.time_us,
            "q": (1.0, 0.0, 0.0, 0.0),
            **dict(zip(names, (*self._geodetic(home), *home), strict=True)),
        }

    def _version(self) -> dict[str, Any]:
        return {
            "capabilities": common.MAV_PROTOCOL_CAPABILITY_MAVLINK2
            | common.MAV_PROTOCOL_CAPABILITY_COMMAND_INT
            | common.MAV_PROTOCOL_CAPABILITY_PARAM_ENCODE_BYTEWISE
            | common.MAV_PROTOCOL_CAPABILITY_SET_ATTITUDE_TARGET,
            "flight_sw_version": 1 << 24 | 15 << 16 | 2 << 8 | common.FIRMWARE_VERSION_TYPE_DEV,
            "uid": self._config.system_id,
        }

    def _bad_setpoints(self) -> dict[str, Any]:
        return {"time_boot_ms": self._boot_ms(), "name": b"bad_sp", "value": self.bad_setpoints}
