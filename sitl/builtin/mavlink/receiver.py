"""Acts on the MAVLink messages addressed to the vehicle.

Each handler starts by naming its message's fields, in wire order. Setpoints come on every tick, so no object is
built for a message. A sum is finite only if all its terms are, which checks many fields at once.
"""

from collections.abc import Callable
from math import hypot, isfinite

from pymavlink.dialects.v20 import common

from sitl.builtin.autopilot.commander import Autopilot
from sitl.builtin.autopilot.setpoints import AttitudeSetpoint, PositionSetpoint, TorqueSetpoint
from sitl.builtin.mavlink.commands import Command, Commands
from sitl.builtin.mavlink.equipment import Equipment
from sitl.builtin.mavlink.framing import Frame
from sitl.builtin.mavlink.parameter_protocol import ParameterProtocol
from sitl.builtin.mavlink.payloads import BROADCAST
from sitl.builtin.mavlink.telemetry import Telemetry
from sitl.config import SimConfig

_UNIT_TOLERANCE = 1e-3  # of a quaternion's norm: far more than rounding to 32 bits explains
_IGNORES_THRUST_OR_ATTITUDE = (
    common.ATTITUDE_TARGET_TYPEMASK_THROTTLE_IGNORE | common.ATTITUDE_TARGET_TYPEMASK_ATTITUDE_IGNORE
)
_TIMESYNC_REQUEST = 0  # the tc1 of a request; a reply has the time there


