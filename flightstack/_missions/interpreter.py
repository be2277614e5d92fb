"""Turns MAVLink mission items, from a plan or a waypoint list, into the route a multicopter flies.

An item is flown, left out under a line that says why, or refused because the path might differ without it.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NoReturn

from pymavlink.dialects.v20 import common as mavlink

from flightstack._errors import InputError
from flightstack._missions import commands, equipment, limits, steps
from flightstack._missions.home import SavedHome, planning_home
from flightstack._missions.items import Item
from flightstack._missions.itinerary import Itinerary
from flightstack._missions.jumps import in_flying_order
from flightstack._missions.model import DEFAULT_RADIUS, Home, Mission, Point, Waypoint
from flightstack._missions.omissions import Omissions
from flightstack._missions.positions import checked_position
from flightstack._missions.steps import LookAside, LookAt, Step, Turn
from hypervisor.contracts import actions

_HORIZONTAL_SPEED_TYPES = (mavlink.SPEED_TYPE_AIRSPEED, mavlink.SPEED_TYPE_GROUNDSPEED)
# Values to which MAVLink gives a meaning but no name.
_DEFAULT_SPEED = -2  # as a speed: go back to the mission's own
_UNCHANGED_SPEEDS = (0, -1)  # as a speed: leave it as it is
_TIME_OF_DAY = -1  # as a delay: wait for the time in the other parameters


def interpret(
    path: Path, saved_home: SavedHome, items: Iterable[Item], omissions: Omissions, speed: float | None = None
) -> Mission:
    """`speed`, in m/s, holds until an item changes it. None is as fast as the profile allows."""
    listed = list(islice(items, limits.MAX_ITEMS + 1))
    limits.check_count(path, len(listed), limits.MAX_ITEMS, "items")
    home, warnings = planning_home(path, saved_home, listed)
    interpreter = _Interpreter(path, home, speed, omissions)
    for item in in_flying_order(path, listed):
        interpreter.add(item)
    interpreter.close_gates(None)
    itinerary = interpreter.itinerary
    if itinerary.last is None:
        held = sorted({commands.command_name(item.command) for item in listed})
        only = f", only {', '.join(held[:3])}" if held else ""
        raise InputError(path, f"nothing to fly: no take-off or waypoint{only}")
    return Mission(
        path.stem,
        itinerary.waypoints(),
        source=str(path),
        skipped=omissions.lines(),
        warnings=warnings,
        home=home,
        opening=itinerary.opening,
        finish="land" if itinerary.on_ground or interpreter.returns else "hover",
    )


class _Interpreter:
    """The itinerary so far, and the state that one item leaves for the next."""

    def __init__(self, path: Path, home: Home, speed: float | None, omissions: Omissions) -> None:
        self.itinerary = Itinerary(path)
        self.returns = False
        self._path = path
        self._home = home
        self._omissions = omissions
        self._initial_speed = speed
        self._speed = speed
        self._ended_by: str | None = None  # an item that the mission never gets past
        self._behind_gate: list[Item] = []  # a gate and what follows it, until the next waypoint shows where it lies

    def add(self, item: Item) -> None:
        command = item.command
        if self._ended_by:
            self._omissions.add(f"items after {self._ended_by}", item.place)
        elif command in (*commands.HAVE_A_POSITION, mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH):
            self.close_gates(self._position(item) if command in commands.HAVE_A_POSITION else (0.0, 0.0))
            self._move(item)
        elif self._behind_gate or command == commands.GATE:
            self._behind_gate.append(item)
        else:
            self._do(item)

    def close_gates(self, destination: Point | None) -> None:
        """A gate is passed where the leg to `destination` comes nearest to it."""
        items, self._behind_gate = self._behind_gate, []
        for item in items:
            last = self.itinerary.last
            if item.command != commands.GATE:
                self._do(item)
            elif destination is not None and last is not None and not self.itinerary.on_ground:
                start = complex(last.north, last.east)
                span = complex(*destination) - start
                share = ((complex(*self._position(item)) - start) / span).real if span else 0.0
                gate = start + min(max(share, 0.0), 1.0) * span
                passed = Waypoint(gate.real, gate.imag, last.up, self._speed, sea_level=last.sea_level, is_gate=True)
                self.itinerary.go_to(passed, item.place)

    def _move(self, item: Item) -> None:
        if item.command == mavlink.MAV_CMD_NAV_LAND:
            self._land(item)
        elif item.command == mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH:
            self._return(item)
        else:
            self._go_to(item)

    def _do(self, item: Item) -> None:
        command = item.command
        if command in commands.LEFT_OUT:
            self._omissions.add(commands.LEFT_OUT[command], item.place)
        elif command in commands.DELAYS:
            self._delay(item, seconds=item.param1)
        elif command == mavlink.MAV_CMD_DO_CHANGE_SPEED:
            self._change_speed(item, speed_type=item.param1, speed=item.param2)
        elif command == mavlink.MAV_CMD_CONDITION_YAW:
            self._turn(item)
        elif command in commands.REGIONS:
            self.itinerary.do(*self._region(item))
        elif command in actions.ALLOWED:
            self.itinerary.do(*equipment.steps_for(item))
        elif command not in commands.MARKERS:
            self._refuse(item, "not supported, and the path may differ without it")

    def _go_to(self, item: Item) -> None:
        point = self._waypoint(item)
        last = self.itinerary.last
        if item.command == mavlink.MAV_CMD_NAV_LOITER_TO_ALT and last and not self.itinerary.on_ground:
            self.itinerary.go_to(replace(point, up=last.up, sea_level=last.sea_level), item.place)
        self.itinerary.go_to(point, item.place)
        if item.command == mavlink.MAV_CMD_NAV_LOITER_UNLIM:
            self._ended_by = "an unlimited loiter"
        elif not item.autocontinue:
            self._omissions.add("waits for the operator, where autocontinue is off", item.place)

    def _waypoint(self, item: Item) -> Waypoint:
        """A take-off has a heading, a loiter may have a hold, and a waypoint has both and a radius."""
        up, sea_level = self._height(item)
        if not 0 < up <= limits.MAX_HEIGHT:
            given = f"{item.altitude:g} m above sea level is " if sea_level else ""
            self._refuse(item, f"{given}{up:g} m above home; it must be above 0 and at most {limits.MAX_HEIGHT:g}")
        point = replace(self._stop_at(item), up=up, sea_level=sea_level)
        if item.command == commands.TAKE_OFF:
            return replace(point, heading=self._heading(item))
        if item.command in (mavlink.MAV_CMD_NAV_LOITER_UNLIM, mavlink.MAV_CMD_NAV_LOITER_TO_ALT):
            return point
        hold = self._amount(item, item.param1, "hold time", limits.MAX_HOLD)
        if item.command == mavlink.MAV_CMD_NAV_LOITER_TIME:
            return replace(point, hold=hold)
        radius = self._amount(item, item.param2, "acceptance radius", limits.MAX_RADIUS) or DEFAULT_RADIUS
        return replace(point, hold=hold, radius=radius, heading=self._heading(item))

    def _land(self, item: Item) -> None:
        """The autopilot does the descent, so the route goes to above the spot at the height it has."""
        last = self._last_waypoint(item)
        if item.has_position:
            self._check_frame(item)
        point = replace(self._stop_at(item), heading=self._heading(item), up=last.up, sea_level=last.sea_level)
        is_there = math.hypot(point.north - last.north, point.east - last.east) <= limits.SAME_SPOT
        if not (self.itinerary.on_ground and is_there):
            self.itinerary.go_to(point, item.place)
            self.itinerary.land()

    def _return(self, item: Item) -> None:
        last = self._last_waypoint(item)
        self._ended_by = "the return"
        if self.itinerary.on_ground:
            return  # as in PX4, where a vehicle that has landed stays down
        home = replace(self._stop(0.0, 0.0, above_home=True), up=last.up, sea_level=last.sea_level, is_return=True)
        self.itinerary.go_to(home, item.place)
        self.returns = True

    def _last_waypoint(self, item: Item) -> Waypoint:
        if self.itinerary.last is None:
            self._refuse(item, "comes before any take-off or waypoint")
        return self.itinerary.last

    def _delay(self, item: Item, seconds: float) -> None:
        if seconds == _TIME_OF_DAY:
            self._refuse(item, "waiting for a time of day is not supported")
        if seconds := self._amount(item, seconds, "delay", limits.MAX_HOLD):
            self.itinerary.wait(seconds, item.place)

    def _change_speed(self, item: Item, speed_type: float, speed: float) -> None:
        if speed in _UNCHANGED_SPEEDS or math.isnan(speed):
            return
        if speed_type not in _HORIZONTAL_SPEED_TYPES and not math.isnan(speed_type):
            self._omissions.add("climb and descent speeds, which come from the profile", item.place)
        elif speed == _DEFAULT_SPEED:
            self._speed = self._initial_speed
        elif limits.MIN_SPEED <= speed <= limits.MAX_SPEED:
            self._speed = speed
        else:
            self._refuse(item, f"speed {speed:g} is outside {limits.MIN_SPEED:g} to {limits.MAX_SPEED:g}")

    def _turn(self, item: Item) -> None:
        if self.itinerary.last is None or self.itinerary.on_ground:
            self._omissions.add("turns on the ground", item.place)
            return
        if not abs(item.param1) <= limits.MAX_HEADING:
            self._refuse(item, f"angle {item.param1:g} is outside -{limits.MAX_HEADING} to {limits.MAX_HEADING}")
        rate = self._amount(item, item.param2, "rate of turn", limits.MAX_HEADING)
        direction = (item.param3 > 0) - (item.param3 < 0)
        relative = item.param4 == 1
        degrees = -item.param1 if relative and direction < 0 else item.param1
        radians_per_s = math.radians(max(rate, limits.MIN_TURN_RATE)) if rate else None
        self.itinerary.do(Turn(math.radians(degrees), relative, direction, radians_per_s))

    def _region(self, item: Item) -> list[Step]:
        """The older commands have a mode, and mean a place if they give one."""
        if item.command == mavlink.MAV_CMD_DO_SET_ROI_WPNEXT_OFFSET:
            pitch, yaw = (0.0 if math.isnan(degrees) else degrees for degrees in (item.latitude, item.altitude))
            return [LookAside(math.radians(yaw)), steps.point_gimbal(pitch, 0)]
        if item.command == actions.ROI_NONE or not item.has_position:
            return steps.stop_looking()
        up, sea_level = self._height(item)
        return [LookAt(*self._position(item), up, sea_level)]

    def _position(self, item: Item) -> Point:
        stop = self._stop_at(item)
        return stop.north, stop.east

    def _stop_at(self, item: Item) -> Waypoint:
        """A stop where the item is. All but a waypoint may leave that unset, to mean where the vehicle is."""
        if item.has_position or (item.command == mavlink.MAV_CMD_NAV_WAYPOINT and item.latitude != 0):
            north, east = checked_position(self._path, item.place, self._home, item.latitude, item.longitude)
            return self._stop(north, east, above_home=False)
        last = self.itinerary.last
        if last is None:
            return self._stop(0.0, 0.0, above_home=True)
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

    def _height(self, item: Item) -> tuple[float, bool]:
        """Above home, and whether the item gave it above sea level."""
        self._check_frame(item)
        if math.isnan(item.altitude):
            self._refuse(item, "the altitude is not set")
        sea_level = item.frame in commands.SEA_LEVEL_FRAMES
        return item.altitude - self._home.altitude if sea_level else item.altitude, sea_level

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

    def _refuse(self, item: Item, cause: str) -> NoReturn:
        raise InputError(self._path, f"{commands.command_name(item.command)}: {cause}", item.place)
