"""Our own mission format: TOML, in metres from wherever the vehicle stands."""

import math
import re
from dataclasses import replace
from pathlib import Path

from flightstack._errors import InputError
from flightstack._missions import limits, zones
from flightstack._missions.itinerary import Itinerary
from flightstack._missions.model import Circle, Mission, Waypoint, Zone
from flightstack._missions.toml_steps import add_action
from flightstack._table import Table, parse_toml

_WAYPOINT_HEADER = re.compile(r"^[ \t]*+\[\[waypoint\]\]", re.MULTILINE)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def parse_toml_mission(path: Path, text: str) -> Mission:
    """docs/missions.md explains every key."""
    # Counted in the text, so that an oversized file is refused before the slow parse.
    limits.check_count(path, len(text), limits.MAX_TOML_CHARACTERS, "characters in a TOML mission")
    limits.check_count(path, len(_WAYPOINT_HEADER.findall(text)), limits.MAX_WAYPOINTS, "waypoints")
    top = parse_toml(path, text)
    name = _name(top, path)
    finish = top.text("finish", default="land", choices=("land", "hover", "return"))
    floor, ceiling = _floor_and_ceiling(top)
    defaults = _with_leg_settings(top, Waypoint(0.0, 0.0, 0.0))
    return_height = top.number("return_height", low=0, high=limits.MAX_HEIGHT) if top.has("return_height") else None
    opening_tables = top.tables("action")
    waypoint_tables = top.tables("waypoint")
    fence_tables = top.tables("fence")
    top.finish()

    if not waypoint_tables:
        raise InputError(path, "nothing to fly: add a [[waypoint]] with north, east and up")
    limits.check_count(path, len(waypoint_tables), limits.MAX_WAYPOINTS, "waypoints")
    itinerary = Itinerary(path)
    for action in opening_tables:
        add_action(action, itinerary)
    for table in waypoint_tables:
        action_tables = table.tables("action")
        itinerary.go_to(_waypoint(table, defaults, floor), table.place)
        for action in action_tables:
            add_action(action, itinerary)
    assert itinerary.last is not None
    if finish == "return":
        if itinerary.last.up <= 0:
            top.fail("finish", "a return at the last waypoint's height would end underground")
        itinerary.go_to(replace(defaults, up=itinerary.last.up, radius=0.0, above_home=True, is_return=True), "finish")
    elif finish == "hover" and itinerary.on_ground:
        top.fail("finish", "the last waypoint lands, so it cannot end hovering")
    return Mission(
        name,
        itinerary.waypoints(),
        opening=itinerary.opening,
        return_height=return_height,
        source=str(path),
        zones=_zones(path, fence_tables),
        floor=floor,
        ceiling=ceiling,
        finish="hover" if finish == "hover" else "land",
    )


def parse_toml_envelope(path: Path, text: str) -> Mission:
    """A mission's limits, with no waypoints."""
    limits.check_count(path, len(text), limits.MAX_TOML_CHARACTERS, "characters in a TOML envelope")
    top = parse_toml(path, text)
    if "waypoint" in top.values:
        top.fail(
            "waypoint", "an envelope has none, since the program chooses the way; `flightstack fly` flies missions"
        )
    name = _name(top, path)
    floor, ceiling = _floor_and_ceiling(top)
    fence_tables = top.tables("fence")
    top.finish()
    return Mission(name, (), source=str(path), zones=_zones(path, fence_tables), floor=floor, ceiling=ceiling)


def _name(top: Table, path: Path) -> str:
    name = top.text("name", path.stem)
    if top.has("name") and _CONTROL_CHARACTER.search(name):
        top.fail("name", "must be one line of printable text")
    return name


def _floor_and_ceiling(top: Table) -> tuple[float | None, float | None]:
    floor = _height(top, "floor") if top.has("floor") else None
    ceiling = _height(top, "ceiling") if top.has("ceiling") else None
    if floor is not None and ceiling is not None and ceiling <= floor:
        top.fail("ceiling", f"{ceiling:g} m is not above the floor, at {floor:g} m")
    return floor, ceiling


def _zones(path: Path, tables: list[Table]) -> tuple[Zone, ...]:
    limits.check_count(path, len(tables), limits.MAX_ZONES, "zones", "fence")
    return zones.checked_fence(path, "fence", [_zone(table) for table in tables])


def _waypoint(table: Table, defaults: Waypoint, floor: float | None) -> Waypoint:
    north = table.number("north")
    east = table.number("east")
    up = _height(table, "up")
    hold = table.number("hold", default=0.0, low=0.0, high=limits.MAX_HOLD)
    point = _with_leg_settings(table, defaults)
    table.finish()
    limits.check_distance(table.source, table.place, north, east)
    if up <= 0 and (floor is None or up <= floor):
        table.fail("up", f"{up:g} m is not above home; if the ground is lower there, set `floor` below it")
    return replace(point, north=north, east=east, up=up, hold=hold)


def _with_leg_settings(table: Table, base: Waypoint) -> Waypoint:
    """`speed`, `heading` and `radius` read the same at the top of the file and in a waypoint."""
    speed = base.speed
    if table.has("speed"):
        speed = table.number("speed", low=limits.MIN_SPEED, high=limits.MAX_SPEED)
    heading = _heading(table) if table.has("heading") else base.heading
    radius = table.number("radius", default=base.radius, low=0.0, high=limits.MAX_RADIUS)
    return Waypoint(base.north, base.east, base.up, speed=speed, heading=heading, radius=radius)


def _heading(table: Table) -> float | None:
    """In radians from north, or None for along the route."""
    value = table.get("heading")
    if value == "route":
        return None
    if isinstance(value, str):
        table.fail("heading", 'expected "route", or degrees without quotes')
    degrees = table.number("heading", low=-limits.MAX_HEADING, high=limits.MAX_HEADING)
    return math.radians(math.remainder(degrees, 360))


def _height(table: Table, key: str) -> float:
    return table.number(key, low=-limits.MAX_HEIGHT, high=limits.MAX_HEIGHT)


def _zone(table: Table) -> Zone:
    inside = table.text("keep", choices=("in", "out")) == "in"
    is_polygon = table.has("polygon")
    is_circle = table.has("circle")
    table.finish()
    if is_polygon == is_circle:
        raise InputError(table.source, "needs either `polygon` or `circle`", table.place)
    if is_circle:
        return zones.circle_zone(table.source, table.place, inside, Circle(*table.numbers("circle", 3)))
    return zones.polygon_zone(table.source, table.place, inside, zones.read_vertices(table))
