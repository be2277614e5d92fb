"""Local metres to latitude and longitude and back, as PX4 does: azimuthal equidistant on a sphere."""

from math import asin, atan2, cos, degrees, hypot, radians, remainder, sin

from sitl.builtin.validation import Vector

_EARTH_RADIUS = 6_371_000.0


def to_global(origin: Vector, position: Vector) -> Vector:
    """Degrees, degrees and metres above sea level for a north, east, down position."""
    north, east, down = position
    latitude = radians(origin[0])
    arc, bearing = hypot(north, east) / _EARTH_RADIUS, atan2(east, north)
    sine = sin(latitude) * cos(arc) + cos(latitude) * sin(arc) * cos(bearing)
    turn = atan2(sin(bearing) * sin(arc) * cos(latitude), cos(arc) - sin(latitude) * sine)
    return degrees(asin(sine)), remainder(origin[1] + degrees(turn), 360), origin[2] - down


def to_local(origin: Vector, latitude_deg: float, longitude_deg: float) -> tuple[float, float]:
    start, end, turn = radians(origin[0]), radians(latitude_deg), radians(longitude_deg - origin[1])
    north = cos(start) * sin(end) - sin(start) * cos(end) * cos(turn)
    east = cos(end) * sin(turn)
    arc = atan2(hypot(north, east), sin(start) * sin(end) + cos(start) * cos(end) * cos(turn))
    bearing = atan2(east, north)
    return _EARTH_RADIUS * arc * cos(bearing), _EARTH_RADIUS * arc * sin(bearing)
