"""A mission made ready for one vehicle: placed at its home, planned within its limits, and checked."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

from flightstack._errors import InputError
from flightstack._missions.geo import rebase, to_global, to_local
from flightstack._missions.model import Home, Mission, Waypoint
from flightstack._missions.planner import plan
from hypervisor.certificate import Motion
from hypervisor.fence import Fence
from hypervisor.route import Knot, Refused, Route

FARTHEST_START = 300.0
_NEAR_HOME = 3.0  # a first waypoint farther out is reached inside the tube, from above home


@dataclass(frozen=True)
class Routing:
    mission: Mission
    knots: list[Knot]
    fence: dict[str, Any]
    seconds: float
    length: float
    warnings: list[str]


def route_mission(
    mission: Mission,
    motion: dict[str, Any],
    tube: tuple[float, float],
    home: Home | None = None,
    from_ground: bool = True,
) -> Routing:
    if home is not None and mission.home is not None:
        if from_ground:
            _refuse_if_far(mission, mission.home, home)
        mission = rebase(mission, home)
    limits, waypoints, first_number = Motion(**motion), mission.waypoints, 1
    if from_ground and math.hypot(waypoints[0].north, waypoints[0].east) > _NEAR_HOME:
        waypoints, first_number = (Waypoint(0.0, 0.0, waypoints[0].up), *waypoints), 0
    knots = plan(waypoints, limits, first_number)
    fence: dict[str, Any] = {"zones": zones_of(mission), "floor": mission.floor, "ceiling": mission.ceiling}
    try:
        route = Route(limits, Fence(tube, **fence))
        for knot in knots:
            route.add(knot)
        route.close()
    except Refused as refusal:
        raise InputError(mission.source, str(refusal)) from None
    points = [(waypoint.north, waypoint.east, waypoint.up) for waypoint in waypoints]
    warnings = list(mission.skipped)
    if (lowest := min(up for _, _, up in points)) < tube[1]:
        warnings.append(
            f"The tube reaches the ground: it is {tube[1]:.1f} m deep, and the route comes down to {lowest:g} m."
        )
    if (asked := max(waypoint.speed or 0 for waypoint in waypoints)) > limits.speed and limits.reference == "smooth":
        warnings.append(f"The mission asks for {asked:g} m/s, and the certificate allows {limits.speed:g}.")
    length = sum(itertools.starmap(math.dist, itertools.pairwise(points)))
    return Routing(mission, knots, fence, route.duration, length, warnings)


def zones_of(mission: Mission) -> list[dict[str, Any]]:
    return [
        {
            "inside": zone.inside,
            "points": [
                [round(north, 3), round(east, 3)]
                for north, east in ([zone.circle[:2]] if zone.circle else zone.polygon)
            ],
            "radius": zone.circle[2] if zone.circle else 0.0,
        }
        for zone in mission.zones
    ]


def _refuse_if_far(mission: Mission, planned: Home, actual: Home) -> None:
    first = mission.waypoints[0]
    for name, point in (("home", (0.0, 0.0)), ("first waypoint", (first.north, first.east))):
        if (distance := math.hypot(*to_local(actual, *to_global(planned, *point)))) > FARTHEST_START:
            cause = f"its {name} is {distance:,.0f} m from the vehicle, and the limit is {FARTHEST_START:g} m"
            raise InputError(mission.source, cause)
