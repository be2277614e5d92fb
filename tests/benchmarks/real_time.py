"""Figures against the wall clock, on the built-in simulator."""

import contextlib
import os
import random
import subprocess
import time

from tests.benchmarks.census import control_group, freeze
from tests.benchmarks.flights import (
    NEEDS_ROOT,
    SHORT_CYCLE_S,
    hovering,
    running,
    short_windows,
    simulator,
    spread,
    unprotected,
    verdict,
)
from tests.benchmarks.stopwatch import Stopwatch
from tests.support import certificate

PAUSE_S = 0.08


def refresh(folder, _):
    with (
        simulator() as vehicle,
        hovering(folder, 12_000 * SHORT_CYCLE_S, "--connect", vehicle.url, profile=short_windows(folder)) as flight,
    ):
        pass
    starts = []
    for _ in range(20):
        began = time.perf_counter()
        with running("-c", "import controllers.runtime; print(flush=True)", stdout=subprocess.PIPE) as interpreter:
            interpreter.stdout.readline()
            starts.append((time.perf_counter() - began) * 1e3)
    ours, baseline = spread([event["ms"] for event in flight.refreshes]), spread(starts)
    return {
        "cycles": len(flight.refreshes),
        **ours,
        "overruns": flight.summary["overruns"],
        "new_interpreter": baseline,
        "times_faster": round(baseline["p50_ms"] / ours["p50_ms"]),
    }


def latency(folder, _):
    with simulator() as vehicle, Stopwatch(vehicle.url) as watch, hovering(folder, 20, "--connect", watch.url):
        pass
    with simulator() as vehicle, Stopwatch(vehicle.url) as plain, unprotected(plain.url):
        time.sleep(20)
    ours, baseline = spread(watch.milliseconds), spread(plain.milliseconds)
    return {**ours, "unprotected": baseline, "ratio": round(ours["p50_ms"] / baseline["p50_ms"], 2)}


def busy(folder, seconds):
    with (
        contextlib.ExitStack() as stack,
        simulator() as vehicle,
        hovering(folder, seconds, "--connect", vehicle.url, "--attack", "persistent") as flight,
    ):
        for _ in os.sched_getaffinity(0):
            stack.enter_context(running("-c", "while True: pass"))
    timing = certificate().timing
    allowed = timing.window + timing.late + timing.handover
    return {**verdict(flight), "allowed_s": round(allowed, 3), "protection": flight.summary["protection"]}


def pauses(folder, seconds):
    """Freezes the stack and its simulator together, as a host may do to a virtual machine."""
    if os.getuid():
        return NEEDS_ROOT
    chance, count = random.Random(0), 0
    with control_group("freezer") as (group, join), hovering(folder, seconds, "--real-time", preexec_fn=join) as flight:
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            freeze(group, True)
            try:
                time.sleep(PAUSE_S)
            finally:
                freeze(group, False)
            count += 1
            time.sleep(chance.uniform(0.1, 0.2))
    return {"pauses": count, **verdict(flight)}
