"""Whether a proposed path may be flown.

A B-spline lies in the convex hull of its control points, and so does each derivative in that of their differences.
So bounds on the points bound the whole curve. Comparisons are written so that a NaN fails them.
"""

import math

import numpy as np

from hypervisor.contracts.certificate import Motion
from hypervisor.contracts.proposals import DEGREE, KNOT_S, MOST_POINTS, Answer, Points
from hypervisor.guidance.blend import PEAK_CURVATURE, PEAK_SLOPE, SHORTEST_BLEND, SNAP_PER_JERK
from hypervisor.guidance.fence import Fence
from hypervisor.guidance.playback import BRAKING_FACTOR

# The certificate leaves room for jerk and snap whose shares of a blend's peaks lie in a circle of BRAKING_FACTOR.
MOST_SNAP_PER_JERK = math.sqrt(BRAKING_FACTOR**2 - 1) * SNAP_PER_JERK / SHORTEST_BLEND
MOST_TURN_ACCELERATION_PER_RATE = PEAK_CURVATURE / PEAK_SLOPE / SHORTEST_BLEND  # as in the shortest blend
_LEEWAY_S = 1.5  # that a path may last beyond a full stop


def most_points(motion: Motion) -> int:
    """An order to stop waits for the path in force to end, so a path is little longer than the longest stop."""
    braking_s = max(motion.speed / motion.acceleration.horizontal, motion.climb / motion.acceleration.vertical)
    reversing_s = 2 * math.hypot(*motion.acceleration) / motion.jerk
    return min(MOST_POINTS, math.ceil((braking_s + reversing_s + _LEEWAY_S) / KNOT_S))


def check(kept: Points, proposed: Points, motion: Motion, fence: Fence) -> Answer:
    """`kept` are the DEGREE points before the first that is replaced. They were checked when they were proposed."""
    path = np.concatenate([kept, proposed, proposed[-1:].repeat(DEGREE, axis=0)])
    with np.errstate(all="ignore"):
        if not _is_gentle(path, motion):
            return Answer.TOO_BRISK
    return Answer.ACCEPTED if fence.holds_curve(path) else Answer.OUTSIDE


def _is_gentle(path: Points, motion: Motion) -> bool:
    velocity = _derivative(path)
    acceleration = _derivative(velocity)
    jerk = _derivative(acceleration[:, :3])
    snap = _derivative(jerk)
    return (
        _is_within(velocity[:, :2], motion.speed)
        and _is_within(velocity[:, 2:3], motion.climb)
        and _is_within(velocity[:, 3:], motion.yaw_rate)
        and _is_within(acceleration[:, :2], motion.acceleration.horizontal)
        and _is_within(acceleration[:, 2:3], motion.acceleration.vertical)
        and _is_within(acceleration[:, 3:], MOST_TURN_ACCELERATION_PER_RATE * motion.yaw_rate)
        and _is_within(jerk, motion.jerk)
        and _is_within(snap, MOST_SNAP_PER_JERK * motion.jerk)
    )


def _derivative(points: Points) -> Points:
    """The control points of the curve's derivative."""
    return np.asarray((points[1:] - points[:-1]) / KNOT_S)


def _is_within(vectors: Points, limit: float) -> bool:
    return bool(np.square(vectors).sum(axis=1).max() <= limit**2)
