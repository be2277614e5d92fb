"""Takes off, and hovers for ever. With an argument, its life ends in the air by that statement."""

import sys

from pymavlink import mavutil

px4 = mavutil.mavlink_connection("udpin:127.0.0.1:14540")
px4.wait_heartbeat()
px4.mav.command_long_send(1, 1, 400, 0, 1, 0, 0, 0, 0, 0, 0)
px4.mav.command_long_send(1, 1, 22, 0, *[float("nan")] * 7)
while px4.recv_match(type="EXTENDED_SYS_STATE", blocking=True).landed_state != 2:
    pass
print("in the air")
if sys.argv[1:]:
    exec(sys.argv[1])
while True:
    px4.recv_match(blocking=True)
