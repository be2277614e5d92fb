"""Acts on the MAVLink messages addressed to the vehicle."""

import struct
from collections.abc import Callable, Sequence
from math import hypot, isfinite, nan

from pymavlink.dialects.v20 import common

from sitl.builtin.autopilot.commander import AttitudeSetpoint, Autopilot, PositionSetpoint, TorqueSetpoint
from sitl.builtin.autopilot.modes import Mode
from sitl.builtin.mavlink.framing import Frame, payload_of
from sitl.builtin.mavlink.telemetry import Telemetry
from sitl.builtin.physics.geodesy import to_local
from sitl.config import SimConfig

_ACCEPTED: int = common.MAV_RESULT_ACCEPTED
_REJECTED: int = common.MAV_RESULT_TEMPORARILY_REJECTED
_DENIED: int = common.MAV_RESULT_DENIED
_UNSUPPORTED: int = common.MAV_RESULT_UNSUPPORTED
_FORCE_DISARM = 21196
_AUTO_MAIN_MODE = 4
_NOT_GIVEN = 2**31 - 1  # in COMMAND_INT's x and y
_UNIT_TOLERANCE = 1e-3
_IGNORES_WHAT_IS_NEEDED = (
    common.ATTITUDE_TARGET_TYPEMASK_THROTTLE_IGNORE | common.ATTITUDE_TARGET_TYPEMASK_ATTITUDE_IGNORE
)


def _whole(value: float) -> int:
    return round(value) if isfinite(value) else 0


def _parameter_name(raw: bytes) -> str:
    return raw.partition(b"\0")[0].decode("ascii", "replace")


