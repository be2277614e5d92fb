"""Latitude and longitude to metres and back, on the azimuthal equidistant sphere of PX4's local frame."""

from dataclasses import replace
from math import atan2, cos, degrees, hypot, radians, remainder, sin

from flightstack._errors import InputError
from flightstack._missions.model import Home, Mission, Waypoint, Zone

EARTH_RADIUS = 6_371_000.0  # m


def to_local(home: Home, latitude: float, longitude: float) -> tuple[float, float]:
    """Metres north and east of home."""
    origin, target = radians(home.latitude), radians(latitude)
    turn = radians(remainder(longitude - home.longitude, 360))
    # The unit vector to the point, in home's axes. Unlike acos, atan2 stays exact over short distances.
    north = cos(origin) * sin(target) - sin(origin) * cos(target) * cos(turn)
    east = cos(target) * sin(turn)
    up = sin(origin) * sin(target) + cos(origin) * cos(target) * cos(turn)
    distance, bearing = EARTH_RADIUS * atan2(hypot(north, east), up), atan2(east, north)
    return distance * cos(bearing), distance * sin(bearing)


def to_global(home: Home, north: float, east: float) -> tuple[float, float]:
    """Latitude and longitude in degrees, the longitude within -180 to 180."""
    origin, arc, bearing = radians(home.latitude), hypot(north, east) / EARTH_RADIUS, atan2(east, north)
    # The unit vector to the point: outwards in home's meridian, eastwards, and along the Earth's axis.
    outward = cos(origin) * cos(arc) - sin(origin) * sin(arc) * cos(bearing)
    eastward = sin(arc) * sin(bearing)
    axial = sin(origin) * cos(arc) + cos(origin) * sin(arc) * cos(bearing)
    longitude = home.longitude + degrees(atan2(eastward, outward))
    return degrees(atan2(axial, hypot(outward, eastward))), remainder(longitude, 360)


def rebase(mission: Mission, home: Home) -> Mission:
    """The same places on Earth, measured from the vehicle's real home.

    Raises InputError if a sea-level altitude is not above the real home.
    """
    planned = mission.home
    if planned is None or planned == home:
        return mission

    def moved(north: float, east: float) -> tuple[float, float]:
        return to_local(home, *to_global(planned, north, east))

    def moved_waypoint(number: int, point: Waypoint) -> Waypoint:
        north, east = (0.0, 0.0) if point.above_home else moved(point.north, point.east)
        if not point.sea_level:
            return replace(point, north=north, east=east)
        altitude = planned.altitude + point.up
        up = altitude - home.altitude
        if up <= 0 and (mission.floor is None or up <= mission.floor):
            cause = f"{altitude:g} m above sea level is not above the vehicle's home, at {home.altitude:g} m"
            raise InputError(mission.source, cause, f"waypoint {number}")
        return replace(point, north=north, east=east, up=up)

    def moved_zone(zone: Zone) -> Zone:
        if zone.around_home:
            return zone
        if zone.circle:
            north, east, radius = zone.circle
            return replace(zone, circle=(*moved(north, east), radius))
        return replace(zone, polygon=tuple(moved(*vertex) for vertex in zone.polygon))

    waypoints = tuple(moved_waypoint(number, point) for number, point in enumerate(mission.waypoints, 1))
    return replace(mission, home=home, waypoints=waypoints, zones=tuple(map(moved_zone, mission.zones)))
