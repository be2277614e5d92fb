"""Collects what the vehicle sends in a tick: replies, notices, events and streams."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import common

from sitl.builtin.autopilot.commander import Autopilot
from sitl.builtin.autopilot.modes import Mode
from sitl.builtin.mavlink.framing import Encoder
from sitl.builtin.mavlink.payloads import EVENT_ID, event_payload, payload_of
from sitl.builtin.mavlink.reports import Fields, Reports
from sitl.builtin.mavlink.schedule import Schedule
from sitl.builtin.mavlink.state import TRUTH_ID, odometry_payload, truth_payload
from sitl.builtin.physics.quadrotor import Quadrotor
from sitl.config import SimConfig

_ODOMETRY_HZ = 30  # by default in real time; lockstep sends it on every tick, outside the schedule
_EVENT_SEQUENCE_NUMBERS = 2**16  # the sequence is two bytes


class _Stream(NamedTuple):
    """A message's content and its default rates. At 0 Hz it is sent only on request."""

    fields: Callable[[], Fields]
    real_time_hz: float
    lockstep_hz: float


class Telemetry:
    """`bytes_per_s` is what the line carries in a simulated second, or None for no limit."""

    def __init__(self, config: SimConfig, autopilot: Autopilot, body: Quadrotor, bytes_per_s: float | None) -> None:
        self.encoder = Encoder(config.system_id, common.MAV_COMP_ID_AUTOPILOT1, mavlink2=not config.mavlink1_start)
        self.outbox: list[tuple[int, bytes]] = []  # message ids and payloads, until the vehicle takes them
        self.bad_setpoints = 0  # how many the receiver has dropped
        self.sends_text = not config.statustext_needs_gcs
        self._config = config
        self._autopilot = autopilot
        self._body = body
        self._reports = Reports(config, autopilot, body)
        self._event_sequence = 0
        self._announced: tuple[Mode, bool, bool] | None = None  # the mode, whether armed, and whether landed
        self._streams = self._stream_table()
        self._schedule = Schedule(self._default_rates(), bytes_per_s)

    def set_interval(self, message_id: int, interval_us: float) -> None:
        """As SET_MESSAGE_INTERVAL. It does nothing to a stream whose rate is fixed, or that does not exist."""
        if message_id == common.MAVLINK_MSG_ID_HEARTBEAT:
            return
        if message_id == common.MAVLINK_MSG_ID_ODOMETRY:
            if self._config.lockstep:
                return
            if interval_us > 0:  # as on a board, no more are sent than the estimator makes
                interval_us = max(interval_us, 1e6 / self._config.state_rate_hz)
        if self._schedule.has_stream(message_id):
            self._schedule.set_interval(message_id, interval_us, self._autopilot.time_us)

    def send(self, message_id: int, **fields: Any) -> None:
        self.outbox.append((message_id, payload_of(message_id, **fields)))

    def report(self, message_id: int) -> bool:
        """Send one of the streamed messages now. False if there is no such stream."""
        if message_id == common.MAVLINK_MSG_ID_ODOMETRY:
            self._send_state()
        elif message_id in self._streams and not self._withholds(message_id):
            self.send(message_id, **self._streams[message_id].fields())
        return self._schedule.has_stream(message_id)

    def send_due(self) -> None:
        """Call at the end of each tick."""
        autopilot = self._autopilot
        now_us = autopilot.time_us
        if autopilot.notices:
            self._send_notices()
        if autopilot.events:
            self._send_events()
        status = (autopilot.mode, autopilot.armed, autopilot.land_detector.landed)
        if status != self._announced:
            self._announced = status
            self._schedule.make_due(common.MAVLINK_MSG_ID_HEARTBEAT, now_us)
            self._schedule.make_due(common.MAVLINK_MSG_ID_EXTENDED_SYS_STATE, now_us)
        if now_us >= self._schedule.next_due_us:
            for message_id in self._schedule.take_due(now_us):
                self.report(message_id)
        if self._config.lockstep:
            self._send_state()

    def _stream_table(self) -> dict[int, _Stream]:
        reports = self._reports
        return {
            common.MAVLINK_MSG_ID_HEARTBEAT: _Stream(reports.heartbeat, real_time_hz=1, lockstep_hz=1),
            common.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: _Stream(reports.extended_sys_state, 5, 2),
            common.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: _Stream(reports.global_position_int, 10, 2),
            common.MAVLINK_MSG_ID_LOCAL_POSITION_NED: _Stream(reports.local_position_ned, 10, 1),
            common.MAVLINK_MSG_ID_ATTITUDE_TARGET: _Stream(reports.attitude_target, 10, 2),
            common.MAVLINK_MSG_ID_SYS_STATUS: _Stream(reports.sys_status, 5, 1),
            common.MAVLINK_MSG_ID_ESTIMATOR_STATUS: _Stream(reports.estimator_status, 1, 1),
            common.MAVLINK_MSG_ID_GPS_RAW_INT: _Stream(reports.gps_raw_int, 5, 1),
            common.MAVLINK_MSG_ID_HOME_POSITION: _Stream(reports.home_position, 0.5, 0.5),
            common.MAVLINK_MSG_ID_AUTOPILOT_VERSION: _Stream(reports.autopilot_version, 0, 0),
            common.MAVLINK_MSG_ID_NAMED_VALUE_INT: _Stream(self._bad_setpoint_count, 1, 1),
        }

    def _default_rates(self) -> dict[int, float]:
        lockstep = self._config.lockstep
        rates = {
            message_id: stream.lockstep_hz if lockstep else stream.real_time_hz
            for message_id, stream in self._streams.items()
        }
        rates[common.MAVLINK_MSG_ID_ODOMETRY] = 0 if lockstep else _ODOMETRY_HZ
        return rates

    def _withholds(self, message_id: int) -> bool:
        """PX4 before v1.16 sends no global position while its estimate is invalid."""
        if message_id != common.MAVLINK_MSG_ID_GLOBAL_POSITION_INT:
            return False
        estimate = self._autopilot.estimate
        return not (estimate.has_origin and (estimate.valid or self._config.position_without_fix))

    def _send_notices(self) -> None:
        notices = self._autopilot.notices
        if not self.sends_text:
            del notices[:-1]  # like PX4, keep the latest for a late listener
            return
        for notice in notices:
            self.send(common.MAVLINK_MSG_ID_STATUSTEXT, severity=notice.severity, text=notice.text.encode())
        notices.clear()

    def _send_events(self) -> None:
        time_boot_ms = self._reports.time_boot_ms()
        for event in self._autopilot.events:
            self._event_sequence = (self._event_sequence + 1) % _EVENT_SEQUENCE_NUMBERS
            payload = event_payload(event.id, time_boot_ms, self._event_sequence, event.severity, event.arguments)
            self.outbox.append((EVENT_ID, payload))
        self._autopilot.events.clear()

    def _send_state(self) -> None:
        """The truth goes first, so that a client has it by the time it acts on the estimate."""
        now_us = self._autopilot.time_us
        self.outbox.append((TRUTH_ID, truth_payload(now_us, self._body)))
        odometry = odometry_payload(now_us, self._autopilot.estimate, self._config.body_velocity)
        self.outbox.append((common.MAVLINK_MSG_ID_ODOMETRY, odometry))

    def _bad_setpoint_count(self) -> Fields:
        return {"time_boot_ms": self._reports.time_boot_ms(), "name": b"bad_sp", "value": self.bad_setpoints}
