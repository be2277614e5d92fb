"""What goes wrong for people who fly offboard, each against the built-in simulator."""

import numpy as np
import pytest
from pymavlink import mavutil

from hypervisor.contracts.phases import Mode
from hypervisor.vehicle import readiness
from tests.hypervisor.flight.staged import Staged
from tests.support import certificate_json, columns, events, fly, fly_in_real_time, mission_file, states


def faults(*each):
    return {"faults": [{"at": 4, **fault} for fault in each]}


def logged(record, *kinds):
    log = mavutil.mavlink_connection(str(record / "flight.tlog"))
    messages = list(iter(lambda: log.recv_match(type=list(kinds)), None))
    log.close()
    return messages


def test_arming_and_offboard_refused_at_first_are_retried():
    assert fly(simulator={"refuse_arming_s": 8, "refuse_offboard_s": 3})["outcome"] == "completed"


@pytest.mark.slow
def test_a_slow_gps_fix_is_waited_for(tmp_path):
    assert fly(simulator={"no_fix_s": 70}, out=tmp_path)["outcome"] == "completed"
    assert logged(tmp_path, "GLOBAL_POSITION_INT")[0].time_boot_ms >= 70_000


@pytest.mark.parametrize(
    ("quirk", "cause"),
    [
        ("no_fix_s", "PX4's estimator has no global position"),
        ("refuse_arming_s", "PX4 refused to arm; PX4: "),
        ("refuse_offboard_s", "PX4 did not enter Offboard; PX4: "),
    ],
)
@pytest.mark.slow
def test_a_refusal_that_lasts_is_given_up_with_px4s_reason(monkeypatch, quirk, cause):
    monkeypatch.setattr(readiness, "FIX_S", 5)
    monkeypatch.setattr(readiness, "ARM_S", 5)
    summary = fly(simulator={quirk: 1000, "statustext_needs_gcs": True})
    assert (summary["outcome"], summary["disarmed"]) == ("aborted", True)
    assert summary["reason"].startswith(cause)


@pytest.mark.parametrize("attack", ["nan", "malformed"])
@pytest.mark.slow
def test_a_bad_command_never_reaches_the_wire(tmp_path, attack):
    assert fly(attack=attack, detection=False, time_limit=0.2, out=tmp_path)["attacks"]
    assert {message.value for message in logged(tmp_path, "NAMED_VALUE_INT") if message.name == "bad_sp"} == {0}
    setpoints = logged(tmp_path, "SET_ATTITUDE_TARGET")
    assert {
        (message.type_mask, round(np.linalg.norm(message.q), 4), 0 < message.thrust < 1) for message in setpoints
    } == {(7, 1, True)}
    assert all(message.param1 == 1 for message in logged(tmp_path, "COMMAND_LONG") if message.command == 400)


@pytest.mark.parametrize("counter", [10, 255])
@pytest.mark.slow
def test_an_estimator_reset_makes_no_lunge(counter):
    summary = fly(
        simulator={"reset_counter": counter, **faults({"kind": "estimator_reset", "jump": [5, -3, 2], "yaw": 0.05})}
    )
    assert summary["outcome"] == "completed"
    assert summary["max_true_v"] < 0.05
    assert "by 6.2 m" in summary["warnings"][-1]


def test_a_reset_that_moves_the_fence_hands_over(tmp_path):
    mission = mission_file(tmp_path, (0, 0, 9, 9), top="floor = 3")
    assert (
        "fence no longer holds"
        in fly(mission, simulator=faults({"kind": "estimator_reset", "jump": [0, 0, 3]}))["reason"]
    )


def test_velocity_in_the_body_frame_is_turned(tmp_path):
    summary = fly(mission_file(tmp_path, (0, 0, 6), (0, 15, 6), top=""), simulator={"body_velocity": True})
    assert summary["outcome"] == "completed"
    assert summary["max_true_v"] < 0.05


def test_the_autopilot_alone_is_followed(tmp_path):
    assert fly(simulator={"bystanders": True, "system_id": 7}, out=tmp_path)["outcome"] == "completed"
    assert len({message.get_srcSystem() for message in logged(tmp_path, "ODOMETRY")}) == 2
    assert {message.target_system for message in logged(tmp_path, "SET_ATTITUDE_TARGET")} == {7}


def test_after_a_backlog_the_newest_state_is_used_and_no_window_opens_until_its_age_is_known(tmp_path):
    assert fly(simulator=faults({"kind": "backlog", "seconds": 0.07}), out=tmp_path)["outcome"] == "completed"
    table = columns(tmp_path)
    (after,) = np.flatnonzero(np.diff(table["t"]) > 0.06) + 1
    assert "TC" not in table["mode"][after : after + 2]
    assert states(table)[after] == pytest.approx(states(table, "true_")[after], abs=0.1)


def test_a_link_that_is_too_slow_exposes_nothing():
    summary = fly(simulator={"delay_s": 0.05})
    assert (summary["cycles"], summary["guarantee"]["held"]) == (0, False)


