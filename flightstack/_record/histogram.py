"""Percentiles of durations, in memory that does not grow with the flight."""

import numpy as np

_BINS = 100_000  # of a microsecond each; the last also takes everything longer


class Histogram:
    def __init__(self) -> None:
        self.count = 0
        self._bins = np.zeros(_BINS, np.uint32)
        self._longest_ms = 0.0

    def add(self, ms: float) -> None:
        self._bins[min(round(ms * 1e3), _BINS - 1)] += 1
        self.count += 1
        self._longest_ms = max(self._longest_ms, ms)

    def percentile(self, percent: int) -> float | None:
        """In ms, by nearest rank. One that falls in the last bin is given as the longest of all."""
        if not self.count:
            return None
        index = int(np.searchsorted(self._bins.cumsum(), self.count * percent / 100))
        return round(self._longest_ms, 3) if index == _BINS - 1 else index / 1e3
