"""The smooth change of velocity and heading at a knot.

Over a blend of length T, with u = t/T, a share s(u) = 10u^3 - 15u^4 + 6u^5 of the change is done.
Its first two derivatives are zero at both ends, so acceleration and jerk never jump.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hypervisor.contracts.certificate import Motion
from hypervisor.contracts.geometry import extent_of, wrap

PEAK_SLOPE = 1.875  # of s
PEAK_CURVATURE = 10 / math.sqrt(3)
SNAP_PER_JERK = 60 / PEAK_CURVATURE  # the peak of the third derivative over that of the second
CORNER_CUT = 5 / 64  # how far from the knot a blend passes, for each unit of T times the change in velocity
SHORTEST_BLEND = 0.8  # s; this bounds snap, which the feed-forward's tilt must have room for


class Shape(NamedTuple):
    """s(u) and its first three derivatives."""

    share: float
    slope: float
    curvature: float
    third: float


def shape_at(u: float) -> Shape:
    return Shape(
        u**3 * (10 + u * (6 * u - 15)), 30 * (u * (1 - u)) ** 2, 60 * u * (1 - u) * (1 - 2 * u), 60 + 360 * u * (u - 1)
    )


def area_at(u: float, length: float) -> float:
    """The integral of s over time, from the start of a blend of this length."""
    return length * u**4 * (2.5 + u * (u - 3))


def blend_needed(change: Sequence[float], turn: float, motion: Motion) -> float:
    """The shortest blend that keeps this change of velocity and of heading within the limits."""
    size = extent_of(change)
    return max(
        SHORTEST_BLEND,
        PEAK_SLOPE * size.horizontal / motion.acceleration.horizontal,
        PEAK_SLOPE * size.vertical / motion.acceleration.vertical,
        math.sqrt(PEAK_CURVATURE * math.hypot(*change) / motion.jerk),
        PEAK_SLOPE * abs(wrap(turn)) / motion.yaw_rate,
    )
