"""Whole flights of a program: what the hypervisor does with its proposals, and with the orders that win over them."""

import math

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink

from flightstack._errors import InputError
from flightstack._missions.model import Circle, Mission, Zone
from hypervisor.contracts import orders
from hypervisor.contracts.phases import Mode, Phase
from hypervisor.contracts.proposals import KNOT_S, Answer, Proposal, Stage, Wish
from hypervisor.guidance.checker import check
from hypervisor.uplink import auth
from tests.hypervisor.flight.steered import Steered

BOLT = {"velocity": (50, 10, 0)}
# A wall to keep out of stands between home and the north of it.
WALLED = Mission(
    "walled",
    (),
    zones=(Zone(True, circle=Circle(0, 0, 25)), Zone(False, polygon=((4, -4), (4, 4), (5, 4), (5, -4)))),
    floor=0,
    ceiling=10,
)


@pytest.fixture
def flight():
    with Steered() as flight:
        flight.fly_up(2)
        yield flight


def test_a_program_takes_off_lands_elsewhere_takes_off_again_and_its_end_completes_the_flight(flight):
    flight.offboard_to(position=(3, 0, -2))
    flight.run(4.5)
    flight.command(mavlink.MAV_CMD_NAV_LAND)
    flight.reach(Phase.ON_GROUND, then=1)
    assert (flight.autopilot.armed, flight.responder.pilot.armed) == (False, False)
    flight.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
    flight.command(mavlink.MAV_CMD_NAV_TAKEOFF)
    flight.reach(Phase.FLYING)
    assert flight.place == pytest.approx((3, 0, -2.5), abs=0.3)
    flight.order(orders.Finish())
    result = flight.finish()
    assert (result.outcome, result.disarmed, result.cycles, result.violations) == ("completed", True, 1, {})
    assert result.proposals["accepted"] > 10
    assert not flight.pool.controllers


@pytest.mark.parametrize(
    ("order", "reason"),
    [(orders.Finish(), None), (orders.Finish("it crashed"), "it crashed"), (orders.Return(), "told to return")],
)
def test_a_flight_can_end_before_the_program_takes_off(order, reason):
    with Steered() as flight:
        flight.start_program()
        flight.order(order)
        assert (flight.finish().reason, flight.modes) == (reason, [])


@pytest.mark.slow
def test_a_pause_stops_a_bolting_program_and_a_resume_lets_it_steer_again(flight):
    flight.offboard_to(**BOLT)
    flight.run(1.5)
    flight.order(orders.Pause())
    flight.until(lambda: flight.view.at_rest, seconds=4)
    stopped_at = flight.view.end
    flight.propose(Proposal(Wish.TOUCH_DOWN, 999))
    flight.run(1)
    assert (flight.view.end, flight.view.stage, flight.view.answer) == (stopped_at, Stage.WAITING, Answer.NOT_NOW)
    flight.order(orders.Resume())
    flight.run(2)
    assert flight.place[0] > stopped_at[0] + 1


def test_a_return_ends_the_programs_say(flight):
    flight.order(orders.Return())
    flight.run(0.05)
    assert flight.view.stage is Stage.RETURNING
    assert flight.offboard_to(**BOLT) == mavlink.MAV_RESULT_DENIED


def test_a_bolting_program_cannot_keep_the_vehicle_from_landing(flight):
    flight.offboard_to(**BOLT)
    flight.run(2)
    flight.order(orders.Land(), orders.Finish())
    flight.until(lambda: flight.state.phase is Phase.LANDING, seconds=5)
    result = flight.finish()
    assert (result.reason, result.disarmed) == ("told to land", True)


@pytest.mark.slow
def test_a_return_from_behind_a_wall_goes_around_it():
    with Steered(WALLED) as flight:
        flight.fly_up(2)
        for place, seconds in (((3, 8, -2), 4), ((8, 7, -2), 3), ((8, 0, -2), 5)):
            flight.offboard_to(position=place)
            flight.run(seconds)
        assert flight.place == pytest.approx((8, 0, -2), abs=0.3)
        flight.order(orders.Return())
        flight.run(1)
        flight.offboard_to(**BOLT)
        result = flight.finish()
        assert (result.reason, flight.operator.warnings) == ("told to return", [])
        assert math.hypot(*flight.place) < 0.3


