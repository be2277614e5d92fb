"""Moving a mission from the home it was planned at to the home that the vehicle has."""

from dataclasses import replace

from flightstack._errors import InputError
from flightstack._missions.geo import change_home
from flightstack._missions.model import Circle, Home, Mission, Waypoint, Zone


def rebase(mission: Mission, home: Home) -> Mission:
    """The same places on Earth, measured from the vehicle's real home.

    Raises InputError if a sea-level altitude is not above the real home.
    """
    planned = mission.home
    if planned is None or planned == home:
        return mission
    waypoints = []
    for number, waypoint in enumerate(mission.waypoints, 1):
        moved = _moved_waypoint(waypoint, planned, home)
        is_too_low = moved.up <= 0 and (mission.floor is None or moved.up <= mission.floor)
        if waypoint.sea_level and is_too_low:
            altitude = planned.altitude + waypoint.up
            cause = f"{altitude:g} m above sea level is not above the vehicle's home, at {home.altitude:g} m"
            raise InputError(mission.source, cause, f"waypoint {number}")
        waypoints.append(moved)
    zones = tuple(_moved_zone(zone, planned, home) for zone in mission.zones)
    return replace(mission, home=home, waypoints=tuple(waypoints), zones=zones)


def _moved_waypoint(waypoint: Waypoint, planned: Home, home: Home) -> Waypoint:
    if waypoint.above_home:
        north, east = 0.0, 0.0
    else:
        north, east = change_home(planned, home, waypoint.north, waypoint.east)
    up = waypoint.up
    if waypoint.sea_level:
        up = planned.altitude + waypoint.up - home.altitude
    return replace(waypoint, north=north, east=east, up=up)


def _moved_zone(zone: Zone, planned: Home, home: Home) -> Zone:
    if zone.around_home:
        return zone
    if zone.circle:
        north, east = change_home(planned, home, zone.circle.north, zone.circle.east)
        return replace(zone, circle=Circle(north, east, zone.circle.radius))
    polygon = tuple(change_home(planned, home, north, east) for north, east in zone.polygon)
    return replace(zone, polygon=polygon)
