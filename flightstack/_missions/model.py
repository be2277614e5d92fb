"""A mission, whatever file it came from. Positions are metres north, east and up from home."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from flightstack._missions.steps import Step

DEFAULT_RADIUS = 2.0  # m by which a corner may be cut, where the file does not say

Point = tuple[float, float]  # north and east


@dataclass(frozen=True)
class Waypoint:
    """A place to pass, and how to get there."""

    north: float
    east: float
    up: float
    speed: float | None = None  # m/s on the leg that arrives here; None is as fast as the profile allows
    hold: float = 0.0  # s
    heading: float | None = None  # rad from north, on the leg that arrives here; None is along the route
    radius: float = DEFAULT_RADIUS  # m by which the corner may be cut; 0 stops on it
    then: tuple[Step, ...] = ()  # done here, after the hold
    is_return: bool = False  # the leg to it is flown at the return height, after a climb
    is_gate: bool = False  # it only marks a place on the leg around it, and has that leg's height
    # What `rebase` must keep when the vehicle's home is not the planned one.
    sea_level: bool = False  # the height was given above sea level
    above_home: bool = False  # the position is home, wherever that turns out to be


@dataclass(frozen=True)
class Home:
    """The origin of a mission's metres."""

    latitude: float  # degrees
    longitude: float  # degrees
    altitude: float  # m above mean sea level


class Circle(NamedTuple):
    north: float
    east: float
    radius: float


@dataclass(frozen=True)
class Zone:
    """One part of the geofence: a polygon or a circle, at every height."""

    inside: bool  # True to stay inside, False to keep out
    polygon: tuple[Point, ...] = ()  # the first vertex is not repeated
    circle: Circle | None = None
    around_home: bool = False  # the circle is centred on home, wherever that turns out to be


@dataclass(frozen=True)
class Mission:
    """What to fly, and the space to stay in."""

    name: str
    waypoints: tuple[Waypoint, ...]
    source: str = ""  # the file, for messages
    skipped: tuple[str, ...] = ()  # a sentence for each kind of item that is not flown
    warnings: tuple[str, ...] = ()
    opening: tuple[Step, ...] = ()  # done before the take-off
    return_height: float | None = None  # m above home; None is the vehicle's own
    home: Home | None = None  # None when the mission may be flown anywhere
    zones: tuple[Zone, ...] = ()
    floor: float | None = None  # m above home
    ceiling: float | None = None  # m above home
    finish: Literal["land", "hover"] = "land"
