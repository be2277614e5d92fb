"""Fence zones, built only from shapes that have one clear inside. `source` and `place` are for the InputError."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from flightstack._errors import InputError
from flightstack._missions import limits
from flightstack._missions.model import Circle, Point, Zone
from flightstack._table import Table

_LEAST_DOUBLED_AREA = 1e-6  # m^2; less is the rounding error of vertices on one line


class _Edge(NamedTuple):
    start: Point
    end: Point


def read_vertices(table: Table) -> list[tuple[float, float]]:
    """The pairs of numbers under `polygon`, counted before any work is spent on them."""
    pairs = table.sequence("polygon")
    # One more is let through here, because a closed ring repeats its first vertex.
    limits.check_count(table.source, len(pairs) - 1, limits.MAX_VERTICES, "polygon vertices", table.place)
    # As a table with a key for each pair, so that an error says which pair is wrong.
    by_name = {f"polygon {number}": pair for number, pair in enumerate(pairs, 1)}
    named = Table(table.source, by_name, table.place)
    vertices = []
    for name in by_name:
        first, second = named.numbers(name, 2)
        vertices.append((first, second))
    return vertices


def polygon_zone(source: object, place: str, inside: bool, points: Sequence[Point]) -> Zone:
    """A vertex that repeats its neighbour is dropped."""
    for north, east in points:
        limits.check_distance(source, place, north, east)
    following = [*points[1:], *points[:1]]
    edges = [_Edge(start, end) for start, end in zip(points, following, strict=True) if start != end]
    if len(edges) < 3:
        raise InputError(source, "a polygon needs at least 3 different vertices", place)
    for one, other in combinations(edges, 2):
        if _separates(one, other) and _separates(other, one):
            raise InputError(source, "the polygon's edges cross; list its vertices in order around it", place)
    doubled_area = sum(_doubled_area(points[0], edge.start, edge.end) for edge in edges)
    if abs(doubled_area) < _LEAST_DOUBLED_AREA:
        raise InputError(source, "the polygon encloses no area", place)
    return Zone(inside, polygon=tuple(edge.start for edge in edges))


def circle_zone(source: object, place: str, inside: bool, circle: Circle) -> Zone:
    limits.check_distance(source, place, circle.north, circle.east)
    if not 0 < circle.radius <= limits.MAX_DISTANCE:
        cause = f"the circle's radius must be above 0 and at most {limits.MAX_DISTANCE:g} m, not {circle.radius:g}"
        raise InputError(source, cause, place)
    return Zone(inside, circle=circle)


def checked_fence(source: object, place: str, zones: Sequence[Zone]) -> tuple[Zone, ...]:
    """The zones, if together they have no more vertices than the hypervisor takes."""
    vertices = sum(len(zone.polygon) for zone in zones)
    limits.check_count(source, vertices, limits.MAX_VERTICES, "polygon vertices in all", place)
    return tuple(zones)


def _separates(line: _Edge, edge: _Edge) -> bool:
    """Whether the ends of `edge` lie on opposite sides of the line through `line`."""
    start_side = _doubled_area(line.start, line.end, edge.start)
    end_side = _doubled_area(line.start, line.end, edge.end)
    return start_side * end_side < 0


def _doubled_area(a: Point, b: Point, c: Point) -> float:
    """Twice the signed area of the triangle: its sign tells on which side of a-b the point c lies."""
    a_north, a_east = a
    b_north, b_east = b
    c_north, c_east = c
    return (b_north - a_north) * (c_east - a_east) - (b_east - a_east) * (c_north - a_north)
