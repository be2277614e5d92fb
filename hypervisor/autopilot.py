"""PX4 as we know it over the link: its newest state, its mode, and the few things we tell it."""

import math
from collections.abc import Callable
from typing import Any

from hypervisor import wire
from hypervisor.announcements import Announcements
from hypervisor.estimate import Estimate
from hypervisor.geometry import State, Vector, heading_of, rotate, wrap
from hypervisor.link import Link

HEARTBEAT, PARAM_VALUE, ATTITUDE_TARGET, GLOBAL_POSITION = 0, 22, 83, 33
COMMAND_INT, COMMAND_LONG, COMMAND_ACK, TIMESYNC, STATUSTEXT, ODOMETRY = 75, 76, 77, 111, 253, 331
TAKEOFF, SET_MODE, REPOSITION, ARM, PREARM_CHECKS, SET_INTERVAL, REQUEST_MESSAGE = 22, 176, 192, 400, 401, 511, 512
SYS_STATUS, ESTIMATOR_STATUS = 1, 230
Mode = tuple[int, int]  # PX4's main mode and sub-mode
OFFBOARD, TAKING_OFF, HOLD, MISSION, RETURN, LAND = (6, 0), (4, 2), (4, 3), (4, 4), (4, 5), (4, 6)
MODE_NAMES = {
    (1, 0): "Manual",
    (2, 0): "Altitude",
    (3, 0): "Position",
    (5, 0): "Acro",
    (7, 0): "Stabilized",
    OFFBOARD: "Offboard",
    TAKING_OFF: "Takeoff",
    HOLD: "Hold",
    MISSION: "Mission",
    RETURN: "Return",
    LAND: "Land",
}
ONBOARD_COMPUTER, GROUND_STATION = 18, 6
_PX4, _ARMED = 12, 128
_CRITICAL, _TERMINATION = 5, 8  # HEARTBEAT's system_status in a failsafe, and with the motors cut
_STEERING = (TAKEOFF, SET_MODE, REPOSITION)
_REFUSALS = {1: "rejected for now", 2: "denied", 3: "unsupported", 4: "tried, and failed"}  # by MAV_RESULT
_RC_RECEIVER = 1 << 16  # among SYS_STATUS's sensors
_HEARD = {
    *(HEARTBEAT, SYS_STATUS, PARAM_VALUE, GLOBAL_POSITION, COMMAND_ACK, ATTITUDE_TARGET),
    *(TIMESYNC, ESTIMATOR_STATUS, STATUSTEXT, ODOMETRY, wire.EVENT),
}
_STREAMS_HZ = {ATTITUDE_TARGET: 10, GLOBAL_POSITION: 5, ESTIMATOR_STATUS: 5, SYS_STATUS: 5}
_NED_FRAME, _BODY_FRAMES = 1, (8, 12)
_UNNEEDED = (30, 31, 32, 36, 65, 74, 85, 87, 105, 141, 290, 291)  # PX4's busiest default streams
_PING_S, _LONG_GAP_S = 0.1, 0.06
_BACKLOG = 1024  # datagrams: more than a socket holds, so that after a stall nothing old is taken for new
_END_OF_TIME = 9e9  # s; TIMESYNC has 63 bits of nanoseconds
_EARTH_RADIUS = 6_371_000.0


