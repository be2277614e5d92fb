"""Turns MAVLink mission items, from a plan or a waypoint list, into the route a multicopter flies.

An item is flown, skipped with a sentence that says why, or refused because the path might differ without it.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from pymavlink.dialects.v20 import common as mavlink

from flightstack._errors import InputError
from flightstack._missions import commands, limits
from flightstack._missions.items import Item
from flightstack._missions.model import DEFAULT_RADIUS, Home, Mission, Waypoint
from flightstack._missions.positions import checked_position

_HORIZONTAL_SPEED_TYPES = (mavlink.SPEED_TYPE_AIRSPEED, mavlink.SPEED_TYPE_GROUNDSPEED)
# Values to which MAVLink gives a meaning but no name.
_DEFAULT_SPEED = -2  # as a speed: go back to the mission's own
_UNCHANGED_SPEEDS = (0, -1)  # as a speed: leave it as it is
_TIME_OF_DAY = -1  # as a delay: wait for the time in the other parameters

_REASONS_SHOWN = 3  # of the skipped items, in the one-line message for a mission with nothing to fly


def interpret(path: Path, home: Home, items: Iterable[Item], speed: float | None = None) -> Mission:
    """`speed`, in m/s, holds until an item changes it. None is as fast as the profile allows."""
    interpreter = _Interpreter(path, home, speed)
    for count, item in enumerate(items, 1):
        limits.check_count(path, count, limits.MAX_ITEMS, "items")
        interpreter.add(item)
    if not interpreter.waypoints:
        reasons = interpreter.skipped[:_REASONS_SHOWN]
        raise InputError(path, " ".join(["nothing to fly: no take-off or waypoint.", *reasons]))
    return Mission(
        path.stem,
        tuple(interpreter.waypoints),
        source=str(path),
        skipped=tuple(interpreter.skipped),
        home=home,
        finish="land" if interpreter.landed else "hover",
    )


class _Interpreter:
    """The waypoints so far, and the state that one item leaves for the next."""

    def __init__(self, path: Path, home: Home, speed: float | None) -> None:
        self.waypoints: list[Waypoint] = []
        self.skipped: list[str] = []
        self.landed = False
        self._path = path
        self._home = home
        self._initial_speed = speed
        self._speed = speed

    def add(self, item: Item) -> None:
        if self.landed:
            self._skip(item, "it comes after the landing")
        elif item.command in commands.PASSIVE_KINDS:
            self._skip(item, f"{commands.PASSIVE_KINDS[item.command]} are not supported")
        elif item.command in commands.GO_TO:
            self._append(item, self._waypoint(item))
        elif item.command in commands.LANDINGS:
            self._land(item)
        elif item.command in commands.DELAYS:
            self._delay(item, seconds=item.param1)
        elif item.command == mavlink.MAV_CMD_DO_CHANGE_SPEED:
            self._change_speed(item, speed_type=item.param1, speed=item.param2)
        else:
            self._refuse(item, "not supported, and the path may differ without it")

    def _waypoint(self, item: Item) -> Waypoint:
        """A take-off has a heading, a loiter has a hold, and a waypoint has both and a radius."""
        self._check_frame(item)
        sea_level = item.frame in commands.SEA_LEVEL_FRAMES
        up = self._height_above_home(item, sea_level)
        point = replace(self._stop_at(item), up=up, sea_level=sea_level)
        if item.command == mavlink.MAV_CMD_NAV_TAKEOFF:
            return replace(point, heading=self._heading(item))
        hold = self._amount(item, item.param1, "hold time", limits.MAX_HOLD)
        if item.command == mavlink.MAV_CMD_NAV_LOITER_TIME:
            return replace(point, hold=hold)
        radius = self._amount(item, item.param2, "acceptance radius", limits.MAX_RADIUS) or DEFAULT_RADIUS
        return replace(point, hold=hold, radius=radius, heading=self._heading(item))

    def _land(self, item: Item) -> None:
        """The autopilot does the descent, so the route ends above the spot at the height it has."""
        if not self.waypoints:
            self._refuse(item, "comes before any take-off or waypoint")
        last = self.waypoints[-1]
        if item.command == mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH:
            point = self._stop(0.0, 0.0, above_home=True)
        else:
            if item.has_position:
                self._check_frame(item)
            point = replace(self._stop_at(item), heading=self._heading(item))
        self._append(item, replace(point, up=last.up, sea_level=last.sea_level))
        self.landed = True

    def _delay(self, item: Item, seconds: float) -> None:
        """Adds to the hold of the waypoint before."""
        if seconds == _TIME_OF_DAY:
            self._refuse(item, "waiting for a time of day is not supported")
        seconds = self._amount(item, seconds, "delay", limits.MAX_HOLD)
        if not self.waypoints:
            self._skip(item, "it comes before the take-off")
            return
        hold = self.waypoints[-1].hold + seconds
        if hold > limits.MAX_HOLD:
            self._refuse(item, f"makes a hold of {hold:g} s, past the limit of {limits.MAX_HOLD:g} s")
        self.waypoints[-1] = replace(self.waypoints[-1], hold=hold)

    def _change_speed(self, item: Item, speed_type: float, speed: float) -> None:
        if speed_type not in _HORIZONTAL_SPEED_TYPES and not math.isnan(speed_type):
            self._skip(item, "climb and descent speeds come from the profile")
        elif speed == _DEFAULT_SPEED:
            self._speed = self._initial_speed
        elif speed in _UNCHANGED_SPEEDS or math.isnan(speed):
            self._skip(item, "it sets no speed")
        elif limits.MIN_SPEED <= speed <= limits.MAX_SPEED:
            self._speed = speed
        else:
            self._refuse(item, f"speed {speed:g} is outside {limits.MIN_SPEED:g} to {limits.MAX_SPEED:g}")

    def _stop_at(self, item: Item) -> Waypoint:
        """A stop where the item is. All but a waypoint may leave that unset, to mean where the vehicle is."""
        if item.command == mavlink.MAV_CMD_NAV_WAYPOINT or item.has_position:
            north, east = checked_position(self._path, item.place, self._home, item.latitude, item.longitude)
            return self._stop(north, east, above_home=False)
        if not self.waypoints:
            return self._stop(0.0, 0.0, above_home=True)
        last = self.waypoints[-1]
        return self._stop(last.north, last.east, above_home=last.above_home)

    def _stop(self, north: float, east: float, above_home: bool) -> Waypoint:
        """A waypoint that is reached at the present speed and stopped on. The caller gives it its height."""
        return Waypoint(north, east, up=0.0, speed=self._speed, radius=0.0, above_home=above_home)

    def _check_frame(self, item: Item) -> None:
        if item.frame in commands.SEA_LEVEL_FRAMES or item.frame in commands.RELATIVE_FRAMES:
            return
        subject = "heights above terrain are" if item.frame in commands.TERRAIN_FRAMES else "this frame is"
        cause = f"{subject} not supported; use altitudes relative to home or above sea level"
        self._refuse(item, f"{commands.frame_name(item.frame)}: {cause}")

    def _height_above_home(self, item: Item, sea_level: bool) -> float:
        up = item.altitude - self._home.altitude if sea_level else item.altitude
        if math.isnan(up):
            self._refuse(item, "the altitude is not set")
        if not 0 < up <= limits.MAX_HEIGHT:
            given = f"{item.altitude:g} m above sea level is " if sea_level else ""
            self._refuse(item, f"{given}{up:g} m above home; it must be above 0 and at most {limits.MAX_HEIGHT:g}")
        return up

    def _heading(self, item: Item) -> float | None:
        """In radians from north, or None if the item leaves it to the route."""
        degrees = item.param4
        if math.isnan(degrees):
            return None
        if abs(degrees) > limits.MAX_HEADING:
            self._refuse(item, f"yaw {degrees:g} is outside -{limits.MAX_HEADING} to {limits.MAX_HEADING}")
        return math.radians(math.remainder(degrees, 360))

    def _amount(self, item: Item, value: float, name: str, limit: float) -> float:
        """A parameter from 0 to `limit`. One that is not set is 0."""
        if math.isnan(value):
            return 0.0
        if not 0 <= value <= limit:
            self._refuse(item, f"{name} {value:g} is outside 0 to {limit:g}")
        return value

    def _append(self, item: Item, point: Waypoint) -> None:
        limits.check_count(self._path, len(self.waypoints) + 1, limits.MAX_WAYPOINTS, "waypoints", item.place)
        self.waypoints.append(point)
        if not item.autocontinue and item.command not in commands.LANDINGS:
            name = commands.command_name(item.command)
            self.skipped.append(f"The wait for the operator after {item.place} ({name}) is not flown.")

    def _skip(self, item: Item, reason: str) -> None:
        name = commands.command_name(item.command)
        self.skipped.append(f"{item.place.capitalize()} ({name}) is not flown: {reason}.")

    def _refuse(self, item: Item, cause: str) -> NoReturn:
        raise InputError(self._path, f"{commands.command_name(item.command)}: {cause}", item.place)
