"""Steady wind with a smooth, bounded, seeded gust."""

from math import cos, sin, tau
from random import Random

from sitl.builtin.physics.vectors import Vector

# The gust is made of four waves. The seed picks the period of each from its range.
_PERIOD_RANGES_S = (
    (5, 9),  # a slow swell in strength
    (2, 4),  # a fast one
    (15, 30),  # a full turn of the direction
    (4, 8),  # a swing up and down
)
_SLOW_SHARE = 0.7  # of the strength
_FAST_SHARE = 0.3  # the rest, so that the two together never pass the bound
_MAX_ELEVATION = 0.25  # rad: gusts are mostly horizontal


class Wind:
    """`steady` is north, east and down, and `gust` a bound on what is added to it, in m/s."""

    def __init__(self, steady: Vector, gust: float, random: Random) -> None:
        self.steady = steady
        self._gust = gust
        periods = [random.uniform(shortest, longest) for shortest, longest in _PERIOD_RANGES_S]
        phases = [random.uniform(0, tau) for _ in periods]
        self._waves = [(tau / period, phase) for period, phase in zip(periods, phases, strict=True)]

    def at(self, time_s: float) -> Vector:
        """The air's velocity, never further than `gust` from the steady wind."""
        if not self._gust:
            return self.steady
        slow, fast, direction, swing = [rate * time_s + phase for rate, phase in self._waves]
        strength = self._gust * (_SLOW_SHARE * sin(slow) + _FAST_SHARE * sin(fast))
        elevation = _MAX_ELEVATION * sin(swing)
        horizontal = strength * cos(elevation)
        north, east, down = self.steady
        return (
            north + horizontal * cos(direction),
            east + horizontal * sin(direction),
            down + strength * sin(elevation),
        )
