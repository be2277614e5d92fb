"""The geofence, floor and ceiling, checked against the whole tube around a leg."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

MAX_ZONES = 16
MAX_VERTICES = 128


class Fence:
    """A zone is a polygon with a rim of some radius, so a circle is a zone with one vertex."""

    def __init__(
        self,
        tube: tuple[float, float],
        zones: Sequence[dict[str, Any]] = (),
        floor: float | None = None,
        ceiling: float | None = None,
    ) -> None:
        self._tube = tube
        self._floor = -math.inf if floor is None else float(floor)
        self._ceiling = math.inf if ceiling is None else float(ceiling)
        self._zones = [(bool(zone["inside"]), float(zone["radius"])) for zone in zones]
        self.limits_anything = bool(zones) or floor is not None or ceiling is not None
        corners = [[complex(north, east) for north, east in zone["points"]] for zone in zones]
        sizes = [len(points) for points in corners]
        if len(zones) > MAX_ZONES or sum(sizes) > MAX_VERTICES + MAX_ZONES or 0 in sizes:
            raise ValueError(f"a fence has at most {MAX_ZONES} zones and {MAX_VERTICES} vertices")
        self._first = np.cumsum([0, *sizes[:-1]])
        self._tails = np.array([point for points in corners for point in points])
        self._heads = np.array([point for points in corners for point in points[1:] + points[:1]])

    def breach(self, start: Sequence[float], end: Sequence[float], cut: float) -> str | None:
        """What the tube around this leg crosses, when the reference may stray `cut` metres sideways."""
        wide, tall = self._tube
        if not -max(start[2], end[2]) - tall >= self._floor:
            return f"the tube, {tall:.1f} m deep, reaches below the floor of {self._floor:g} m"
        if not -min(start[2], end[2]) + tall <= self._ceiling:
            return f"the tube, {tall:.1f} m high, reaches above the ceiling of {self._ceiling:g} m"
        if not self._zones:
            return None
        a, b, tails, heads = complex(*start[:2]), complex(*end[:2]), self._tails, self._heads
        gaps = np.minimum.reduce([_gap(a, tails, heads), _gap(b, tails, heads), _gap(tails, a, b), _gap(heads, a, b)])
        gaps[(_side(a, b, tails) * _side(a, b, heads) < 0) & (_side(tails, heads, a) * _side(tails, heads, b) < 0)] = 0
        # Even-odd rule, on a ray from the leg's start towards the north.
        crossings = ((tails.imag > a.imag) != (heads.imag > a.imag)) & (
            (_side(tails, heads, a) > 0) == (heads.imag > tails.imag)
        )
        within = np.add.reduceat(crossings.astype(int), self._first) % 2 == 1
        nearest = np.minimum.reduceat(gaps, self._first)
        for index, (inside, radius) in enumerate(self._zones):
            if inside and radius:
                centre = tails[self._first[index]]
                clearance = radius - max(abs(a - centre), abs(b - centre))
            else:
                clearance = nearest[index] - radius if within[index] == inside else -math.inf
            if not clearance >= wide + cut:
                verb = "leaves" if inside else "enters"
                return f"the tube, {wide + cut:.1f} m to each side, {verb} fence {index + 1}"
        return None


def _side(tail: Any, head: Any, point: Any) -> Any:
    return (np.conj(head - tail) * (point - tail)).imag


def _gap(point: Any, tail: Any, head: Any) -> Any:
    """The distance from a point to a segment. Points are complex numbers, north + i east."""
    along = (np.conj(head - tail) * (point - tail)).real / np.maximum(np.abs(head - tail) ** 2, 1e-18)
    return np.abs(point - tail - np.clip(along, 0, 1) * (head - tail))
