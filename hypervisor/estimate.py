"""Whether PX4's estimate can still be flown on.

Attitude Offboard needs no position, so PX4 never objects in it: without GPS it goes on sending a position that it
reckons from its accelerometers, and calls that valid for seconds. Its variances begin to grow at once.
"""

import math
from collections import deque

# ESTIMATOR_STATUS's flags for attitude, both velocities, position on the globe, and height.
_VALID = 1 | 2 | 4 | 16 | 32
_INVALID_S = 0.3  # v1.15 drops the flags for a moment on any passing fault, such as a clipped accelerometer
_MEMORY_S = 10  # of growth: losing a sensor shows within seconds, while a change in reception is slow
_DRIFT_SHARE = 1 / 6  # of the tube: three deviations of drift may use half of it, and the rest is for control


class Estimate:
    def __init__(self) -> None:
        self.valid = False  # by PX4's own word
        self._valid_at = self._judged_at = -math.inf
        self._variances = (0.0, 0.0)  # of the position, along the worse horizontal axis and vertically
        self._recent: deque[tuple[float, float]] = deque(maxlen=_MEMORY_S)  # one for each second
        self._kept_at = -math.inf

    def hear_status(self, time: float, flags: int) -> None:
        self.valid, self._judged_at = flags & _VALID == _VALID, time
        if self.valid:
            self._valid_at = time

    def hear_variances(self, time: float, north: float, east: float, down: float) -> None:
        self._variances = max(north, east), down
        if not 0 <= time - self._kept_at < 1:
            self._kept_at = time
            self._recent.append(self._variances)

    def start_anew(self) -> None:
        """A reset sets the variances afresh, and that step is no drift."""
        self._recent.clear()
        self._kept_at = -math.inf

    def doubt(self, tube: tuple[float, float]) -> str | None:
        """Why the vehicle may no longer be within `tube` of where it is believed to be."""
        if not self.valid and not self._judged_at - self._valid_at < _INVALID_S:
            return "PX4 says that its position is no longer valid"
        for axis, name in enumerate(("position", "height")):
            variance = self._variances[axis]
            if variance > tube[axis] ** 2:
                return f"PX4 knows its {name} only to {math.sqrt(variance):.1f} m, and the tube is {tube[axis]:.1f} m"
            # Errors add as variances, so the growth is the variance of the drift since the estimate was at its best.
            growth = variance - min((kept[axis] for kept in self._recent), default=variance)
            if growth > (_DRIFT_SHARE * tube[axis]) ** 2:
                return f"PX4's {name} is drifting, by {math.sqrt(growth):.2f} m so far, as it does without GPS"
        return None
