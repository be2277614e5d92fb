"""The link's delay: from the sampling of a state to the arrival of our answer, all by the vehicle's clock.

Right after answering a state we send its time in a TIMESYNC. PX4 echoes that, with the time at which it read it.
"""

import math

from hypervisor.vehicle.messages import Timesync

_PING_S = 0.1  # between two measurements
_GOOD_FOR_S = 3 * _PING_S  # so two may be lost
_LONG_GAP_S = 0.06  # between states: what follows such a gap may have waited in a queue
_ROUNDING_S = 1e-6  # PX4's clock counts microseconds


class RoundTrip:
    def __init__(self) -> None:
        self.delay = math.inf  # while it is not known
        self.latest: tuple[float, float] | None = None  # a state's time and its delay, even if not trusted
        self._pinged = -math.inf
        self._measured_at = -math.inf
        self._unsure_before = -math.inf

    def is_within(self, seconds: float) -> bool:
        return self.delay <= seconds + _ROUNDING_S

    def ping(self, state_time: float) -> Timesync | None:
        """The message to send, if one is due."""
        if state_time - self._pinged < _PING_S - _ROUNDING_S:
            return None
        self._pinged = state_time
        return Timesync(ts1=round(state_time * 1e6) * 1000)

    def hear(self, echo: Timesync, state_time: float) -> None:
        sampled = echo.ts1 / 1e9
        delay = (echo.tc1 - echo.ts1) / 1e9
        self.latest = sampled, delay
        if self._unsure_before - _ROUNDING_S <= sampled <= self._pinged + _ROUNDING_S:
            self.delay = delay
            self._measured_at = state_time

    def age(self, previous_state_time: float, state_time: float) -> None:
        """Forget a delay that may no longer be true."""
        if state_time - previous_state_time > _LONG_GAP_S:
            self.delay = math.inf
            self._unsure_before = state_time
            self._pinged = -math.inf
        elif state_time - self._measured_at > _GOOD_FOR_S:
            self.delay = math.inf

    def start_anew(self) -> None:
        """The vehicle's clock has started from zero again."""
        self._pinged = -math.inf
        self._unsure_before = -math.inf
