"""Unmodified PX4, which is the judge. These run when PX4_DIR names a built tree, and take about 20 minutes."""

import json
import os
import signal

import pytest
from pymavlink import mavutil

from flightstack._missions.load import load_mission
from hypervisor.contracts.certificate import Certificate
from sitl.serial_bridge import SerialBridge
from tests.px4.mission_mode import seconds_in_mission_mode
from tests.px4.vehicles import INSTANCE, completed, flown, needs_px4, px4
from tests.support import events, eventually, mission_file, run, start

pytestmark = needs_px4


@pytest.fixture
def jmavsim():
    with px4("jmavsim") as vehicle:
        yield vehicle


@pytest.fixture
def sih():
    with px4("sih") as vehicle:
        yield vehicle


def test_the_papers_mission_three_times_running(jmavsim):
    for detection in (True, False, False):
        summary = completed(flown(jmavsim.url, attack="motors-off", detection=detection))
        assert summary["attacks"] == 1
        assert summary["mission_s"] <= 6


def test_a_minute_of_constant_attack(jmavsim):
    summary = completed(flown(jmavsim.url, "hover", attack="persistent"))
    assert summary["mission_s"] >= 60
    assert summary["attacks"] > 0.9 * summary["cycles"]


def test_without_rejuvenation_it_leaves_the_safe_set(jmavsim, tmp_path):
    assert (
        flown(jmavsim.url, mission_file(tmp_path, (0, 0, 10, 9)), attack="motors-off", rejuvenation=False)["outcome"]
        == "unsafe"
    )


def test_the_survey_keeps_up_with_mission_mode_attacked_or_not():
    summaries = []
    for attack in ("none", "persistent"):
        with px4("jmavsim") as vehicle:
            summaries.append(completed(flown(vehicle.url, "survey", attack=attack)))
    with px4("jmavsim") as vehicle:
        print("Mission mode:", baseline := seconds_in_mission_mode(vehicle.url, load_mission("survey")))
    calm, attacked = summaries
    assert calm["alarms"] == attacked["alarms"] == {}
    assert attacked["mission_s"] <= 1.15 * calm["mission_s"]
    assert calm["mission_s"] <= 1.15 * baseline


def test_over_a_serial_line(jmavsim):
    with SerialBridge(jmavsim.url, 921600) as bridge:
        completed(flown(bridge.url, attack="motors-off"))


def test_sih_flies_its_own_profile_and_never_gets_a_false_guarantee_from_another(sih):
    completed(flown(sih.url, profile="sih", attack="motors-off", detection=False))
    completed(flown(sih.url, "square", profile="sih", attack="persistent"))
    summary = flown(sih.url, "square", profile="jmavsim", attack="persistent")
    assert summary["outcome"] != "completed"
    assert not summary["guarantee"]["held"]
    assert "profile" in summary["reason"] or "estimate" in summary["reason"]


@pytest.mark.parametrize("simulator", ["jmavsim", "sih"])
def test_the_truth_stays_in_the_tube_or_the_estimate_is_called_too_poor(tmp_path, simulator):
    profile = "jmavsim"
    with px4(simulator) as vehicle:
        if simulator == "sih":
            profile = tmp_path / "identified.toml"
            assert run("identify", "--connect", vehicle.url, "--out", profile).returncode == 0
        for number, attack in enumerate(("persistent", "optimal", "ambush:forward=-1,right=1,down=1")):
            record = tmp_path / str(number)
            summary = flown(vehicle.url, "square", profile=profile, attack=attack, out=record)
            clearance = Certificate.from_text((record / "certificate.json").read_text()).clearance
            error = summary["max_true_error"]
            inside = error["horizontal"] <= clearance.horizontal and error["vertical"] <= clearance.vertical
            assert summary["attacks"] > 10
            assert inside or any(text.startswith("The estimate is too poor") for text in summary["warnings"])


def test_doctor_reads_and_sets_integer_parameters(jmavsim):
    def seen(*flags):
        report = json.loads(run("doctor", "--connect", jmavsim.url, "--json", *flags).stdout)
        assert report["simulated"]
        return {finding["name"]: finding["seen"] for finding in report["findings"]}["COM_OBL_RC_ACT"]

    assert [seen(), seen("--set-params"), seen()] == ["0", "5", "5"]


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_losing_the_hypervisor_during_an_attack_costs_under_a_metre(jmavsim, tmp_path, blow):
    (attack := tmp_path / "attack.toml").write_text('[[attack]]\nwhat = "motors-off"\nat = 2\nevery_window = true')
    record, onlooker = tmp_path / "record", mavutil.mavlink_connection(jmavsim.ground_url.replace("//", ""))
    flight = start(
        "fly", "hover", "--connect", jmavsim.url, "--attack", attack, "--no-detection", "--out", record, "--json"
    )
    hypervisor = eventually(lambda: events(record, "started"))[0]["hypervisor"]
    eventually(lambda: "flying" in [event["name"] for event in events(record, "phase")])
    for message_id in (32, 83):
        onlooker.mav.command_long_send(INSTANCE + 1, 1, 511, 0, message_id, 10_000, 0, 0, 0, 0, 0)

    def newest(kind, **condition):
        return onlooker.recv_match(type=kind, blocking=True, timeout=30, **condition)

    before = newest("LOCAL_POSITION_NED")
    # Halfway through a window of low thrust. The height is counted from before the attack began.
    newest("ATTITUDE_TARGET", condition="ATTITUDE_TARGET.thrust < 0.41")
    newest("LOCAL_POSITION_NED", condition="LOCAL_POSITION_NED.vz > 0.2")
    os.kill(hypervisor, blow)
    track = [newest("LOCAL_POSITION_NED")]
    while track[-1].time_boot_ms - track[0].time_boot_ms < 4000:
        track.append(newest("LOCAL_POSITION_NED"))
    assert len(track) > 200
    lost = max(point.z for point in track) - before.z
    print(f"{blow.name}: {lost:.2f} m lost")
    assert newest("HEARTBEAT").custom_mode >> 16 == 0x0304  # Hold
    onlooker.close()
    assert lost < 1  # on main, Hold eases out of the sinking that it finds, and that takes 0.8 m
    assert json.loads(flight.communicate(timeout=60)[0])["outcome"] == "aborted"
