"""What tests of several packages share."""

import contextlib
import csv
import json
import os
import socket
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np

from flightstack._design.profile import STATES, load_profile
from flightstack._design.store import certificate_for
from flightstack._flight.options import Options
from flightstack._flight.run import run_flight
from flightstack._flight.simulated import simulator_config
from sitl.process import Simulator

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "flightstack"]
# Against the wall clock, a test must not depend on the computer's speed. So it flies a profile with wide margins,
# on a simulator whose clock waits for a late hypervisor.
LENIENT = ROOT / "tests/lenient.toml"
PATIENT = {"patience_s": 1.0, "delay_s": 0.002}


@cache
def certificate(name="jmavsim"):
    return certificate_for(load_profile(name))


@cache
def certificate_json(name="jmavsim"):
    return certificate(name).to_json()


def fly(mission="paper", **options):
    return run_flight(Options(mission=mission, **options)).to_json()


def fly_in_real_time(mission="paper", simulator=(), **options):
    return fly(mission, real_time=True, profile=LENIENT, simulator=PATIENT | dict(simulator), **options)


@contextlib.contextmanager
def patient_vehicle(**fields):
    """Gives the flags that fly it."""
    with Simulator(simulator_config(load_profile(LENIENT), **PATIENT | fields)) as simulator:
        yield "--connect", simulator.url, "--profile", LENIENT


def run(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options)


def start(*arguments, **options):
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def summary_of(flight, seconds=180):
    """Of one that was started with --json."""
    out, errors = flight.communicate(timeout=seconds)
    assert out, errors
    return json.loads(out)


def mission_file(folder, *waypoints, name="mission.toml", top="heading = 0"):
    """Each waypoint is (north, east, up) or (north, east, up, hold)."""
    keys = ("north", "east", "up", "hold")
    tables = [
        "[[waypoint]]\n" + "".join(f"{key} = {value}\n" for key, value in zip(keys, point, strict=False))
        for point in waypoints
    ]
    (path := Path(folder) / name).write_text(f"version = 1\n{top}\n" + "".join(tables))
    return path


def columns(record):
    with (Path(record) / "flight.csv").open() as file:
        names, *rows = csv.reader(file)
    return {
        name: np.array(cells if name == "mode" else [float(cell or "nan") for cell in cells])
        for name, cells in zip(names, zip(*rows, strict=True), strict=True)
    }


def states(table, prefix=""):
    return np.column_stack([table[prefix + name] for name in STATES])


def events(record, kind=None):
    path = Path(record) / "events.jsonl"
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [event for event in map(json.loads, lines) if kind in (None, event["kind"])]


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def descendants(pid):
    try:
        tasks = os.listdir(f"/proc/{pid}/task")
        children = [
            int(child) for task in tasks for child in Path(f"/proc/{pid}/task/{task}/children").read_text().split()
        ]
    except OSError:
        return []
    return children + [descendant for child in children for descendant in descendants(child)]


def named(pid, module):
    """The oldest descendant that runs this module."""
    return next(child for child in descendants(pid) if f"\0{module}\0" in Path(f"/proc/{child}/cmdline").read_text())


def kilobytes(pid, field="Pss"):
    """From smaps where it can be read, and otherwise the resident size, which is never smaller."""
    try:
        text = Path(f"/proc/{pid}/smaps_rollup").read_text()
    except PermissionError:
        text, field = Path(f"/proc/{pid}/status").read_text(), "VmRSS"
    return int(text.partition(f"\n{field}:")[2].split()[0])


def reached(record, phase):
    return eventually(lambda: phase in [event["name"] for event in events(record, "phase")])


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
