"""Waiting out a passing cause in Hold, on the rig's clock."""

import math

import pytest

from flightstack._missions.model import Circle, Mission, Waypoint, Zone
from hypervisor.contracts import orders
from hypervisor.flight import recovery
from sitl.builtin.autopilot.modes import Mode
from tests.hypervisor.flight.staged import Staged, steers
from tests.hypervisor.flight.test_failsafes import break_the_link
from tests.hypervisor.flight.test_whole_missions import DELIVERY, PASS, commanded

LINE = Mission("line", (Waypoint(0, 0, 3), Waypoint(30, 0, 3, speed=3)))
PATIENT_PX4 = {"COM_OF_LOSS_T": 1.0}


def resuming(mission=LINE, resumes=1, falls_back_home=False, **options):
    return Staged(mission, simulated=True, config={"resumes": resumes, "falls_back_home": falls_back_home}, **options)


def interrupt(flight):
    flight.reach("flying", then=1)
    flight.cycle.give_up("a test", passing=True)
    flight.reach("holding", then=0.5)


def test_after_a_break_in_the_link_the_route_and_its_pictures_go_on_from_where_they_stopped():
    with resuming(PASS) as flight:
        break_the_link(flight, seconds=0)
        flight.reach("holding")
        stopped_at = flight.rooms.guide.reference.playback.sample.position
        flight.reach("flying")
        assert math.dist(flight.vehicle.body.position, stopped_at) < 0.2
        flight.run(1)
        assert flight.cycle.mode != "HOLD" and flight.rooms.guide.reference.playback.sample.velocity[0] > 0
    assert commanded(flight) == [(206, 2), (206, 0), (206, 2)]
    assert [change[1:] for change in flight.modes[-4:]] == [
        *((Mode.OFFBOARD, False), (Mode.HOLD, True), (Mode.HOLD, False), (Mode.OFFBOARD, False))
    ]
    assert flight.noted("interrupted", "text") == ["the state went stale: 0.51 s passed between two"]


def test_a_squall_is_waited_out_and_the_tries_are_bounded():
    with resuming(params=PATIENT_PX4) as flight:
        flight.reach("flying", then=1)
        flight.fault("wind", wind=(-14, 0, 0))
        flight.reach("holding", then=7)
        assert flight.autopilot.mode is Mode.HOLD
        flight.fault("wind", wind=(0, 0, 0))
        interrupt(flight)
        result = flight.finish()
    assert (result.outcome, result.reason, result.disarmed) == ("aborted", "a test", True)
    assert len(flight.noted("interrupted", "text")) == 1


@pytest.mark.parametrize("in_px4s_hold", [True, False])
def test_never_after_a_pilots_switch_even_to_hold(in_px4s_hold):
    with resuming(params={} if in_px4s_hold else PATIENT_PX4) as flight:
        break_the_link(flight, seconds=0)
        flight.run(2 * in_px4s_hold)
        flight.autopilot.set_mode(Mode.HOLD)
        assert flight.finish().reason == "the pilot took over (Hold)"
    assert [mode for _, mode, _ in flight.modes].count(Mode.OFFBOARD) == 1


@pytest.mark.no_cover
@pytest.mark.parametrize(("fault", "reason"), [("rc_loss", "PX4's RC loss failsafe"), ("pilot", "the pilot took")])
def test_nor_after_a_failsafe_or_a_pilot_during_the_wait(fault, reason):
    with resuming() as flight:
        interrupt(flight)
        flight.fault(fault)
        flight.sent.clear()
        assert flight.finish().reason.startswith(reason)
    assert not any(steers(frame) for *_, frame in flight.sent)


def test_the_watchdogs_hold_is_no_pilots():
    with resuming(params=PATIENT_PX4) as flight:
        flight.reach("flying")
        flight.state.request_hold("a stall", passing=True)
        flight.state.watchdog_holds = True
        flight.autopilot.set_mode(Mode.HOLD)
        flight.reach("holding")
        flight.reach("flying")
        assert not flight.state.watchdog_holds


def test_a_link_that_stays_down_is_never_taken_for_calm(monkeypatch):
    monkeypatch.setattr(recovery, "HOLD_S", 5)
    with resuming() as flight:
        interrupt(flight)
        flight.until(lambda: flight.state.shown_phase == "landing", heard=False)
    assert flight.noted("abort", "text") == ["a test; it had not passed after 5 s"]


@pytest.mark.parametrize(
    ("zones", "goes_home"), [((), True), ((Zone(False, circle=Circle(-3, 5, 0.1)),), False)], ids=["open", "barred"]
)
def test_if_the_cause_stays_it_returns_where_the_fence_allows(monkeypatch, zones, goes_home):
    monkeypatch.setattr(recovery, "_FARTHEST_REJOIN_M", 0)
    around = (Waypoint(0, 0, 3), Waypoint(0, 10, 3, radius=0), Waypoint(-6, 10, 3, hold=9))
    with resuming(Mission("around", around, zones=zones), falls_back_home=True) as flight:
        flight.until(lambda: flight.vehicle.body.position[0] < -5.9)
        interrupt(flight)
        result = flight.finish()
    assert (result.handed_over, result.disarmed, result.reason.endswith("too far to rejoin it")) == (True, True, True)
    assert flight.vehicle.body.position == pytest.approx((0, 0, 0) if goes_home else (-6, 10, 0), abs=0.5)
    assert any("does not return: the tube" in text for text in flight.noted("warning", "text")) != goes_home


def test_the_order_to_land_cuts_a_return_short():
    with resuming(resumes=0, falls_back_home=True) as flight:
        flight.reach("flying", then=3)
        interrupt(flight)
        flight.until(lambda: flight.autopilot.mode is Mode.RETURN)
        flight.order(orders.Land())
        flight.finish()
    assert [mode for _, mode, _ in flight.modes[-2:]] == [Mode.RETURN, Mode.LAND]


def test_after_a_landing_on_the_way_px4s_return_would_not_lead_home():
    with resuming(DELIVERY, resumes=0, falls_back_home=True) as flight:
        flight.reach("on the ground")
        flight.reach("flying")
        flight.cycle.give_up("a test", passing=True)
        flight.reach("landing")
    assert "PX4's home has moved" in flight.noted("warning", "text")[-1]


def test_a_squall_that_drives_v_up_hands_over_before_the_safe_set_ends():
    with resuming(resumes=0) as flight:
        flight.reach("flying", then=3)
        flight.fault("wind", wind=(-19, 0, 0))
        flight.reach("holding")
    assert 0.5 < flight.hv.control.max_v < 0.6
