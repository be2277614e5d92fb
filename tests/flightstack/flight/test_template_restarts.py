"""A template that is killed again and again, in real time, on a computer that is busy."""

import contextlib
import os
import signal
import subprocess
import sys

import pytest

from hypervisor.isolation.starter import TEMPLATE_MODULE
from tests.support import events, eventually, mission_file, named, reached, summary_of

pytestmark = pytest.mark.realtime


def kill_templates(record, times):
    """Each once a window has passed since the last."""
    hypervisor = events(record, "started")[0]["hypervisor"]
    for killed in range(times):
        eventually(lambda killed=killed: sum("a new one" in e["text"] for e in events(record, "warning")) == killed)
        seen = len(events(record, "refresh"))
        eventually(lambda seen=seen: len(events(record, "refresh")) > seen)
        os.kill(named(hypervisor, TEMPLATE_MODULE), signal.SIGKILL)
    eventually(lambda: sum("a new one" in event["text"] for event in events(record, "warning")) == times)


@contextlib.contextmanager
def every_core_busy():
    spinners = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in os.sched_getaffinity(0)]
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()


def test_a_killed_template_costs_the_controller_its_turn_and_not_the_mission(tmp_path, launch, vehicle):
    record = tmp_path / "record"
    flight = launch("fly", mission_file(tmp_path, (0, 0, 2, 300)), *vehicle, "--out", record, "--json")
    reached(record, "flying")
    kill_templates(record, 2)
    flight.send_signal(signal.SIGINT)
    summary = summary_of(flight)
    assert (summary["reason"], summary["alarms"]) == ("told to land", {})
    assert any(text.endswith("signal 9 (Killed); a new one is started") for text in summary["warnings"])


@pytest.mark.slow
def test_the_survey_completes_with_ten_templates_killed_and_every_core_busy(tmp_path, launch, vehicle):
    record = tmp_path / "record"
    flight = launch("fly", "survey", *vehicle, "--out", record, "--json")
    reached(record, "flying")
    with every_core_busy():
        kill_templates(record, 10)
        summary = summary_of(flight, 900)
    assert (summary["outcome"], summary["alarms"]) == ("completed", {})
    assert summary["guarantee"] == {"held": True, "why_not": [], "outside": []}
