"""QGroundControl's `.plan`: JSON with mission items, a geofence and rally points."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from flightstack._errors import InputError
from flightstack._missions import limits, zones
from flightstack._missions.items import Item, checked_home, checked_position, interpret
from flightstack._missions.model import Home, Mission, Zone
from flightstack._table import Table, brief, parse_json

_SCANS = {"survey": "survey", "CorridorScan": "corridor scan"}
_PATTERNS = {
    "StructureScan": "a StructureScan stores no waypoints; draw its path with waypoints",
    "fwLandingPattern": "a fixed-wing landing pattern (fwLandingPattern) is not supported; use a Land item",
    "vtolLandingPattern": "a VTOL landing pattern (vtolLandingPattern) is not supported; use a Land item",
}


def parse_plan(path: Path, text: str) -> Mission:
    # An item is a table and a list or two. Counting them first keeps a hostile file from filling memory.
    limits.check_count(path, text.count("{") + text.count("["), 4 * limits.MAX_ITEMS, "tables and lists")
    plan = parse_json(path, text)
    plan.text("fileType", choices=("Plan",))
    _version(plan, 1)
    body = plan.table("mission")
    _version(body, 2)
    home = checked_home(path, "mission.plannedHomePosition", *body.numbers("plannedHomePosition", 3))
    speed = None
    if body.has("hoverSpeed"):
        speed = body.number("hoverSpeed", low=limits.MIN_SPEED, high=limits.MAX_SPEED)
    mission = interpret(path, home, _items(body), speed)

    fence, rally = plan.table("geoFence", required=False), plan.table("rallyPoints", required=False)
    unused = [
        f"Rally point {number} (MAV_CMD_NAV_RALLY_POINT) is not flown: a return goes to home."
        for number in range(1, _count(rally, "points", limits.MAX_ITEMS) + 1)
    ]
    if fence.values.get("breachReturn"):
        unused.append("The breach return point (MAV_CMD_NAV_FENCE_RETURN_POINT) is not flown.")
    return replace(mission, zones=_fence(fence, home), skipped=(*mission.skipped, *unused))


def _version(table: Table, *known: int) -> int:
    version = table.number("version")
    if version not in known:
        table.fail("version", f"this release reads version {' or '.join(map(str, known))}, not {version:g}")
    return int(version)


def _count(table: Table, key: str, limit: int) -> int:
    count = len(table.sequence(key, []))
    limits.check_count(table.source, count, limit, key, table.place)
    return count


def _items(body: Table) -> Iterator[Item]:
    _count(body, "items", limits.MAX_ITEMS)
    for number, values in enumerate(body.sequence("items"), 1):
        entry = Table(body.source, values, f"item {number}")
        if entry.text("type", choices=("SimpleItem", "ComplexItem")) == "SimpleItem":
            yield _simple_item(entry)
        else:
            yield from _stored_items(entry)


def _stored_items(entry: Table) -> Iterator[Item]:
    """A scan is flown from the items that QGroundControl generated and saved in it."""
    kind = entry.text("complexItemType")
    if kind not in _SCANS:
        cause = _PATTERNS.get(kind, f"the pattern {brief(kind)} is not supported")
        raise InputError(entry.source, cause, entry.place)
    stored = entry.table("TransectStyleComplexItem", required=False).sequence("Items", [])
    if not stored:
        cause = f"this {_SCANS[kind]} stores no waypoints; save the plan again in a current QGroundControl"
        raise InputError(entry.source, cause, entry.place)
    for number, values in enumerate(stored, 1):
        yield _simple_item(Table(entry.source, values, f"{entry.place}, {_SCANS[kind]} item {number}"))


def _simple_item(entry: Table) -> Item:
    values = entry.sequence("params")
    if len(values) == 4 and entry.has("coordinate"):  # as older releases of QGroundControl saved it
        values = [*values, *entry.numbers("coordinate", 3)]
    if len(values) != 7:
        hint = "; write decimals with a point, not a comma" if len(values) > 7 else ""
        entry.fail("params", f"expected 7 values, found {len(values)}{hint}")
    params = tuple(_param(entry, value) for value in values)
    command, frame = entry.integer("command", 0, 65_535), entry.integer("frame", 0, 255)
    return Item(entry.place, command, frame, params, entry.flag("autoContinue", True))


def _param(entry: Table, value: object) -> float:
    """QGroundControl writes an unset parameter as null; scripts write NaN."""
    if value is None:
        return math.nan
    if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > 1e38:
        entry.fail("params", f"expected a finite number or null, found {brief(value)}")
    return float(value)


def _fence(fence: Table, home: Home) -> tuple[Zone, ...]:
    if not fence.values:
        return ()
    _version(fence, 1, 2)
    # Every kind of shape is read whatever the version says, because a fence must never be dropped unseen.
    count = len(fence.sequence("polygons", [])) + len(fence.sequence("circles", []))
    single = [_polygon(fence, home, True)] if fence.sequence("polygon", []) else []
    limits.check_count(fence.source, count + len(single), limits.MAX_ZONES, "zones", fence.place)
    polygons = [_polygon(shape, home, shape.flag("inclusion")) for shape in fence.tables("polygons")]
    circles = [_circle(shape, home) for shape in fence.tables("circles")]
    return zones.checked_fence(fence.source, fence.place, single + polygons + circles)


def _polygon(shape: Table, home: Home, inside: bool) -> Zone:
    points = [checked_position(shape.source, shape.place, home, *pair) for pair in zones.read_vertices(shape)]
    return zones.polygon_zone(shape.source, shape.place, inside, points)


def _circle(shape: Table, home: Home) -> Zone:
    circle, around_home = shape.table("circle"), shape.flag("homeCentered", False)
    centre = (0.0, 0.0)
    if not around_home:
        centre = checked_position(shape.source, shape.place, home, *circle.numbers("center", 2))
    zone = zones.circle_zone(shape.source, shape.place, shape.flag("inclusion"), centre, circle.number("radius"))
    return replace(zone, around_home=around_home)
