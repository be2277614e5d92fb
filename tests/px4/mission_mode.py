"""Baselines: the same routes, flown by PX4's own Mission mode."""

import math
import time

from pymavlink import mavutil

from flightstack._missions.geo import to_global
from flightstack._missions.model import Home

PATIENCE_S = 600


def seconds_in_mission_mode(url, mission):
    """From moving off the first waypoint to coming within half a metre of the last, by the vehicle's clock."""
    link = mavutil.mavlink_connection(url.replace("//", ""), source_system=250)
    try:
        _upload(link, mission)
        return _fly(link, mission)
    finally:
        link.close()


def pictures_in_mission_mode(url, items):
    """`items` are a plan's, and end with a landing. The east of each trigger, from home, in metres."""
    link = mavutil.mavlink_connection(url.replace("//", ""), source_system=250)
    try:
        system = _next(link, "HOME_POSITION").get_srcSystem()
        _send(link, system, [_as_message(item) for item in items])
        link.mav.command_long_send(system, 1, 511, 0, 112, 1000, 0, 0, 0, 0, 0)
        origin = here = _next(link, "LOCAL_POSITION_NED")
        _start(link, system)
        pictures = []
        while (heard := _next(link, "HEARTBEAT", "CAMERA_TRIGGER", "LOCAL_POSITION_NED")).get_type():
            if heard.get_type() == "LOCAL_POSITION_NED":
                here = heard
            elif heard.get_type() == "CAMERA_TRIGGER":
                pictures.append(here.y - origin.y)
            elif not heard.base_mode & 128:
                return pictures
    finally:
        link.close()


def _as_message(item):
    *own, latitude, longitude, altitude = (math.nan if value is None else value for value in item["params"])
    frame = 6 if item["frame"] == 3 else item["frame"]
    return frame, item["command"], 0, 1, *own, round(latitude * 1e7), round(longitude * 1e7), altitude


def _next(link, *kinds):
    message = link.recv_match(type=list(kinds), blocking=True, timeout=120)
    assert message is not None, f"PX4 sent no {kinds}"
    return message


def _upload(link, mission):
    fix = _next(link, "HOME_POSITION")
    home, speed = Home(fix.latitude / 1e7, fix.longitude / 1e7, 0), mission.waypoints[-1].speed

    def at(command, waypoint, hold=0):
        place = (round(degrees * 1e7) for degrees in to_global(home, waypoint.north, waypoint.east))
        return 6, command, 0, 1, hold, 0, 0, math.nan, *place, waypoint.up

    first, *rest = mission.waypoints
    items = [at(22, first), (2, 178, 0, 1, 1, speed, -1, 0, 0, 0, 0), at(16, first, hold=5)]
    items += [*(at(16, waypoint) for waypoint in rest[:-1]), at(16, rest[-1], hold=5)]
    _send(link, fix.get_srcSystem(), items)


def _send(link, system, items):
    link.mav.mission_count_send(system, 1, len(items))
    while (asked := _next(link, "MISSION_REQUEST", "MISSION_REQUEST_INT", "MISSION_ACK")).get_type() != "MISSION_ACK":
        link.mav.mission_item_int_send(system, 1, asked.seq, *items[asked.seq])
    assert asked.type == 0


def _start(link, system):
    deadline = time.monotonic() + PATIENCE_S
    while not _next(link, "HEARTBEAT").base_mode & 128:
        assert time.monotonic() < deadline
        link.mav.command_long_send(system, 1, 300, 0, 0, 0, 0, 0, 0, 0, 0)  # start the mission


def _fly(link, mission):
    first, last = mission.waypoints[0], mission.waypoints[-1]
    origin, began, deadline = _next(link, "LOCAL_POSITION_NED"), None, time.monotonic() + PATIENCE_S
    _start(link, origin.get_srcSystem())
    while time.monotonic() < deadline:
        now = _next(link, "LOCAL_POSITION_NED")
        here = now.x - origin.x, now.y - origin.y
        if math.dist(here, (first.north, first.east)) < 0.5 and math.hypot(now.vx, now.vy) < 0.1:
            began = now.time_boot_ms
        if math.dist(here, (last.north, last.east)) < 0.5:
            return (now.time_boot_ms - began) % 2**32 / 1e3
    raise AssertionError("PX4 did not finish the mission")
