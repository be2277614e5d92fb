"""Interrupts, deaths and full disks: what becomes of the vehicle, the record and the child processes."""

import contextlib
import json
import os
import resource
import signal
from pathlib import Path

import pytest

from flightstack._preflight.session import Session
from hypervisor.vehicle.link import Link
from hypervisor.vehicle.modes import HOLD
from tests.support import (
    columns,
    descendants,
    events,
    eventually,
    fly,
    is_running,
    mission_file,
    patient_vehicle,
    reached,
    run,
    start,
)


@pytest.fixture(params=["lockstep", pytest.param("real time", marks=pytest.mark.realtime)])
def clock(request):
    return () if request.param == "lockstep" else request.getfixturevalue("vehicle")


def in_flight(tmp_path, *flags):
    record = tmp_path / "record"
    flight = start(
        "fly", mission_file(tmp_path, (0, 0, 2, 3000)), "--out", record, "--json", *flags, start_new_session=True
    )
    reached(record, "flying")
    eventually(lambda: events(record, "refresh"))
    return flight, record, descendants(flight.pid)


def test_ctrl_c_lands_keeps_the_record_and_leaves_no_process(tmp_path, clock):
    flight, record, children = in_flight(tmp_path, *clock)
    os.killpg(flight.pid, signal.SIGINT)
    summary = json.loads(flight.communicate(timeout=120)[0])
    assert (flight.returncode, summary["outcome"], summary["reason"], summary["disarmed"]) == (
        1,
        "aborted",
        "told to land",
        True,
    )
    assert (record / "report.html").exists()
    assert len(children) >= (4 if clock else 5)  # in lockstep the simulator is among them
    assert not any(os.path.exists(f"/proc/{pid}") for pid in children)


def test_after_sigkill_the_record_opens_and_no_process_is_left(tmp_path, clock):
    flight, record, children = in_flight(tmp_path, *clock)
    flight.kill()
    flight.communicate()
    eventually(lambda: not any(map(is_running, children)), 60)
    assert "TC" in columns(record)["mode"]
    assert run("report", record).returncode == 0
    assert "incomplete" in (record / "report.html").read_text()


@pytest.mark.realtime
@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_the_watchdog_commands_hold_when_the_hypervisor_is_lost(tmp_path, blow):
    with patient_vehicle(params={"COM_OF_LOSS_T": 60.0}) as vehicle:
        flight, record, _ = in_flight(tmp_path, *vehicle)
        os.kill(events(record, "started")[0]["hypervisor"], blow)
        assert "watchdog" in json.loads(flight.communicate(timeout=60)[0])["reason"]
        with contextlib.closing(Link(vehicle[1])) as link:
            assert Session(link).autopilot.mode == HOLD


@pytest.mark.realtime
def test_a_real_vehicle_is_not_left_until_the_watchdog_has_landed_it(tmp_path):
    with patient_vehicle(hardware=True) as vehicle:
        flight, record, _ = in_flight(tmp_path, *vehicle, "--arm")
        os.kill(events(record, "started")[0]["hypervisor"], signal.SIGKILL)
        eventually(lambda: events(record, "watchdog"))
        flight.send_signal(signal.SIGINT)
        reason = json.loads(flight.communicate(timeout=120)[0])["reason"]
    assert reason.endswith("the watchdog saw the vehicle into Hold; the watchdog commanded Land")


@pytest.mark.realtime
@pytest.mark.slow
def test_a_second_flight_on_one_simulator_is_judged_from_where_it_begins():
    mission = Path(__file__).with_name("second-flight.toml")
    with patient_vehicle() as (_, url, _, profile):
        for _ in range(2):
            summary = fly(mission, connect=url, profile=profile)
            assert (summary["outcome"], summary["max_true_v"] < 0.2) == ("completed", True), summary["reason"]


@pytest.mark.slow
def test_a_killed_campaign_leaves_no_process():
    campaign = start("campaign", "--flights", 1000, "--jobs", 1)
    children = eventually(lambda: len(below := descendants(campaign.pid)) > 4 and below)
    campaign.kill()
    eventually(lambda: not any(map(is_running, children)), 30)
    campaign.communicate()


@pytest.mark.slow
def test_a_full_disk_does_not_stop_the_flight(tmp_path):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000))

    result = run("fly", "--out", tmp_path, "--json", preexec_fn=small_disk)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (result.returncode, summary["outcome"], summary["disarmed"]) == (0, "completed", True)
    assert summary["warnings"][-1].startswith("The record is incomplete")
    assert (tmp_path / "flight.csv").read_text().endswith("\n")
    assert run("report", tmp_path).returncode == 0


def test_a_record_is_never_overwritten(tmp_path):
    (tmp_path / "flight.csv").write_text("precious")
    result = run("fly", "--out", tmp_path)
    assert (result.returncode, (tmp_path / "flight.csv").read_text(), len(os.listdir(tmp_path))) == (2, "precious", 1)
