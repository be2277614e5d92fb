"""Long flights against the wall clock, watching for anything that grows. Each sample is printed as it is taken."""

import json
import os
import time

from tests.benchmarks.census import (
    census,
    control_group,
    group_seconds,
    lasting_processes,
    megabytes,
    processor_seconds,
)
from tests.benchmarks.flights import NEEDS_ROOT, SHORT_CYCLE_S, hovering, short_windows, simulator, unprotected, verdict

REFRESHES, SAMPLES = 100_000, 6


def _watch(processes, seconds):
    began = time.monotonic()
    for sample in range(SAMPLES + 1):
        time.sleep(max(0, began + seconds * sample / SAMPLES - time.monotonic()))
        print(f"  {time.monotonic() - began:6.0f} s", json.dumps(census(processes)), flush=True)


def _percentages(clocks, action):
    before, began = {name: clock() for name, clock in clocks.items()}, time.monotonic()
    action()
    span = time.monotonic() - began
    return {name: round(100 * (clock() - before[name]) / span, 1) for name, clock in clocks.items()}


def footprint(folder, seconds, *flags):
    if os.getuid():
        return NEEDS_ROOT
    with (
        simulator() as vehicle,
        control_group("cpuacct") as (group, join),
        hovering(folder, seconds + 3, "--connect", vehicle.url, *flags, preexec_fn=join) as flight,
    ):
        processes = lasting_processes(flight.pid)
        if flags:
            del processes["template"]  # with long windows, that is a controller
        clocks = {name: lambda pid=pid: processor_seconds(pid) for name, pid in processes.items()}
        ours = _percentages({"all": lambda: group_seconds(group), **clocks}, lambda: _watch(processes, seconds))
    with simulator() as vehicle, unprotected(vehicle.url) as plain:
        time.sleep(3)
        baseline = _percentages({"percent_of_a_core": lambda: processor_seconds(plain.pid)}, lambda: time.sleep(15))
        baseline["pss_mb"] = megabytes(plain.pid)
    ours["controllers"] = round(ours["all"] - sum(ours[name] for name in processes), 1)
    ratio = round(ours["all"] / baseline["percent_of_a_core"], 2)
    return {"percent_of_a_core": ours, **verdict(flight), "unprotected": baseline, "ratio": ratio}


def long_windows(folder, seconds):
    return footprint(folder, seconds, "--window", 10)


def soak(folder, _):
    """The whole stack under constant attack, with short windows."""
    seconds, profile = 1.1 * REFRESHES * SHORT_CYCLE_S, short_windows(folder)
    with (
        simulator() as vehicle,
        hovering(folder, seconds + 3, "--connect", vehicle.url, "--attack", "persistent", profile=profile) as flight,
    ):
        _watch(lasting_processes(flight.pid), seconds)
    return verdict(flight)
