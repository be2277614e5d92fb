"""PX4's failsafes and its pilot win, whenever they come. tests/px4/test_failsafes.py asks the same of real PX4.

Those marked `no_cover` take no branch of their own, and run in half the time for it.
"""

import math

import pytest
from pymavlink.dialects.v20 import common as mavlink

from hypervisor.contracts.events import WatchdogActed
from hypervisor.flight import rescue as rescuing
from hypervisor.flight import winding_up
from hypervisor.flight.beat import Duty
from hypervisor.flight.rescue import Rescue
from hypervisor.vehicle import messages, readiness
from hypervisor.vehicle.autopilot import Autopilot
from sitl.builtin.autopilot.modes import Mode
from tests.hypervisor.flight.staged import Staged, message_in, steers
from tests.support import certificate, mission_file

HOLD_S = 8.0  # in place of the minute; longer than a failsafe's first Hold
RETURNS = {"GF_ACTION": 3, "NAV_DLL_ACT": 2, "COM_DL_LOSS_T": 0}
TRIGGERS = {
    "geofence": {"kind": "geofence", "ceiling": 0.5},
    "low battery": {"kind": "battery", "remaining": 0.06},
    "RC loss": {"kind": "rc_loss"},
    "data-link loss": {"kind": "data_link_loss"},
}
MOMENTS = {"taking off": 1.0, "checking the hover": 1.0, "entering Offboard": 0.1, "flying": 1.0}


def staged(params=(), **options):
    return Staged(params=RETURNS | dict(params), ground_station=True, **options)


def failsafe_modes(flight):
    return [mode for _, mode, by_failsafe in flight.modes if by_failsafe]


def assert_it_held_and_returned_by_itself(flight):
    while flight.autopilot.armed:
        assert flight.autopilot.time_s < 60
        flight.leave_alone(1)
    (held_at, *held), (returned_at, *returned) = flight.modes[-2:]
    assert (held, returned) == ([Mode.HOLD, True], [Mode.RETURN, True])
    assert returned_at - held_at == pytest.approx(5, abs=0.11)
    assert not any(in_failsafe and steers(frame) for _, in_failsafe, frame in flight.sent)


@pytest.mark.no_cover
@pytest.mark.parametrize("phase", MOMENTS)
@pytest.mark.parametrize("name", TRIGGERS)
def test_a_failsafe_runs_its_course_and_is_named(name, phase):
    with staged(simulated=True) as flight:
        flight.reach(phase, then=MOMENTS[phase])
        flight.fault(**TRIGGERS[name])
        result = flight.finish()
        assert_it_held_and_returned_by_itself(flight)
    assert (result.reason, result.handed_over) == (f"PX4's {name} failsafe took the vehicle", True)
    assert flight.noted("failsafe", "name") == [name]


@pytest.mark.no_cover
@pytest.mark.parametrize("ceiling", [2.0, 2.5, 2.7, 2.9])
def test_a_fence_that_is_breached_late_in_the_climb_ends_the_flight(ceiling):
    with staged({"GF_MAX_VER_DIST": ceiling}, simulated=True) as flight:
        result = flight.finish()
    assert (result.outcome, result.handed_over, result.cycles) == ("aborted", True, 0)
    assert flight.noted("failsafe", "name") == ["geofence"]


@pytest.mark.no_cover
@pytest.mark.parametrize("command", range(4), ids=["Takeoff", "reposition", "Offboard", "Land"])
def test_a_failsafe_that_a_command_crosses_on_the_link_gets_its_action_after_all(command):
    class Crossing(Staged):
        def on_wire(self, frame):
            if steers(frame) and self.autopilot.armed and sum(steers(sent) for *_, sent in self.sent) == command:
                self.fault("rc_loss")
                self.leave_alone(0.11, heard=True)
                assert self.autopilot.failsafe
            super().on_wire(frame)

    with Crossing("paper", params={"COM_OF_LOSS_T": 1.0}) as flight:
        reason = flight.finish().reason
        assert flight.autopilot.mode is Mode.RETURN
    assert reason.startswith("PX4's RC loss failsafe took the vehicle; a command of ours crossed it")


