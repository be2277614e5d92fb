"""Figures against the wall clock, on the built-in simulator."""

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

from tests.benchmarks.flights import SHORT_CYCLE_S, accounted, hovering, megabytes, short_windows, simulator, spread
from tests.benchmarks.stopwatch import Stopwatch
from tests.support import certificate_json


@contextlib.contextmanager
def running(*arguments, **options):
    process = subprocess.Popen([sys.executable, *map(str, arguments)], **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def unprotected(url, **options):
    return running(
        Path(__file__).with_name("unprotected.py"),
        url.replace("//", ""),
        json.dumps(certificate_json()["K"]),
        **options,
    )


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


def footprint(folder, seconds):
    if os.getuid():
        return "needs root, to account for processor time in a control group"

    def sample(pid, used, seconds):
        began, before, sizes = time.monotonic(), used(), []
        for _ in range(7):
            time.sleep(seconds / 7)
            sizes.append(megabytes(pid))
        return {"percent_of_a_core": round(100 * (used() - before) / (time.monotonic() - began), 1), "pss_mb": sizes}

    with (
        simulator() as vehicle,
        accounted() as (join, used),
        hovering(folder, seconds + 3, "--connect", vehicle.url, preexec_fn=join) as flight,
    ):
        ours = sample(flight.pid, used, seconds)
    with simulator() as vehicle, accounted() as (join, used), unprotected(vehicle.url, preexec_fn=join) as plain:
        time.sleep(3)
        baseline = sample(plain.pid, used, 14)
    return {
        **ours,
        **{key: flight.summary[key] for key in ("cycles", "refresh_ms", "overruns", "alarms", "guarantee")},
        "unprotected": baseline,
    }


def busy(folder, seconds):
    with (
        contextlib.ExitStack() as stack,
        simulator() as vehicle,
        hovering(folder, seconds, "--connect", vehicle.url, "--attack", "persistent") as flight,
    ):
        for _ in os.sched_getaffinity(0):
            stack.enter_context(running("-c", "while True: pass"))
    certificate = certificate_json()
    return {
        **{
            key: flight.summary[key]
            for key in ("cycles", "refresh_ms", "overruns", "alarms", "guarantee", "protection")
        },
        "longest_exposure_s": max(event["exposure"] for event in flight.refreshes),
        "allowed_s": certificate["t_r"] + certificate["timing"]["state_gap"] + certificate["timing"]["handover"],
    }
