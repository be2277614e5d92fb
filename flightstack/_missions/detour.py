"""A short way between two places inside a fence, by A* over points set off from its corners."""

import cmath
import heapq
import itertools
import math
from collections.abc import Iterator

from flightstack._missions.model import Point
from hypervisor.contracts.geometry import Extent
from hypervisor.contracts.orders import SetFence
from hypervisor.face.planning import Fence

_SIDES = 8  # of the polygon that stands for the clearance around a corner
_ROOM_M = 0.4  # beyond the clearance, so that whoever flies the way can reach its points
_MOST_TRIES = 40_000  # of legs: a few seconds


def way_between(start: Point, end: Point, envelope: SetFence, clearance: Extent) -> list[Point] | None:
    """The points to fly to, of which the last is `end`. None if no way is found."""
    fence = Fence(clearance, SetFence(envelope.zones))

    def is_clear(tail: complex, head: complex) -> bool:
        return fence.breach((tail.real, tail.imag, 0.0), (head.real, head.imag, 0.0), cut=0.0) is None

    goal = complex(*end)
    unreached = [goal, *(point for point in _corners(envelope, clearance) if is_clear(point, point))]
    ties = itertools.count()
    legs: list[tuple[float, int, float, tuple[complex, ...]]] = [(0.0, next(ties), 0.0, (complex(*start),))]
    for _ in range(_MOST_TRIES):
        if not legs:
            break
        _, _, length, way = heapq.heappop(legs)
        if len(way) > 1:
            # A leg is checked only when it is the best that is left, since most never are.
            if way[-1] not in unreached or not is_clear(*way[-2:]):
                continue
            if way[-1] == goal:
                return [(point.real, point.imag) for point in way[1:]]
            unreached.remove(way[-1])
        for point in unreached:
            longer = length + abs(point - way[-1])
            heapq.heappush(legs, (longer + abs(goal - point), next(ties), longer, (*way, point)))
    return None


def _corners(envelope: SetFence, clearance: Extent) -> Iterator[complex]:
    for zone in envelope.zones:
        if zone.inside and zone.radius:
            continue  # a circle to stay in is never in the way
        distance = (zone.radius + clearance.horizontal + _ROOM_M) / math.cos(math.pi / _SIDES)
        for (north, east), side in itertools.product(zone.points, range(_SIDES)):
            yield complex(north, east) + cmath.rect(distance, math.tau * side / _SIDES)
