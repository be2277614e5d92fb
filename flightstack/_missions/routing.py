"""A mission made ready for one vehicle: placed at its home, planned within its limits, and checked."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from flightstack._errors import InputError
from flightstack._missions import completion, equipment
from flightstack._missions.geo import change_home
from flightstack._missions.model import Home, Mission, Waypoint, Zone
from flightstack._missions.planner import Plan, plan_with_actions
from flightstack._missions.rebase import rebase
from flightstack._missions.steps import TakeOff
from hypervisor.contracts import orders
from hypervisor.contracts.actions import Action
from hypervisor.contracts.certificate import Motion
from hypervisor.contracts.geometry import Extent, Vector
from hypervisor.contracts.orders import Knot, Refused
from hypervisor.contracts.outfit import Outfit
from hypervisor.face.planning import Fence, Route

_NOWHERE = Home(0.0, 0.0, 0.0)  # for looking at a mission that may be flown anywhere
_FENCE_DECIMALS = 3  # millimetres keep the order short


@dataclass(frozen=True)
class Routing:
    """What to send to the hypervisor, and what to tell the operator."""

    mission: Mission  # measured from the vehicle's home, if that is known
    knots: list[Knot]
    actions: list[Action]
    fence: orders.SetFence
    seconds: float  # to fly the knots without a pause
    length: float  # m, in straight lines between the waypoints
    warnings: list[str]  # what the mission leaves out, its own warnings, then `route_warnings`
    route_warnings: tuple[str, ...]  # those that come of flying the mission with this certificate


@dataclass(frozen=True)
class Situation:
    """Of the vehicle that is to fly the mission. The default is one that stands at the mission's own home."""

    home: Home | None = None
    outfit: Outfit = field(default_factory=Outfit)
    is_first_route: bool = True  # otherwise it flies one already
    hovers_at: Vector | None = None  # where its pilot has left it, if it is taken over


def route_mission(mission: Mission, limits: Motion, tube: Extent, situation: Situation | None = None) -> Routing:
    """Raises InputError for a route that the hypervisor would refuse, or that starts far from the vehicle.

    `limits` and `tube` are the certificate's, the tube with the estimate's error.
    """
    situation = situation or Situation()
    if situation.is_first_route and mission.home is not None:
        _refuse_if_far(mission, mission.home, situation)
    if situation.home is not None:
        mission = rebase(mission, situation.home)
    fence_order = orders.SetFence(zones_of(mission), mission.floor, mission.ceiling)
    try:
        fence = Fence(tube, fence_order)
        mission = completion.with_heights(mission, situation.outfit.return_height, fence.highest)
        numbered = _from_the_vehicle(mission, situation)
        planned = plan_with_actions(numbered, limits)
        route = _checked_route(planned, limits, fence)
        if situation.is_first_route and situation.hovers_at is None:
            _check_way_from_home(planned.knots[0], fence)
    except Refused as refusal:
        raise InputError(mission.source, str(refusal)) from None
    waypoints = [waypoint for _, waypoint in numbered]
    route_warnings = _route_warnings(waypoints, limits, tube)
    return Routing(
        mission=mission,
        knots=planned.knots,
        actions=planned.actions,
        fence=fence_order,
        seconds=route.duration,
        length=_length(waypoints),
        warnings=[*mission.skipped, *mission.warnings, *route_warnings],
        route_warnings=route_warnings,
    )


def _from_the_vehicle(mission: Mission, situation: Situation) -> list[tuple[int, Waypoint]]:
    if situation.is_first_route and situation.hovers_at is None:
        numbered = completion.from_the_ground(mission)
    else:
        numbered = completion.from_the_air(mission, situation.hovers_at)
    numbers, waypoints = zip(*numbered, strict=True)
    home = situation.home or mission.home or _NOWHERE
    return list(zip(numbers, equipment.fitted(waypoints, home, situation.outfit), strict=True))


def _check_way_from_home(first: Knot, fence: Fence) -> None:
    if breach := fence.breach((0.0, 0.0, first.down), first.position, cut=0.0):
        raise Refused(f"on the way to the route's start, {breach}")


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


def _checked_route(planned: Plan, limits: Motion, fence: Fence) -> Route:
    """By the hypervisor's own checks, so that a refusal comes before the flight."""
    route = Route(limits, fence)
    for knot in planned.knots:
        route.add(knot)
    for action in planned.actions:
        route.add_action(action)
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
    if any(isinstance(step, TakeOff) for waypoint in waypoints[1:] for step in waypoint.then):
        warnings.append("The vehicle arms again after landing on the way, and PX4's failsafes then return to there.")
    return tuple(warnings)


def _length(waypoints: Sequence[Waypoint]) -> float:
    points = [(waypoint.north, waypoint.east, waypoint.up) for waypoint in waypoints]
    return sum(math.dist(start, end) for start, end in itertools.pairwise(points))


def _refuse_if_far(mission: Mission, planned: Home, situation: Situation) -> None:
    """Such a mission was probably planned for another field. A take-off without a position says nothing of that."""
    first = next((waypoint for waypoint in mission.waypoints if not waypoint.above_home), None)
    if first is None:
        return
    distance = math.hypot(*change_home(planned, situation.home or planned, first.north, first.east))
    limit = situation.outfit.farthest_start
    if distance > limit:
        cause = f"its first waypoint is {distance:,.0f} m from home, and the limit is {limit:g} m (PX4's MIS_DIST_1WP)"
        raise InputError(mission.source, cause)
