"""The home that a file's metres are measured from, until a vehicle has told its own.

Ground stations often save one that is unset, or is left over from another field. PX4 never reads it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from flightstack._missions import commands
from flightstack._missions.geo import to_local
from flightstack._missions.items import Item
from flightstack._missions.model import Home
from flightstack._missions.positions import checked_home

_STALE_M = 10_000.0  # from the first position; no PX4 allows a first waypoint so far away by default
_STAND_IN_DECIMALS = 3  # of a degree: within about 80 m of the first waypoint, and seldom right under it
_STAND_IN_HEIGHT = 10.0  # m of the lowest altitude above a home that has none


class SavedHome(NamedTuple):
    """As the file has it. What is not set is NaN."""

    place: str  # for messages
    latitude: float = math.nan
    longitude: float = math.nan
    altitude: float = math.nan

    @property
    def is_set(self) -> bool:
        return not (math.isnan(self.latitude + self.longitude) or self.latitude == self.longitude == 0)


def planning_home(source: object, saved: SavedHome, items: Sequence[Item]) -> tuple[Home, tuple[str, ...]]:
    """The saved home if it will do, or else a stand-in and a warning. A vehicle's own home replaces either."""
    flown_to = [item for item in items if item.command in commands.HAVE_A_POSITION]
    first = next((item for item in flown_to if item.has_position), None)
    if not saved.is_set:
        fault = "is not set"
    else:
        has_altitude = not math.isnan(saved.altitude)
        altitude = saved.altitude if has_altitude else _stand_in_altitude(flown_to)
        home = checked_home(source, saved.place, saved.latitude, saved.longitude, altitude)
        distance = math.hypot(*to_local(home, first.latitude, first.longitude)) if first else 0.0
        if not distance > _STALE_M:
            needs_altitude = not has_altitude and _sea_level_altitudes(flown_to)
            return home, (_warning(saved, "has no altitude"),) if needs_altitude else ()
        fault = f"is {distance / 1000:,.0f} km from the first waypoint"
    return _stand_in(source, first, flown_to), (_warning(saved, fault),)


def _warning(saved: SavedHome, fault: str) -> str:
    return f"The file's home ({saved.place}) {fault}. A vehicle uses its own; without one, a stand-in is used."


def _stand_in(source: object, first: Item | None, flown_to: Sequence[Item]) -> Home:
    altitude = _stand_in_altitude(flown_to)
    if first is None:
        return Home(0.0, 0.0, altitude)
    place = [first.latitude, first.longitude]
    if first.command != commands.TAKE_OFF:
        place = [round(degrees, _STAND_IN_DECIMALS) for degrees in place]
    latitude, longitude = place
    return checked_home(source, first.place, latitude, longitude, altitude)


def _stand_in_altitude(flown_to: Sequence[Item]) -> float:
    return min(_sea_level_altitudes(flown_to), default=_STAND_IN_HEIGHT) - _STAND_IN_HEIGHT


def _sea_level_altitudes(flown_to: Sequence[Item]) -> list[float]:
    in_the_air = (item for item in flown_to if item.command in commands.GO_TO and not math.isnan(item.altitude))
    return [item.altitude for item in in_the_air if item.frame in commands.SEA_LEVEL_FRAMES]
