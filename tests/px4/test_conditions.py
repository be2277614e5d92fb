"""Whole missions on real PX4, and the conditions that they meet. About half an hour."""

import os
import shutil
import signal
import subprocess
from collections import Counter
from pathlib import Path

import pytest
from pymavlink import mavutil
from pymavlink.dialects.v20 import common as mavlink

from flightstack._missions.model import Home
from sitl.config import ZURICH
from tests import plans
from tests.px4 import relayed_simulator
from tests.px4.helpers import BreakableLink, beside, motion_capture, on_the_route
from tests.px4.mission_mode import pictures_in_mission_mode
from tests.px4.onlooker import Onlooker
from tests.px4.vehicles import INSTANCE, completed, flown, needs_px4, px4
from tests.support import columns, events

pytestmark = needs_px4
FIELD = {"home": Home(*ZURICH)}
PASSES = (0, 15, 30)  # m east


@pytest.fixture
def boot_with(monkeypatch):
    def set_all(**parameters):
        for name, value in parameters.items():
            monkeypatch.setenv(f"PX4_PARAM_{name}", str(value))

    return set_all


def survey_items():
    items = [plans.take_off(0, 0, 10, **FIELD)]
    for number, east in enumerate(PASSES):
        before, first, last, after = (0, 10, 70, 80)[:: -1 if number % 2 else 1]
        items += [plans.goto(before, east, 10, **FIELD), plans.goto(first, east, 10, **FIELD), plans.trigger_every(7)]
        items += [plans.goto(last, east, 10, **FIELD), plans.trigger_every(0), plans.goto(after, east, 10, **FIELD)]
    return [*items, plans.land(80, 30, **FIELD)]


def by_pass(easts):
    counts = Counter(min(PASSES, key=lambda line: abs(line - east)) for east in easts)
    return [counts[line] for line in PASSES]


def test_a_survey_takes_the_pictures_that_mission_mode_takes(tmp_path, boot_with):
    boot_with(TRIG_MODE=4)
    plan = plans.saved(tmp_path, plans.plan(*survey_items(), home=ZURICH))
    with px4("jmavsim") as vehicle:
        summary = completed(flown(vehicle.url, plan, attack="persistent", out=tmp_path / "record"))
    with px4("jmavsim") as vehicle:
        theirs = by_pass(pictures_in_mission_mode(vehicle.url, survey_items()))
    ours = by_pass(picture["position"][1] for picture in events(tmp_path / "record", "picture"))
    print("Pictures in each pass:", ours, "and in Mission mode:", theirs)
    assert min(theirs) >= 8
    assert ours == pytest.approx(theirs, abs=1)
    assert summary["left_out"] == []


def test_a_delivery_lands_takes_off_and_comes_home(tmp_path):
    release, wait = plans.item(mavlink.MAV_CMD_DO_GRIPPER, 1, 0), plans.item(mavlink.MAV_CMD_NAV_DELAY, 3, -1, -1, -1)
    there = [plans.take_off(0, 0, 6, **FIELD), plans.land(15, 0, **FIELD), release, wait]
    plan = plans.plan(*there, plans.take_off(15, 0, 6, **FIELD), plans.RETURN, home=ZURICH)
    with px4("jmavsim") as vehicle:
        completed(flown(vehicle.url, plans.saved(tmp_path, plan), attack="persistent", out=tmp_path / "record"))
    phases = [event["name"] for event in events(tmp_path / "record", "phase")]
    assert (phases.count("taking off"), phases.count("on the ground")) == (2, 1)
    (released,) = events(tmp_path / "record", "action")
    assert released["position"] == pytest.approx((15, 0, 0), abs=1)
    flight = columns(tmp_path / "record")
    assert (flight["x"][-1], flight["y"][-1], flight["z"][-1]) == pytest.approx((0, 0, -30), abs=1)


