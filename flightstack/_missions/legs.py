"""The shape of a route: corners, the straight legs between them, and the heading on each. Positions are NED."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from flightstack._missions.model import Waypoint
from flightstack._missions.steps import Step, TakeOff, Turn, Wait, needs_a_stop
from flightstack._missions.stops import Rest, Stage, stages_of
from hypervisor.contracts.certificate import Motion
from hypervisor.contracts.geometry import wrap

Vector = tuple[float, float, float]

_SAME_PLACE = 0.01  # m; waypoints nearer than this are one corner
_SHORTEST_HEADED_LEG = 1  # m over the ground; a climb or a shuffle has no direction worth turning to
_LEAST_SHARE = 1e-9  # of a leg's direction along one axis; it is divided by


@dataclass
class Corner:
    """A waypoint on the route. It is a stop until speeds.py finds that it can be passed at speed."""

    position: Vector
    number: int  # of the last waypoint that is done on passing it
    waypoint: Waypoint
    steps: list[Step]  # after the waypoint's hold
    stages: list[Stage] = field(default_factory=list)  # the hold and the steps, once the heading here is known
    turn: float = 0.0  # rad by which the heading then changes, for the next leg
    speed: float = 0.0  # m/s, into the corner and out of it
    blend: float = 0.0  # s that the change of velocity and heading takes, centred on the corner

    @property
    def must_stop(self) -> bool:
        return self.waypoint.radius == 0 or self.waypoint.hold > 0 or any(map(needs_a_stop, self.steps))


@dataclass
class Leg:
    """The straight line between two corners."""

    start: Corner
    end: Corner
    direction: Vector  # of unit length
    length: float  # m
    top_speed: float  # m/s that the mission and the certificate allow
    heading: float  # rad from north
    free_length: float = 0.0  # m that the corners' blends leave for changing speed


def corners_of(numbered: Iterable[tuple[int, Waypoint]]) -> list[Corner]:
    """Waypoints at the same place become one corner."""
    corners: list[Corner] = []
    for number, waypoint in numbered:
        position = (waypoint.north, waypoint.east, -waypoint.up)
        if corners and math.dist(position, corners[-1].position) < _SAME_PLACE:
            _merge(corners[-1], waypoint)
            corners[-1].number = number
        else:
            corners.append(Corner(position, number, waypoint, list(waypoint.then)))
    return corners


def _merge(corner: Corner, waypoint: Waypoint) -> None:
    """The later waypoint's heading becomes a turn on the spot, and its hold a wait."""
    earlier = corner.waypoint
    has_turned = any(isinstance(step, Turn) for step in reversed(corner.steps))
    may_differ = has_turned or waypoint.heading != earlier.heading
    if waypoint.heading is not None and may_differ and TakeOff() not in waypoint.then:
        corner.steps.append(Turn(waypoint.heading))
    hold = earlier.hold
    if not corner.steps:
        hold += waypoint.hold
    elif waypoint.hold:
        corner.steps.append(Wait(waypoint.hold))
    corner.steps += waypoint.then
    corner.waypoint = replace(earlier, hold=hold, radius=min(earlier.radius, waypoint.radius))


def first_heading(corners: list[Corner]) -> float:
    """The heading at the start: the first that a waypoint or a leg asks for, or else north."""
    if corners[0].waypoint.heading is not None:
        return corners[0].waypoint.heading
    for start, end in itertools.pairwise(corners):
        wanted = _wanted_heading(start, end)
        if wanted is not None:
            return wanted
    return 0.0


def join(corners: list[Corner], heading: float, motion: Motion) -> list[Leg]:
    """The legs between the corners, for a vehicle that starts with `heading`. Sets their stages and turns."""
    legs = []
    for start, end in itertools.pairwise(corners):
        heading = _set_stages(start, heading, _wanted_heading(start, end))
        direction, length = _direction_and_length(start, end)
        top_speed = _top_speed(direction, end.waypoint, motion)
        legs.append(Leg(start, end, direction, length, top_speed, heading))
    _set_stages(corners[-1], heading, wanted=None)
    return legs


def _set_stages(corner: Corner, heading: float, wanted: float | None) -> float:
    """`wanted` is the heading of the next leg, if it has one. Returns the heading on leaving."""
    hold = corner.waypoint.hold
    corner.stages = list(stages_of([Wait(hold), *corner.steps] if hold else corner.steps, heading))
    heading += sum(stage.turn for stage in corner.stages if isinstance(stage, Rest))
    if wanted is None:
        return heading
    turn = wrap(wanted - heading)
    if hold and not corner.steps and corner.waypoint.heading is None:
        corner.stages = [Rest(hold, turn)]  # nothing says where to face, so the hold is time to turn in
    else:
        corner.turn = turn
    return wanted


def _direction_and_length(start: Corner, end: Corner) -> tuple[Vector, float]:
    length = math.dist(start.position, end.position)
    north, east, down = ((to - at) / length for at, to in zip(start.position, end.position, strict=True))
    return (north, east, down), length


def _wanted_heading(start: Corner, end: Corner) -> float | None:
    """The heading of the waypoint ahead, or else that of the leg. None keeps the heading that the vehicle has."""
    if end.waypoint.heading is not None:
        return end.waypoint.heading
    (north, east, _), length = _direction_and_length(start, end)
    if math.hypot(north, east) * length >= _SHORTEST_HEADED_LEG:
        return math.atan2(east, north)
    return None


def _top_speed(direction: Vector, destination: Waypoint, motion: Motion) -> float:
    """Along the leg. The certificate limits its horizontal and vertical parts separately."""
    north, east, down = direction
    horizontal_limit = motion.speed / max(math.hypot(north, east), _LEAST_SHARE)
    vertical_limit = motion.climb / max(abs(down), _LEAST_SHARE)
    return min(destination.speed or math.inf, horizontal_limit, vertical_limit)
