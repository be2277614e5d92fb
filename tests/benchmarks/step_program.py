"""`step_program.py URL offboard|go-to [NAME=VALUE]...`: steps of 5 m, there and back. It prints one JSON line for each.

It runs the same against PX4 and inside `flightstack run`.
"""

import json
import math
import random
import sys
import time

from pymavlink import mavutil

STEP_M, HEIGHT_M, SETTLED_M, STEPS, STEP_S = 5.0, 5.0, 0.25, 8, 10.0
EARTH_RADIUS = 6_371_000

_, url, how, *parameters = sys.argv
px4 = mavutil.mavlink_connection(url, source_system=200)


def command(number, *values):
    px4.mav.command_long_send(px4.target_system, 1, number, 0, *values, *[math.nan] * (7 - len(values)))


def hear(kind):
    return px4.recv_match(type=kind, blocking=True)


def aim_at(north):
    px4.mav.set_position_target_local_ned_send(0, px4.target_system, 1, 1, 0b110111111000, north, *rest, *[0] * 8)


def go_to(north):
    latitude = fix.lat + round(math.degrees((north - start.x) / EARTH_RADIUS) * 1e7)
    px4.mav.command_int_send(px4.target_system, 1, 0, 192, 0, 0, -1, 1, 0, math.nan, latitude, fix.lon, fix.alt / 1e3)


def wait(seconds, north=None):
    """Returns each time and north."""
    track = []
    while len(track) < 2 or track[-1][0] - track[0][0] < seconds:
        if north is not None and how == "offboard":
            aim_at(north)
        here = hear("LOCAL_POSITION_NED")
        track.append((here.time_boot_ms / 1e3, here.x))
    return track


px4.mav.heartbeat_send(18, 8, 0, 0, 0)
px4.wait_heartbeat()
hear("HOME_POSITION")
command(511, 32, 20_000)
for name, value in (parameter.split("=") for parameter in parameters):
    px4.mav.param_set_send(px4.target_system, 1, name.encode(), float(value), 9)
while not hear("HEARTBEAT").base_mode & 128:
    command(22, 0, 0, 0, math.nan, math.nan, math.nan, hear("GLOBAL_POSITION_INT").alt / 1e3 + HEIGHT_M)
    command(400, 1)
wait(20)
fix, start = hear("GLOBAL_POSITION_INT"), hear("LOCAL_POSITION_NED")
rest = start.y, start.z
if how == "offboard":
    wait(1, start.x)
    command(176, 1, 6, 0)
wait(3, start.x)
chance = random.Random(0)
for step in range(STEPS):
    north = start.x + STEP_M * (1 - step % 2)
    time.sleep(chance.uniform(0, 0.02))  # so that it does not keep time with the telemetry
    sent_at = time.time()
    (aim_at if how == "offboard" else go_to)(north)
    track = wait(STEP_S, north)
    settled_s = max(moment for moment, x in track if abs(x - north) > SETTLED_M) - track[0][0]
    print(json.dumps({"sent_at": sent_at, "settled_s": round(settled_s, 2)}), flush=True)
