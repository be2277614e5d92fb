"""Flights and measurements that several benchmarks share."""

import contextlib
import json
import os
import re
from pathlib import Path

import numpy as np

from flightstack._design.profile import load_profile
from flightstack._design.store import certificate_for
from flightstack._files import locate
from flightstack._preflight.parameters import FAILSAFES
from sitl.config import SimConfig
from sitl.process import Simulator
from tests.support import descendants, events, kilobytes, mission_file, reached, start

SHORT_CYCLE_S = 0.03


def simulator():
    return Simulator(SimConfig(params=FAILSAFES))


def short_windows(folder):
    """The jmavsim profile with windows of one period, so that a cycle takes about `SHORT_CYCLE_S`."""
    text = re.sub(r"(window|state_gap) = .*", r"\1 = 0.012", locate("jmavsim", "profiles").read_text())
    (path := folder / "short.toml").write_text(text)
    return path


@contextlib.contextmanager
def hovering(folder, seconds, *flags, profile="jmavsim", **options):
    """A flight that has reached its route. Afterwards its `summary` and `refreshes` are there to read."""
    certificate_for(load_profile(profile))
    record = folder / "record"
    mission = mission_file(folder, (0, 0, 5, seconds))
    flight = start("fly", mission, "--profile", profile, "--out", record, "--json", *flags, **options)
    flight.record = record
    try:
        reached(record, "flying")
        yield flight
        flight.summary = json.loads(flight.communicate()[0])
        flight.refreshes = events(record, "refresh")
    finally:
        flight.kill()
    assert flight.summary["outcome"] == "completed", flight.summary["reason"]


def spread(milliseconds):
    return dict(
        zip(("p50_ms", "p99_ms", "max_ms"), np.percentile(milliseconds, [50, 99, 100]).round(3).tolist(), strict=True)
    )


def megabytes(pid):
    """The proportional set size of a process and all below it."""
    total = 0
    for each in (pid, *descendants(pid)):
        with contextlib.suppress(OSError, IndexError):  # a controller may be dying
            total += kilobytes(each)
    return round(total / 1024, 1)


@contextlib.contextmanager
def accounted():
    """A control group that counts the processor time of dead controllers too: how to join it, and how to read it."""
    old = Path("/sys/fs/cgroup/cpuacct")
    group = (old if old.exists() else old.parent) / f"flightstack-bench-{os.getpid()}"
    group.mkdir()

    def seconds():
        if old.exists():
            return int((group / "cpuacct.usage").read_text()) / 1e9
        return int((group / "cpu.stat").read_text().split()[1]) / 1e6

    try:
        yield lambda: (group / "cgroup.procs").write_text("0"), seconds
    finally:
        with contextlib.suppress(OSError):
            group.rmdir()
