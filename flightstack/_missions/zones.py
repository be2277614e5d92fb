"""Fence zones, built only from shapes that have one clear inside."""

from collections.abc import Sequence
from itertools import combinations

from flightstack._errors import InputError
from flightstack._missions import limits
from flightstack._missions.model import Zone
from flightstack._table import Table

Point = tuple[float, float]


def read_vertices(table: Table) -> list[tuple[float, ...]]:
    """The pairs of numbers under `polygon`, counted before any work is spent on them."""
    pairs = table.sequence("polygon")
    # One more is let through here, because a closed ring repeats its first vertex.
    limits.check_count(table.source, len(pairs) - 1, limits.MAX_VERTICES, "polygon vertices", table.place)
    named = Table(table.source, {f"polygon {n}": pair for n, pair in enumerate(pairs, 1)}, table.place)
    return [named.numbers(key, 2) for key in named.values]


def polygon_zone(source: object, place: str, inside: bool, points: Sequence[Point]) -> Zone:
    for point in points:
        limits.check_distance(source, place, *point)
    edges = [(a, b) for a, b in zip(points, [*points[1:], *points[:1]], strict=True) if a != b]
    if len(edges) < 3:
        raise InputError(source, "a polygon needs at least 3 different vertices", place)
    for (a, b), (c, d) in combinations(edges, 2):
        if _turn(a, b, c) * _turn(a, b, d) < 0 and _turn(c, d, a) * _turn(c, d, b) < 0:
            raise InputError(source, "the polygon's edges cross; list its vertices in order around it", place)
    if abs(sum(_turn(points[0], a, b) for a, b in edges)) < 1e-6:
        raise InputError(source, "the polygon encloses no area", place)
    return Zone(inside, polygon=tuple(start for start, _ in edges))


def circle_zone(source: object, place: str, inside: bool, centre: Point, radius: float) -> Zone:
    limits.check_distance(source, place, *centre)
    if not 0 < radius <= limits.MAX_DISTANCE:
        cause = f"the circle's radius must be above 0 and at most {limits.MAX_DISTANCE:g} m, not {radius:g}"
        raise InputError(source, cause, place)
    return Zone(inside, circle=(*centre, radius))


def checked_fence(source: object, place: str, zones: Sequence[Zone]) -> tuple[Zone, ...]:
    vertices = sum(len(zone.polygon) for zone in zones)
    limits.check_count(source, vertices, limits.MAX_VERTICES, "polygon vertices in all", place)
    return tuple(zones)


def _turn(a: Point, b: Point, c: Point) -> float:
    """Twice the signed area of the triangle: its sign tells on which side of a-b the point c lies."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