class Autopilot:
    """States are given in a frame that starts at `set_home` and does not jump when the estimator resets."""

    def __init__(self, link: Link, tap: Callable[[bytes], None] | None = None) -> None:
        self.link, self._tap = link, tap
        self.target: tuple[int, int] | None = None
        self.state: State | None = None
        self.time = 0.0  # of `state`, by the vehicle's clock
        # By our clock, the newest heartbeat left PX4 between these two times.
        self.mode_as_of = self.mode_heard_at = -math.inf
        self.armed, self.mode = False, (0, 0)
        self.in_failsafe = self.terminated = False
        self.has_transmitter = self.has_battery = False  # a pilot's sticks are heard; the charge is measured
        self.announcements = Announcements()
        self.estimate = Estimate()
        self.delay = math.inf  # from a state's sampling to the arrival of our answer, by the vehicle's clock
        self.reboots = self.resets = 0
        self.jumped = 0.0  # metres, over all resets since `set_home`
        self.turned = 0.0  # radians, likewise; the reference's heading turns with them
        self.said: list[str] = []
        self.latest: dict[int, tuple[Any, ...]] = {}
        self._splitter = wire.Splitter(_HEARD)
        self._echoed = -math.inf  # when the newest `ask_mode` that PX4 has read was sent
        self._fixed_at: Vector = (0.0, 0.0, 0.0)  # where the vehicle was when the global position came
        self._origin: Vector = (0.0, 0.0, 0.0)
        self._reset_counter = self._sequence = 0
        self._pinged = self._greeted = self._unsure_before = self._timed = -math.inf

    def poll(self, now: float, chunks: int = _BACKLOG) -> bool:
        """Read what has come. True if `state` is new; of a backlog only the newest is kept."""
        before = self.time
        for _ in range(chunks):
            if not (chunk := self.link.read()):
                break
            if self._tap:
                self._tap(chunk)
            for sender, message_id, payload, _frame in self._splitter.feed(chunk):
                self._receive(now, sender, message_id, wire.fields(message_id, payload))
        if self.time - before > _LONG_GAP_S:
            # What follows a gap may have waited in a queue. Only a new round trip can tell.
            self.delay, self._unsure_before, self._pinged = math.inf, self.time, -math.inf
        elif self.time - self._timed > 3 * _PING_S:
            self.delay = math.inf
        return self.time != before

    def set_home(self) -> None:
        assert self.state is not None
        self._origin = self._to_estimator(self.state.position)
        self.state, self.jumped, self.turned = self.state._replace(position=(0.0, 0.0, 0.0)), 0.0, 0.0

    def explain(self, failure: str) -> str:
        return "; PX4: ".join([failure, *dict.fromkeys(self.said)])

    def send(self, message_id: int, *fields: object) -> None:
        self._sequence += 1
        self.link.send(wire.encode(message_id, self._sequence, *fields))

    def command(self, command: int, *parameters: float) -> None:
        padding = [0] * (7 - len(parameters))
        self.send(COMMAND_LONG, *parameters, *padding, command, *(self.target or (0, 0)), 0)

    def set_mode(self, mode: Mode) -> None:
        """This, `take_off` and `reposition` would cancel a failsafe, so they are for `Helm.steer` to call."""
        self.command(SET_MODE, 1, *mode)

    def ask_mode(self, now: float) -> None:
        """A heartbeat may have waited in a queue. One that follows the echo of our clock cannot be older than that."""
        self.send(TIMESYNC, 0, -math.ceil(now * 1e6 + 1) * 1000)  # negative, unlike the vehicle's time in `ping`
        self.command(REQUEST_MESSAGE, HEARTBEAT)

    def greet(self, now: float) -> None:
        """Once a second. It also wakes a port that is silent until spoken to, and switches it to MAVLink 2."""
        if now - self._greeted >= 1:
            self._greeted = now
            self.heartbeat(ONBOARD_COMPUTER)

    def heartbeat(self, as_type: int) -> None:
        self.send(HEARTBEAT, 0, as_type, 8, 0, 4, 3)

    def ping(self) -> None:
        """Call right after answering a state. PX4's own heartbeat is too rare to show a pilot's switch in time."""
        if self.time - self._pinged >= _PING_S - 1e-6:
            self._pinged = self.time
            self.send(TIMESYNC, 0, round(self.time * 1e6) * 1000)
            self.command(REQUEST_MESSAGE, HEARTBEAT)

    def request_streams(self, rate_hz: float) -> None:
        for message_id in _UNNEEDED:
            self.command(SET_INTERVAL, message_id, -1)
        for message_id, rate in {ODOMETRY: rate_hz, **_STREAMS_HZ}.items():
            self.command(SET_INTERVAL, message_id, 1e6 / rate)

    def take_off(self, height: float) -> None:
        altitude = self.latest[GLOBAL_POSITION][3] / 1e3 + height
        self.command(TAKEOFF, 0, 0, 0, math.nan, math.nan, math.nan, altitude)

    def reposition(self, position: Vector, heading: float) -> None:
        """PX4 wants degrees of latitude, so aim by the difference from where it says it is."""
        assert self.target is not None
        goal, here = self._to_estimator(position), self._fixed_at
        _, latitude, longitude, altitude, *_ = self.latest[GLOBAL_POSITION]
        unit = math.degrees(1 / _EARTH_RADIUS) * 1e7
        east = (goal[1] - here[1]) * unit / math.cos(math.radians(latitude / 1e7))
        place = (
            round(latitude + (goal[0] - here[0]) * unit),
            round(longitude + east),
            altitude / 1e3 + here[2] - goal[2],
        )
        self.send(COMMAND_INT, -1, 1, 0, wrap(heading + self.turned), *place, REPOSITION, *self.target, 5, 0, 0)

    def _receive(self, now: float, sender: tuple[int, int], message_id: int, fields: tuple[Any, ...]) -> None:
        if message_id == HEARTBEAT and fields[2] == _PX4 and self.target in (None, sender):
            self.target = sender
            self.link.keep_sender()
        if sender != self.target:
            return
        self.latest[message_id] = fields
        if message_id == ODOMETRY:
            self._odometry(fields)
        elif message_id == HEARTBEAT:
            self.mode_as_of, self.mode_heard_at = self._echoed, now
            self.armed, self.mode = is_armed_px4(fields), (fields[0] >> 16 & 255, fields[0] >> 24)
            self.terminated = fields[4] == _TERMINATION
            self.in_failsafe = fields[4] in (_CRITICAL, _TERMINATION)
        elif message_id == wire.EVENT:
            self.announcements.hear(fields)
        elif message_id == COMMAND_ACK and fields[0] in _STEERING and fields[1] in _REFUSALS:
            self._note_said(f"the command was {_REFUSALS[fields[1]]}")
        elif message_id == ESTIMATOR_STATUS:
            self.estimate.hear_status(self.time, fields[9])
        elif message_id == SYS_STATUS:
            self.has_transmitter, self.has_battery = bool(fields[0] & _RC_RECEIVER), fields[12] >= 0
        elif message_id == GLOBAL_POSITION and self.state is not None:
            self._fixed_at = self._to_estimator(self.state.position)
        elif message_id == TIMESYNC and fields[0] and fields[1] < 0:
            self._echoed = -fields[1] / 1e9
        elif (
            message_id == TIMESYNC
            and fields[0]
            and self._unsure_before - 1e-6 <= fields[1] / 1e9 <= self._pinged + 1e-6
        ):
            self.delay, self._timed = (fields[0] - fields[1]) / 1e9, self.time
        elif message_id == STATUSTEXT and fields[0] <= 4:
            begun = self.said.pop() if fields[3] and self.said else ""  # long texts come in chunks
            text = begun + fields[1].split(b"\0")[0].decode("ascii", "replace").rstrip("\t\n")
            self._note_said(text[:200])

    def _note_said(self, text: str) -> None:
        self.said = [*(earlier for earlier in self.said[-7:] if earlier != text), text]

    def _odometry(self, fields: tuple[Any, ...]) -> None:
        time = fields[0] / 1e6
        position, attitude, velocity, rates = fields[1:4], fields[4:8], fields[8:11], fields[11:14]
        frame, child_frame, reset_counter = fields[56:59]
        usable = frame == _NED_FRAME and child_frame in (_NED_FRAME, *_BODY_FRAMES) and time < _END_OF_TIME
        if not usable or not math.isfinite(sum(fields[1:14])) or abs(math.hypot(*attitude) - 1) > 0.01:
            return
        if time <= self.time:
            if time > self.time - 1:
                return  # reordered on the way
            self.reboots, self.state, self._pinged, self._unsure_before = self.reboots + 1, None, -math.inf, -math.inf
        if child_frame in _BODY_FRAMES:
            velocity = rotate(attitude, velocity)
        if self.state is not None and reset_counter != self._reset_counter:
            self._absorb_reset(self.state, time - self.time, position, heading_of(attitude))
        position = (position[0] - self._origin[0], position[1] - self._origin[1], position[2] - self._origin[2])
        self.state, self.time, self._reset_counter = State(position, attitude, velocity, rates), time, reset_counter
        self.estimate.hear_variances(time, fields[14], fields[20], fields[25])

    def _absorb_reset(self, last: State, dt: float, position: Vector, heading: float) -> None:
        """Move our frame with the jump, so that the vehicle seems to be where it was going."""
        expected = self._to_estimator([p + v * dt for p, v in zip(last.position, last.velocity, strict=True)])
        x, y, z = (origin + new - old for origin, new, old in zip(self._origin, position, expected, strict=True))
        self.estimate.start_anew()
        self.jumped += math.dist(position, expected)
        self._origin, self.resets = (x, y, z), self.resets + 1
        self.turned = wrap(self.turned + heading - heading_of(last.attitude) - last.rates[2] * dt)

    def _to_estimator(self, position: Any) -> Vector:
        return position[0] + self._origin[0], position[1] + self._origin[1], position[2] + self._origin[2]


def is_armed_px4(heartbeat: tuple[Any, ...]) -> bool:
    return bool(heartbeat[2] == _PX4 and heartbeat[3] & _ARMED)
