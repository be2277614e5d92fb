"""QGroundControl plans, written in metres from a made-up home."""

import json

from pymavlink.dialects.v20 import common as mavlink

from flightstack._missions.geo import to_global
from flightstack._missions.model import Home

HOME = Home(60, 10, 200)


def at(north, east, home=HOME):
    return list(to_global(home, north, east))


def item(command, *params, frame=mavlink.MAV_FRAME_MISSION, **extra):
    params = [*params, *[0] * (7 - len(params))]
    return {"type": "SimpleItem", "command": command, "frame": frame, "params": params, **extra}


def goto(
    north,
    east,
    altitude,
    command=mavlink.MAV_CMD_NAV_WAYPOINT,
    frame=mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT,
    hold=0,
    radius=0,
    yaw=None,
    home=HOME,
    **extra,
):
    return item(command, hold, radius, 0, yaw, *at(north, east, home), altitude, frame=frame, **extra)


def pattern(kind, *items):
    stored = {"TransectStyleComplexItem": {"Items": list(items)}} if items else {}
    return {"type": "ComplexItem", "complexItemType": kind, **stored}


def plan(*items, home=(60, 10, 200), **top):
    mission = {"version": 2, "hoverSpeed": 5, "plannedHomePosition": home, "items": items}
    return {"fileType": "Plan", "version": 1, "mission": mission, **top}


def positions(mission):
    return [tuple(round(value, 3) for value in (point.north, point.east, point.up)) for point in mission.waypoints]


def saved(folder, content, name="route.plan"):
    (path := folder / name).write_text(content if isinstance(content, str) else json.dumps(content))
    return path


def take_off(north, east, altitude, **options):
    return goto(north, east, altitude, command=mavlink.MAV_CMD_NAV_TAKEOFF, **options)


def land(north, east, **options):
    return goto(north, east, 0, command=mavlink.MAV_CMD_NAV_LAND, **options)


def trigger_every(metres):
    return item(mavlink.MAV_CMD_DO_SET_CAM_TRIGG_DIST, metres, 0, int(metres > 0))


RETURN = item(mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH)
START = goto(0, 0, 10, command=mavlink.MAV_CMD_NAV_TAKEOFF)