def test_a_low_battery_that_has_no_action_is_not_taken_for_the_cause():
    with staged({"COM_LOW_BAT_ACT": 0}) as flight:
        flight.reach("flying")
        flight.fault("battery", remaining=0.06)
        flight.run(1)
        flight.fault("gps_loss")
        assert flight.finish().reason.endswith("PX4's position loss failsafe took the vehicle")


def test_a_failsafe_that_only_holds_is_not_landed():
    with staged({"GF_ACTION": 2}, simulated=True) as flight:
        flight.reach("flying", then=1)
        flight.fault(**TRIGGERS["geofence"])
        assert flight.finish().reason == "PX4's geofence failsafe took the vehicle"
        flight.leave_alone(10)
    assert flight.modes[-1][1:] == (Mode.HOLD, True)


def test_the_order_to_land_does_not_cancel_a_failsafe_that_began_in_our_hold():
    with staged() as flight:
        flight.reach("flying", then=1)
        flight.cycle.give_up("a test")
        flight.reach("holding", then=1)
        flight.fault("battery", remaining=0.06)
        flight.leave_alone(0.2)  # and its announcement is lost
        flight.state.request_landing()
        assert flight.finish().reason == "a test; then PX4's low battery failsafe took the vehicle"
        assert_it_held_and_returned_by_itself(flight)


def test_a_heartbeat_that_waited_in_a_queue_is_not_acted_on():
    with staged({"COM_OF_LOSS_T": 60.0}) as flight:
        flight.reach("flying", then=1)
        flight.leave_alone(1.5, heard=True)
        flight.fault("rc_loss")
        flight.leave_alone(0.5)  # the socket is full
        flight.turn()
        assert flight.noted("abort", "text")
        assert "RC loss" in flight.finish().reason
        assert_it_held_and_returned_by_itself(flight)


@pytest.mark.parametrize(("queued", "lost"), [(0.12, 0), (0.3, 0), (0.05, 1)])
def test_waking_from_a_stall_does_not_end_an_offboard_loss_return(queued, lost):
    with staged({"COM_OBL_RC_ACT": 3}) as flight:
        flight.reach("flying", then=1)
        flight.leave_alone(queued, heard=True)
        flight.leave_alone(lost)
        flight.turn()
        assert "offboard loss" in flight.finish().reason
        flight.leave_alone(2)
    assert [change[1:] for change in flight.modes[-2:]] == [(Mode.OFFBOARD, False), (Mode.RETURN, True)]


def break_the_link(flight, meanwhile=None, seconds=0.5):
    flight.reach("flying", then=1)
    flight.uplink_works = False
    flight.run(0.5, heard=False)
    if meanwhile:
        flight.fault(**meanwhile)
    flight.run(seconds, heard=False)
    flight.uplink_works = True


@pytest.mark.parametrize("seconds", [0.5, 20])
def test_the_hold_that_px4_falls_back_on_when_the_link_breaks_is_landed(seconds):
    with staged(simulated=True) as flight:
        break_the_link(flight, seconds=seconds)
        result = flight.finish()
    assert (result.disarmed, flight.noted("failsafe", "name")) == (True, ["offboard loss"])
    assert [mode for _, mode, _ in flight.modes[-3:]] == [Mode.OFFBOARD, Mode.HOLD, Mode.LAND]


@pytest.mark.no_cover
@pytest.mark.parametrize("name", TRIGGERS)
def test_a_failsafe_behind_that_hold_is_found_though_its_announcement_was_lost(name):
    with staged(simulated=True) as flight:
        break_the_link(flight, TRIGGERS[name])
        assert flight.finish().reason.endswith(f"PX4's {name} failsafe took the vehicle")
        flight.leave_alone(6)
    assert failsafe_modes(flight) == [Mode.HOLD, Mode.RETURN]


