"""From waypoints to timed knots. The hypervisor trusts none of this: it checks every knot again.

legs.py gives the route its shape and speeds.py its speeds. Here a knot is put wherever the velocity or the heading
changes or the vehicle waits, and each is given the time to the next.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from flightstack._missions.legs import Corner, Leg, Vector, corners_of, first_heading, join
from flightstack._missions.model import Waypoint
from flightstack._missions.speeds import cruise_speed, ramp_seconds, set_corner_speeds
from hypervisor.contracts.certificate import Motion
from hypervisor.contracts.orders import Knot
from hypervisor.face.planning import blend_needed

_NO_CHANGE = (0, 0, 0)  # of velocity
_OPENING_SECONDS = 1.0  # at rest before a first turn; no shorter than the shortest blend
_DECIMALS = 7  # knots travel as text, and the hypervisor's checks allow for this rounding


class _Mark(NamedTuple):
    """A knot that does not yet have the time to the next."""

    position: Vector
    heading: float  # rad, on leaving
    blend: float  # s
    number: int  # of the last waypoint that is done on passing it
    speed: float  # m/s, on leaving


def plan(waypoints: Sequence[Waypoint], motion: Motion, first_number: int = 1) -> list[Knot]:
    """A route from rest to rest within the limits of `motion`. The waypoints are numbered from `first_number`."""
    corners = corners_of(waypoints, first_number)
    heading = first_heading(corners)
    legs = join(corners, heading, motion)
    set_corner_speeds(legs, motion)
    for corner in corners:
        if corner.speed == 0:
            # At a stop, the blend is the time to hold and to turn.
            corner.blend = max(corner.waypoint.hold, blend_needed(_NO_CHANGE, corner.turn, motion))
    return _timed(_marks(corners[0], heading, legs, motion))


def _marks(first: Corner, heading: float, legs: list[Leg], motion: Motion) -> list[_Mark]:
    if not legs:
        return [_corner_mark(first, heading)]
    marks = []
    if first.turn != 0:
        # A knot turns from the heading of the one before, so a turn at the start needs one before it.
        marks.append(_Mark(first.position, heading, _OPENING_SECONDS, first.number, speed=0.0))
    for leg in legs:
        if _needs_mark(leg.start):
            marks.append(_corner_mark(leg.start, leg.heading))
        marks += _ramp_marks(leg, motion)
    last_leg = legs[-1]
    if _needs_mark(last_leg.end):
        marks.append(_corner_mark(last_leg.end, last_leg.heading))
    return marks


def _needs_mark(corner: Corner) -> bool:
    """A stop without a turn or a hold is marked by the ramps into it and out of it."""
    return corner.speed != 0 or corner.turn != 0 or corner.waypoint.hold != 0


def _corner_mark(corner: Corner, heading: float) -> _Mark:
    return _Mark(corner.position, heading, corner.blend, corner.number, corner.speed)


def _ramp_marks(leg: Leg, motion: Motion) -> list[_Mark]:
    """Up to the leg's cruise just after its first corner, and down again just before its second."""
    start, end = leg.start, leg.end
    cruise = cruise_speed(leg, motion)
    marks = []
    seconds = ramp_seconds(leg, start.speed, cruise, motion)
    if seconds > 0:
        position = _along(leg, start.position, _clearance(start, seconds))
        marks.append(_Mark(position, leg.heading, seconds, start.number, cruise))
    seconds = ramp_seconds(leg, end.speed, cruise, motion)
    if seconds > 0:
        position = _along(leg, end.position, -_clearance(end, seconds))
        # A ramp down to a stop lies on the corner, so passing it completes that waypoint.
        number = end.number if end.speed == 0 else start.number
        marks.append(_Mark(position, leg.heading, seconds, number, end.speed))
    return marks


def _clearance(corner: Corner, ramp: float) -> float:
    """The metres between a corner and a ramp of so many seconds, at which their blends just touch."""
    return corner.speed * (corner.blend + ramp) / 2


def _along(leg: Leg, origin: Vector, distance: float) -> Vector:
    north, east, down = (at + distance * part for at, part in zip(origin, leg.direction, strict=True))
    return north, east, down


def _timed(marks: list[_Mark]) -> list[Knot]:
    knots = []
    for mark, following in itertools.pairwise(marks):
        if mark.speed == 0:
            seconds = (mark.blend + following.blend) / 2  # at rest, one blend follows the other at once
        else:
            seconds = math.dist(mark.position, following.position) / mark.speed
        knots.append(_knot(mark, seconds))
    knots.append(_knot(marks[-1], seconds_to_next=0))
    return knots


def _knot(mark: _Mark, seconds_to_next: float) -> Knot:
    north, east, down = mark.position
    exact = Knot(north, east, down, heading=mark.heading, blend=mark.blend, leg=seconds_to_next, waypoint=mark.number)
    return Knot(*(round(value, _DECIMALS) for value in exact))
