"""100,000 refreshes in one lockstep flight, watching for anything that grows."""

import contextlib
import os
import time

from tests.benchmarks.flights import SHORT_CYCLE_S, hovering, megabytes, short_windows
from tests.support import descendants, is_running

REFRESHES = 100_000


def soak(folder, _):
    samples = []
    with hovering(folder, 1.01 * REFRESHES * SHORT_CYCLE_S, profile=short_windows(folder)) as flight:
        while flight.poll() is None and b'"landing"' not in _tail(flight.record / "events.jsonl"):
            with contextlib.suppress(OSError):
                processes = [flight.pid, *descendants(flight.pid)]
                descriptors = sum(len(os.listdir(f"/proc/{pid}/fd")) for pid in processes)
                zombies = sum(os.path.exists(f"/proc/{pid}") and not is_running(pid) for pid in processes)
                samples.append((megabytes(flight.pid), descriptors, len(processes), zombies))
            time.sleep(2)
    tenth = len(samples) // 10
    names = ("pss_mb", "descriptors", "processes", "zombies")

    def medians(part):
        return {
            name: sorted(values)[len(values) // 2] for name, values in zip(names, zip(*part, strict=True), strict=True)
        }

    return {
        "refreshes": len(flight.refreshes),
        "second_tenth": medians(samples[tenth : 2 * tenth]),
        "last_tenth": medians(samples[-tenth:]),
        "most_zombies": max(sample[3] for sample in samples),
    }


def _tail(path):
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2000))
        return file.read()
