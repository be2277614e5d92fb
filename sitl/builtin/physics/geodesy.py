"""Local metres to latitude and longitude and back, as PX4 does: azimuthal equidistant on a sphere.

That projection keeps the distance and the bearing from the origin. An origin is a latitude and a longitude in
degrees, and an altitude in metres above sea level.
"""

from math import asin, atan2, cos, degrees, hypot, radians, remainder, sin

from sitl.builtin.physics.vectors import Vector

_EARTH_RADIUS_M = 6_371_000.0  # the mean radius, which PX4 also uses


def to_global(origin: Vector, position: Vector) -> Vector:
    """Latitude, longitude and altitude for a north, east, down position."""
    origin_latitude_deg, origin_longitude_deg, origin_altitude = origin
    north, east, down = position
    start = radians(origin_latitude_deg)
    arc = hypot(north, east) / _EARTH_RADIUS_M
    bearing = atan2(east, north)
    sin_latitude = sin(start) * cos(arc) + cos(start) * sin(arc) * cos(bearing)
    longitude_change = atan2(sin(bearing) * sin(arc) * cos(start), cos(arc) - sin(start) * sin_latitude)
    longitude_deg = remainder(origin_longitude_deg + degrees(longitude_change), 360)
    return degrees(asin(sin_latitude)), longitude_deg, origin_altitude - down


def to_local(origin: Vector, latitude_deg: float, longitude_deg: float) -> tuple[float, float]:
    """Metres north and east of the origin."""
    origin_latitude_deg, origin_longitude_deg, _ = origin
    start = radians(origin_latitude_deg)
    end = radians(latitude_deg)
    longitude_change = radians(longitude_deg - origin_longitude_deg)
    # The place on a unit sphere, along the origin's north, east and up.
    north = cos(start) * sin(end) - sin(start) * cos(end) * cos(longitude_change)
    east = cos(end) * sin(longitude_change)
    up = sin(start) * sin(end) + cos(start) * cos(end) * cos(longitude_change)
    distance = _EARTH_RADIUS_M * atan2(hypot(north, east), up)
    bearing = atan2(east, north)
    return distance * cos(bearing), distance * sin(bearing)
