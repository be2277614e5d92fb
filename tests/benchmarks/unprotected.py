"""The baseline: one process, pymavlink, and the same control law, with nothing between it and the vehicle."""

import contextlib
import json
import math
import os
import sys

import numpy as np

os.environ["MAVLINK20"] = "1"

from pymavlink import mavutil

link, gain = mavutil.mavlink_connection(sys.argv[1], dialect="common"), np.array(json.loads(sys.argv[2]))
with contextlib.suppress(PermissionError):
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(50))
for message_id, interval in ((331, 10_000), (30, -1), (31, -1), (32, -1)):
    link.mav.command_long_send(1, 1, 511, 0, message_id, interval, 0, 0, 0, 0, 0)
while True:
    state = link.recv_match(type="ODOMETRY", blocking=True)
    _, *half_angles = state.q
    error = [
        state.x,
        state.y,
        state.z,
        *(2 * half for half in half_angles),
        state.vx,
        state.vy,
        state.vz,
        state.rollspeed,
        state.pitchspeed,
        state.yawspeed,
    ]
    thrust, *angles = (-gain.dot(error)).tolist()
    size = math.hypot(2, *angles)
    link.mav.set_attitude_target_send(0, 1, 1, 7, [part / size for part in (2, *angles)], 0, 0, 0, 0.49 + thrust)