@pytest.mark.no_cover
def test_we_never_pass_for_a_ground_station_that_px4_depends_on(monkeypatch):
    monkeypatch.setattr(readiness, "ARM_S", 3)
    for options in ({"ground_station": False}, {"ground_station": True, "refuse_offboard_s": 100}):
        with Staged(params=RETURNS, **options) as flight:
            assert flight.finish().outcome == "aborted"
        sent = [message_in(frame) for *_, frame in flight.sent]
        kinds = {message.type for message in sent if isinstance(message, messages.Heartbeat)}
        assert kinds == {mavlink.MAV_TYPE_ONBOARD_CONTROLLER}


def test_our_hold_lands_a_real_vehicle_after_a_minute(monkeypatch):
    assert winding_up.HOLD_S == rescuing.HOLD_S == 60
    monkeypatch.setattr(winding_up, "HOLD_S", HOLD_S)
    with staged() as flight:
        flight.reach("flying", then=1)
        flight.cycle.give_up("a test")
        assert flight.finish().disarmed
    (held_at, *held), (landed_at, *landing) = flight.modes[-2:]
    assert (held, landing) == ([Mode.HOLD, False], [Mode.LAND, False])
    assert landed_at - held_at == pytest.approx(HOLD_S, abs=0.1)


def test_a_pilots_hold_is_landed_only_on_an_order(monkeypatch):
    monkeypatch.setattr(winding_up, "HOLD_S", 1)
    with staged() as flight:
        flight.reach("flying", then=1)
        flight.autopilot.set_mode(Mode.HOLD)
        flight.run(3)
        assert (flight.autopilot.mode, flight.hv.sequence.beat().duty) == (Mode.HOLD, Duty.STAND_BY)
        flight.state.request_landing()
        result = flight.finish()
    assert (result.reason, result.disarmed) == ("the pilot took over (Hold)", True)


@pytest.mark.parametrize(("override", "reason"), [(3, "the pilot took over (Position)"), (1, None)])
def test_sticks_take_the_vehicle_only_with_the_parameter_that_the_checks_ask_for(override, reason):
    with Staged("paper", params={"COM_RC_OVERRIDE": override}) as flight:
        flight.reach("flying")
        flight.fault("sticks")
        assert flight.finish().reason == reason


def test_a_stored_mission_that_starts_is_named_and_left_alone():
    with staged({"COM_TAKEOFF_ACT": 1}, stored_mission=True) as flight:
        assert "COM_TAKEOFF_ACT" in flight.finish().reason
    assert flight.autopilot.mode is Mode.MISSION


@pytest.mark.no_cover
def test_gps_loss_at_speed_is_handed_over_inside_the_tube(tmp_path):
    with staged(mission=mission_file(tmp_path, (0, 0, 6), (200, 0, 6), top="speed = 5")) as flight:
        flight.reach("flying", then=6)
        assert math.hypot(*flight.vehicle.body.velocity) == pytest.approx(5, abs=0.1)
        flight.fault("gps_loss")
        lost_at = flight.clock
        flight.until(lambda: flight.autopilot.mode is Mode.HOLD)
        assert flight.clock - lost_at < 2.6  # PX4 itself calls the position valid for 5 s
        assert (
            math.dist(flight.vehicle.body.position, flight.rooms.guide.target.position)
            < certificate().estimate_error[0] / 2
        )
        reason = flight.finish().reason
    assert reason.startswith("the estimate can no longer be trusted: PX4's position is drifting")
    assert reason.endswith("then PX4's position loss failsafe took the vehicle")


def test_gps_loss_before_offboard_exposes_nothing():
    with staged() as flight:
        flight.reach("taking off", then=1)
        flight.fault("gps_loss")
        assert flight.finish().reason.startswith("the estimate can no longer be trusted")
    assert Mode.OFFBOARD not in [mode for _, mode, _ in flight.modes]


@pytest.mark.parametrize(
    ("options", "what"),
    [
        ({"no_fix_s": 9}, "a GPS fix"),
        ({"no_fix_s": 9, "position_without_fix": True}, "a GPS fix"),
        ({"params": {"NAV_DLL_ACT": 2}}, "a ground station"),
        ({"transmitter": False}, "a pilot's transmitter"),
        ({"battery": 0.06}, "PX4's arming checks to pass (low battery)"),
    ],
)
def test_what_is_waited_for_is_said_at_once_and_nothing_is_armed(options, what):
    with Staged(**options) as flight:
        flight.run(2)
        assert flight.noted("waiting", "text")[-1].startswith(what)
        assert flight.operator.station.status.waiting_for.startswith(what)
        flight.run(5)
    assert not flight.modes