def test_lost_telemetry_hands_over_and_says_why():
    summary = fly(resumes=0, simulator=faults({"kind": "silence", "seconds": 0.5}))
    assert (summary["outcome"], summary["disarmed"], summary["guarantee"]["held"]) == ("aborted", True, False)


def test_a_pilots_switch_wins(tmp_path):
    summary = fly(attack="persistent", simulator=faults({"kind": "pilot"}), out=tmp_path)
    assert (summary["outcome"], summary["disarmed"]) == ("aborted", False)
    assert "pilot" in summary["reason"]
    assert [message.param2 for message in logged(tmp_path, "COMMAND_LONG") if message.command == 176][
        -1
    ] == 6  # our own Offboard


def test_after_a_reboot_it_never_arms_again(tmp_path):
    assert fly(simulator=faults({"kind": "reboot"}), out=tmp_path)["outcome"] == "aborted"
    commands = [
        getattr(message, "command", "setpoint") for message in logged(tmp_path, "COMMAND_LONG", "SET_ATTITUDE_TARGET")
    ]
    assert 400 not in commands[commands.index("setpoint") :]


def test_touchdown_is_px4s_land_mode_and_disarming_is_confirmed(tmp_path):
    assert fly(out=tmp_path)["disarmed"]
    beats = [
        (beat.custom_mode >> 16, bool(beat.base_mode & 128))
        for beat in logged(tmp_path, "HEARTBEAT")
        if beat.autopilot == 12
    ]
    assert [mode for mode, armed in beats if armed][-1] == 0x0604
    assert not beats[-1][1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mass_scale": 1.3}, "hovers at thrust 0.6"),
        ({"wind": (10, 0)}, "the wind pushes"),
        ({"resumes": 0, "simulator": faults({"kind": "mass", "scale": 1.25})}, "disturbance stayed above"),
        ({"simulator": {"airframe": "sih"}}, "profile"),
    ],
)
@pytest.mark.slow
def test_a_vehicle_that_does_not_fit_its_profile_is_handed_to_hold(tmp_path, options, cause):
    summary = fly("square", out=tmp_path, **options)
    assert (summary["outcome"], summary["guarantee"]["held"], summary["disarmed"]) == ("aborted", False, True)
    assert cause in summary["reason"]
    assert "holding" in [event["name"] for event in events(tmp_path, "phase")]


@pytest.mark.realtime
def test_a_silent_noisy_mavlink1_serial_port_at_921600_flies_the_mission():
    quirks = {"listen": "pty:921600", "silent_until_spoken": True, "mavlink1_start": True, "line_noise": True}
    summary = fly_in_real_time(attack="motors-off", simulator=quirks)
    assert (summary["outcome"], summary["attacks"], summary["disarmed"]) == ("completed", 1, True), summary["reason"]


@pytest.mark.realtime
def test_at_57600_it_is_refused_before_arming_with_the_numbers(tmp_path):
    summary = fly(real_time=True, simulator={"listen": "pty:57600"}, out=tmp_path)
    assert summary["outcome"] == "aborted"
    seen = int(summary["reason"].partition("telemetry rate: ")[2].partition(" Hz seen, 100 Hz needed")[0])
    assert 0 < seen < 30
    assert not events(tmp_path, "phase")


@pytest.mark.realtime
def test_when_the_usb_device_returns_it_reconnects_and_lands(tmp_path):
    quirks = {"listen": "pty:921600", "pty_link": str(tmp_path / "ttyACM0"), **faults({"kind": "unplug", "seconds": 2})}
    summary = fly_in_real_time(simulator=quirks, resumes=0)
    assert (summary["outcome"], summary["disarmed"]) == ("aborted", True)
    assert summary["reason"] == "the link to the autopilot was lost"


@pytest.mark.parametrize(("speed", "pause"), [(0.3, 0), (5, 0), (1, 0.7)], ids=["slow", "fast", "pause"])
def test_however_simulated_time_runs_a_window_is_never_too_long_on_either_clock(speed, pause):
    windows = []
    with Staged(simulated=True) as flight:
        flight.reach("flying")
        for _ in range(10):
            flight.until(lambda: flight.cycle.mode is Mode.TRACKING, speed=speed)
            opened = np.array([flight.clock, flight.autopilot.time_s])
            if pause:  # the vehicle's clock stands still, and ours goes on
                while flight.cycle.mode is Mode.TRACKING and flight.clock < opened[0] + pause:
                    flight.clock += 0.01
                    flight.turn()
            flight.until(lambda: flight.cycle.mode is not Mode.TRACKING, speed=speed)
            windows.append(max(np.array([flight.clock, flight.autopilot.time_s]) - opened))
        assert flight.state.phase == "flying"
    assert windows == pytest.approx([certificate_json()["t_r"]] * 10, abs=0.01 / min(speed, 1) + 1e-6)
