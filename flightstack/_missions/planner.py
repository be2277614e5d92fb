"""From waypoints to timed knots. The hypervisor trusts none of this: it checks every knot again."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from flightstack._missions.model import Waypoint
from hypervisor.certificate import Motion
from hypervisor.geometry import wrap
from hypervisor.route import CORNER_CUT, Knot, blend_needed

_CORNER_SHARE = 0.4  # of a leg, at most, for the blend at each of its ends
_WORTH_A_RAMP = 0.05  # m/s


@dataclass
class _Corner:
    position: tuple[float, float, float]
    number: int
    waypoint: Waypoint
    speed: float = 0.0
    blend: float = 0.0
    turn: float = 0.0


@dataclass
class _Leg:
    direction: tuple[float, ...]
    length: float
    speed: float
    heading: float
    free: float = 0.0  # what the corners' blends leave for changing speed


def plan(waypoints: Sequence[Waypoint], motion: Motion, first_number: int = 1) -> list[Knot]:
    corners = _corners(waypoints, first_number)
    legs, first_heading = _legs(corners, motion)
    headings = [first_heading, *(leg.heading for leg in legs)]
    for corner, leg, heading in zip(corners, legs, headings, strict=False):
        corner.turn = wrap(leg.heading - heading)
    for corner, (before, after) in zip(corners[1:], itertools.pairwise(legs), strict=False):
        _fit_corner(corner, before, after, motion)
    spans = list(zip(corners, legs, corners[1:], strict=False))
    for start, leg, end in spans:
        leg.free = leg.length - (start.speed * start.blend + end.speed * end.blend) / 2
    for start, leg, end in spans:
        end.speed = _reachable(start.speed, end.speed, leg, motion)
    for start, leg, end in reversed(spans):
        start.speed = _reachable(end.speed, start.speed, leg, motion)

    marks: list[tuple[Knot, float]] = []  # each with the speed that leaves it
    for index, corner in enumerate(corners):
        heading = headings[min(index + 1, len(legs))]
        if corner.speed == 0:
            corner.blend = max(corner.waypoint.hold, blend_needed((0, 0, 0), corner.turn, motion))
        if corner.speed or corner.turn or corner.waypoint.hold or not legs:
            marks.append((Knot(*corner.position, heading, corner.blend, 0, corner.number), corner.speed))
        if index < len(legs):
            marks += _ramps(*spans[index], motion)
    if corners[0].turn:
        marks.insert(0, (marks[0][0]._replace(heading=first_heading, blend=1.0), 0.0))
    knots = [
        knot._replace(leg=math.dist(knot[:3], following[:3]) / speed if speed else (knot.blend + following.blend) / 2)
        for (knot, speed), (following, _) in itertools.pairwise(marks)
    ]
    return [Knot(*(round(value, 7) for value in knot)) for knot in (*knots, marks[-1][0])]


def _corners(waypoints: Sequence[Waypoint], first_number: int) -> list[_Corner]:
    """Waypoints within a centimetre of each other are one, with their holds added up."""
    corners: list[_Corner] = []
    for number, waypoint in enumerate(waypoints, first_number):
        position = (waypoint.north, waypoint.east, -waypoint.up)
        if corners and math.dist(position, corners[-1].position) < 0.01:
            last = corners[-1].waypoint
            merged = replace(last, hold=last.hold + waypoint.hold, radius=min(last.radius, waypoint.radius))
            corners[-1].waypoint, corners[-1].number = merged, number
        else:
            corners.append(_Corner(position, number, waypoint))
    return corners


def _legs(corners: list[_Corner], motion: Motion) -> tuple[list[_Leg], float]:
    shapes, headings = [], [corners[0].waypoint.heading]
    for start, end in itertools.pairwise(corners):
        length = math.dist(start.position, end.position)
        north, east, down = ((b - a) / length for a, b in zip(start.position, end.position, strict=True))
        level = math.hypot(north, east)
        speed = min(
            end.waypoint.speed or math.inf, motion.speed / max(level, 1e-9), motion.climb / max(abs(down), 1e-9)
        )
        shapes.append(((north, east, down), length, speed))
        # A climb, or a shuffle of under a metre, has no direction worth turning to.
        along = math.atan2(east, north) if level * length >= 1 else None
        headings.append(along if end.waypoint.heading is None else end.waypoint.heading)
    heading = first = next((known for known in headings if known is not None), 0.0)
    legs = []
    for shape, wanted in zip(shapes, headings[1:], strict=True):
        heading = heading if wanted is None else wanted
        legs.append(_Leg(*shape, heading))
    return legs, first


def _fit_corner(corner: _Corner, before: _Leg, after: _Leg, motion: Motion) -> None:
    """The highest speed at which the blend stays within the waypoint's radius and on its own legs."""
    bend = [b - a for a, b in zip(before.direction, after.direction, strict=True)]
    size, room = math.hypot(*bend), _CORNER_SHARE * min(before.length, after.length)

    def blend(speed: float) -> float:
        return blend_needed([speed * part for part in bend], corner.turn, motion)

    def fits(speed: float) -> bool:
        travel = speed * blend(speed)
        return CORNER_CUT * travel * size <= corner.waypoint.radius and travel / 2 <= room

    if corner.waypoint.radius and not corner.waypoint.hold:
        speed = _largest(fits, 0.0, min(before.speed, after.speed))
        if speed >= _WORTH_A_RAMP:
            corner.speed, corner.blend = speed, blend(speed)


def _ramp(leg: _Leg, start: float, end: float, motion: Motion) -> tuple[float, float]:
    """The seconds and the metres that this change of speed takes."""
    seconds = 0.0 if start == end else blend_needed([(end - start) * part for part in leg.direction], 0, motion)
    return seconds, seconds * (start + end) / 2


def _reachable(start: float, wanted: float, leg: _Leg, motion: Motion) -> float:
    if wanted <= start:
        return wanted
    return _largest(lambda speed: _ramp(leg, start, speed, motion)[1] <= leg.free, start, wanted)


def _ramps(start: _Corner, leg: _Leg, end: _Corner, motion: Motion) -> list[tuple[Knot, float]]:
    """Up to the best speed that the leg has room for, and down again."""
    slowest = max(start.speed, end.speed)
    cruise = _largest(
        lambda speed: _ramp(leg, start.speed, speed, motion)[1] + _ramp(leg, speed, end.speed, motion)[1] <= leg.free,
        slowest,
        leg.speed,
    )
    if slowest and cruise - slowest < _WORTH_A_RAMP:
        cruise = slowest
    marks = []
    for corner, sign, leaving in ((start, 1, cruise), (end, -1, end.speed)):
        if seconds := _ramp(leg, corner.speed, cruise, motion)[0]:
            away = sign * corner.speed * (corner.blend + seconds) / 2
            north, east, down = (at + away * part for at, part in zip(corner.position, leg.direction, strict=True))
            number = start.number if corner.speed else corner.number
            marks.append((Knot(north, east, down, leg.heading, seconds, 0, number), leaving))
    return marks


def _largest(fits: Callable[[float], bool], low: float, high: float) -> float:
    """By bisection. `low` is known to fit."""
    if fits(high):
        return high
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low
