"""Moving a mission from the home it was planned at to the home that the vehicle has."""

from dataclasses import replace

from flightstack._errors import InputError
from flightstack._missions.geo import change_home
from flightstack._missions.model import Circle, Home, Mission, Waypoint, Zone
from flightstack._missions.steps import LookAt, Step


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
    opening = _moved_steps(mission.opening, planned, home)
    return replace(mission, home=home, waypoints=tuple(waypoints), zones=zones, opening=opening)


def _moved_waypoint(waypoint: Waypoint, planned: Home, home: Home) -> Waypoint:
    if waypoint.above_home:
        north, east = 0.0, 0.0
    else:
        north, east = change_home(planned, home, waypoint.north, waypoint.east)
    up = waypoint.up
    if waypoint.sea_level:
        up = planned.altitude + waypoint.up - home.altitude
    return replace(waypoint, north=north, east=east, up=up, then=_moved_steps(waypoint.then, planned, home))


def _moved_steps(steps: tuple[Step, ...], planned: Home, home: Home) -> tuple[Step, ...]:
    def moved(region: LookAt) -> LookAt:
        north, east = change_home(planned, home, region.north, region.east)
        up = planned.altitude + region.up - home.altitude if region.sea_level else region.up
        return replace(region, north=north, east=east, up=up)

    return tuple(moved(step) if isinstance(step, LookAt) else step for step in steps)


def _moved_zone(zone: Zone, planned: Home, home: Home) -> Zone:
    if zone.around_home:
        return zone
    if zone.circle:
        north, east = change_home(planned, home, zone.circle.north, zone.circle.east)
        return replace(zone, circle=Circle(north, east, zone.circle.radius))
    polygon = tuple(change_home(planned, home, north, east) for north, east in zone.polygon)
    return replace(zone, polygon=polygon)
