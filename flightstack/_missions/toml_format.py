"""Our own mission format: TOML, in metres from wherever the vehicle stands."""

import math
import re
from dataclasses import replace
from pathlib import Path

from flightstack._errors import InputError
from flightstack._missions import limits, zones
from flightstack._missions.model import Mission, Waypoint, Zone
from flightstack._table import Table, parse_toml

_WAYPOINT_HEADER = re.compile(r"^[ \t]*+\[\[waypoint\]\]", re.MULTILINE)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def parse_toml_mission(path: Path, text: str) -> Mission:
    # Counted in the text, so that an oversized file is refused before the slow parse.
    limits.check_count(path, len(text), limits.MAX_TOML_CHARACTERS, "characters in a TOML mission")
    limits.check_count(path, len(_WAYPOINT_HEADER.findall(text)), limits.MAX_WAYPOINTS, "waypoints")
    top = parse_toml(path, text)
    name = top.text("name", path.stem)
    if top.has("name") and _CONTROL_CHARACTER.search(name):
        top.fail("name", "must be one line of printable text")
    finish = top.text("finish", "land", ("land", "hover", "return"))
    floor, ceiling = (_height(top, key) if top.has(key) else None for key in ("floor", "ceiling"))
    if floor is not None and ceiling is not None and ceiling <= floor:
        top.fail("ceiling", f"{ceiling:g} m is not above the floor, at {floor:g} m")
    defaults = _with_leg_settings(top, Waypoint(0.0, 0.0, 0.0))
    points, fences = top.tables("waypoint"), top.tables("fence")
    top.finish()

    if not points:
        raise InputError(path, "nothing to fly: add a [[waypoint]] with north, east and up")
    limits.check_count(path, len(points), limits.MAX_WAYPOINTS, "waypoints")
    limits.check_count(path, len(fences), limits.MAX_ZONES, "zones", "fence")
    waypoints = [_waypoint(table, defaults, floor) for table in points]
    if finish == "return":
        if waypoints[-1].up <= 0:
            top.fail("finish", "a return at the last waypoint's height would end underground")
        waypoints.append(replace(defaults, up=waypoints[-1].up, radius=0.0, above_home=True))
        limits.check_count(path, len(waypoints), limits.MAX_WAYPOINTS, "waypoints", "finish")
    return Mission(
        name,
        tuple(waypoints),
        source=str(path),
        zones=zones.checked_fence(path, "fence", [_zone(table) for table in fences]),
        floor=floor,
        ceiling=ceiling,
        finish="hover" if finish == "hover" else "land",
    )


def _waypoint(table: Table, defaults: Waypoint, floor: float | None) -> Waypoint:
    north, east, up = table.number("north"), table.number("east"), _height(table, "up")
    hold = table.number("hold", 0.0, 0.0, limits.MAX_HOLD)
    point = _with_leg_settings(table, defaults)
    table.finish()
    limits.check_distance(table.source, table.place, north, east)
    if up <= 0 and (floor is None or up <= floor):
        table.fail("up", f"{up:g} m is not above home; if the ground is lower there, set `floor` below it")
    return replace(point, north=north, east=east, up=up, hold=hold)


def _with_leg_settings(table: Table, base: Waypoint) -> Waypoint:
    """`speed`, `heading` and `radius` read the same at the top of the file and in a waypoint."""
    speed, heading = base.speed, base.heading
    if table.has("speed"):
        speed = table.number("speed", low=limits.MIN_SPEED, high=limits.MAX_SPEED)
    if table.has("heading"):
        heading = _heading(table)
    radius = table.number("radius", base.radius, 0.0, limits.MAX_RADIUS)
    return Waypoint(base.north, base.east, base.up, speed=speed, heading=heading, radius=radius)


def _heading(table: Table) -> float | None:
    value = table.get("heading")
    if value == "route":
        return None
    if isinstance(value, str):
        table.fail("heading", 'expected "route", or degrees without quotes')
    return math.radians(math.remainder(table.number("heading", low=-360, high=360), 360))


def _height(table: Table, key: str) -> float:
    return table.number(key, low=-limits.MAX_HEIGHT, high=limits.MAX_HEIGHT)


def _zone(table: Table) -> Zone:
    inside = table.text("keep", choices=("in", "out")) == "in"
    polygon, circle = table.has("polygon"), table.has("circle")
    table.finish()
    if polygon == circle:
        raise InputError(table.source, "needs either `polygon` or `circle`", table.place)
    if circle:
        north, east, radius = table.numbers("circle", 3)
        return zones.circle_zone(table.source, table.place, inside, (north, east), radius)
    points = [(north, east) for north, east in zones.read_vertices(table)]
    return zones.polygon_zone(table.source, table.place, inside, points)