class Receiver:
    def __init__(self, config: SimConfig, autopilot: Autopilot, telemetry: Telemetry, takes_torques: bool) -> None:
        self._config = config
        self._autopilot = autopilot
        self._telemetry = telemetry
        self._takes_torques = takes_torques
        self._handlers: dict[int, Callable[[Frame], None]] = {
            common.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET: self._attitude_target,
            common.MAVLINK_MSG_ID_SET_ACTUATOR_CONTROL_TARGET: self._torque_target,
            common.MAVLINK_MSG_ID_SET_POSITION_TARGET_LOCAL_NED: self._position_target,
            common.MAVLINK_MSG_ID_HEARTBEAT: self._heartbeat,
            common.MAVLINK_MSG_ID_TIMESYNC: self._timesync,
            common.MAVLINK_MSG_ID_COMMAND_LONG: self._command,
            common.MAVLINK_MSG_ID_COMMAND_INT: self._command,
            common.MAVLINK_MSG_ID_PARAM_REQUEST_READ: self._read_parameter,
            common.MAVLINK_MSG_ID_PARAM_REQUEST_LIST: self._list_parameters,
            common.MAVLINK_MSG_ID_PARAM_SET: self._set_parameter,
        }
        # Each takes param1 to param7 at indices 0 to 6, and returns the result to acknowledge.
        self._commands: dict[int, Callable[[Sequence[float]], int]] = {
            common.MAV_CMD_SET_MESSAGE_INTERVAL: self._set_interval,
            common.MAV_CMD_REQUEST_MESSAGE: self._request_message,
            common.MAV_CMD_COMPONENT_ARM_DISARM: self._arm_or_disarm,
            common.MAV_CMD_DO_SET_MODE: self._set_mode,
            common.MAV_CMD_NAV_TAKEOFF: self._take_off,
            common.MAV_CMD_NAV_LAND: lambda _: self._enter(Mode.LAND),
            common.MAV_CMD_NAV_RETURN_TO_LAUNCH: lambda _: self._enter(Mode.RETURN),
            common.MAV_CMD_DO_REPOSITION: self._reposition,
            common.MAV_CMD_RUN_PREARM_CHECKS: self._report_checks,
        }

    def handle(self, frame: Frame) -> None:
        if frame.mavlink2:
            self._telemetry.encoder.mavlink2 = True
        if handler := self._handlers.get(frame.message_id):
            handler(frame)

    def _is_for_us(self, system: int, component: int) -> bool:
        return system in (0, self._config.system_id) and component in (0, common.MAV_COMP_ID_AUTOPILOT1)

    def _attitude_target(self, frame: Frame) -> None:
        _, w, x, y, z, p, q, r, thrust, system, component, mask = frame.values()
        if not self._is_for_us(system, component):
            return
        is_unit = abs(hypot(w, x, y, z) - 1) <= _UNIT_TOLERANCE
        if not is_unit or not isfinite(p + q + r + thrust) or mask & _IGNORES_WHAT_IS_NEEDED:
            self._telemetry.bad_setpoints += 1
            return
        yaw_rate = 0.0 if mask & common.ATTITUDE_TARGET_TYPEMASK_BODY_YAW_RATE_IGNORE else r
        self._autopilot.accept_setpoint(AttitudeSetpoint((w, x, y, z), max(0.0, min(1.0, thrust)), yaw_rate))

    def _torque_target(self, frame: Frame) -> None:
        _, *controls, _, system, component = frame.values()
        if not self._is_for_us(system, component):
            return
        if not isfinite(sum(controls)):
            self._telemetry.bad_setpoints += 1
        elif self._takes_torques:
            self._autopilot.accept_setpoint(TorqueSetpoint(*controls[:4]))

    def _position_target(self, frame: Frame) -> None:
        _, x, y, z, vx, vy, vz, ax, ay, az, yaw, _, mask, system, component, frame_id = frame.values()
        if not self._is_for_us(system, component):
            return
        complete = mask == common.POSITION_TARGET_TYPEMASK_YAW_RATE_IGNORE and frame_id == common.MAV_FRAME_LOCAL_NED
        if complete and isfinite(x + y + z + vx + vy + vz + ax + ay + az + yaw):
            self._autopilot.accept_setpoint(PositionSetpoint((x, y, z), (vx, vy, vz), (ax, ay, az), yaw))
        else:
            self._telemetry.bad_setpoints += 1

    def _heartbeat(self, frame: Frame) -> None:
        if frame.values()[1] == common.MAV_TYPE_GCS:
            self._telemetry.sends_text = True
            self._autopilot.health.hear_ground_station(self._autopilot.time_s)

    def _timesync(self, frame: Frame) -> None:
        tc1, ts1 = frame.values()[:2]
        if tc1 == 0:
            # Never zero, which would read as another request.
            self._telemetry.send(frame.message_id, tc1=max(1, self._autopilot.time_us * 1000), ts1=ts1)

    def _read_parameter(self, frame: Frame) -> None:
        index, system, component, name = frame.values()
        names = list(self._autopilot.parameters)
        if self._is_for_us(system, component) and index < len(names):
            self._send_parameter(_parameter_name(name) if index < 0 else names[index])

    def _list_parameters(self, frame: Frame) -> None:
        if self._is_for_us(*frame.values()):
            for name in self._autopilot.parameters:
                self._send_parameter(name)

    def _set_parameter(self, frame: Frame) -> None:
        value, system, component, raw_name, kind = frame.values()
        name, parameters = _parameter_name(raw_name), self._autopilot.parameters
        if not self._is_for_us(system, component) or name not in parameters:
            return
        if isinstance(parameters[name], int) and kind == common.MAV_PARAM_TYPE_INT32:
            (parameters[name],) = struct.unpack_from("<i", frame.payload)
        elif isinstance(parameters[name], float) and kind == common.MAV_PARAM_TYPE_REAL32 and isfinite(value):
            parameters[name] = value
        else:
            return  # PX4 does not answer a value of the wrong type
        self._autopilot.inner_loops.tune(parameters)
        self._send_parameter(name)

    def _send_parameter(self, name: str) -> None:
        parameters = self._autopilot.parameters
        if name not in parameters:
            return
        is_integer = isinstance(parameters[name], int)
        payload = payload_of(
            common.MAVLINK_MSG_ID_PARAM_VALUE,
            param_id=name.encode(),
            param_type=common.MAV_PARAM_TYPE_INT32 if is_integer else common.MAV_PARAM_TYPE_REAL32,
            param_count=len(parameters),
            param_index=list(parameters).index(name),
        )
        # Spliced in as bytes: an integer that looks like a NaN would not survive being a Python float.
        value = struct.pack("<i" if is_integer else "<f", parameters[name])
        self._telemetry.outbox.append((common.MAVLINK_MSG_ID_PARAM_VALUE, value + payload[4:]))

    def _command(self, frame: Frame) -> None:
        values = frame.values()
        arguments, (command, system, component) = list(values[:7]), values[7:10]
        if not self._is_for_us(system, component):
            return
        if frame.message_id == common.MAVLINK_MSG_ID_COMMAND_INT:
            arguments[4:6] = [nan if value == _NOT_GIVEN else value / 1e7 for value in arguments[4:6]]
        action = self._commands.get(command)
        self._telemetry.send(
            common.MAVLINK_MSG_ID_COMMAND_ACK,
            command=command,
            result=action(arguments) if action else _UNSUPPORTED,
            target_system=frame.system,
            target_component=frame.component,
        )

    def _set_interval(self, arguments: Sequence[float]) -> int:
        self._telemetry.set_interval(_whole(arguments[0]), _whole(arguments[1]))
        return _ACCEPTED

    def _request_message(self, arguments: Sequence[float]) -> int:
        return _ACCEPTED if self._telemetry.report(_whole(arguments[0])) else _DENIED

    def _arm_or_disarm(self, arguments: Sequence[float]) -> int:
        if arguments[0] not in (0, 1):
            return _UNSUPPORTED
        autopilot = self._autopilot
        done = autopilot.arm() if arguments[0] else autopilot.disarm(force=arguments[1] == _FORCE_DISARM)
        return _ACCEPTED if done else _REJECTED

    def _set_mode(self, arguments: Sequence[float]) -> int:
        flags, main, sub = map(_whole, arguments[:3])
        custom_mode = (sub << 24 if main == _AUTO_MAIN_MODE else 0) | main << 16
        if not flags & common.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED or custom_mode not in list(Mode):
            return _UNSUPPORTED
        return self._enter(Mode(custom_mode))

    def _enter(self, mode: Mode) -> int:
        return _ACCEPTED if self._autopilot.set_mode(mode) else _REJECTED

    def _down(self, altitude: float) -> float | None:
        return self._config.home[2] - altitude if isfinite(altitude) else None

    def _take_off(self, arguments: Sequence[float]) -> int:
        return _ACCEPTED if self._autopilot.take_off(self._down(arguments[6])) else _REJECTED

    def _report_checks(self, _arguments: Sequence[float]) -> int:
        self._autopilot.report_checks()
        return _ACCEPTED

    def _reposition(self, arguments: Sequence[float]) -> int:
        _, flags, _, yaw, latitude, longitude, altitude = arguments
        if flags != common.MAV_DO_REPOSITION_FLAGS_CHANGE_MODE:
            return _UNSUPPORTED
        north = east = None
        if isfinite(latitude + longitude):
            north, east = to_local(self._config.home, latitude, longitude)
        moved = self._autopilot.reposition(north, east, self._down(altitude), yaw if isfinite(yaw) else None)
        return _ACCEPTED if moved else _REJECTED