class Receiver:
    def __init__(
        self, config: SimConfig, autopilot: Autopilot, telemetry: Telemetry, equipment: Equipment, takes_torques: bool
    ) -> None:
        self._our_systems = (BROADCAST, config.system_id)
        self._our_components = (BROADCAST, common.MAV_COMP_ID_AUTOPILOT1)
        self._equipment = equipment
        self._autopilot = autopilot
        self._telemetry = telemetry
        self._takes_torques = takes_torques
        self._commands = Commands(config, autopilot, telemetry)
        self._parameters = ParameterProtocol(autopilot, telemetry)
        self._handlers: dict[int, Callable[[Frame], None]] = {
            common.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET: self._attitude_target,
            common.MAVLINK_MSG_ID_SET_ACTUATOR_CONTROL_TARGET: self._torque_target,
            common.MAVLINK_MSG_ID_SET_POSITION_TARGET_LOCAL_NED: self._position_target,
            common.MAVLINK_MSG_ID_HEARTBEAT: self._heartbeat,
            common.MAVLINK_MSG_ID_SET_GPS_GLOBAL_ORIGIN: self._set_origin,
            common.MAVLINK_MSG_ID_TIMESYNC: self._timesync,
            common.MAVLINK_MSG_ID_COMMAND_LONG: self._command,
            common.MAVLINK_MSG_ID_COMMAND_INT: self._command,
            common.MAVLINK_MSG_ID_PARAM_REQUEST_READ: self._read_parameter,
            common.MAVLINK_MSG_ID_PARAM_REQUEST_LIST: self._list_parameters,
            common.MAVLINK_MSG_ID_PARAM_SET: self._set_parameter,
        }

    def handle(self, frame: Frame) -> None:
        if frame.mavlink2:  # like PX4, speak MAVLink 2 from the moment that it is heard
            self._telemetry.encoder.mavlink2 = True
        handler = self._handlers.get(frame.message_id)
        if handler is not None:
            handler(frame)

    def _is_for_us(self, target_system: int, target_component: int) -> bool:
        return target_system in self._our_systems and target_component in self._our_components

    def _attitude_target(self, frame: Frame) -> None:
        _time, w, x, y, z, roll_rate, pitch_rate, yaw_rate, thrust, system, component, type_mask = frame.values()
        if not self._is_for_us(system, component):
            return
        is_unit = abs(hypot(w, x, y, z) - 1) <= _UNIT_TOLERANCE
        is_finite = isfinite(roll_rate + pitch_rate + yaw_rate + thrust)
        if not is_unit or not is_finite or type_mask & _IGNORES_THRUST_OR_ATTITUDE:
            self._telemetry.bad_setpoints += 1
            return
        if type_mask & common.ATTITUDE_TARGET_TYPEMASK_BODY_YAW_RATE_IGNORE:
            yaw_rate = 0.0
        thrust = max(0.0, min(1.0, thrust))
        self._autopilot.accept_setpoint(AttitudeSetpoint((w, x, y, z), thrust, yaw_rate))

    def _torque_target(self, frame: Frame) -> None:
        _time, roll, pitch, yaw, thrust, *unused_controls, _group, system, component = frame.values()
        if not self._is_for_us(system, component):
            return
        if not isfinite(roll + pitch + yaw + thrust + sum(unused_controls)):
            self._telemetry.bad_setpoints += 1
        elif self._takes_torques:
            self._autopilot.accept_setpoint(TorqueSetpoint(roll, pitch, yaw, thrust))

    def _position_target(self, frame: Frame) -> None:
        _time, x, y, z, vx, vy, vz, ax, ay, az, yaw, _yaw_rate, type_mask, system, component, axes = frame.values()
        if not self._is_for_us(system, component):
            return
        is_complete = type_mask == common.POSITION_TARGET_TYPEMASK_YAW_RATE_IGNORE
        is_finite = isfinite(x + y + z + vx + vy + vz + ax + ay + az + yaw)
        if is_complete and is_finite and axes == common.MAV_FRAME_LOCAL_NED:
            self._autopilot.accept_setpoint(PositionSetpoint((x, y, z), (vx, vy, vz), (ax, ay, az), yaw))
        else:
            self._telemetry.bad_setpoints += 1

    def _heartbeat(self, frame: Frame) -> None:
        _custom_mode, sender_type, *_ = frame.values()
        if sender_type == common.MAV_TYPE_GCS:
            self._telemetry.sends_text = True
            self._autopilot.health.hear_ground_station(self._autopilot.time_s)

    def _set_origin(self, frame: Frame) -> None:
        """The place itself is not used: the origin is always the configuration's `home`."""
        _latitude, _longitude, _altitude, system, *_ = frame.values()
        if self._is_for_us(system, BROADCAST):
            self._autopilot.estimate.has_origin = True

    def _timesync(self, frame: Frame) -> None:
        tc1, ts1, *_ = frame.values()
        if tc1 == _TIMESYNC_REQUEST:
            now_ns = max(1, self._autopilot.time_us * 1000)  # never zero, which would read as another request
            self._telemetry.send(common.MAVLINK_MSG_ID_TIMESYNC, tc1=now_ns, ts1=ts1)

    def _command(self, frame: Frame) -> None:
        command = Command.from_frame(frame)
        component = command.target_component
        if not self._is_for_us(
            command.target_system, BROADCAST if component == common.MAV_COMP_ID_CAMERA else component
        ):
            return
        result = self._equipment.carry_out(command)
        if result is None:
            result = self._commands.carry_out(command)
        self._telemetry.send(
            common.MAVLINK_MSG_ID_COMMAND_ACK,
            command=command.command,
            result=result,
            target_system=frame.system,
            target_component=frame.component,
        )

    def _read_parameter(self, frame: Frame) -> None:
        param_index, system, component, param_id = frame.values()
        if self._is_for_us(system, component):
            self._parameters.read(param_id, param_index)

    def _list_parameters(self, frame: Frame) -> None:
        system, component = frame.values()
        if self._is_for_us(system, component):
            self._parameters.read_all()

    def _set_parameter(self, frame: Frame) -> None:
        _value, system, component, param_id, param_type = frame.values()
        if self._is_for_us(system, component):
            self._parameters.write(param_id, param_type, frame.payload)
