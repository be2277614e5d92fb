import contextlib
import json
import os
import re
import signal

import pytest

from flightstack._design.profile import load_profile
from flightstack._flight.simulated import SAFEGUARDS
from flightstack._preflight import checks
from flightstack._preflight.checks import ACCELEROMETERS, is_simulated
from flightstack._preflight.parameters import read_parameters, write_parameters
from flightstack._preflight.safeguards import ANY_FLIGHT, OFFBOARD_LOSS, Rule, check_safeguards
from flightstack._preflight.second_opinion import PROBE, ask_mavsdk
from flightstack._preflight.session import Session
from hypervisor.vehicle.link import Link
from hypervisor.vehicle.modes import HOLD
from sitl.config import ZURICH, SimConfig
from sitl.process import Simulator
from tests.support import (
    LENIENT,
    certificate,
    events,
    eventually,
    fly,
    fly_in_real_time,
    mission_file,
    named,
    patient_vehicle,
    run,
    start,
)

realtime = pytest.mark.realtime


def test_integer_parameters_are_byte_packed():
    with Simulator(SimConfig(listen="tcpin://127.0.0.1:0")) as vehicle, contextlib.closing(Link(vehicle.url)) as link:
        session = Session(link)
        assert read_parameters(session, ["CAL_ACC0_ID", "COM_OBL_RC_ACT", "MC_ROLL_P"]) == {
            "CAL_ACC0_ID": 1310988,
            "COM_OBL_RC_ACT": 0,
            "MC_ROLL_P": 6.5,
        }
        write_parameters(session, SAFEGUARDS)
        assert read_parameters(session, SAFEGUARDS) == pytest.approx(SAFEGUARDS)


def refused_by_doctor(vehicle, *flags):
    result = run("doctor", *vehicle, "--json", *flags)
    report = json.loads(result.stdout)
    assert (result.returncode, report["simulated"]) == (int(not report["fit"]), False)
    return {finding["name"]: finding["mend"] for finding in report["findings"] if finding["verdict"] == "refuse"}


@realtime
@pytest.mark.slow
def test_doctor_and_fly_refuse_for_the_same_causes_and_change_parameters_only_when_asked(tmp_path):
    wrong = {"MC_PITCH_P": 9.0, "MC_ROLLRATE_MAX": 60.0, "COM_TAKEOFF_ACT": 1, "COM_RCL_EXCEPT": 4}
    with patient_vehicle(hardware=True, transmitter=False, battery=None, params=wrong) as vehicle:
        refused = refused_by_doctor(vehicle)
        assert refused.keys() == {*SAFEGUARDS, *wrong, "pilot", "battery"}
        assert run("fly", *vehicle, "--arm", "--out", tmp_path).returncode == 1
        assert {check["name"] for check in events(tmp_path, "check") if check["verdict"] == "refuse"} == refused.keys()
        refused = refused_by_doctor(vehicle, "--set-params")
    assert refused.keys() == {"MC_PITCH_P", "MC_ROLLRATE_MAX", "pilot", "battery"}
    assert refused["MC_PITCH_P"] == "make a profile with `flightstack identify`"


@contextlib.contextmanager
def session_with(**fields):
    with Simulator(SimConfig(hardware=True, **fields)) as vehicle, contextlib.closing(Link(vehicle.url)) as link:
        yield Session(link)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (
            {"COM_RC_IN_MODE": 4, "COM_RC_OVERRIDE": 0, "COM_RCL_EXCEPT": 6, "COM_LOW_BAT_ACT": 0},
            {"COM_RC_IN_MODE": 3, "COM_RC_OVERRIDE": 3, "COM_RCL_EXCEPT": 2, "COM_LOW_BAT_ACT": 3},
        ),
        ({"COM_RC_IN_MODE": 0, "COM_RCL_EXCEPT": 5, "COM_LOW_BAT_ACT": 2, "COM_OF_LOSS_T": 0.0625}, {}),
    ],
)
def test_set_params_sets_what_is_missing_and_leaves_a_choice_that_will_do(before, after):
    with session_with(params=before) as session:
        findings = check_safeguards(session, (*OFFBOARD_LOSS, *ANY_FLIGHT), simulated=False, set_params=True)
        assert {finding.verdict for finding in findings} == {"ok"}
        assert read_parameters(session, before) == before | after


