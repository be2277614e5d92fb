"""Flights and measurements that several benchmarks share."""

import contextlib
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

from flightstack._design.profile import load_profile
from flightstack._design.store import certificate_for
from flightstack._files import locate
from flightstack._flight.simulated import SAFEGUARDS
from sitl.config import SimConfig
from sitl.process import Simulator
from tests.support import certificate_json, events, mission_file, reached, start

SHORT_CYCLE_S = 0.03
NEEDS_ROOT = "needs root, for a control group"


def simulator():
    return Simulator(SimConfig(params=SAFEGUARDS))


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


def verdict(flight):
    keys = ("cycles", "attacks", "refresh_ms", "overruns", "alarms", "guarantee", "max_true_v")
    return {key: flight.summary[key] for key in keys} | {
        "longest_exposure_s": max(event["exposure"] for event in flight.refreshes)
    }


@contextlib.contextmanager
def running(*arguments, **options):
    process = subprocess.Popen([sys.executable, *map(str, arguments)], **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def unprotected(url):
    gain = json.dumps(certificate_json()["K"])
    return running(Path(__file__).with_name("unprotected.py"), url.replace("//", ""), gain)
