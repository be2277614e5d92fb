"""Real PX4's failsafes do with the stack what they do without it."""

import contextlib
import json
import math
import os
import signal
from functools import cache

import numpy as np
import pytest

from hypervisor.contracts.certificate import Certificate
from hypervisor.vehicle.modes import HOLD, LAND, OFFBOARD, RETURN
from tests.px4.onlooker import Onlooker
from tests.px4.vehicles import needs_px4, px4
from tests.support import columns, events, mission_file, named, start, states

pytestmark = needs_px4


@contextlib.contextmanager
def watched():
    with px4("jmavsim") as vehicle, contextlib.closing(Onlooker(vehicle.ground_url)) as onlooker:
        yield vehicle.url, onlooker


@contextlib.contextmanager
def running(*arguments):
    with start(*arguments) as process:
        try:
            yield process
        finally:
            process.kill()


def course(onlooker):
    """From the failsafe's start: PX4's modes, and how long the first lasted. Waits for the second to settle."""

    def since():
        first = next((i for i, (*_, by_failsafe) in enumerate(onlooker.modes) if by_failsafe), len(onlooker.modes))
        return onlooker.modes[first:]

    onlooker.until(lambda: len(since()) > 1, 60)
    onlooker.wait(4)
    return [mode[1:] for mode in since()], since()[1][0] - since()[0][0]


@cache
def course_alone(name):
    with watched() as (_, onlooker):
        vehicle = onlooker.vehicle
        onlooker.until(lambda: vehicle.mode == HOLD, retry=lambda: vehicle.set_mode(HOLD))
        onlooker.until(lambda: vehicle.armed, retry=vehicle.arm)
        vehicle.take_off(6)
        onlooker.wait(12)
        onlooker.set_off(name)
        return course(onlooker)


def phases(record):
    assert events(record, "refused") == []
    return [event["name"] for event in events(record, "phase")]


@pytest.mark.parametrize("phase", ["taking off", "checking the hover", "flying"])
@pytest.mark.parametrize("name", ["geofence", "low battery", "RC loss"])
def test_a_failsafe_runs_as_it_does_without_the_stack(tmp_path, name, phase):
    alone, record = course_alone(name), tmp_path / "record"
    with watched() as (url, onlooker), running("fly", "square", "--connect", url, "--out", record, "--json") as flight:
        onlooker.until(lambda: phase in phases(record))
        onlooker.wait({"taking off": 4, "checking the hover": 0, "flying": 3}[phase])
        onlooker.set_off(name)
        modes, held_s = course(onlooker)
        summary = json.loads(flight.communicate(timeout=60)[0])
    print(name, phases(record), onlooker.modes, summary["reason"])
    assert modes == alone[0] == [(HOLD, True), (RETURN, True)]
    assert held_s == pytest.approx(alone[1], abs=0.5)
    assert (summary["failsafe"], summary["guarantee"]["held"], phases(record)[-2]) == (name, False, phase)


def test_data_link_loss_on_the_route(tmp_path):
    alone = course_alone("data-link loss")
    with watched() as (url, onlooker), running("fly", "square", "--connect", url, "--out", tmp_path) as flight:
        onlooker.until(lambda: "flying" in phases(tmp_path))
        onlooker.set_off("data-link loss")
        assert course(onlooker)[0] == alone[0]
        assert "PX4's data-link loss failsafe took the vehicle" in flight.communicate(timeout=60)[0]


def test_a_fence_that_is_breached_late_in_the_climb(tmp_path):
    with watched() as (url, onlooker):
        onlooker.set({"GF_MAX_VER_DIST": 5.0})
        with running("fly", "square", "--connect", url, "--out", tmp_path, "--json") as flight:
            onlooker.until(lambda: onlooker.vehicle.mode == RETURN)
            summary = json.loads(flight.communicate(timeout=60)[0])
    print(onlooker.modes, summary["reason"])
    assert (summary["failsafe"], summary["cycles"]) == ("geofence", 0)


def test_the_watchdog_leaves_a_failsafe_alone(tmp_path):
    alone = course_alone("geofence")
    with watched() as (url, onlooker), running("fly", "hover", "--connect", url, "--out", tmp_path) as flight:
        onlooker.until(lambda: "flying" in phases(tmp_path))
        hypervisor = events(tmp_path, "started")[0]["hypervisor"]
        onlooker.set_off("geofence")
        onlooker.until(lambda: onlooker.vehicle.announcements.failsafe)
        os.kill(hypervisor, signal.SIGKILL)
        assert course(onlooker)[0] == alone[0]
        assert "died or stalled; PX4's geofence failsafe took the vehicle" in flight.communicate(timeout=60)[0]


def test_identify_leaves_a_failsafe_alone(tmp_path):
    alone = course_alone("low battery")
    with watched() as (url, onlooker), running("identify", "--connect", url, "--out", tmp_path / "p.toml") as flight:
        onlooker.until(lambda: onlooker.vehicle.mode == OFFBOARD)
        onlooker.set_off("low battery")
        assert course(onlooker)[0] == alone[0]
        assert "PX4's low battery failsafe took the vehicle" in flight.communicate(timeout=60)[1]


def test_the_hold_that_px4_falls_back_on_after_a_stall_is_landed(tmp_path):
    with watched() as (url, onlooker), running("fly", "paper", "--connect", url, "--out", tmp_path, "--json") as flight:
        onlooker.until(lambda: "flying" in phases(tmp_path))
        hypervisor = events(tmp_path, "started")[0]["hypervisor"]
        stalled = [hypervisor, named(hypervisor, "hypervisor.flight.watchdog")]
        for blow in (signal.SIGSTOP, signal.SIGCONT):
            for pid in stalled:
                os.kill(pid, blow)
            onlooker.wait(1)
        onlooker.until(lambda: flight.poll() is not None)
        summary = json.loads(flight.communicate()[0])
    print(onlooker.modes, summary["reason"])
    assert (summary["failsafe"], summary["disarmed"]) == ("offboard loss", True)
    assert [mode[1:] for mode in onlooker.modes[-3:]] == [(OFFBOARD, False), (HOLD, True), (LAND, False)]


def test_gps_loss_at_speed_is_handed_over_inside_the_tube(tmp_path):
    mission, record = mission_file(tmp_path, (0, 0, 8), (200, 0, 8), top="speed = 5"), tmp_path / "record"
    flags = ("--attack", "persistent", "--out", record, "--json")
    with watched() as (url, onlooker), running("fly", mission, "--connect", url, *flags) as flight:
        onlooker.until(lambda: "flying" in phases(record))
        onlooker.wait(10)
        onlooker.set_off("GPS loss")
        lost_at = onlooker.vehicle.time
        onlooker.until(lambda: onlooker.vehicle.mode != OFFBOARD)
        flew_on = onlooker.vehicle.time - lost_at
        onlooker.until(lambda: flight.poll() is not None)
        summary = json.loads(flight.communicate()[0])
    table, tube = columns(record), Certificate.from_text((record / "certificate.json").read_text()).clearance
    north, east, down = (states(table, "true_") - states(table, "ref_"))[:, :3].T
    sideways, vertical = np.hypot(north, east).max(), np.abs(down).max()
    print(f"flew on for {flew_on:.1f} s; true error {sideways:.2f} by {vertical:.2f} m;", summary["reason"])
    assert math.hypot(table["vx"][-1], table["vy"][-1]) == pytest.approx(5, abs=0.7)
    assert summary["reason"].startswith("the estimate can no longer be trusted")
    assert sideways < tube.horizontal and vertical < tube.vertical