def test_a_parameter_that_px4_does_not_take_is_not_reported_as_set():
    with session_with() as session:
        wrong_type = Rule("COM_LOW_BAT_ACT", lambda _: 2.5, "it is wrong")
        finding = check_safeguards(session, [wrong_type], simulated=False, set_params=True)[0]
    assert (finding.verdict, finding.seen) == ("refuse", "0")
    assert "did not take" in finding.remedy


@realtime
@pytest.mark.parametrize(
    ("fields", "verdict", "seen"),
    [
        ({"params": {"NAV_DLL_ACT": 2}}, "refuse", "a ground station"),
        ({"params": {"NAV_DLL_ACT": 2}, "ground_station": True}, "ok", "would arm"),
        ({"no_fix_s": 1000, "position_without_fix": True}, "refuse", "a GPS fix"),
    ],
)
def test_doctor_passes_only_where_fly_could_arm(monkeypatch, fields, verdict, seen):
    monkeypatch.setattr(checks, "READY_S", 60 if verdict == "ok" else 3)
    with session_with(**fields) as session:
        session.require(lambda: session.autopilot.state, 60, "no state")
        if "no_fix_s" not in fields:
            assert ask_mavsdk(session).verdict == "ok"  # and it must not have passed for a ground station
        finding = checks.check_readiness(session, certificate())
    assert finding.verdict == verdict
    assert seen in finding.seen


@realtime
@pytest.mark.slow
def test_a_vehicle_with_other_gains_is_certified_for_them_and_flies(tmp_path):
    gains = {"MC_ROLL_P": 5.0, "MC_PITCH_P": 5.0}
    summary = fly_in_real_time(attack="persistent", simulator={"params": SAFEGUARDS | gains}, out=tmp_path)
    assert summary["outcome"] == "completed", summary["reason"]
    assert json.loads((tmp_path / "certificate.json").read_text())["vehicle"]["attitude_gain"] == [5.0, 5.0, 2.8]


@realtime
@pytest.mark.parametrize("after", ["arming", "offboard"])
@pytest.mark.slow
def test_identify_leaves_a_failsafe_alone(tmp_path, after):
    faults = [{"at": 2, "after": after, "kind": "rc_loss"}]
    with Simulator(SimConfig(faults=faults, params={"COM_OF_LOSS_T": 60.0, "NAV_RCL_ACT": 1})) as vehicle:
        result = run("identify", "--connect", vehicle.url, "--out", tmp_path / "mine.toml")
        with contextlib.closing(Link(vehicle.url)) as link:
            autopilot = Session(link).autopilot
    assert (result.returncode, autopilot.mode, autopilot.in_failsafe) == (1, HOLD, True)
    assert "PX4's RC loss failsafe took the vehicle" in result.stderr


@realtime
def test_identify_does_not_arm_a_real_vehicle_without_its_safeguards(tmp_path):
    with Simulator(SimConfig(hardware=True)) as vehicle:
        result = run("identify", "--connect", vehicle.url, "--arm", "--out", tmp_path / "mine.toml")
    assert result.returncode == 1
    assert "COM_RC_OVERRIDE" in result.stderr and "COM_LOW_BAT_ACT" in result.stderr


@realtime
def test_doctor_outlives_a_crash_of_mavsdk_and_says_so():
    def probe():
        with contextlib.suppress(StopIteration, OSError):
            return named(doctor.pid, PROBE)

    with Simulator(SimConfig(no_fix_s=1000)) as vehicle:
        doctor = start("doctor", "--connect", vehicle.url)
        os.kill(eventually(probe), signal.SIGKILL)
        assert "mavsdk ended with status -9" in doctor.communicate(timeout=60)[1]
    assert doctor.returncode == 1


