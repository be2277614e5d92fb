"""Each way through the phases, on the rig's clock."""

import pytest

from flightstack._missions.model import Mission, Waypoint
from hypervisor.contracts import orders
from hypervisor.flight import sequence
from hypervisor.flight.beat import Beat, Duty
from hypervisor.vehicle import readiness
from hypervisor.vehicle.framing import Address
from sitl.builtin.autopilot.modes import Mode
from tests.hypervisor.flight.staged import Staged

BEFORE_OFFBOARD = ["connecting", "waiting for a route", "arming", "taking off", "checking the hover"]


def phases(flight):
    return flight.noted("phase", "name")


def test_a_whole_flight():
    with Staged(Mission("brief", (Waypoint(0, 0, 2, hold=1),))) as flight:
        result = flight.finish()
        assert flight.operator.station.status.outcome == "completed"
    assert phases(flight) == [*BEFORE_OFFBOARD, "entering Offboard", "flying", "landing", "done"]
    assert (result.outcome, result.reason, result.disarmed, result.handed_over) == ("completed", None, True, False)
    assert result.mission_s == pytest.approx(1, abs=0.02)


def test_with_torque_inputs_there_is_no_hover_to_check_and_a_reference_that_cannot_step_is_given_up(monkeypatch):
    monkeypatch.setattr(sequence, "_STALL_S", 2.5)
    with Staged(profile="paper", config={"stepping": True}) as flight:
        flight.reach("flying")
        flight.until(lambda: flight.rooms.guide.reference.playback.sample.position[0] > 0)
        assert flight.cycle.mode == "SR"  # a step ends its window
        flight.rooms.vehicle.round_trip.hear = lambda *_: None  # with the link's delay unknown, no window opens
        flight.reach("landing")
    assert "checking the hover" not in phases(flight)
    assert flight.noted("abort", "text") == ["the reference could not step for 2.5 s"]


def test_the_time_limit_stops_the_reference_and_then_lands():
    with Staged(config={"time_limit": 1.5}) as flight:
        flight.reach("landing")
        assert flight.rooms.guide.reference.playback.stopped
    assert flight.noted("abort", "text") == ["the time limit of 1.5 s passed"]


def test_a_second_order_to_land_does_not_wait_and_no_other_order_is_taken():
    with Staged() as flight:
        flight.reach("flying", then=2)
        flight.order(orders.Land())
        with pytest.raises(ValueError, match="the vehicle refused: the vehicle is landing"):
            flight.order(orders.Pause())
        assert flight.state.phase == "flying"
        flight.operator.station.refusal = None
        flight.order(orders.Land())
        assert (flight.state.shown_phase, flight.rooms.guide.reference.playback.stopped) == ("landing", False)
    assert flight.noted("abort", "text") == ["told to land"]


def test_a_route_that_ends_in_a_hover_is_completed_by_the_order_to_land():
    with Staged(Mission("stay", (Waypoint(0, 0, 2),), finish="hover")) as flight:
        flight.reach("flying", then=2)
        assert (flight.state.phase, flight.rooms.guide.reference.finished) == ("flying", True)
        flight.order(orders.Land())
        assert flight.finish().outcome == "completed"


def test_a_return_is_no_completed_mission():
    with Staged() as flight:
        flight.reach("flying")
        flight.order(orders.Return())
        flight.reach("landing")
    assert flight.noted("abort", "text") == ["told to return"]


def test_a_request_to_land_on_the_ground_arms_nothing():
    with Staged(mission=None) as flight:
        flight.reach("waiting for a route", then=0.1)
        flight.state.request_landing()
        assert (flight.finish().reason, flight.hv.result.mission_s, flight.modes) == ("stopped before take-off", 0, [])


def test_a_landing_from_the_climb_sends_no_setpoint():
    with Staged() as flight:
        flight.reach("taking off", then=1)
        flight.state.request_landing()
        assert flight.finish().disarmed
    assert (phases(flight)[-3:], flight.cycle.windows, flight.rooms.clock.t) == (
        ["taking off", "landing", "done"],
        0,
        0,
    )


def test_a_pilots_hold_in_the_climb_is_not_taken_for_its_end():
    with Staged(Mission("high", (Waypoint(0, 0, 9),))) as flight:
        flight.reach("taking off", then=1)
        flight.autopilot.set_mode(Mode.HOLD)
        flight.reach("holding")
        assert flight.hv.sequence.beat().duty is Duty.STAND_BY
    assert flight.noted("abort", "text") == ["the pilot switched to Hold during the take-off"]


@pytest.mark.parametrize(
    ("phase", "mishap", "reason"),
    [
        ("waiting for a route", lambda flight: setattr(flight.autopilot, "armed", True), "someone else has armed"),
        ("taking off", lambda flight: setattr(flight.autopilot, "armed", False), "the vehicle disarmed"),
        ("checking the hover", lambda flight: flight.fault("reboot"), "the autopilot rebooted"),
    ],
)
def test_a_vehicle_that_is_not_ours_is_left_alone(phase, mishap, reason):
    with Staged(**({"mission": None} if phase == "waiting for a route" else {})) as flight:
        flight.reach(phase, then=0.5)
        mishap(flight)
        result = flight.finish()
    assert (result.reason.startswith(reason), result.handed_over, phases(flight)[-2]) == (True, True, phase)


def test_a_vehicle_in_another_mode_is_put_in_hold_before_it_is_armed():
    with Staged() as flight:
        flight.autopilot.set_mode(Mode.POSITION)
        flight.reach("taking off")
    assert flight.modes[0][1] is Mode.HOLD


def test_px4_is_asked_for_its_reasons_as_a_ground_station_where_that_hides_nothing(monkeypatch):
    monkeypatch.setattr(readiness, "ARM_S", 1)
    with Staged(refuse_arming_s=1000, statustext_needs_gcs=True) as flight:
        assert flight.finish().reason.startswith("PX4 refused to arm; PX4: ")


def test_a_wait_that_times_out_says_what_it_was_for(monkeypatch):
    monkeypatch.setattr(readiness, "FIX_S", 4)
    with Staged(no_fix_s=1000) as flight:
        assert "; it was waiting for " in flight.finish().reason


def test_a_hover_that_does_not_fit_the_profile_is_handed_to_hold():
    with Staged(mass_scale=1.35) as flight:
        flight.reach("holding")
    assert phases(flight) == [*BEFORE_OFFBOARD, "holding"]
    assert "hovers at thrust 0.6" in flight.noted("abort", "text")[0]


def test_safety_control_that_does_not_settle_exposes_nothing(monkeypatch):
    monkeypatch.setattr(sequence, "_SETTLING_S", 2.2)
    with Staged() as flight:
        flight.until(lambda: flight.state.phase == "settling")
        flight.run(0.5)
        flight.fault("mass", scale=1.2)
        flight.until(lambda: flight.rooms.guide.too_disturbed)
        flight.fault("mass", scale=1.0)
        flight.reach("holding")
    assert flight.noted("abort", "text")[0].startswith("the hover does not fit the profile")
    assert flight.cycle.windows == 0


def test_the_watchdog_guards_only_while_we_fly():
    duties = {}
    with Staged() as flight:
        for phase in ("waiting for a route", "taking off", "flying"):
            flight.reach(phase)
            duties[phase] = flight.hv.sequence.beat().duty
        assert Beat.decode(flight.hv.sequence.beat().encode()) == (Duty.GUARD, True, Address(1, 1), False)
    assert list(duties.values()) == [Duty.STAND_BY, Duty.MIND, Duty.GUARD]
