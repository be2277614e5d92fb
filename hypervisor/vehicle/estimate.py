"""Whether PX4's estimate can still be flown on.

Attitude Offboard needs no position, so PX4 never objects in it: without GPS it goes on sending a position that it
reckons from its accelerometers, and calls that valid for seconds. Its variances begin to grow at once.
"""

import math
from collections import deque

from pymavlink.dialects.v20 import common as mavlink

from hypervisor.contracts.geometry import Extent

_VALID = (
    mavlink.ESTIMATOR_ATTITUDE
    | mavlink.ESTIMATOR_VELOCITY_HORIZ
    | mavlink.ESTIMATOR_VELOCITY_VERT
    | mavlink.ESTIMATOR_POS_HORIZ_ABS
    | mavlink.ESTIMATOR_POS_VERT_ABS
)
_INVALID_S = 0.3  # v1.15 drops the flags for a moment on any passing fault, such as a clipped accelerometer
_MEMORY_S = 10  # of growth: losing a sensor shows within seconds, while a change in reception is slow
DEVIATIONS = 3  # of the position, that must fit in the profile's bound on the estimate's error
_DRIFT_SHARE = 1 / 6  # of the tube: three deviations of drift may use half of it, and the rest is for control


class _Variance:
    """Of the position along one axis, in m^2, with a sample from each of the last seconds."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.now = 0.0
        self.recent: deque[float] = deque(maxlen=_MEMORY_S)

    def shortfall(self, bound: float) -> str | None:
        error = DEVIATIONS * math.sqrt(max(self.now, 0.0))  # PX4's NaN stays, and is too poor
        if error <= bound:
            return None
        return f"PX4's {self._name} may be {error:.2f} m off, and the profile's estimate_error allows {bound:g} m"

    def was_within(self, bound: float) -> bool:
        """At the last two samples, and so a second ago at least."""
        return all(DEVIATIONS**2 * variance <= bound**2 for variance in list(self.recent)[-2:])

    def doubt(self, tube: float) -> str | None:
        if self.now > tube**2:
            return f"PX4 knows its {self._name} only to {math.sqrt(self.now):.1f} m, and the tube is {tube:.1f} m"
        # Errors add as variances, so the growth is the variance of the drift since the estimate was at its best.
        growth = self.now - min(self.recent, default=self.now)
        if growth > (_DRIFT_SHARE * tube) ** 2:
            return f"PX4's {self._name} is drifting, by {math.sqrt(growth):.2f} m so far, as it does without GPS"
        return None


class Estimate:
    """Times are by the vehicle's clock."""

    def __init__(self) -> None:
        self.valid = False  # by PX4's own word
        self.is_aided = False  # some sensor gives it a position, if only a local one
        self._valid_at = -math.inf
        self._judged_at = -math.inf
        self._horizontal = _Variance("position")  # along the worse axis
        self._vertical = _Variance("height")
        self._sampled_at = -math.inf

    def hear_status(self, time: float, flags: int) -> None:
        self.valid = flags & _VALID == _VALID
        self.is_aided = bool(flags & mavlink.ESTIMATOR_PRED_POS_HORIZ_REL)
        self._judged_at = time
        if self.valid:
            self._valid_at = time

    def hear_variances(self, time: float, north: float, east: float, down: float) -> None:
        self._horizontal.now = max(north, east)
        self._vertical.now = down
        if not 0 <= time - self._sampled_at < 1:
            self._sampled_at = time
            self._horizontal.recent.append(self._horizontal.now)
            self._vertical.recent.append(self._vertical.now)

    def start_anew(self) -> None:
        """A reset sets the variances afresh, and that step is no drift."""
        self._horizontal.recent.clear()
        self._vertical.recent.clear()
        self._sampled_at = -math.inf

    @property
    def deviations(self) -> Extent:
        """The standard deviations of the position, in metres, by PX4's own word."""
        return Extent(math.sqrt(max(self._horizontal.now, 0.0)), math.sqrt(max(self._vertical.now, 0.0)))

    def shortfall(self, bound: Extent) -> str | None:
        """Why PX4's own variances do not support this bound on the estimate's error."""
        return self._horizontal.shortfall(bound.horizontal) or self._vertical.shortfall(bound.vertical)

    def has_settled_within(self, bound: Extent) -> bool:
        """A variance falls in a sawtooth, so one that has only just come within its bound will pass it again."""
        was_within = self._horizontal.was_within(bound.horizontal) and self._vertical.was_within(bound.vertical)
        return was_within and not self.shortfall(bound)

    def doubt(self, tube: Extent) -> str | None:
        """Why the vehicle may no longer be within `tube` of where it is believed to be."""
        lately_valid = self._judged_at - self._valid_at < _INVALID_S
        if not self.valid and not lately_valid:
            return "PX4 says that its position is no longer valid"
        return self._horizontal.doubt(tube.horizontal) or self._vertical.doubt(tube.vertical)
