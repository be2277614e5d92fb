"""Actions, landings on the way, and taking over from a pilot, on the rig's clock."""

import pytest

from flightstack._missions import steps
from flightstack._missions.model import Mission, Waypoint
from hypervisor.contracts import orders
from hypervisor.flight.beat import Duty
from sitl.builtin.autopilot.modes import Mode
from tests.hypervisor.flight.staged import Staged, message_in, steers
from tests.hypervisor.flight.test_failsafes import rescue

RELEASE = steps.send(211, 1, 0)
PASS = Mission("pass", (Waypoint(0, 0, 2, then=(steps.trigger_every(2),)), Waypoint(40, 0, 2, speed=2)))
DELIVERY = Mission(
    "delivery",
    (Waypoint(0, 0, 2, then=(steps.Land(), RELEASE, steps.Wait(3))), Waypoint(0, 0, 3, then=(steps.TakeOff(),))),
)
HOVERING = {"pilot_hovers_at": (8, 0, -3), "config": {"take_over": True}}


def commanded(flight):
    return [(command.command, command.param1) for command in flight.vehicle.equipment.commands]


def on_the_wire(flight, command):
    return [time for time, _, frame in flight.sent if getattr(message_in(frame), "command", None) == command]


def test_triggering_stops_for_a_pause_and_for_a_pilot():
    with Staged(PASS) as flight:
        flight.reach("flying", then=2)
        assert flight.hv.sequence.beat().capturing
        flight.order(orders.Pause())
        flight.until(lambda: len(commanded(flight)) == 2)
        assert flight.rooms.guide.reference.playback.stopped
        flight.order(orders.Resume())
        flight.run(0.2)
        flight.fault("pilot")
        flight.finish()
        assert flight.autopilot.mode is Mode.POSITION
    assert commanded(flight) == [(206, 2), (206, 0)] * 2
    assert len(flight.noted("picture", "position")) == flight.vehicle.equipment.pictures >= 3
    assert flight.noted("action failed", "text") == []


def test_the_watchdog_stops_the_camera():
    with Staged(PASS) as flight:
        flight.reach("flying", then=0.5)
        rescue(flight, 1, simulated=True)
    assert commanded(flight) == [(206, 2), (2003, -1), (2001, 0)]


def test_what_is_not_acknowledged_is_sent_again_if_that_is_harmless_and_is_told():
    lost = (steps.send(183, 1), steps.send(183, 2), steps.send(2000, 0, 0, 1))
    with Staged(Mission("mute", (Waypoint(0, 0, 2, then=(*lost, steps.Wait(2), steps.send(405))),))) as flight:
        flight.reach("entering Offboard")
        heard, flight.rooms.vehicle._hear_equipment = flight.rooms.vehicle._hear_equipment, lambda _: None
        flight.reach("flying", then=1.8)
        flight.rooms.vehicle._hear_equipment = heard
        flight.rooms.vehicle.answers.append((531, 0))  # to someone else's command
        flight.until(lambda: len(flight.noted("action failed", "text")) == 4)
    assert commanded(flight) == [(183, 1), (183, 2), (2000, 0), (183, 2), (183, 2)]
    assert flight.noted("action failed", "text") == ["not acknowledged"] * 3 + ["refused"]


def test_a_landing_on_the_way():
    with Staged(DELIVERY, params={"COM_DISARM_LAND": 1.0}) as flight:
        flight.until(lambda: commanded(flight))
        assert (flight.autopilot.armed, flight.vehicle.body.on_ground) == (True, True)
        released_at = flight.clock
        flight.reach("on the ground")
        assert flight.hv.sequence.beat().duty is Duty.STAND_BY
        flight.until(lambda: flight.autopilot.armed)
        assert flight.clock - released_at == pytest.approx(3, abs=0.3)
        flight.reach("flying")
        assert flight.vehicle.body.position == pytest.approx((0, 0, -3), abs=0.2)
        result = flight.finish()
    assert (result.outcome, result.handed_over, result.violations) == ("completed", False, {})


def test_actions_before_the_take_off_and_after_the_last_landing_are_done_on_the_ground():
    last = Waypoint(0, 0, 2, then=(steps.Land(), RELEASE))
    with Staged(Mission("errand", (last,), opening=(steps.send(211, 1, 1), steps.Wait(1)))) as flight:
        assert flight.finish().outcome == "completed"
    assert [position[2] for position in flight.noted("action", "position")] == pytest.approx([0, 0], abs=0.1)
    assert flight.noted("phase", "name").count("taking off") == 1


@pytest.mark.parametrize(
    ("mishap", "reason"),
    [
        (lambda flight: flight.fault("pilot"), "the pilot took over on the ground"),
        (lambda flight: flight.order(orders.Land()), "stopped before take-off"),
    ],
)
def test_it_does_not_take_off_again_against_a_pilot_or_an_order(mishap, reason):
    with Staged(DELIVERY) as flight:
        flight.reach("on the ground")
        mishap(flight)
        assert (flight.finish().reason, flight.autopilot.armed) == (reason, False)
    assert len(on_the_wire(flight, 400)) == 1


def test_a_pilots_hover_is_taken_over_with_no_arming_and_from_px4s_home():
    with Staged(Mission("near", (Waypoint(6, 0, 3),)), **HOVERING) as flight:
        flight.reach("flying")
        assert flight.rooms.vehicle.state.position == pytest.approx((8, 0, -3), abs=0.3)
        assert flight.finish().outcome == "completed"
        assert flight.vehicle.body.position == pytest.approx((6, 0, 0), abs=0.3)
    assert (on_the_wire(flight, 400), on_the_wire(flight, 22)) == ([], [])


@pytest.mark.parametrize(
    ("mishap", "what"),
    [
        (lambda flight: flight.autopilot.disarm(force=True), "the pilot to take off"),
        (lambda flight: flight.autopilot.set_mode(Mode.RETURN), "the pilot to choose Position or Hold"),
        (lambda flight: flight.autopilot.reposition(90, 0, None, None), "the pilot to hover"),
    ],
)
def test_anything_but_a_hover_is_left_to_its_pilot(mishap, what):
    with Staged(**HOVERING) as flight:
        mishap(flight)
        flight.run(2.5)
        assert flight.noted("waiting", "text")[-1].startswith(what)
        flight.state.request_landing()
        assert flight.finish().reason == "stopped before take-off"
    assert not any(steers(frame) for *_, frame in flight.sent)


def test_a_vehicle_that_has_moved_since_its_route_was_planned_is_not_taken():
    with Staged(**HOVERING) as flight:
        flight.until(lambda: flight.rooms.guide.reference.playback)
        flight.autopilot.reposition(16, 0, None, None)
        assert flight.finish().reason == "the vehicle is now 8 m from where its route was planned"
    assert not any(steers(frame) for *_, frame in flight.sent)
