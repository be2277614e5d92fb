"""The geofence, floor and ceiling, checked against the whole tube around a leg.

Points on the map are complex numbers, north + i east, so that one expression serves every edge at once.
Comparisons are written so that a NaN counts as a breach.
"""

import math

import numpy as np
from numpy.typing import NDArray

from hypervisor.contracts.geometry import Extent, Vector
from hypervisor.contracts.orders import Refused, SetFence

# Every knot is checked against every edge, between two control steps.
MAX_ZONES = 16
MAX_VERTICES = 128
_TINY_SQUARE = 1e-18  # m^2: keeps an edge of no length from dividing by zero
_ROUNDING_M = 0.001  # so that rounding cannot take the tube through the ceiling or the floor
NO_LIMITS = SetFence()

Points = complex | NDArray[np.complex128]


class Fence:
    def __init__(self, tube: Extent, limits: SetFence = NO_LIMITS) -> None:
        """Raises Refused."""
        self.limits_anything = bool(limits.zones) or limits.floor is not None or limits.ceiling is not None
        self._tube = tube
        self._floor = -math.inf if limits.floor is None else limits.floor
        self._ceiling = math.inf if limits.ceiling is None else limits.ceiling
        self._zones = limits.zones
        polygons = [[complex(north, east) for north, east in zone.points] for zone in limits.zones]
        sizes = [len(polygon) for polygon in polygons]
        # A circle's centre is a point here, though it is no vertex to the user.
        if len(sizes) > MAX_ZONES or sum(sizes) > MAX_VERTICES + MAX_ZONES or 0 in sizes:
            raise Refused(f"a fence has at most {MAX_ZONES} zones and {MAX_VERTICES} vertices")
        # The edges of all zones in one row, and where each zone's begin.
        self._tails = np.array([point for polygon in polygons for point in polygon])
        self._heads = np.array([point for polygon in polygons for point in polygon[1:] + polygon[:1]])
        self._first_edges = np.cumsum([0, *sizes[:-1]])

    @property
    def highest(self) -> float:
        """The height at which the tube just stays under the ceiling."""
        return self._ceiling - self._tube.vertical - _ROUNDING_M

    @property
    def lowest(self) -> float:
        """Likewise, over the floor."""
        return self._floor + self._tube.vertical + _ROUNDING_M

    def breach(self, start: Vector, end: Vector, cut: float) -> str | None:
        """What the tube around this leg crosses, when the reference may stray `cut` metres sideways."""
        start_north, start_east, start_down = start
        end_north, end_east, end_down = end
        depth = self._tube.vertical
        if not -max(start_down, end_down) - depth >= self._floor:
            return f"the tube, {depth:.1f} m deep, reaches below the floor of {self._floor:g} m"
        if not -min(start_down, end_down) + depth <= self._ceiling:
            return f"the tube, {depth:.1f} m high, reaches above the ceiling of {self._ceiling:g} m"
        width = self._tube.horizontal + cut
        clearances = self._clearances(complex(start_north, start_east), complex(end_north, end_east))
        for number, (zone, clearance) in enumerate(zip(self._zones, clearances, strict=True), start=1):
            if not clearance >= width:
                verb = "leaves" if zone.inside else "enters"
                return f"the tube, {width:.1f} m to each side, {verb} fence {number}"
        return None

    def holds_curve(self, points: NDArray[np.float64]) -> bool:
        """Whether it holds the tube around the B-spline of these control points, which starts inside it.

        Each row begins with north, east and down.

        The curve is never as far from its nearest control point as one is from the next. If each point is clear of
        every boundary by that much more than the tube, then no boundary is crossed either.
        """
        heights = -points[:, 2]
        depth = self._tube.vertical
        if not (heights.min() - depth >= self._floor and heights.max() + depth <= self._ceiling):
            return False
        if not self._zones:
            return True
        places = points[:, 0] + 1j * points[:, 1]
        width = self._tube.horizontal + np.abs(np.diff(places)).max()
        distances = _distance(places[:, None], self._tails, self._heads)
        nearest = np.minimum.reduceat(distances.min(axis=0), self._first_edges)
        farthest = np.maximum.reduceat(distances.max(axis=0), self._first_edges)
        return all(
            (zone.radius - far if zone.inside and zone.radius else near - zone.radius) >= width
            for zone, near, far in zip(self._zones, nearest, farthest, strict=True)
        )

    def _clearances(self, start: complex, end: complex) -> list[float]:
        """For each zone, how far the leg stays on the right side of its boundary."""
        if not self._zones:
            return []
        nearest = np.minimum.reduceat(self._distances_to_edges(start, end), self._first_edges)
        starts_within = self._polygons_around(start)
        clearances = []
        for index, zone in enumerate(self._zones):
            if zone.inside and zone.radius:
                centre = self._tails[self._first_edges[index]]
                clearances.append(zone.radius - max(abs(start - centre), abs(end - centre)))
            elif starts_within[index] == zone.inside:
                clearances.append(nearest[index] - zone.radius)
            else:
                clearances.append(-math.inf)
        return clearances

    def _distances_to_edges(self, start: complex, end: complex) -> NDArray[np.float64]:
        """Two segments either cross, or are nearest at an end of one of them."""
        tails, heads = self._tails, self._heads
        from_leg_ends = np.minimum(_distance(start, tails, heads), _distance(end, tails, heads))
        from_edge_ends = np.minimum(_distance(tails, start, end), _distance(heads, start, end))
        edge_straddles_leg = _side(start, end, tails) * _side(start, end, heads) < 0
        leg_straddles_edge = _side(tails, heads, start) * _side(tails, heads, end) < 0
        return np.where(edge_straddles_leg & leg_straddles_edge, 0.0, np.minimum(from_leg_ends, from_edge_ends))

    def _polygons_around(self, point: complex) -> NDArray[np.bool_]:
        """A point is within a polygon if a ray from it to the north crosses an odd number of edges."""
        tails, heads = self._tails, self._heads
        spans_ray = (tails.imag > point.imag) != (heads.imag > point.imag)
        lies_to_the_north = (_side(tails, heads, point) > 0) == (heads.imag > tails.imag)
        crossings = np.add.reduceat((spans_ray & lies_to_the_north).astype(int), self._first_edges)
        return np.asarray(crossings % 2 == 1)


def _side(tail: Points, head: Points, point: Points) -> NDArray[np.float64]:
    """Positive if the point is to the right of the line from tail to head: their cross product."""
    return np.asarray((np.conj(head - tail) * (point - tail)).imag)


def _distance(point: Points, tail: Points, head: Points) -> NDArray[np.float64]:
    """From a point to a segment."""
    span = head - tail
    along = (np.conj(span) * (point - tail)).real / np.maximum(np.abs(span) ** 2, _TINY_SQUARE)
    return np.asarray(np.abs(point - tail - np.clip(along, 0, 1) * span))
