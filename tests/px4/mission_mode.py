"""The baseline for the survey: the same route and speed, flown by PX4's own Mission mode."""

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
    link.mav.mission_count_send(fix.get_srcSystem(), 1, len(items))
    while (asked := _next(link, "MISSION_REQUEST", "MISSION_REQUEST_INT", "MISSION_ACK")).get_type() != "MISSION_ACK":
        link.mav.mission_item_int_send(fix.get_srcSystem(), 1, asked.seq, *items[asked.seq])
    assert asked.type == 0


def _fly(link, mission):
    first, last = mission.waypoints[0], mission.waypoints[-1]
    origin, began, deadline = _next(link, "LOCAL_POSITION_NED"), None, time.monotonic() + PATIENCE_S
    while not _next(link, "HEARTBEAT").base_mode & 128:
        assert time.monotonic() < deadline
        link.mav.command_long_send(origin.get_srcSystem(), 1, 300, 0, 0, 0, 0, 0, 0, 0, 0)  # start the mission
    while time.monotonic() < deadline:
        now = _next(link, "LOCAL_POSITION_NED")
        here = now.x - origin.x, now.y - origin.y
        if math.dist(here, (first.north, first.east)) < 0.5 and math.hypot(now.vx, now.vy) < 0.1:
            began = now.time_boot_ms
        if math.dist(here, (last.north, last.east)) < 0.5:
            return (now.time_boot_ms - began) % 2**32 / 1e3
    raise AssertionError("PX4 did not finish the mission")