def test_after_a_refresh_nothing_is_heard_until_a_clean_program_is_admitted_and_none_of_the_old_ones_wishes(flight):
    flight.offboard_to(**BOLT)
    flight.run(1)
    flight.order(orders.Refresh())
    flight.until(lambda: flight.view.at_rest, seconds=4)
    flight.responder = None
    flight.reference.obey(orders.Admit())
    for _ in range(3):
        flight.propose(Proposal(Wish.TOUCH_DOWN, 999))
    flight.run(0.5)
    assert (flight.view.stage, flight.view.heard, flight.view.in_force) == (Stage.STEERABLE, 0, 0)
    assert flight.operator.station.status.cycles == 2


@pytest.mark.slow
def test_a_new_program_waits_for_the_old_ones_path_to_end_and_then_steers(flight):
    flight.offboard_to(**BOLT)
    flight.run(1)
    flight.start_program()
    flight.offboard_to(position=(0, 0, -2))
    flight.run(8)
    assert flight.place == pytest.approx((0, 0, -2), abs=0.2)
    assert set(flight.hv._desk.answers) <= {"accepted", "late", "not now"}


def test_junk_is_answered_and_one_message_is_read_for_each_state(flight):
    flight.responder = None
    for junk in (b"x", b"\x09" + bytes(20), bytes(22), bytes(70_000)):
        flight.desk.send(junk)
    flight.step()
    assert flight.hv._desk.answers["malformed"] == 1
    flight.run(0.1)
    assert (flight.hv._desk.answers["malformed"], flight.view.answer) == (4, Answer.MALFORMED)


@pytest.mark.slow
def test_while_the_disturbance_is_above_its_bound_no_path_is_taken(flight):
    flight.rooms.guide._pace.update = lambda *_: None
    flight.rooms.guide._pace.value = 0.9
    flight.offboard_to(**BOLT)
    flight.run(1)
    assert (flight.view.stage, flight.view.at_rest) == (Stage.WAITING, True)


@pytest.mark.slow
def test_after_a_break_in_the_link_the_program_steers_on_from_rest():
    with Steered(config={"resumes": 1}) as flight:
        flight.fly_up(2)
        flight.offboard_to(position=(6, 0, -2))
        flight.run(1.5)
        flight.run(0.5, heard=False)
        flight.reach(Phase.HOLDING)
        flight.reach(Phase.FLYING, then=5)
        assert flight.place == pytest.approx((6, 0, -2), abs=0.2)


@pytest.mark.parametrize("is_attackable", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_only_in_a_test_flight_does_a_payload_reach_the_stand_in(flight, is_attackable):
    flight.rooms.is_attackable = is_attackable
    flight.order(orders.Pause(), orders.Resume())
    flight.run(0.3)
    assert flight.operator.station.status.mode == Mode.TRACKING
    flight.gateway.send(auth.PAYLOAD + b"attack:bolt")
    flight.run(0.1)
    assert flight.payloads == [auth.PAYLOAD + b"attack:bolt"] * is_attackable


@pytest.mark.slow
def test_a_program_takes_over_from_a_pilot_inside_its_envelope_alone():
    with Steered(config={"take_over": True}, pilot_hovers_at=(2.0, 0.0, -4.0)) as flight:
        flight.start_program()
        flight.offboard_to(position=(0, 1, -4))
        flight.run(4)
        assert flight.place == pytest.approx((0, 1, -4), abs=0.2)
    too_high = Steered(config={"take_over": True}, pilot_hovers_at=(0.0, 0.0, -19.5))
    with too_high, pytest.raises(InputError, match=r"where the vehicle hovers.*above the ceiling"):
        too_high.start_program()


@pytest.mark.slow
@pytest.mark.parametrize("period_s", [0.2, 0.6, 1.5])
def test_rattling_the_reference_as_hard_as_the_checker_allows_leaves_the_vehicle_in_its_tube(flight, period_s):
    flight.responder = None
    flight.until(lambda: flight.view.at_rest)
    motion, times = flight.certificate.motion, np.arange(300) * KNOT_S
    wave = np.sin(math.tau * times / period_s) * np.sin(np.pi * times / times[-1]) ** 6
    kept, sizes = np.array([flight.view.end] * 4), 0.97 ** np.arange(600)
    paths = (np.outer(size * wave, (1, 0, 0.3, 0.5)) + flight.view.end for size in sizes)
    hardest = next(path for path in paths if check(kept, path, motion, flight.reference.fence) is Answer.ACCEPTED)
    flight.propose(Proposal(Wish.PATH, 999, flight.view.next_point + 1, points=hardest))
    flight.run(6)
    assert (flight.view.in_force, flight.cycle.violations, flight.noted("disturbance", "passed")) == (999, {}, [])
    assert flight.hv.control.max_v < flight.certificate.eps_sc
