"""Follow a target that walks in a circle, and then land. It is plain pymavlink, and knows nothing of flightstack.

flightstack run --envelope field -- python examples/follow.py
"""

import math
import time

from pymavlink import mavutil

HEIGHT = 4.0  # m
RADIUS = 8.0  # m
WALKING_SPEED = 1.5  # m/s
FOLLOWING_S = 30.0
OFFBOARD = 6  # PX4's number for the mode
POSITION_VELOCITY_AND_YAW = 0b100111000000  # the type mask's bits say what to ignore

mavlink = mavutil.mavlink
px4 = mavutil.mavlink_connection("udpin:0.0.0.0:14540")


def command(number: int, *parameters: float) -> None:
    padded = [*parameters, *[0] * (7 - len(parameters))]
    px4.mav.command_long_send(px4.target_system, 1, number, 0, *padded)


def follow(seconds: float) -> float:
    """Sends where the target is after this long, and returns the vehicle's height."""
    angle = seconds * WALKING_SPEED / RADIUS
    position = (RADIUS * math.sin(angle), RADIUS * (1 - math.cos(angle)), -HEIGHT)
    speed = WALKING_SPEED if seconds else 0.0
    velocity = (speed * math.cos(angle), speed * math.sin(angle), 0)
    target = (0, px4.target_system, 1, mavlink.MAV_FRAME_LOCAL_NED, POSITION_VELOCITY_AND_YAW)
    px4.mav.set_position_target_local_ned_send(*target, *position, *velocity, 0, 0, 0, angle, 0)
    return -px4.recv_match(type="LOCAL_POSITION_NED", blocking=True).z


px4.wait_heartbeat()
for _ in range(10):  # PX4 enters Offboard only while setpoints come
    follow(0)
command(mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, OFFBOARD)
command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
print("Climbing")
while abs(follow(0) - HEIGHT) > 0.3:
    pass
print("Following")
began = time.monotonic()
while time.monotonic() - began < FOLLOWING_S:
    follow(time.monotonic() - began)
print("Landing")
command(mavlink.MAV_CMD_NAV_LAND)