def test_the_survey_follows_a_fifth_of_sag(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", relayed_simulator.on_path(tmp_path, shutil.which("java"), "sag"))
    with px4("jmavsim") as vehicle:
        summary = completed(flown(vehicle.url, "survey", attack="persistent", out=tmp_path / "record"))
    log = mavutil.mavlink_connection(str(tmp_path / "record/flight.tlog"))
    thrusts = [sent.thrust for sent in iter(lambda: log.recv_match(type="SET_ATTITUDE_TARGET"), None)]
    log.close()
    print("Mean thrust at the start and at the end:", sum(thrusts[:200]) / 200, sum(thrusts[-1000:]) / 1000)
    assert sum(thrusts[-1000:]) / 1000 > 1.2 * 0.49
    assert (summary["resumes"], summary["max_disturbance"] <= 1) == (0, True)


@pytest.mark.parametrize("set_params", [True, False], ids=["PX4 falls back on Hold", "PX4's defaults"])
def test_the_survey_goes_on_after_a_break_in_telemetry(tmp_path, set_params):
    link, record = BreakableLink(), tmp_path / "record"
    with px4("jmavsim"), beside(link.relay), beside(on_the_route(record, 20, lambda: link.drop_telemetry(0.5))):
        summary = completed(flown(link.url, "survey", attack="persistent", set_params=set_params, out=record))
    assert summary["resumes"] >= 1


def test_the_survey_goes_on_after_the_hypervisor_froze(tmp_path):
    def freeze():
        (started,) = events(tmp_path, "started")
        os.kill(started["hypervisor"], signal.SIGSTOP)
        subprocess.run(["sleep", "0.3"], check=True)
        os.kill(started["hypervisor"], signal.SIGCONT)

    with px4("jmavsim") as vehicle, beside(on_the_route(tmp_path, 5, freeze)):
        summary = completed(flown(vehicle.url, "survey", attack="persistent", set_params=True, out=tmp_path))
    assert summary["resumes"] >= 1


def test_the_room_is_flown_on_external_vision_alone(boot_with):
    boot_with(EKF2_GPS_CTRL=0, EKF2_EV_CTRL=11, EKF2_HGT_REF=3, EKF2_EV_NOISE_MD=1, EKF2_BARO_CTRL=0, EKF2_MAG_TYPE=5)
    boot_with(EKF2_EVP_NOISE=0.01, EKF2_EVA_NOISE=0.05, EKF2_EV_DELAY=10)
    with px4("jmavsim") as vehicle, beside(motion_capture(vehicle.ground_url)):
        assert completed(flown(vehicle.url, "room", profile="indoor", attack="persistent"))["attacks"] > 20


def test_the_survey_rides_out_a_switch_between_three_estimators(tmp_path, boot_with, monkeypatch):
    def switch_to(instance):
        client = Path(os.environ["PX4_DIR"], "build/px4_sitl_default/bin/px4-ekf2")
        return lambda: subprocess.run([client, "--instance", str(INSTANCE), "select_instance", instance], check=True)

    monkeypatch.setenv("PATH", relayed_simulator.on_path(tmp_path, shutil.which("java"), "imus"))
    boot_with(EKF2_MULTI_IMU=3, SENS_IMU_MODE=0)
    with (
        px4("jmavsim") as vehicle,
        beside(on_the_route(tmp_path, 15, switch_to("1"))),
        beside(on_the_route(tmp_path, 60, switch_to("2"))),
    ):
        completed(flown(vehicle.url, "survey", attack="persistent", out=tmp_path))
    log = mavutil.mavlink_connection(str(tmp_path / "flight.tlog"))
    counters = {state.reset_counter for state in iter(lambda: log.recv_match(type="ODOMETRY"), None) if state.z < -14}
    log.close()
    print("Reset counters at the survey's height:", counters)
    assert len(counters) >= 3


def test_a_hovering_vehicle_is_taken_over():
    with px4("jmavsim") as vehicle:
        pilot = Onlooker(vehicle.ground_url)
        pilot.until(lambda: pilot.vehicle.armed, retry=pilot.vehicle.arm)
        pilot.until(lambda: pilot.vehicle.global_position)
        pilot.vehicle.take_off(4)
        pilot.until(lambda: pilot.vehicle.in_air)
        with beside(lambda over: pilot.until(over.is_set, seconds=600)):
            completed(flown(vehicle.url, "square", attack="persistent", take_over=True))
        pilot.close()
