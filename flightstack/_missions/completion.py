"""What a mission leaves until the vehicle is known: its return's height, and the way to its first waypoint."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from flightstack._missions.model import Mission, Waypoint
from flightstack._missions.steps import Land, TakeOff
from hypervisor.contracts.geometry import Vector
from hypervisor.contracts.outfit import homeward_height

_NEAR_HOME = 3.0  # m; a first waypoint farther out is reached inside the tube, from above home
_WORTH_A_CLIMB = 0.1  # m


def with_heights(mission: Mission, return_height: float, highest: float) -> Mission:
    """Gates get the height of their leg, and a return its climb. `highest` is what the ceiling allows."""
    waypoints: list[Waypoint] = []
    for waypoint in _with_gates_on_their_legs(mission.waypoints):
        if waypoint.is_return:
            last = waypoints[-1]
            wanted = return_height if mission.return_height is None else mission.return_height
            up = homeward_height(last.north, last.east, last.up, wanted, highest)
            if up - last.up > _WORTH_A_CLIMB:
                waypoints.append(Waypoint(last.north, last.east, up, heading=waypoint.heading, radius=0.0))
                waypoint = replace(waypoint, up=up, sea_level=False)
        waypoints.append(waypoint)
    return replace(mission, waypoints=tuple(waypoints))


def _with_gates_on_their_legs(waypoints: Sequence[Waypoint]) -> list[Waypoint]:
    placed = list(waypoints)
    fixed = [index for index, waypoint in enumerate(waypoints) if not waypoint.is_gate]
    for before, after in itertools.pairwise(fixed):
        start, end = waypoints[before], waypoints[after]
        for index in range(before + 1, after):
            share = _over_ground(start, placed[index]) / (_over_ground(start, end) or 1.0)
            up = start.up + share * (end.up - start.up)
            placed[index] = replace(placed[index], up=up, heading=end.heading)
    return placed


def _over_ground(start: Waypoint, end: Waypoint) -> float:
    return math.hypot(end.north - start.north, end.east - start.east)


def from_the_ground(mission: Mission) -> list[tuple[int, Waypoint]]:
    """Numbered so that the mission's own waypoints keep their numbers."""
    first = mission.waypoints[0]
    is_far = math.hypot(first.north, first.east) > _NEAR_HOME
    start = Waypoint(0.0, 0.0, first.up) if is_far else replace(first, hold=0.0, then=())
    if mission.opening:
        start = replace(start, then=(Land(is_start=True), *mission.opening, TakeOff()))
    own = list(enumerate(mission.waypoints, 1))
    return [(0, start), *own] if is_far or mission.opening else own


def from_the_air(mission: Mission, position: Vector | None) -> list[tuple[int, Waypoint]]:
    """From `position` if one is given, and otherwise the hypervisor finds the way to the first waypoint."""
    first = mission.waypoints[0]
    own = list(enumerate(mission.waypoints, 1))
    if position is None:
        return [(0, replace(first, hold=0.0, then=mission.opening)), *own] if mission.opening else own
    north, east, down = position
    return [(0, Waypoint(north, east, -down, then=mission.opening)), *own]
