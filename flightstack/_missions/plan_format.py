"""QGroundControl's `.plan`: JSON with mission items, a geofence and rally points. Also its older `.mission`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from flightstack._errors import InputError
from flightstack._missions import commands, limits, zones
from flightstack._missions.home import SavedHome
from flightstack._missions.interpreter import interpret
from flightstack._missions.items import Item
from flightstack._missions.model import Circle, Home, Mission, Zone
from flightstack._missions.omissions import Omissions
from flightstack._missions.positions import checked_home, checked_position
from flightstack._missions.structure_scan import scan_items
from flightstack._table import USE_A_POINT, Table, brief, is_number, parse_json

_MAX_TABLES_AND_LISTS = 4 * limits.MAX_ITEMS  # an item is a table and a list or two
_PARAMETER_COUNT = 7  # the command's own, then latitude, longitude and altitude
_OWN_PARAMETER_COUNT = 4  # older releases of QGroundControl save the other three as `coordinate`
_LARGEST_FRAME = 255  # MAVLink gives it 8 bits

# The patterns that store their waypoints, and what a message calls each.
_SCANS = {"survey": "survey", "CorridorScan": "corridor scan"}
# The patterns known not to be flown, and why.
_REFUSED_PATTERNS = {
    "fwLandingPattern": "a fixed-wing landing pattern (fwLandingPattern) is not supported; use a Land item",
    "vtolLandingPattern": "a VTOL landing pattern (vtolLandingPattern) is not supported; use a Land item",
}


def parse_plan(path: Path, text: str) -> Mission:
    """Keys that the flight does not need are ignored, since QGroundControl writes many."""
    plan = _parsed(path, text)
    body = _mission_of(plan)
    speed = None
    if body.has("hoverSpeed"):
        speed = body.number("hoverSpeed", low=limits.MIN_SPEED, high=limits.MAX_SPEED)
    fence = plan.table("geoFence", required=False)
    omissions = _unused_points(fence, plan.table("rallyPoints", required=False))
    mission = interpret(path, _saved_home(body), _items(body), omissions, speed)
    assert mission.home is not None
    return replace(mission, zones=_fence(fence, mission.home))


def parse_plan_envelope(path: Path, text: str) -> Mission:
    """Its geofence alone. Without a saved home it is measured from itself, until a vehicle tells its own."""
    plan = _parsed(path, text)
    body = _mission_of(plan)
    fence = plan.table("geoFence", required=False)
    saved = _saved_home(body)
    latitude, longitude = saved.latitude, saved.longitude
    if not saved.is_set:
        latitude, longitude = _middle_of(fence)
    altitude = 0.0 if math.isnan(saved.altitude) else saved.altitude
    home = checked_home(path, saved.place, latitude, longitude, altitude)
    return Mission(path.stem, (), source=str(path), home=home, zones=_fence(fence, home))


def _middle_of(fence: Table) -> tuple[float, float]:
    """The latitude and longitude of some place amid its first shape."""
    for shape in [fence] if fence.sequence("polygon", default=[]) else fence.tables("polygons"):
        if vertices := zones.read_vertices(shape):
            return fmean(latitude for latitude, _ in vertices), fmean(longitude for _, longitude in vertices)
    for shape in fence.tables("circles"):
        latitude, longitude = shape.table("circle").numbers("center", 2)
        return latitude, longitude
    return 0.0, 0.0


def _parsed(path: Path, text: str) -> Table:
    # Counting them first keeps a hostile file from filling memory.
    limits.check_count(path, text.count("{") + text.count("["), _MAX_TABLES_AND_LISTS, "tables and lists")
    return parse_json(path, text)


def _mission_of(plan: Table) -> Table:
    """An old `.mission` file is what a plan holds under `mission`."""
    if plan.has("items") and not plan.has("fileType"):
        if plan.get("version") != "1.0":
            _check_version(plan, known=(1, 2))
        if plan.sequence("complexItems", default=[]):
            plan.fail("complexItems", "these store no waypoints; save the mission again in a current QGroundControl")
        return plan
    plan.text("fileType", choices=("Plan",))
    _check_version(plan, known=(1,))
    body = plan.table("mission")
    _check_version(body, known=(2,))
    return body


def _saved_home(body: Table) -> SavedHome:
    key = "plannedHomePosition"
    place = f"{body.place}.{key}" if body.place else key
    saved = body.get(key, default=[])
    if isinstance(saved, dict):  # in the oldest files, it is an item
        saved = saved.get("coordinate")
    if not saved:
        return SavedHome(place)
    if not isinstance(saved, list) or len(saved) != 3:
        hint = USE_A_POINT if isinstance(saved, list) and len(saved) > 3 else ""
        body.fail(key, f"expected a list of 3 numbers, found {brief(saved)}{hint}")
    return SavedHome(place, *(_parameter(body, value, key) for value in saved))


def _check_version(table: Table, known: tuple[int, ...]) -> None:
    version = table.number("version")
    if version not in known:
        readable = " or ".join(str(number) for number in known)
        table.fail("version", f"this release reads version {readable}, not {version:g}")


def _checked_length(table: Table, key: str) -> int:
    """Of a list that may be missing, and may hold no more than MAVLink can number."""
    length = len(table.sequence(key, default=[]))
    limits.check_count(table.source, length, limits.MAX_ITEMS, key, table.place)
    return length


def _unused_points(fence: Table, rally: Table) -> Omissions:
    """The places that the plan offers for a return."""
    omissions = Omissions()
    for number in range(1, _checked_length(rally, "points") + 1):
        omissions.add(commands.RALLY_POINTS, f"rally point {number}")
    if fence.values.get("breachReturn"):
        omissions.add("the point to return to after a breach", "geoFence.breachReturn")
    return omissions


def _items(body: Table) -> Iterator[Item]:
    _checked_length(body, "items")
    for number, values in enumerate(body.sequence("items"), 1):
        entry = Table(body.source, values, f"item {number}")
        if entry.text("type", choices=("SimpleItem", "ComplexItem", "missionItem")) != "ComplexItem":
            yield _simple_item(entry)
        elif entry.text("complexItemType") == "StructureScan":
            yield from scan_items(entry)
        else:
            yield from _stored_items(entry)


def _stored_items(entry: Table) -> Iterator[Item]:
    """A scan is flown from the items that QGroundControl generated and saved in it."""
    kind = entry.text("complexItemType")
    if kind not in _SCANS:
        cause = _REFUSED_PATTERNS.get(kind, f"the pattern {brief(kind)} is not supported")
        raise InputError(entry.source, cause, entry.place)
    stored = entry.table("TransectStyleComplexItem", required=False).sequence("Items", default=[])
    if not stored:
        cause = f"this {_SCANS[kind]} stores no waypoints; save the plan again in a current QGroundControl"
        raise InputError(entry.source, cause, entry.place)
    for number, values in enumerate(stored, 1):
        yield _simple_item(Table(entry.source, values, f"{entry.place}, {_SCANS[kind]} item {number}"))


def _simple_item(entry: Table) -> Item:
    param1, param2, param3, param4, latitude, longitude, altitude = _parameters(entry)
    return Item(
        place=entry.place,
        command=entry.integer("command", low=0, high=limits.LARGEST_COMMAND),
        frame=entry.integer("frame", low=0, high=_LARGEST_FRAME),
        param1=param1,
        param2=param2,
        param3=param3,
        param4=param4,
        latitude=latitude,
        longitude=longitude,
        altitude=altitude,
        autocontinue=entry.flag("autoContinue", default=True),
        number=_number(entry),
    )


def _number(entry: Table) -> float | None:
    number = entry.values.get("doJumpId", entry.values.get("id"))
    return number if is_number(number) else None


def _parameters(entry: Table) -> list[float]:
    if entry.has("param1") and not entry.has("params"):  # the oldest files
        values = [entry.get(f"param{number + 1}") for number in range(_OWN_PARAMETER_COUNT)]
    else:
        values = entry.sequence("params")
    if len(values) == _OWN_PARAMETER_COUNT and entry.has("coordinate"):
        values = [*values, *entry.sequence("coordinate")]
    if len(values) != _PARAMETER_COUNT:
        hint = USE_A_POINT if len(values) > _PARAMETER_COUNT else ""
        entry.fail("params", f"expected {_PARAMETER_COUNT} values, found {len(values)}{hint}")
    return [_parameter(entry, value) for value in values]


def _parameter(entry: Table, value: object, key: str = "params") -> float:
    """QGroundControl writes an unset parameter as null; scripts write NaN."""
    if value is None:
        return math.nan
    if not is_number(value) or abs(value) > limits.MAX_PARAMETER:
        entry.fail(key, f"expected a finite number or null, found {brief(value)}")
    return float(value)


def _fence(fence: Table, home: Home) -> tuple[Zone, ...]:
    """Every kind of shape is read whatever the version says, because a fence must never be dropped unseen."""
    if not fence.values:
        return ()
    _check_version(fence, known=(1, 2))
    listed = len(fence.sequence("polygons", default=[])) + len(fence.sequence("circles", default=[]))
    found = []
    if fence.sequence("polygon", default=[]):  # version 1 has this one polygon, to stay inside
        found.append(_polygon(fence, home, inside=True))
    limits.check_count(fence.source, len(found) + listed, limits.MAX_ZONES, "zones", fence.place)
    found += [_polygon(shape, home, inside=shape.flag("inclusion")) for shape in fence.tables("polygons")]
    found += [_circle(shape, home) for shape in fence.tables("circles")]
    return zones.checked_fence(fence.source, fence.place, found)


def _polygon(shape: Table, home: Home, inside: bool) -> Zone:
    points = [
        checked_position(shape.source, shape.place, home, latitude, longitude)
        for latitude, longitude in zones.read_vertices(shape)
    ]
    return zones.polygon_zone(shape.source, shape.place, inside, points)


def _circle(shape: Table, home: Home) -> Zone:
    circle = shape.table("circle")
    around_home = shape.flag("homeCentered", default=False)
    if around_home:
        north, east = 0.0, 0.0
    else:
        latitude, longitude = circle.numbers("center", 2)
        north, east = checked_position(shape.source, shape.place, home, latitude, longitude)
    inside = shape.flag("inclusion")
    zone = zones.circle_zone(shape.source, shape.place, inside, Circle(north, east, circle.number("radius")))
    return replace(zone, around_home=around_home)
