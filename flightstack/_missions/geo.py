"""Latitude and longitude to metres and back, on the azimuthal equidistant sphere of PX4's local frame.

That projection keeps each point's distance and bearing from home.
"""

from math import atan2, cos, degrees, hypot, radians, remainder, sin

from flightstack._missions.model import Home

EARTH_RADIUS = 6_371_000.0  # m; PX4's value, so that our metres are its metres


def to_local(home: Home, latitude: float, longitude: float) -> tuple[float, float]:
    """Metres north and east of home, for a position in degrees."""
    home_latitude = radians(home.latitude)
    point_latitude = radians(latitude)
    longitude_change = radians(remainder(longitude - home.longitude, 360))
    # The unit vector from the Earth's centre to the point, in home's axes.
    north = cos(home_latitude) * sin(point_latitude) - sin(home_latitude) * cos(point_latitude) * cos(longitude_change)
    east = cos(point_latitude) * sin(longitude_change)
    up = sin(home_latitude) * sin(point_latitude) + cos(home_latitude) * cos(point_latitude) * cos(longitude_change)
    # Unlike acos, atan2 stays exact over short distances.
    distance = EARTH_RADIUS * atan2(hypot(north, east), up)
    bearing = atan2(east, north)
    return distance * cos(bearing), distance * sin(bearing)


def to_global(home: Home, north: float, east: float) -> tuple[float, float]:
    """Latitude and longitude in degrees, the longitude within -180 to 180."""
    home_latitude = radians(home.latitude)
    arc = hypot(north, east) / EARTH_RADIUS
    bearing = atan2(east, north)
    # The unit vector to the point: outwards in home's meridian, eastwards, and along the Earth's axis.
    outward = cos(home_latitude) * cos(arc) - sin(home_latitude) * sin(arc) * cos(bearing)
    eastward = sin(arc) * sin(bearing)
    axial = sin(home_latitude) * cos(arc) + cos(home_latitude) * sin(arc) * cos(bearing)
    latitude = degrees(atan2(axial, hypot(outward, eastward)))
    longitude = home.longitude + degrees(atan2(eastward, outward))
    return latitude, remainder(longitude, 360)


def change_home(old: Home, new: Home, north: float, east: float) -> tuple[float, float]:
    """The place that is `north` and `east` of the old home, in metres north and east of the new one."""
    latitude, longitude = to_global(old, north, east)
    return to_local(new, latitude, longitude)
