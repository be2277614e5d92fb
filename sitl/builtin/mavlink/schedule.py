"""When each stream of telemetry is due."""

from collections.abc import Mapping

from pymavlink.dialects.v20 import common

from sitl.builtin.mavlink.framing import V2_OVERHEAD_BYTES
from sitl.builtin.mavlink.payloads import layout
from sitl.builtin.mavlink.state import TRUTH_BYTES

_MAX_RATE_HZ = 1000.0  # no tick is shorter than 1 ms
_HEARTBEAT_INTERVAL_US = 1e6  # whatever the line carries
_LINK_SHARE = 0.8  # of a serial line that streams may fill; the rest is for replies


class Schedule:
    """Streams are known by their message ids. Those due together go in the order of `default_hz`."""

    def __init__(self, default_hz: Mapping[int, float], bytes_per_s: float | None) -> None:
        self.next_due_us = 0.0  # nothing is due before this
        self._default_hz = default_hz
        self._bytes_per_s = bytes_per_s
        self._wanted_hz = dict(default_hz)
        self._due_us = dict.fromkeys(default_hz, 0.0)
        self._fit_to_line()

    def has_stream(self, message_id: int) -> bool:
        return message_id in self._wanted_hz

    def set_interval(self, message_id: int, interval_us: float, now_us: int) -> None:
        """Negative stops a stream and zero restores its default, as in SET_MESSAGE_INTERVAL."""
        if interval_us < 0:
            rate_hz = 0.0
        elif interval_us == 0:
            rate_hz = self._default_hz[message_id]
        else:
            rate_hz = min(1e6 / interval_us, _MAX_RATE_HZ)
        self._wanted_hz[message_id] = rate_hz
        self._due_us[message_id] = now_us
        self._fit_to_line()

    def make_due(self, message_id: int, now_us: int) -> None:
        self._due_us[message_id] = now_us
        self.next_due_us = now_us

    def take_due(self, now_us: int) -> list[int]:
        """The streams to send now. Each keeps its rhythm, unless it has fallen a whole interval behind."""
        due = []
        for message_id, interval_us in self._intervals_us.items():
            due_us = self._due_us[message_id]
            if due_us <= now_us:
                due.append(message_id)
                in_rhythm_us = due_us + interval_us
                self._due_us[message_id] = in_rhythm_us if in_rhythm_us > now_us else now_us + interval_us
        self.next_due_us = min(self._due_us[message_id] for message_id in self._intervals_us)
        return due

    def _fit_to_line(self) -> None:
        """Like PX4, slow every stream but the heartbeat alike when the line cannot carry them all."""
        stretch = 1.0
        if self._bytes_per_s is not None:
            stretch = max(1.0, self._wanted_bytes_per_s() / (_LINK_SHARE * self._bytes_per_s))
        self._intervals_us = {message_id: stretch * 1e6 / hz for message_id, hz in self._wanted_hz.items() if hz > 0}
        self._intervals_us[common.MAVLINK_MSG_ID_HEARTBEAT] = _HEARTBEAT_INTERVAL_US
        self.next_due_us = 0.0

    def _wanted_bytes_per_s(self) -> float:
        streams = sum(hz * (layout(message_id).size + V2_OVERHEAD_BYTES) for message_id, hz in self._wanted_hz.items())
        truth = self._wanted_hz[common.MAVLINK_MSG_ID_ODOMETRY] * (TRUTH_BYTES + V2_OVERHEAD_BYTES)
        return streams + truth
