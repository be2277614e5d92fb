"""A mission made ready for one vehicle: placed at its home, planned within its limits, and checked."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from flightstack._errors import InputError
from flightstack._missions.geo import change_home
from flightstack._missions.model import Home, Mission, Waypoint, Zone
from flightstack._missions.planner import plan
from flightstack._missions.rebase import rebase
from hypervisor.contracts import orders
from hypervisor.contracts.certificate import Motion
from hypervisor.contracts.geometry import Extent
from hypervisor.contracts.orders import Knot, Refused
from hypervisor.face.planning import Fence, Route

FARTHEST_START = 300.0  # m; a mission that starts farther from the vehicle was probably planned for another field
_NEAR_HOME = 3.0  # m; a first waypoint farther out is reached inside the tube, from above home
_FENCE_DECIMALS = 3  # millimetres keep the order short


@dataclass(frozen=True)
class Routing:
    """What to send to the hypervisor, and what to tell the operator."""

    mission: Mission  # measured from the vehicle's home, if that is known
    knots: list[Knot]
    fence: orders.SetFence
    seconds: float  # to fly the knots without a pause
    length: float  # m, in straight lines between the waypoints
    warnings: list[str]  # the mission's skipped items, then `route_warnings`
    route_warnings: tuple[str, ...]  # those that come of flying the mission with this certificate


def route_mission(
    mission: Mission, limits: Motion, tube: Extent, home: Home | None = None, from_ground: bool = True
) -> Routing:
    """Raises InputError for a route that the hypervisor would refuse, or that starts far from the vehicle.

    `limits` and `tube` are the certificate's, the tube with the estimate's error. `home` is the vehicle's.
    `from_ground` is False for a vehicle that is in the air already, and so need not start near home.
    """
    if home is not None and mission.home is not None:
        if from_ground:
            _refuse_if_far(mission, mission.home, home)
        mission = rebase(mission, home)
    waypoints = mission.waypoints
    first = waypoints[0]
    first_number = 1
    if from_ground and math.hypot(first.north, first.east) > _NEAR_HOME:
        waypoints = (Waypoint(0.0, 0.0, first.up), *waypoints)
        first_number = 0  # so that the mission's own waypoints keep their numbers
    knots = plan(waypoints, limits, first_number)

    fence = orders.SetFence(zones_of(mission), mission.floor, mission.ceiling)
    try:
        route = _checked_route(knots, limits, Fence(tube, fence))
    except Refused as refusal:
        raise InputError(mission.source, str(refusal)) from None
    route_warnings = _route_warnings(waypoints, limits, tube)
    return Routing(
        mission=mission,
        knots=knots,
        fence=fence,
        seconds=route.duration,
        length=_length(waypoints),
        warnings=[*mission.skipped, *route_warnings],
        route_warnings=route_warnings,
    )


def zones_of(mission: Mission) -> list[orders.Zone]:
    """The zones as the hypervisor takes them: points with a rim, so that a circle is one point and its radius."""
    return [_zone_for_hypervisor(zone) for zone in mission.zones]


def _zone_for_hypervisor(zone: Zone) -> orders.Zone:
    points = zone.polygon
    radius = 0.0
    if zone.circle:
        points = ((zone.circle.north, zone.circle.east),)
        radius = zone.circle.radius
    rounded = [(round(north, _FENCE_DECIMALS), round(east, _FENCE_DECIMALS)) for north, east in points]
    return orders.Zone(zone.inside, rounded, radius)


def _checked_route(knots: list[Knot], limits: Motion, fence: Fence) -> Route:
    """By the hypervisor's own checks, so that a refusal comes before the flight."""
    route = Route(limits, fence)
    for knot in knots:
        route.add(knot)
    route.close()
    return route


def _route_warnings(waypoints: Sequence[Waypoint], limits: Motion, tube: Extent) -> tuple[str, ...]:
    warnings = []
    depth = tube.vertical
    lowest = min(waypoint.up for waypoint in waypoints)
    if lowest < depth:
        warnings.append(
            f"The tube reaches the ground: it is {depth:.1f} m deep, and the route comes down to {lowest:g} m."
        )
    fastest = max(waypoint.speed or 0 for waypoint in waypoints)
    if fastest > limits.speed and not limits.stepping:
        warnings.append(f"The mission asks for {fastest:g} m/s, and the certificate allows {limits.speed:g}.")
    return tuple(warnings)


def _length(waypoints: Sequence[Waypoint]) -> float:
    points = [(waypoint.north, waypoint.east, waypoint.up) for waypoint in waypoints]
    return sum(math.dist(start, end) for start, end in itertools.pairwise(points))


def _refuse_if_far(mission: Mission, planned: Home, actual: Home) -> None:
    first = mission.waypoints[0]
    places = {"home": (0.0, 0.0), "first waypoint": (first.north, first.east)}
    for name, (north, east) in places.items():
        distance = math.hypot(*change_home(planned, actual, north, east))
        if distance > FARTHEST_START:
            cause = f"its {name} is {distance:,.0f} m from the vehicle, and the limit is {FARTHEST_START:g} m"
            raise InputError(mission.source, cause)
