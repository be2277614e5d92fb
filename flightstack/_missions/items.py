"""Turns MAVLink mission items, from a plan or a waypoint list, into the route a multicopter flies."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn

from flightstack._errors import InputError
from flightstack._missions import commands, limits
from flightstack._missions.geo import to_local
from flightstack._missions.model import DEFAULT_RADIUS, Home, Mission, Waypoint

_HORIZONTAL_SPEEDS = (0, 1)  # airspeed and ground speed; 2 and 3 are climb and descent
_DEFAULT_SPEED = -2


@dataclass(frozen=True)
class Item:
    place: str
    command: int
    frame: int
    params: tuple[float, ...]  # four of the command's own, then latitude, longitude, altitude; NaN is unset
    autocontinue: bool = True


def checked_home(source: object, place: str, latitude: float, longitude: float, altitude: float) -> Home:
    _check_on_earth(source, place, latitude, longitude)
    if not abs(altitude) <= limits.MAX_HEIGHT:
        cause = f"home's altitude, {altitude:g}, is not within {limits.MAX_HEIGHT:g} m of sea level"
        raise InputError(source, cause, place)
    return Home(latitude, longitude, altitude)


def checked_position(source: object, place: str, home: Home, latitude: float, longitude: float) -> tuple[float, float]:
    _check_on_earth(source, place, latitude, longitude)
    north, east = to_local(home, latitude, longitude)
    if home.latitude == home.longitude == 0 and math.hypot(north, east) > limits.MAX_DISTANCE:
        raise InputError(source, "the file's home is not set (latitude 0, longitude 0); set it", place)
    limits.check_distance(source, place, north, east)
    return north, east


def interpret(path: Path, home: Home, items: Iterable[Item], speed: float | None = None) -> Mission:
    route = _Route(path, home, speed)
    for count, item in enumerate(items, 1):
        limits.check_count(path, count, limits.MAX_ITEMS, "items")
        route.add(item)
    if not route.waypoints:
        raise InputError(path, " ".join(["nothing to fly: no take-off or waypoint.", *route.skipped[:3]]))
    return Mission(
        path.stem,
        tuple(route.waypoints),
        source=str(path),
        skipped=tuple(route.skipped),
        home=home,
        finish="land" if route.landed else "hover",
    )


def _check_on_earth(source: object, place: str, latitude: float, longitude: float) -> None:
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        cause = f"latitude {latitude:g}, longitude {longitude:g} is not a position in degrees"
        raise InputError(source, cause, place)


class _Route:
    """The waypoints so far, and the state that one item leaves for the next."""

    def __init__(self, path: Path, home: Home, speed: float | None) -> None:
        self.waypoints: list[Waypoint] = []
        self.skipped: list[str] = []
        self.landed = False
        self._path = path
        self._home = home
        self._speed = self._initial_speed = speed

    def add(self, item: Item) -> None:
        if self.landed:
            self._skip(item, "it comes after the landing")
        elif item.command in commands.PASSIVE_KINDS:
            self._skip(item, f"{commands.PASSIVE_KINDS[item.command]} are not supported")
        elif item.command in (commands.WAYPOINT, commands.LOITER_TIME, commands.TAKEOFF):
            self._append(item, self._waypoint(item))
        elif item.command in (commands.LAND, commands.RETURN):
            self._land(item)
        elif item.command in commands.DELAYS:
            self._delay(item)
        elif item.command == commands.CHANGE_SPEED:
            self._change_speed(item)
        else:
            self._refuse(item, "not supported, and the path may differ without it")

    def _waypoint(self, item: Item) -> Waypoint:
        sea_level = self._is_sea_level(item)
        up = item.params[6] - (self._home.altitude if sea_level else 0.0)
        if math.isnan(up):
            self._refuse(item, "the altitude is not set")
        if not 0 < up <= limits.MAX_HEIGHT:
            given = f"{item.params[6]:g} m above sea level is " if sea_level else ""
            cause = f"{given}{up:g} m above home; it must be above 0 and at most {limits.MAX_HEIGHT:g}"
            self._refuse(item, cause)
        point = replace(self._position(item), up=up, sea_level=sea_level)
        if item.command == commands.TAKEOFF:
            return replace(point, heading=self._heading(item))
        hold = self._amount(item, 0, "hold time", limits.MAX_HOLD)
        if item.command == commands.LOITER_TIME:
            return replace(point, hold=hold)
        radius = self._amount(item, 1, "acceptance radius", limits.MAX_RADIUS) or DEFAULT_RADIUS
        return replace(point, hold=hold, radius=radius, heading=self._heading(item))

    def _land(self, item: Item) -> None:
        """The autopilot does the descent, so the route ends above the spot at the height it has."""
        if not self.waypoints:
            self._refuse(item, "comes before any take-off or waypoint")
        last = self.waypoints[-1]
        if item.command == commands.RETURN:
            point = Waypoint(0.0, 0.0, 0.0, self._speed, radius=0.0, above_home=True)
        else:
            if _has_position(item):
                self._is_sea_level(item)  # for its refusal of frames that are not latitude and longitude
            point = replace(self._position(item), heading=self._heading(item))
        self._append(item, replace(point, up=last.up, sea_level=last.sea_level))
        self.landed = True

    def _delay(self, item: Item) -> None:
        if item.params[0] == -1:
            self._refuse(item, "waiting for a time of day is not supported")
        seconds = self._amount(item, 0, "delay", limits.MAX_HOLD)
        if not self.waypoints:
            self._skip(item, "it comes before the take-off")
            return
        hold = self.waypoints[-1].hold + seconds
        if hold > limits.MAX_HOLD:
            self._refuse(item, f"makes a hold of {hold:g} s, past the limit of {limits.MAX_HOLD:g} s")
        self.waypoints[-1] = replace(self.waypoints[-1], hold=hold)

    def _change_speed(self, item: Item) -> None:
        kind, speed = item.params[:2]
        if kind not in _HORIZONTAL_SPEEDS and not math.isnan(kind):
            self._skip(item, "climb and descent speeds come from the profile")
        elif speed == _DEFAULT_SPEED:
            self._speed = self._initial_speed
        elif speed in (0, -1) or math.isnan(speed):
            self._skip(item, "it sets no speed")
        elif limits.MIN_SPEED <= speed <= limits.MAX_SPEED:
            self._speed = speed
        else:
            self._refuse(item, f"speed {speed:g} is outside {limits.MIN_SPEED:g} to {limits.MAX_SPEED:g}")

    def _position(self, item: Item) -> Waypoint:
        """A stop where the item is. All but a waypoint may leave that unset, to mean where the vehicle is."""
        if item.command == commands.WAYPOINT or _has_position(item):
            north, east = checked_position(self._path, item.place, self._home, *item.params[4:6])
            return Waypoint(north, east, 0.0, self._speed, radius=0.0)
        here = self.waypoints[-1] if self.waypoints else Waypoint(0.0, 0.0, 0.0, above_home=True)
        return Waypoint(here.north, here.east, 0.0, self._speed, radius=0.0, above_home=here.above_home)

    def _is_sea_level(self, item: Item) -> bool:
        if item.frame not in commands.SEA_LEVEL_FRAMES + commands.RELATIVE_FRAMES:
            what = "heights above terrain are" if item.frame in commands.TERRAIN_FRAMES else "this frame is"
            cause = f"{what} not supported; use altitudes relative to home or above sea level"
            self._refuse(item, f"{commands.frame_name(item.frame)}: {cause}")
        return item.frame in commands.SEA_LEVEL_FRAMES

    def _heading(self, item: Item) -> float | None:
        yaw = item.params[3]
        if math.isnan(yaw):
            return None
        if abs(yaw) > 360:
            self._refuse(item, f"yaw {yaw:g} is outside -360 to 360")
        return math.radians(math.remainder(yaw, 360))

    def _amount(self, item: Item, index: int, what: str, limit: float) -> float:
        value = item.params[index]
        if value < 0 or value > limit:
            self._refuse(item, f"{what} {value:g} is outside 0 to {limit:g}")
        return 0.0 if math.isnan(value) else value

    def _append(self, item: Item, point: Waypoint) -> None:
        limits.check_count(self._path, len(self.waypoints) + 1, limits.MAX_WAYPOINTS, "waypoints", item.place)
        self.waypoints.append(point)
        if not item.autocontinue and item.command not in (commands.LAND, commands.RETURN):
            name = commands.command_name(item.command)
            self.skipped.append(f"The wait for the operator after {item.place} ({name}) is not flown.")

    def _skip(self, item: Item, reason: str) -> None:
        name = commands.command_name(item.command)
        self.skipped.append(f"{item.place.capitalize()} ({name}) is not flown: {reason}.")

    def _refuse(self, item: Item, cause: str) -> NoReturn:
        raise InputError(self._path, f"{commands.command_name(item.command)}: {cause}", item.place)


def _has_position(item: Item) -> bool:
    """Ground stations write an unset position as zeros or as NaN."""
    latitude, longitude = item.params[4:6]
    return not (latitude == longitude == 0 or (math.isnan(latitude) and math.isnan(longitude)))
