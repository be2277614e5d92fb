"""The tube, the estimate and the pace in flight, on the rig's clock."""

from dataclasses import replace
from unittest import mock

import pytest

from flightstack._missions.model import Mission, Waypoint
from hypervisor.contracts.events import Violation
from hypervisor.vehicle import readiness
from hypervisor.wiring import watch
from tests.hypervisor.flight.staged import Staged

HOVER = Mission("hover", (Waypoint(0, 0, 2, hold=100),))
FENCED = replace(HOVER, ceiling=20)
LINE = Mission("line", (Waypoint(0, 0, 2), Waypoint(40, 0, 2, speed=5)))
POOR = (0.007, 0.007, 0.05)  # m^2: three deviations of height are 0.67 m, and the profile allows 0.6


def displace(flight, east):
    north_now, east_now, down = flight.vehicle.body.position
    flight.vehicle.body.position = (north_now, east_now + east, down)


def test_leaving_the_tube_is_told_once_and_counted_each_time():
    with Staged(HOVER) as flight:
        flight.reach("flying")
        for _ in range(2):
            displace(flight, 0.75)
            flight.run(2)
    assert (flight.state.phase, flight.cycle.violations) == ("flying", {Violation.LEFT_TUBE: 2})
    assert flight.noted("warning", "text") == ["The vehicle has left its tube."]


def slips_until(flight, condition, speed):
    """The position rises at this speed, and the velocity does not show it."""

    def has_slipped_enough():
        north, east, down = flight.vehicle.body.position
        flight.vehicle.body.position = (north, east, down - speed * flight.vehicle.tick_s)
        return condition()

    flight.until(has_slipped_enough, 30)


def test_staying_far_outside_the_tube_is_handed_over():
    with Staged(HOVER) as flight:
        flight.reach("flying")
        slips_until(flight, lambda: flight.state.hold_cause, 1.1)
    assert flight.state.hold_cause.startswith("the vehicle stayed far outside its tube")


def estimate_worsens(flight):
    flight.vehicle._estimate.variances = POOR
    flight.run(1)


def test_an_estimate_that_falls_short_of_the_profile_is_told_and_costs_the_guarantee():
    with Staged(HOVER) as flight:
        flight.reach("flying")
        estimate_worsens(flight)
    assert (flight.state.phase, flight.cycle.violations) == ("flying", {Violation.POOR_ESTIMATE: 1})
    assert flight.noted("warning", "text") == [
        "The estimate is too poor: PX4's height may be 0.67 m off, and the profile's estimate_error allows 0.6 m."
    ]


def test_with_a_fence_it_ends_the_mission():
    with Staged(FENCED) as flight:
        flight.reach("flying")
        estimate_worsens(flight)
    assert "estimate_error allows 0.6 m" in flight.state.hold_cause


def test_and_keeps_the_vehicle_on_the_ground(monkeypatch):
    monkeypatch.setattr(readiness, "ARM_S", 2)
    with Staged(FENCED, overrides={"position_variance": POOR}) as flight:
        assert "within the profile's estimate_error" in flight.finish().reason
    assert flight.modes == []


def test_a_brief_gust_costs_a_brief_slowing():
    with Staged(LINE) as calm:
        calm.reach("landing")
    with Staged(LINE) as flight:
        flight.reach("flying", then=5)
        flight.fault("wind", wind=(0, 9, 0))
        flight.until(lambda: flight.rooms.guide.too_disturbed, 2)
        flight.fault("wind", wind=(0, 0, 0))
        flight.reach("landing")
    assert flight.noted("disturbance", "passed") == [True, False]
    assert 0.05 < flight.hv.sequence._mission_s() - calm.hv.sequence._mission_s() < 0.4


def test_a_v_that_stays_high_keeps_windows_shut_but_neither_slows_the_route_nor_its_landing():
    with (
        mock.patch.object(watch, "_NOTABLE_UNREST_S", 2),
        Staged(Mission("12 s", (Waypoint(0, 0, 2, hold=12),))) as flight,
    ):
        flight.reach("flying")
        slips_until(flight, lambda: flight.state.shown_phase == "landing", 0.47)
        assert flight.rooms.guide.v > flight.certificate.eps_sc
    assert (flight.noted("abort", "text"), flight.noted("disturbance", "passed")) == ([], [])
    assert flight.hv.sequence._mission_s() == pytest.approx(12, abs=0.02)
    assert flight.noted("warning", "text") == ["V stayed above eps_sc for 30 s, so safety control flew alone."]
