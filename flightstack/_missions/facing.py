"""Headings for the legs that are flown under a region of interest.

A heading changes only at a corner, so a leg that passes the region is cut into pieces, each with its own.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from flightstack._missions.model import DEFAULT_RADIUS, Waypoint
from flightstack._missions.steps import LookAside, LookAt
from hypervisor.contracts.geometry import wrap

Numbered = tuple[int, Waypoint]  # with the number of the last waypoint that is done on passing it

_PIECE_ANGLE = math.radians(10)  # so the nose is at most half of this off
_SHORTEST_PIECE = 2.0  # m; shorter ones would only slow the vehicle
_OVERHEAD = 1.0  # m; from nearer, the region has no bearing worth turning to


def facing(waypoints: Iterable[Numbered]) -> Iterator[Numbered]:
    look: LookAt | LookAside = LookAside()
    before: Numbered | None = None
    for number, waypoint in waypoints:
        if before is None:
            yield number, waypoint
        elif isinstance(look, LookAt):
            *pieces, last = _pieces(before[1], waypoint, look)
            yield from ((before[0], piece) for piece in pieces)
            yield number, last
        else:
            yield number, _turned_aside(before[1], waypoint, look.offset)
        for step in waypoint.then:
            if isinstance(step, LookAt | LookAside):
                look = step
        before = number, waypoint


def _turned_aside(start: Waypoint, end: Waypoint, offset: float) -> Waypoint:
    north = end.north - start.north
    east = end.east - start.east
    if not offset or math.hypot(north, east) < _OVERHEAD:
        return end
    return replace(end, heading=wrap(math.atan2(east, north) + offset))


def _pieces(start: Waypoint, end: Waypoint, region: LookAt) -> list[Waypoint]:
    """Their ends, the last of which is `end`. Points are complex numbers, north + i east, from the region."""
    origin = complex(start.north - region.north, start.east - region.east)
    span = complex(end.north - start.north, end.east - start.east)

    def bearing(share: float) -> float:
        point = origin + share * span
        return math.atan2(-point.imag, -point.real)

    def cuts(low: float, high: float) -> list[float]:
        """By halving, until the bearing changes little along each piece."""
        is_short = abs(span) * (high - low) < 2 * _SHORTEST_PIECE
        if is_short or abs(wrap(bearing(high) - bearing(low))) <= _PIECE_ANGLE:
            return [high]
        middle = (low + high) / 2
        return cuts(low, middle) + cuts(middle, high)

    pieces = []
    for low, high in itertools.pairwise([0.0, *cuts(0.0, 1.0)]):
        is_overhead = abs(origin + (low + high) / 2 * span) < _OVERHEAD
        heading = end.heading if is_overhead else wrap(bearing(low) + wrap(bearing(high) - bearing(low)) / 2)
        north, east = start.north + high * span.real, start.east + high * span.imag
        up = start.up + high * (end.up - start.up)
        on_the_way = Waypoint(north, east, up, speed=end.speed, heading=heading, radius=DEFAULT_RADIUS)
        pieces.append(on_the_way if high < 1 else replace(end, heading=heading))
    return pieces
