"""Steady wind with a smooth, bounded, seeded gust."""

from math import cos, sin, tau
from random import Random

from sitl.builtin.validation import Vector

_VERTICAL_SHARE = 0.25


class Wind:
    def __init__(self, steady: Vector, gust: float, random: Random) -> None:
        self.steady = steady
        self._gust = gust
        periods = (random.uniform(5, 9), random.uniform(2, 4), random.uniform(15, 30), random.uniform(4, 8))
        self._waves = [(tau / period, random.uniform(0, tau)) for period in periods]

    def at(self, time_s: float) -> Vector:
        """The air's velocity, never further than `gust` from the steady wind."""
        if not self._gust:
            return self.steady
        slow, fast, veer, rise = [rate * time_s + phase for rate, phase in self._waves]
        strength = self._gust * (0.7 * sin(slow) + 0.3 * sin(fast))
        elevation = _VERTICAL_SHARE * sin(rise)
        level = strength * cos(elevation)
        north, east, down = self.steady
        return north + level * cos(veer), east + level * sin(veer), down + strength * sin(elevation)
