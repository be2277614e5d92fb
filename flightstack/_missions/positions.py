"""Latitudes and longitudes from a file, checked. `source` and `place` say where in it, for the InputError."""

from flightstack._errors import InputError
from flightstack._missions import limits
from flightstack._missions.geo import to_local
from flightstack._missions.model import Home, Point


def checked_home(source: object, place: str, latitude: float, longitude: float, altitude: float) -> Home:
    _check_on_earth(source, place, latitude, longitude)
    if not abs(altitude) <= limits.MAX_HEIGHT:  # also refuses NaN
        cause = f"home's altitude, {altitude:g}, is not within {limits.MAX_HEIGHT:g} m of sea level"
        raise InputError(source, cause, place)
    return Home(latitude, longitude, altitude)


def checked_position(source: object, place: str, home: Home, latitude: float, longitude: float) -> Point:
    """Metres north and east of home."""
    _check_on_earth(source, place, latitude, longitude)
    north, east = to_local(home, latitude, longitude)
    limits.check_distance(source, place, north, east)
    return north, east


def _check_on_earth(source: object, place: str, latitude: float, longitude: float) -> None:
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):  # also refuses NaN
        cause = f"latitude {latitude:g}, longitude {longitude:g} is not a position in degrees"
        raise InputError(source, cause, place)
