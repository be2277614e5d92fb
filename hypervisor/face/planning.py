"""For planning and certifying by the very rules that are checked in flight."""

from hypervisor.guidance.blend import (
    CORNER_CUT,
    PEAK_CURVATURE,
    PEAK_SLOPE,
    SHORTEST_BLEND,
    SNAP_PER_JERK,
    blend_needed,
)
from hypervisor.guidance.checker import MOST_SNAP_PER_JERK, MOST_TURN_ACCELERATION_PER_RATE, most_points
from hypervisor.guidance.fence import Fence
from hypervisor.guidance.pace import GUST_PACE
from hypervisor.guidance.playback import BRAKING_FACTOR
from hypervisor.guidance.route import Route
from hypervisor.guidance.trim import DELAY_STEP_S, SMOOTHING_S, TRIM_RATE, Trim

__all__ = [
    "BRAKING_FACTOR",
    "CORNER_CUT",
    "DELAY_STEP_S",
    "GUST_PACE",
    "MOST_SNAP_PER_JERK",
    "MOST_TURN_ACCELERATION_PER_RATE",
    "PEAK_CURVATURE",
    "PEAK_SLOPE",
    "SHORTEST_BLEND",
    "SMOOTHING_S",
    "SNAP_PER_JERK",
    "TRIM_RATE",
    "Fence",
    "Route",
    "Trim",
    "blend_needed",
    "most_points",
]
