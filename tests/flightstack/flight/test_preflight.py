import contextlib
import json
import os
import re
import signal

import pytest

from flightstack._design.profile import load_profile
from flightstack._flight.stand_in import SAFEGUARDS
from flightstack._images import default_image
from flightstack._preflight.checks import ACCELEROMETERS, is_simulated
from flightstack._preflight.parameters import read_parameters, write_parameters
from flightstack._preflight.second_opinion import PROBE
from flightstack._preflight.session import Session
from hypervisor.autopilot import ARM
from hypervisor.core import Config, Hypervisor
from hypervisor.image import BadImage
from hypervisor.link import Link
from sitl.config import ZURICH, SimConfig
from sitl.process import Simulator
from tests.support import certificate_json, events, eventually, fly, mission_file, named, run, start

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


@realtime
def test_doctor_says_what_to_mend_and_changes_parameters_only_when_asked():
    with Simulator(SimConfig(hardware=True, params={"MC_PITCH_P": 9.0})) as vehicle:

        def refused(*flags):
            result = run("doctor", "--connect", vehicle.url, "--json", *flags)
            report = json.loads(result.stdout)
            assert (result.returncode, report["fit"], report["simulated"]) == (1, False, False)
            return {
                finding["name"]: finding["mend"] for finding in report["findings"] if finding["verdict"] == "refuse"
            }

        assert refused().keys() == {*SAFEGUARDS, "MC_PITCH_P"}
        assert refused("--set-params") == {"MC_PITCH_P": "make a profile with `flightstack identify`"}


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
        ({}, {"delay_s": 0.04}, r"link delay: 4\d.\d ms, and the profile allows 20 ms"),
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
            pilot.require(lambda: pilot.autopilot.armed, 30, "not armed", lambda: pilot.autopilot.command(ARM, 1))
        summary = fly(connect=vehicle.url)
    assert (summary["reason"], summary["disarmed"]) == ("someone else has armed the vehicle", False)


def test_the_hypervisor_itself_refuses_a_test_image_on_a_real_vehicle():
    with pytest.raises(BadImage, match="only simulated"):
        Hypervisor(
            Config(certificate_json(), *default_image(True), bytes(32), "", "drone", simulated=False), None, None, print
        )


def test_a_plan_is_flown_from_its_own_home_and_refused_far_from_it(tmp_path):
    rows = [
        "0 1 0 16 0 0 0 0 -33.9 151.2 40 1",
        "1 0 3 22 0 0 0 0 0 0 5 1",
        "2 0 0 16 0 0 0 0 -33.9 151.2001 45 1",
        "3 0 3 21 0 0 0 0 0 0 0 1",
    ]
    (path := tmp_path / "sydney.waypoints").write_text("\n".join(["QGC WPL 110", *rows]))
    assert fly(path)["outcome"] == "completed"
    with pytest.raises(ValueError, match=r"sydney.waypoints: its home is 16,\d{3},\d{3} m from the vehicle"):
        fly(path, simulator={"home": ZURICH})


@realtime
@pytest.mark.slow
def test_identify_finds_an_unknown_airframe_and_its_profile_flies(tmp_path):
    with Simulator(
        SimConfig(airframe="sih", params={"COM_OF_LOSS_T": 10.0}, mass_scale=1.1, speed=2, delay_s=0.004, noise=0.5)
    ) as vehicle:
        result = run("identify", "--connect", vehicle.url, "--out", tmp_path / "mine.toml")
    assert result.returncode == 0, result.stderr
    found = load_profile(tmp_path / "mine.toml").vehicle
    assert found.hover_thrust == pytest.approx(1.1 * 9.81 / 20, abs=0.01)
    assert (found.thrust_gain, found.drag_linear) == pytest.approx((20 / 1.1, 1 / 1.1), rel=0.2)
    assert found.thrust_lag == pytest.approx(0.05, abs=0.03)
    summary = fly(mission_file(tmp_path, (0, 0, 5), (5, 0, 5)), profile=tmp_path / "mine.toml", attack="persistent")
    assert summary["outcome"] == "completed"
