"""PX4 as we know it over the link: its newest state, its mode, and the few things we tell it."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from pymavlink.dialects.v20 import common as mavlink

from hypervisor.contracts import actions
from hypervisor.contracts.geometry import ZERO, State, Vector, subtract, wrap
from hypervisor.vehicle import codec, messages, modes
from hypervisor.vehicle.announcements import Announcements
from hypervisor.vehicle.complaints import Complaints
from hypervisor.vehicle.estimate import Estimate
from hypervisor.vehicle.framing import BROADCAST, Address, Frame, Splitter
from hypervisor.vehicle.link import Link
from hypervisor.vehicle.local_frame import LocalFrame
from hypervisor.vehicle.round_trip import RoundTrip

_HEARD = (
    messages.Odometry,
    messages.Heartbeat,
    messages.Timesync,
    messages.Event,
    messages.EstimatorStatus,
    messages.SysStatus,
    messages.GlobalPositionInt,
    messages.AttitudeTarget,
    messages.CommandAck,
    messages.StatusText,
    messages.HomePosition,
    messages.ExtendedSysState,
    messages.CameraTrigger,
    messages.CameraImageCaptured,
)
_STREAMS_HZ = {
    mavlink.MAVLINK_MSG_ID_ATTITUDE_TARGET: 10,
    mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: 5,
    mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS: 5,
    mavlink.MAVLINK_MSG_ID_SYS_STATUS: 5,
    mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: 5,
}
# PX4's busiest default streams, which would crowd a serial line.
_UNNEEDED_STREAMS = (
    mavlink.MAVLINK_MSG_ID_ATTITUDE,
    mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION,
    mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED,
    mavlink.MAVLINK_MSG_ID_SERVO_OUTPUT_RAW,
    mavlink.MAVLINK_MSG_ID_RC_CHANNELS,
    mavlink.MAVLINK_MSG_ID_VFR_HUD,
    mavlink.MAVLINK_MSG_ID_POSITION_TARGET_LOCAL_NED,
    mavlink.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT,
    mavlink.MAVLINK_MSG_ID_HIGHRES_IMU,
    mavlink.MAVLINK_MSG_ID_ALTITUDE,
    290,  # ESC_INFO, which pymavlink lacks
    291,  # ESC_STATUS, likewise
)
# A board makes a state every 10 ms. Asked for exactly that rate, it skips one whenever its two clocks slip.
_RATE_HEADROOM = 1.25
_ANSWERS_KEPT = 64
_STREAM_OFF = -1  # as an interval
_DEFAULT_SPEED = -1  # in DO_REPOSITION
_GREETING_S = 1.0  # as MAVLink asks of every component
_BACKLOG = 1024  # datagrams: more than a socket holds, so that after a stall nothing old is taken for new
_EARTH_RADIUS = 6_371_000.0  # m, as PX4 has it
_MAP_UNITS_PER_METRE = math.degrees(1 / _EARTH_RADIUS) * 1e7  # northwards, in 1e-7 degrees


class Autopilot:
    def __init__(self, link: Link, tap: Callable[[bytes], None] | None = None) -> None:
        """`tap` is given every chunk that is read."""
        self.link = link
        self.target: Address | None = None  # the first PX4 that was heard
        self.frame = LocalFrame()
        self.round_trip = RoundTrip()
        self.estimate = Estimate()
        self.announcements = Announcements()
        self.complaints = Complaints()
        self.global_position: messages.GlobalPositionInt | None = None
        self.attitude_target: messages.AttitudeTarget | None = None
        self.has_transmitter = False  # a pilot's sticks are heard
        self.has_battery = False  # its charge is measured
        self.battery: tuple[int, int, int] | None = None  # millivolts, centiamperes and percent
        self.has_gps = False  # a receiver, with a fix or without
        self.home: messages.HomePosition | None = None  # PX4's own
        self.on_ground = False  # both are false while that is unknown, or changing
        self.in_air = False
        self.answers: deque[messages.CommandAck] = deque(maxlen=_ANSWERS_KEPT)  # to actions, until they are taken
        self.pictures = 0

        # From the newest heartbeat, which left PX4 between the last two times, by our clock.
        self.armed = False
        self.mode = modes.UNKNOWN
        self.in_failsafe = False
        self.terminated = False  # the motors are cut
        self.mode_as_of = -math.inf
        self.mode_heard_at = -math.inf

        self._tap = tap
        self._tells_pictures: type | None = None  # PX4 may tell of each in two ways, and the first that is heard counts
        self._splitter = Splitter({messages.IDS[kind] for kind in _HEARD})
        self._sequence = 0
        self._greeted_at = -math.inf
        self._echoed = -math.inf  # when the newest `ask_mode` that PX4 has read was sent
        self._fixed_at = ZERO  # where the estimator had the vehicle when `global_position` came

    @property
    def state(self) -> State | None:
        return self.frame.state

    @property
    def time(self) -> float:
        """Of the newest state, by the vehicle's clock."""
        return self.frame.time

    def poll(self, now: float) -> bool:
        """Read what has come. True if `state` is new; of a backlog only the newest is kept."""
        before = self.frame.time
        for _ in range(_BACKLOG):
            chunk = self.link.read()
            if not chunk:
                break
            if self._tap:
                self._tap(chunk)
            for frame in self._splitter.feed(chunk):
                self._receive(now, frame)
        self.round_trip.age(before, self.frame.time)
        return self.frame.time != before

    # What we say at any time.

    def send(self, message: NamedTuple) -> None:
        self._sequence += 1
        self.link.send(codec.encode(message, self._sequence))

    def greet(self, now: float) -> None:
        """Once a second. It also wakes a port that is silent until spoken to, and switches it to MAVLink 2."""
        if now - self._greeted_at >= _GREETING_S:
            self._greeted_at = now
            self.send_heartbeat()

    def send_heartbeat(self) -> None:
        self.send(messages.Heartbeat(type=mavlink.MAV_TYPE_ONBOARD_CONTROLLER))

    def pose_as_ground_station(self) -> None:
        """Ask `readiness.may_pose_as_ground_station` first."""
        self.send(messages.Heartbeat(type=mavlink.MAV_TYPE_GCS))

    def ping(self) -> None:
        """Call right after answering a state. PX4's own heartbeat is too rare to show a pilot's switch in time."""
        if question := self.round_trip.ping(self.frame.time):
            self.send(question)
            self._request_heartbeat()

    def ask_mode(self, now: float) -> None:
        """A heartbeat may have waited in a queue. One that follows the echo of our clock cannot be older than that."""
        nanoseconds = math.ceil(now * 1e6 + 1) * 1000
        self.send(messages.Timesync(ts1=-nanoseconds))  # negative, to tell it from a ping
        self._request_heartbeat()

    def request_streams(self, state_rate_hz: float) -> None:
        for message_id in _UNNEEDED_STREAMS:
            self._command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, _STREAM_OFF)
        self.request_stream(mavlink.MAVLINK_MSG_ID_ODOMETRY, _RATE_HEADROOM * state_rate_hz)
        for message_id, rate_hz in _STREAMS_HZ.items():
            self.request_stream(message_id, rate_hz)

    def request_stream(self, message_id: int, rate_hz: float) -> None:
        self._command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, 1e6 / rate_hz)

    def request_arming_report(self) -> None:
        self._command(mavlink.MAV_CMD_RUN_PREARM_CHECKS)

    def request_home(self) -> None:
        self._command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_HOME_POSITION)

    def perform(self, action: actions.Action) -> None:
        """One from the allow-list."""
        assert self.target is not None and action.command in actions.ALLOWED
        address = (action.command, self.target.system, action.component)
        *own, latitude, longitude, altitude = (math.nan if value is None else value for value in action.parameters)
        if action.command == actions.ROI_LOCATION:  # 32-bit floats would put it metres off
            place = (round(latitude * 1e7), round(longitude * 1e7), altitude)
            self.send(messages.CommandInt._make((*own, *place, *address, mavlink.MAV_FRAME_GLOBAL)))
        else:
            self.send(messages.CommandLong._make((*own, latitude, longitude, altitude, *address)))

    def arm(self) -> None:
        self._command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)

    # Each of these would cancel a failsafe, so they are for `Helm.steer` to call.

    def set_mode(self, mode: modes.FlightMode) -> None:
        self._command(mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, mode.main, mode.sub)

    def take_off(self, height: float) -> None:
        """Straight up, by this many metres."""
        assert self.global_position is not None
        _, _, altitude = self.global_position.place
        heading = latitude = longitude = math.nan  # as they are
        self._command(mavlink.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, heading, latitude, longitude, altitude + height)

    def reposition(self, position: Vector, heading: float) -> None:
        """Hover there, in Hold. PX4 wants a place on the globe, so aim by the difference from where it says it is."""
        assert self.target is not None and self.global_position is not None
        north, east, down = subtract(self.frame.to_estimator(position), self._fixed_at)
        latitude, _, altitude = self.global_position.place
        command = messages.CommandInt(
            param1=_DEFAULT_SPEED,
            param2=mavlink.MAV_DO_REPOSITION_FLAGS_CHANGE_MODE,
            param3=0,
            param4=wrap(heading + self.frame.turned),
            x=round(self.global_position.lat + north * _MAP_UNITS_PER_METRE),
            y=round(self.global_position.lon + east * _MAP_UNITS_PER_METRE / math.cos(math.radians(latitude))),
            z=altitude - down,
            command=mavlink.MAV_CMD_DO_REPOSITION,
            target_system=self.target.system,
            target_component=self.target.component,
            frame=mavlink.MAV_FRAME_GLOBAL_INT,
        )
        self.send(command)

    def _request_heartbeat(self) -> None:
        self._command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_HEARTBEAT)

    def _command(self, command: int, *parameters: float) -> None:
        system, component = self.target or BROADCAST
        unaddressed = messages.CommandLong(*parameters)  # type: ignore[arg-type]  # at most the seven floats
        self.send(unaddressed._replace(command=command, target_system=system, target_component=component))

    # What we hear.

    def _receive(self, now: float, frame: Frame) -> None:
        message = codec.decode(frame)
        if isinstance(message, messages.Heartbeat) and message.from_px4 and self.target in (None, frame.sender):
            self.target = frame.sender
            self.link.keep_sender()
        if self.target is not None and frame.sender.system == self.target.system:
            self._hear_equipment(message)
        if frame.sender != self.target:
            return
        match message:
            case messages.Odometry():
                self._hear_odometry(message)
            case messages.Heartbeat():
                self._hear_heartbeat(now, message)
            case messages.Timesync():
                self._hear_timesync(message)
            case messages.Event():
                self.announcements.hear(message)
            case messages.EstimatorStatus():
                self.estimate.hear_status(self.time, message.flags)
            case messages.SysStatus():
                sensors = message.onboard_control_sensors_present
                self.has_transmitter = bool(sensors & mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER)
                self.has_gps = bool(sensors & mavlink.MAV_SYS_STATUS_SENSOR_GPS)
                self.has_battery = message.battery_remaining >= 0
                self.battery = message.voltage_battery, message.current_battery, message.battery_remaining
            case messages.GlobalPositionInt():
                self.global_position = message
                if self.state is not None:
                    self._fixed_at = self.frame.to_estimator(self.state.position)
            case messages.AttitudeTarget():
                self.attitude_target = message
            case messages.CommandAck():
                self.complaints.hear_ack(message)
            case messages.StatusText():
                self.complaints.hear_text(message)
            case messages.HomePosition():
                self.home = message
            case messages.ExtendedSysState():
                self.on_ground = message.landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND
                self.in_air = message.landed_state == mavlink.MAV_LANDED_STATE_IN_AIR

    def _hear_equipment(self, message: NamedTuple) -> None:
        """A camera or a gimbal may speak for itself."""
        if isinstance(message, messages.CommandAck) and message.command in actions.ALLOWED:
            self.answers.append(message)
        elif isinstance(message, messages.CameraTrigger | messages.CameraImageCaptured):
            self._tells_pictures = self._tells_pictures or type(message)
            self.pictures += isinstance(message, self._tells_pictures)

    def _hear_odometry(self, odometry: messages.Odometry) -> None:
        reboots = self.frame.reboots
        resets = self.frame.resets
        if not self.frame.hear(odometry):
            return
        if self.frame.reboots != reboots:
            self.round_trip.start_anew()
        if self.frame.resets != resets:
            self.estimate.start_anew()
        self.estimate.hear_variances(self.frame.time, *odometry.position_variances)

    def _hear_heartbeat(self, now: float, heartbeat: messages.Heartbeat) -> None:
        self.armed = heartbeat.from_armed_px4
        self.mode = modes.FlightMode.from_custom_mode(heartbeat.custom_mode)
        self.terminated = heartbeat.system_status == mavlink.MAV_STATE_FLIGHT_TERMINATION
        self.in_failsafe = self.terminated or heartbeat.system_status == mavlink.MAV_STATE_CRITICAL
        self.mode_as_of = self._echoed
        self.mode_heard_at = now

    def _hear_timesync(self, timesync: messages.Timesync) -> None:
        if not timesync.tc1:
            return  # PX4's own question
        if timesync.ts1 < 0:
            self._echoed = -timesync.ts1 / 1e9
        else:
            self.round_trip.hear(timesync, self.frame.time)
