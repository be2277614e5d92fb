"""For planning and certifying by the very rules that are checked in flight."""

from hypervisor.guidance.blend import CORNER_CUT, SHORTEST_BLEND, SNAP_PER_JERK, blend_needed
from hypervisor.guidance.fence import Fence
from hypervisor.guidance.playback import BRAKING_FACTOR
from hypervisor.guidance.route import Route
from hypervisor.guidance.trim import Trim

__all__ = ["BRAKING_FACTOR", "CORNER_CUT", "SHORTEST_BLEND", "SNAP_PER_JERK", "Fence", "Route", "Trim", "blend_needed"]