@realtime
@pytest.mark.parametrize(
    ("options", "quirks", "cause"),
    [
        ({}, {"hardware": True}, "pass --arm"),
        ({"arm": True, "attack": "motors-off"}, {"hardware": True}, "simulated vehicles alone"),
        ({}, {"delay_s": 0.04}, r"link delay: ([4-9]\d|\d{3,}).\d ms, and the profile allows 20 ms"),
    ],
)
def test_a_flight_is_refused_before_arming(tmp_path, options, quirks, cause):
    summary = fly(real_time=True, simulator=quirks, out=tmp_path, **options)
    assert summary["outcome"] == "aborted"
    assert re.search(cause, summary["reason"])
    assert not events(tmp_path, "phase")


@pytest.mark.parametrize(
    ("devices", "simulated"),
    [((1310988, 1310996, 0, 0), True), ((1310988, 2490378, 0, 0), False), ((0, 0, 0, 0), False), ((1310988,), False)],
)
def test_a_vehicle_is_simulated_only_on_evidence(devices, simulated):
    assert is_simulated(dict(zip(ACCELEROMETERS, devices, strict=False))) == simulated


@realtime
def test_a_vehicle_that_someone_else_armed_is_left_alone():
    with Simulator(SimConfig(params={"COM_DISARM_PRFLT": 0.0})) as vehicle:
        with contextlib.closing(Link(vehicle.url)) as link:
            pilot = Session(link)
            pilot.require(lambda: pilot.autopilot.armed, 30, "not armed", pilot.autopilot.arm)
        summary = fly(connect=vehicle.url, profile=LENIENT)
    assert (summary["reason"], summary["disarmed"]) == ("someone else has armed the vehicle", False)


@pytest.mark.slow
def test_a_plan_is_flown_from_its_own_home_and_refused_far_from_it(tmp_path):
    rows = [
        "0 1 0 16 0 0 0 0 -33.9 151.2 40 1",
        "1 0 3 22 0 0 0 0 0 0 5 1",
        "2 0 0 16 0 0 0 0 -33.9 151.2001 45 1",
        "3 0 3 21 0 0 0 0 0 0 0 1",
    ]
    (path := tmp_path / "sydney.waypoints").write_text("\n".join(["QGC WPL 110", *rows]))
    assert fly(path)["outcome"] == "completed"
    with pytest.raises(ValueError, match=r"sydney.waypoints: its first waypoint is 16,\d{3},\d{3} m from home"):
        fly(path, simulator={"home": ZURICH})


@realtime
@pytest.mark.slow
def test_identify_finds_an_unknown_airframe_and_its_profile_flies(tmp_path):
    with Simulator(
        SimConfig(airframe="sih", mass_scale=1.1, speed=2, patience_s=10, delay_s=0.004, noise=0.5)
    ) as vehicle:
        result = run("identify", "--connect", vehicle.url, "--out", tmp_path / "mine.toml")
    assert result.returncode == 0, result.stderr
    assert load_profile(tmp_path / "mine.toml").estimate_error == pytest.approx((0.5, 0.68), abs=0.01)
    found = load_profile(tmp_path / "mine.toml").vehicle
    assert found.hover_thrust == pytest.approx(1.1 * 9.81 / 20, abs=0.01)
    assert (found.thrust_gain, found.drag_linear) == pytest.approx((20 / 1.1, 1 / 1.1), rel=0.2)
    assert found.thrust_lag == pytest.approx(0.05, abs=0.03)
    summary = fly(mission_file(tmp_path, (0, 0, 5), (5, 0, 5)), profile=tmp_path / "mine.toml", attack="persistent")
    assert summary["outcome"] == "completed"
