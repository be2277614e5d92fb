"""A program's step of 5 m, against the autopilot alone at the same limits. With PX4_DIR set, that is real PX4."""

import json
import math
import os
import statistics
import subprocess
import sys
from pathlib import Path

import numpy as np
from pymavlink import mavutil

from hypervisor.contracts.certificate import GRAVITY, Certificate
from tests.benchmarks.flights import simulator, spread
from tests.px4.vehicles import px4
from tests.support import columns, run

PROGRAM = Path(__file__).with_name("step_program.py")


def step(folder, _):
    record = folder / "record"
    with _vehicle() as vehicle:
        command = (sys.executable, PROGRAM, "udpin:127.0.0.1:14540", "offboard")
        flown = run("run", "--envelope", "field", "--connect", vehicle.url, "--out", record, "--", *command, cwd=folder)
    assert flown.returncode == 0, flown.stdout + flown.stderr
    ours = _steps_in((record / "controller.log").read_text())
    motion = Certificate.from_text((record / "certificate.json").read_text()).motion
    speed, acceleration = motion.speed, motion.acceleration.horizontal
    # In Offboard PX4 limits no acceleration but by its tilt.
    tilt = math.degrees(math.atan(acceleration / GRAVITY))
    limits = {
        "offboard": {"MPC_XY_VEL_MAX": speed, "MPC_TILTMAX_AIR": tilt},
        "go-to": {"MPC_XY_VEL_MAX": speed, "MPC_XY_CRUISE": speed, "MPC_ACC_HOR": acceleration},
    }
    bare = {how: _settled_s(_bare(how, parameters)) for how, parameters in limits.items()}
    return {
        "autopilot": "PX4" if "PX4_DIR" in os.environ else "the built-in stand-in for PX4",
        "limits": [speed, acceleration],
        "settled_s": _settled_s(ours),
        "bare_settled_s": bare,
        "ratio": round(_settled_s(ours) / min(bare.values()), 2),
        "reference_moved": spread(_delays_ms(record, [each["sent_at"] for each in ours])),
    }


def _vehicle():
    return px4("jmavsim") if "PX4_DIR" in os.environ else simulator()


def _bare(how, parameters):
    with _vehicle() as vehicle:
        settings = [f"{name}={value}" for name, value in parameters.items()]
        command = [sys.executable, PROGRAM, vehicle.url.replace("//", ""), how, *settings]
        return _steps_in(subprocess.check_output(command, text=True, timeout=600))


def _steps_in(output):
    return [json.loads(line) for line in output.splitlines()]


def _settled_s(steps):
    return round(statistics.median(each["settled_s"] for each in steps), 2)


def _delays_ms(record, sent_at):
    """Until the first setpoint leaves for PX4 whose reference has begun to tilt. All by the wall clock."""
    log = mavutil.mavlink_connection(str(record / "flight.tlog"), dialect="common")
    answered, state_time = {}, None
    while message := log.recv_match(type=["ODOMETRY", "SET_ATTITUDE_TARGET"]):
        if message.get_type() == "ODOMETRY":
            state_time = message.time_usec / 1e6
        else:
            answered.setdefault(state_time, message._timestamp)
    state_times, wall_times = np.array(list(answered.items())).T
    table = columns(record)
    moves = np.hypot(table["ref_p"], table["ref_q"]) > 1e-3
    moved_at = np.interp(table["t"][moves], state_times - state_times[0], wall_times)
    return [1e3 * (moved_at[moved_at > moment - 0.5][0] - moment) for moment in sent_at]
