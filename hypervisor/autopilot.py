"""PX4 as we know it over the link: its newest state, its mode, and the few things we tell it."""

import math
from collections.abc import Callable
from typing import Any

from hypervisor import wire
from hypervisor.geometry import State, Vector, heading_of, rotate, wrap
from hypervisor.link import Link

HEARTBEAT, PARAM_VALUE, ATTITUDE_TARGET, GLOBAL_POSITION = 0, 22, 83, 33
COMMAND_INT, COMMAND_LONG, COMMAND_ACK, TIMESYNC, STATUSTEXT, ODOMETRY = 75, 76, 77, 111, 253, 331
TAKEOFF, SET_MODE, REPOSITION, ARM, PREARM_CHECKS, SET_INTERVAL, REQUEST_MESSAGE = 22, 176, 192, 400, 401, 511, 512
# PX4's (main, sub) modes.
OFFBOARD, TAKING_OFF, HOLD, LAND = (6, 0), (4, 2), (4, 3), (4, 6)
ONBOARD_COMPUTER, GROUND_STATION = 18, 6
_PX4, _ARMED = 12, 128
_NED_FRAME, _BODY_FRAMES = 1, (8, 12)
_UNNEEDED = (30, 31, 32, 36, 65, 74, 85, 87, 105, 141, 290, 291)  # PX4's busiest default streams
_PING_S, _LONG_GAP_S = 0.1, 0.06
_END_OF_TIME = 9e9  # s; TIMESYNC has 63 bits of nanoseconds
_EARTH_RADIUS = 6_371_000.0


class Autopilot:
    """States are given in a frame that starts at `set_home` and does not jump when the estimator resets."""

    def __init__(self, link: Link, tap: Callable[[bytes], None] | None = None) -> None:
        self.link, self._tap = link, tap
        self.target: tuple[int, int] | None = None
        self.state: State | None = None
        self.time = 0.0  # of `state`, by the vehicle's clock
        self.mode_heard_at = -math.inf
        self.armed, self.mode = False, (0, 0)
        self.delay = math.inf  # from a state's sampling to the arrival of our answer, by the vehicle's clock
        self.reboots = self.resets = 0
        self.jumped = 0.0  # metres, over all resets since `set_home`
        self.turned = 0.0  # radians, likewise; the reference's heading turns with them
        self.said: list[str] = []
        self.latest: dict[int, tuple[Any, ...]] = {}
        self._splitter = wire.Splitter(
            {HEARTBEAT, PARAM_VALUE, ATTITUDE_TARGET, GLOBAL_POSITION, COMMAND_ACK, TIMESYNC, STATUSTEXT, ODOMETRY}
        )
        self._origin: Vector = (0.0, 0.0, 0.0)
        self._reset_counter = self._sequence = 0
        self._pinged = self._greeted = self._unsure_before = self._timed = -math.inf

    def poll(self, now: float, chunks: int = 64) -> bool:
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
        self.send(COMMAND_LONG, *command_fields(self.target or (0, 0), command, *parameters))

    def set_mode(self, mode: tuple[int, int]) -> None:
        self.command(SET_MODE, 1, *mode)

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
        for message_id, rate in ((ODOMETRY, rate_hz), (ATTITUDE_TARGET, 10), (GLOBAL_POSITION, 5)):
            self.command(SET_INTERVAL, message_id, 1e6 / rate)

    def take_off(self, height: float) -> None:
        altitude = self.latest[GLOBAL_POSITION][3] / 1e3 + height
        self.command(TAKEOFF, 0, 0, 0, math.nan, math.nan, math.nan, altitude)

    def reposition(self, position: Vector, heading: float) -> None:
        """PX4 wants degrees of latitude, so aim by the difference from where it says it is."""
        assert self.state is not None and self.target is not None
        goal, here = self._to_estimator(position), self._to_estimator(self.state.position)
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
            self.mode_heard_at = now
            self.armed, self.mode = bool(fields[3] & _ARMED), (fields[0] >> 16 & 255, fields[0] >> 24)
        elif (
            message_id == TIMESYNC
            and fields[0]
            and self._unsure_before - 1e-6 <= fields[1] / 1e9 <= self._pinged + 1e-6
        ):
            self.delay, self._timed = (fields[0] - fields[1]) / 1e9, self.time
        elif message_id == STATUSTEXT and fields[0] <= 4:
            begun = self.said.pop() if fields[3] and self.said else ""  # long texts come in chunks
            text = begun + fields[1].split(b"\0")[0].decode("ascii", "replace").rstrip("\t\n")
            self.said = [*self.said[-7:], text[:200]]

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

    def _absorb_reset(self, last: State, dt: float, position: Vector, heading: float) -> None:
        """Move our frame with the jump, so that the vehicle seems to be where it was going."""
        expected = self._to_estimator([p + v * dt for p, v in zip(last.position, last.velocity, strict=True)])
        x, y, z = (origin + new - old for origin, new, old in zip(self._origin, position, expected, strict=True))
        self.jumped += math.dist(position, expected)
        self._origin, self.resets = (x, y, z), self.resets + 1
        self.turned = wrap(self.turned + heading - heading_of(last.attitude) - last.rates[2] * dt)

    def _to_estimator(self, position: Any) -> Vector:
        return position[0] + self._origin[0], position[1] + self._origin[1], position[2] + self._origin[2]


def command_fields(target: tuple[int, int], command: int, *parameters: float) -> tuple[float, ...]:
    return (*parameters, *[0] * (7 - len(parameters)), command, *target, 0)
