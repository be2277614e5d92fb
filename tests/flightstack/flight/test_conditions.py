"""Whole missions through `fly`, in the conditions that they meet."""

import json
import os
import signal
import time

import pytest
from pymavlink.dialects.v20 import common as mavlink

from flightstack._flight.options import Options
from flightstack._flight.run import run_flight
from flightstack._record.closing_words import in_words
from tests import plans
from tests.support import (
    columns,
    events,
    eventually,
    fly,
    fly_in_real_time,
    mission_file,
    patient_vehicle,
    reached,
    run,
    start,
    summary_of,
)


def squall(north, east):
    return [{"kind": "wind", "at": 12, "wind": [north, east, 0]}, {"kind": "wind", "at": 17, "wind": [0, 0, 0]}]


SWITCH = {"kind": "estimator_reset", "jump": [0.4, 0.2, 0.1], "yaw": 0.05, "velocity": [0.4, 0.3, 0.2], "tilt": 0.04}
SWITCH_BACK = {**SWITCH, "jump": [-0.4, -0.2, -0.1]}
CONDITIONS = {  # the simulator, the resumes that it takes, and how the stretches outside the guarantee begin
    "20% of sag": ({"endurance_s": 180, "sag": 0.25}, 0, []),
    "15% heavy": ({"mass_scale": 1.15}, 0, []),
    "15% light, then sag": ({"mass_scale": 0.85, "endurance_s": 180, "sag": 0.25}, 0, []),
    "a 10% drop": ({"faults": [{"kind": "mass", "at": 12, "scale": 0.9}]}, 0, ["the disturbance"]),
    "a squall ahead": ({"faults": squall(-11, 0)}, 1, ["the disturbance", "PX4 flew, because the disturbance"]),
    "a squall abeam": ({"faults": squall(0, 11)}, 1, ["the disturbance", "PX4 flew, because the disturbance"]),
    "a break": ({"faults": [{"kind": "silence", "at": 12, "seconds": 0.5}]}, 1, ["PX4 flew, because the state went"]),
    "switches": ({"faults": [{**(SWITCH, SWITCH_BACK)[n % 2], "at": 9 * n + 9} for n in range(6)]}, 0, []),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CONDITIONS)
def test_the_attacked_survey_completes_through(name):
    simulator, resumes, causes = CONDITIONS[name]
    summary = fly("survey", attack="persistent", simulator=simulator)
    assert (summary["outcome"], summary["resumes"], summary["guarantee"]["held"]) == ("completed", resumes, not causes)
    named = [stretch["cause"] for stretch in summary["guarantee"]["outside"]]
    assert bool(named) == bool(causes)
    assert all(any(cause.startswith(start) for cause in named) for start in causes)


@pytest.mark.slow
def test_the_summary_names_the_stretch_that_px4_flew_and_the_battery_drains(tmp_path):
    simulator = {"endurance_s": 60, "faults": [{"kind": "silence", "at": 4, "seconds": 0.5}]}
    summary = run_flight(Options("hop", simulator=simulator, out=tmp_path))
    held = next(stretch for stretch in summary.guarantee.outside if stretch.cause.startswith("PX4 flew"))
    assert (summary.outcome, summary.resumes, held.from_s) == ("completed", 1, pytest.approx(2, abs=0.1))
    assert f"From 2.0 s to {held.to_s:.1f} s: PX4 flew, because the state went stale" in in_words(summary)
    assert "on the route: PX4 flew" in (tmp_path / "report.html").read_text()


def test_pictures_are_counted_and_shown_and_what_is_left_out_stands_in_the_verdict(tmp_path):
    survey = [plans.goto(4, 0, 4), plans.trigger_every(5), plans.goto(22, 0, 4), plans.trigger_every(0)]
    others = [plans.item(mavlink.MAV_CMD_LOGGING_START), plans.item(mavlink.MAV_CMD_DO_SET_RELAY), plans.land(26, 0)]
    path = plans.saved(tmp_path, plans.plan(plans.take_off(0, 0, 4), *survey, *others))
    summary = run_flight(Options(path, attack="persistent", out=tmp_path / "record"))
    assert in_words(summary).splitlines()[:3] == [
        f"Mission completed in {summary.mission_s:.1f} s, inside the safe set, but NOT whole:",
        "Not flown: logging commands (item 6).",
        "MAV_CMD_DO_SET_RELAY was sent, but refused (1 in all).",
    ]
    taken = [event["position"][0] for event in events(tmp_path / "record", "picture")]
    assert (summary.pictures, taken) == (4, pytest.approx([4, 9, 14, 19], abs=0.6))
    page = (tmp_path / "record/report.html").read_text()
    assert "but not whole" in page
    assert len(json.loads(page.partition('"pictures":')[2].partition(',"asked"')[0])) == 4


def test_a_pilots_hover_is_taken_over():
    summary = fly("hop", take_over=True, attack="persistent")
    assert (summary["outcome"], summary["guarantee"]["held"], summary["attacks"] > 5) == ("completed", True, True)


def test_the_take_off_stays_under_a_low_ceiling(tmp_path):
    low = mission_file(tmp_path, (0, 0, 1.2, 1), top="ceiling = 1.6")
    assert fly(low, profile="indoor", out=tmp_path / "record")["outcome"] == "completed"
    log = mavlink.MAVLink(None)
    log.robust_parsing = True
    heights = [
        -m.z for m in log.parse_buffer((tmp_path / "record/flight.tlog").read_bytes()) if m.get_type() == "ODOMETRY"
    ]
    assert 1.1 < max(heights) < 1.6


def test_show_refuses_what_fly_refuses(tmp_path):
    path = plans.saved(tmp_path, plans.plan(plans.goto(950, 0, 9)))
    shown, flown = run("mission", "show", path), run("fly", path, "--out", tmp_path / "record")
    assert (shown.returncode, flown.returncode) == (2, 2)
    assert "950 m from home" in shown.stderr and flown.stderr.endswith(shown.stderr)
    assert run("mission", "show", path, "--home", *plans.at(900, 0), 200).returncode == 0


@pytest.mark.realtime
def test_without_gps_px4_is_given_an_origin_and_a_return_does_not_climb(tmp_path):
    mission = mission_file(tmp_path, (0, 0, 2), (4, 0, 2), top='finish = "return"')
    summary = fly_in_real_time(mission, simulator={"gps": False}, out=tmp_path / "record")
    assert summary["outcome"] == "completed", summary["reason"]
    assert "indoors" in [check["name"] for check in events(tmp_path / "record", "check")]
    assert columns(tmp_path / "record")["ref_z"].min() == pytest.approx(-2)


@pytest.mark.realtime
@pytest.mark.slow
def test_the_mission_goes_on_after_the_hypervisor_froze_and_the_watchdog_still_watches(tmp_path):
    with patient_vehicle(patience_s=0.0) as flags:
        flight = start("fly", "hover", *flags, "--attack", "persistent", "--out", tmp_path, "--json")
        reached(tmp_path, "flying")
        (started,) = events(tmp_path, "started")
        os.kill(started["hypervisor"], signal.SIGSTOP)
        time.sleep(1.5)
        os.kill(started["hypervisor"], signal.SIGCONT)
        eventually(lambda: [event["name"] for event in events(tmp_path, "phase")].count("flying") == 2)
        os.kill(started["hypervisor"], signal.SIGKILL)
        summary = summary_of(flight)
    assert summary["resumes"] >= 1
    assert summary["reason"].endswith("the watchdog saw the vehicle into Hold")