def rescue(flight, seconds, told_to_land=lambda: False, simulated=False):
    """The hypervisor is gone, and the watchdog takes the link. Returns what it says."""
    flight.leave_alone(0.08, heard=True)
    vehicle, told = Autopilot(flight), []
    due = flight.clock + seconds
    watchdog = Rescue(vehicle, flight.now, told.append)
    for _ in watchdog.steps(flight.hv.sequence.beat(), simulated, told_to_land):
        assert flight.clock < due
        flight.leave_alone(0.01, heard=True)
        vehicle.poll(flight.clock)
    flight.watchdog_commanded_hold = watchdog.commands_hold
    return [event.text for event in told if isinstance(event, WatchdogActed)]


@pytest.mark.parametrize("loss_s", [0.05, 60.0], ids=["after PX4's own Hold", "first"])
@pytest.mark.parametrize("phase", ["taking off", "flying"])
def test_the_watchdog_holds_a_real_vehicle_and_later_lands_it(monkeypatch, phase, loss_s):
    monkeypatch.setattr(rescuing, "HOLD_S", HOLD_S)
    with staged({"COM_OF_LOSS_T": loss_s}) as flight:
        flight.reach(phase, then=1)
        assert rescue(flight, HOLD_S + 2) == ["the watchdog saw the vehicle into Hold", "the watchdog commanded Land"]
    (held_at, held, _), (landed_at, landing, _) = flight.modes[-2:]
    assert (held, landing, landed_at - held_at) == (Mode.HOLD, Mode.LAND, pytest.approx(HOLD_S, abs=1))


def test_the_watchdog_lands_at_once_when_told():
    with staged({"COM_OF_LOSS_T": 60.0}) as flight:
        flight.reach("flying")
        rescue(flight, 1, told_to_land=lambda: True)
    assert flight.autopilot.mode is Mode.LAND


@pytest.mark.parametrize("name", TRIGGERS)
def test_the_watchdog_leaves_a_failsafe_alone(name):
    with staged({"COM_OF_LOSS_T": 60.0}) as flight:
        flight.reach("flying", then=1)
        flight.fault(**TRIGGERS[name])
        flight.leave_alone(0.2)
        assert rescue(flight, 2, told_to_land=lambda: True) == [f"PX4's {name} failsafe took the vehicle"]
        assert_it_held_and_returned_by_itself(flight)


@pytest.mark.parametrize(
    ("mishap", "said"),
    [
        (lambda flight: setattr(flight, "uplink_works", False), "the watchdog heard no autopilot"),
        (lambda flight: flight.autopilot.set_mode(Mode.LAND), "PX4 went on landing"),
        (lambda flight: setattr(flight.autopilot, "armed", False), "the vehicle disarmed"),
    ],
)
def test_the_watchdog_commands_nothing_where_there_is_nothing_to_do(mishap, said):
    with staged() as flight:
        flight.reach("taking off", then=1)
        mishap(flight)
        flight.sent.clear()
        (told,) = rescue(flight, 11)
    assert (told.startswith(said), flight.watchdog_commanded_hold) == (True, False)
    assert not any(steers(frame) for *_, frame in flight.sent)


def test_the_watchdog_leaves_a_simulated_vehicle_in_hold():
    with staged() as flight:
        flight.reach("taking off", then=1)
        assert rescue(flight, 1, simulated=True) == ["the watchdog saw the vehicle into Hold"]


def test_the_watchdog_leaves_a_pilot_alone():
    with staged() as flight:
        flight.reach("flying", then=1)
        flight.fault("pilot")
        assert rescue(flight, 1) == ["the pilot took over (Position)"]
    assert flight.autopilot.mode is Mode.POSITION
