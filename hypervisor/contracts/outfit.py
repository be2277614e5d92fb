"""What a planner must know of one autopilot, beyond the certificate. The defaults are PX4's for a multicopter."""

import math
from dataclasses import dataclass

_NEAR_HOME_M = 10.0  # RTL_MIN_DIST


@dataclass(frozen=True)
class Outfit:
    return_height: float = 30.0  # m above home: RTL_RETURN_ALT
    farthest_start: float = 900.0  # m to the first waypoint: MIS_DIST_1WP
    has_trigger: bool = False  # PX4's own camera trigger runs: TRIG_MODE


def homeward_height(north: float, east: float, up: float, return_height: float, highest: float) -> float:
    """At which to fly home from here. It never descends, and near home it climbs only by the distance, as PX4 does."""
    distance = math.hypot(north, east)
    wanted = return_height if distance > _NEAR_HOME_M else min(return_height, distance)
    return max(up, min(wanted, highest))
