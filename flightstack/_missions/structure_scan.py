"""QGroundControl's structure scan. It stores no items, so they are made here as QGroundControl makes them on upload.

The vehicle laps the structure clockwise, a layer at a time, with its nose towards the wall.
Points are complex numbers, north + i east, so that multiplying by i turns to the right.
"""

import math
from collections.abc import Iterator

from pymavlink.dialects.v20 import common as mavlink

from flightstack._errors import InputError
from flightstack._missions import limits, zones
from flightstack._missions.geo import to_global
from flightstack._missions.items import Item
from flightstack._missions.positions import checked_home, checked_position
from flightstack._table import Table

_VERSION = 3
_MAX_LAYERS = 500
_TOWARDS_THE_WALL = 90.0  # degrees to the right of the route
_NEAREST_SHARE = 0.9  # of the scan's distance, that the lap must keep from every wall
_SAMPLES_PER_EDGE = 8


def scan_items(scan: Table) -> Iterator[Item]:
    if scan.number("version") != _VERSION:
        scan.fail("version", "an old structure scan; save the plan again in a current QGroundControl")
    camera = scan.table("CameraCalc")
    distance = camera.number("DistanceToSurface", low=0.1, high=limits.MAX_RADIUS)
    spacing = camera.number("AdjustedFootprintSide", low=0.01, high=limits.MAX_RADIUS)
    layer_height = camera.number("AdjustedFootprintFrontal", low=0.01, high=limits.MAX_RADIUS)
    entrance = scan.number("EntranceAlt" if scan.has("EntranceAlt") else "EntranceAltitude")
    lap = _lap(scan, distance)

    def command(number: int, *parameters: float) -> Item:
        param1, param2, param3, param4, param5, param6, param7 = (*parameters, *[0.0] * (7 - len(parameters)))
        frame = mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT
        return Item(scan.place, number, frame, param1, param2, param3, param4, param5, param6, param7)

    def waypoint(place: tuple[float, float], up: float) -> Item:
        return command(mavlink.MAV_CMD_NAV_WAYPOINT, 0, 0, 0, math.nan, *place, up)

    yield waypoint(lap[0], entrance)
    pitch = scan.number("GimbalPitch", default=0, low=-180, high=180)
    yield command(mavlink.MAV_CMD_DO_SET_ROI_WPNEXT_OFFSET, 0, 0, 0, 0, pitch, 0, _TOWARDS_THE_WALL)
    for up in _layers(scan, layer_height):
        yield waypoint(lap[0], up)
        yield command(mavlink.MAV_CMD_DO_SET_CAM_TRIGG_DIST, spacing, 0, 1)
        yield from (waypoint(place, up) for place in [*lap[1:], lap[0]])
        yield command(mavlink.MAV_CMD_DO_SET_CAM_TRIGG_DIST)
    yield command(mavlink.MAV_CMD_DO_SET_ROI_NONE)
    yield waypoint(lap[0], entrance)


def _layers(scan: Table, layer_height: float) -> list[float]:
    """The height of each, in the order flown: at the middle of its pictures."""
    middles = [(layer + 0.5) * layer_height for layer in range(scan.integer("Layers", low=1, high=_MAX_LAYERS))]
    if scan.flag("StartFromTop", default=True):
        return [scan.number("StructureHeight") - middle for middle in middles]
    return [scan.number("ScanBottomAlt") + middle for middle in middles]


def _lap(scan: Table, distance: float) -> list[tuple[float, float]]:
    """The latitude and longitude of each corner, with every wall moved outwards by `distance`."""
    vertices = zones.read_vertices(scan)
    if not vertices:
        scan.fail("polygon", "is empty")
    origin = checked_home(scan.source, scan.place, *vertices[0], 0.0)
    points = [checked_position(scan.source, scan.place, origin, *vertex) for vertex in vertices]
    outline = [complex(*point) for point in zones.polygon_zone(scan.source, scan.place, False, points).polygon]
    if sum((tail.conjugate() * head).imag for tail, head in _edges(outline)) < 0:
        outline = [outline[0], *reversed(outline[1:])]  # clockwise
    outwards = [-1j * (head - tail) / abs(head - tail) for tail, head in _edges(outline)]
    lap = []
    for corner, before, after in zip(outline, [outwards[-1], *outwards[:-1]], outwards, strict=True):
        # Where the two moved walls meet.
        lap.append(corner + distance * (before + after) / max(1 + (before.conjugate() * after).real, 1e-6))
    if _nearest(lap, outline) < _NEAREST_SHARE * distance:
        cause = f"no lap keeps {distance:g} m from every wall of this structure; fill in its narrow bays"
        raise InputError(scan.source, cause, scan.place)
    return [to_global(origin, point.real, point.imag) for point in lap]


def _edges(polygon: list[complex]) -> list[tuple[complex, complex]]:
    return list(zip(polygon, [*polygon[1:], polygon[0]], strict=True))


def _nearest(lap: list[complex], outline: list[complex]) -> float:
    shares = [sample / _SAMPLES_PER_EDGE for sample in range(_SAMPLES_PER_EDGE)]
    samples = [tail + share * (head - tail) for tail, head in _edges(lap) for share in shares]
    walls = _edges(outline)
    return min(_distance(point, tail, head) for point in samples for tail, head in walls)


def _distance(point: complex, tail: complex, head: complex) -> float:
    along = min(max(((point - tail) / (head - tail)).real, 0.0), 1.0)
    return abs(point - tail - along * (head - tail))
