import math

import numpy as np
import pytest

from hypervisor.contracts import orders
from hypervisor.contracts.geometry import ZERO, State, rotation
from hypervisor.contracts.orders import Knot, Refused, SetFence, Zone
from hypervisor.contracts.proposals import Answer, Proposal, Wish
from hypervisor.guidance.checker import most_points
from hypervisor.guidance.steered import SteeredReference
from tests.hypervisor.guidance.paths import gentle_move
from tests.support import certificate

ENVELOPE = SetFence([Zone(True, [(0, 0)], 20), Zone(False, [(-4, 0)], 1)], floor=-5, ceiling=10)
TOUCH_DOWN = Proposal(Wish.TOUCH_DOWN, 1)
ON_GROUND, STEERABLE, NEITHER = (True, False), (False, True), (False, False)


def waiting_at(position, takes_over=False):
    reference = SteeredReference(certificate(), 8.0, takes_over)
    reference.wait_at(State(position, rotation(0, 0, 0.5), ZERO, ZERO))
    return reference


def grounded():
    reference = waiting_at((1.0, 2.0, -0.25))
    reference.obey(ENVELOPE)
    reference.obey(orders.Admit())
    return reference


def hovering(position=(0.0, 0.0, -5.0)):
    reference = waiting_at(position, takes_over=True)
    reference.obey(ENVELOPE)
    reference.obey(orders.Admit())
    return reference


def take_off(height):
    return Proposal(Wish.TAKE_OFF, 1, height=height)


def path(reference, way=(0.5, 0, 0, 0), lead=0):
    return Proposal(Wish.PATH, 7, reference.spline.next_point() + lead, points=gentle_move(way, reference.spline.end))


def moving():
    reference = hovering()
    assert reference.propose(path(reference), *STEERABLE) is Answer.ACCEPTED
    return reference


def run(reference, seconds, landing=False):
    for _ in range(round(seconds / 0.05)):
        reference.advance(0.05, 1.0, landing)


def send_route(reference, north, east=0.0, **commit):
    reference.obey(orders.RoutePart("a", 0, [Knot(north, east, -5, 0, 1, 0, 1)]))
    reference.obey(orders.Commit("a", 1, **{"extend": False, "land": True} | commit))


def refusal(reference, order):
    with pytest.raises(Refused) as raised:
        reference.obey(order)
    return str(raised.value)


def test_the_envelope_comes_first_has_both_heights_and_never_changes():
    reference = waiting_at(ZERO)
    assert (reference.finished, reference.admissions, reference.spline.end) == (False, 0, (0, 0, 0, 0))
    assert refusal(reference, orders.Pause()) == "the envelope has not been sent"
    for partial in (SetFence(floor=0), SetFence(ceiling=9)):
        assert refusal(reference, partial) == "an envelope needs a floor and a ceiling"
    reference.obey(ENVELOPE)
    assert reference.spline.end == pytest.approx((0, 0, 0, 0.5))
    assert refusal(reference, ENVELOPE) == "a program's envelope cannot change"


def test_a_take_over_must_begin_inside():
    assert "where the vehicle hovers, the tube" in refusal(waiting_at((19.0, 0.0, -5.0), takes_over=True), ENVELOPE)
    assert hovering((18.5, 0.0, -5.0)).agenda.touchdown is None


def test_a_take_off_is_straight_up_from_the_ground_to_where_the_tube_fits():
    reference = grounded()
    assert not reference.wait_on_ground(1.0)
    assert reference.propose(take_off(3), *STEERABLE) is Answer.NOT_NOW
    for height in (5.26, 0.25, math.nan, math.inf):
        assert reference.propose(take_off(height), *ON_GROUND) is Answer.OUTSIDE
    assert reference.propose(TOUCH_DOWN, *ON_GROUND) is reference.propose(path(reference), *ON_GROUND) is Answer.NOT_NOW
    assert not reference.wait_on_ground(1.0)
    assert reference.propose(take_off(3), *ON_GROUND) is Answer.ACCEPTED
    assert reference.playback.end == reference.spline.end == pytest.approx((1, 2, -3, 0.5))
    reference.obey(orders.Pause())
    assert not reference.wait_on_ground(1.0)
    reference.obey(orders.Resume())
    assert reference.wait_on_ground(1.0) and reference.leave_ground()
    assert reference.agenda.touchdown is None and not reference.wait_on_ground(1.0)


def test_a_take_off_is_as_high_as_it_may_be_or_as_the_floor_needs_and_under_the_ceiling():
    assert grounded().propose(take_off(5.25), *ON_GROUND) is Answer.ACCEPTED
    for floor, ceiling, too_high in ((10, 20, 11.4), (0, 4, 3)):
        reference = waiting_at(ZERO)
        reference.obey(SetFence(floor=floor, ceiling=ceiling))
        reference.obey(orders.Admit())
        assert reference.propose(take_off(too_high), *ON_GROUND) is Answer.OUTSIDE
        assert reference.propose(take_off(reference.fence.lowest), *ON_GROUND) is Answer.ACCEPTED


def test_a_take_off_just_inside_the_fence_is_taken():
    reference = grounded()
    reference.wait_at(State((18.5, 0.0, 0.0), rotation(0, 0, 0), ZERO, ZERO))
    assert reference.propose(take_off(3), *ON_GROUND) is Answer.ACCEPTED


def test_a_path_is_flown_only_if_it_is_in_time_short_gentle_and_inside():
    reference = hovering()
    run(reference, 0.2)
    good = path(reference)
    room = most_points(certificate().motion) - len(good.points)
    for proposal, answer in (
        (path(reference, lead=-1), Answer.LATE),
        (path(reference, lead=room + 1), Answer.MALFORMED),
        (good._replace(points=np.empty((0, 4))), Answer.MALFORMED),
        (path(reference, (5, 0, 0, 0)), Answer.TOO_BRISK),
    ):
        assert reference.propose(proposal, *STEERABLE) is answer
    assert reference.propose(good, *NEITHER) is Answer.NOT_NOW
    assert (reference.spline.stopped, reference.spline.in_force) == (True, 0)
    assert reference.propose(good._replace(points=np.array([reference.spline.end])), *STEERABLE) is Answer.ACCEPTED
    assert reference.propose(path(reference, lead=room), *STEERABLE) is Answer.ACCEPTED
    run(reference, 8)
    assert (reference.playback.sample.position, reference.spline.in_force) == (pytest.approx((0.5, 0, -5)), 7)
    at_the_edge = hovering((18.5, 0.0, -5.0))
    assert at_the_edge.propose(path(at_the_edge), *STEERABLE) is Answer.OUTSIDE


def test_a_program_is_heard_only_between_its_admission_and_a_refresh():
    reference = waiting_at((0.0, 0.0, -5.0), takes_over=True)
    reference.obey(ENVELOPE)
    for order, listens in (
        (orders.Resume(), False),
        (orders.Admit(), True),
        (orders.Refresh(), False),
        (orders.Admit(), True),
    ):
        reference.obey(order)
        assert (reference.propose(path(reference), *STEERABLE) is Answer.ACCEPTED) is listens
        run(reference, 4)
    assert reference.admissions == 2


@pytest.mark.parametrize("order", [orders.Pause(), orders.Return(), orders.Finish(), orders.Refresh()])
def test_after_an_order_no_wish_is_heard(order):
    reference = hovering()
    reference.obey(order)
    assert reference.propose(path(reference), *STEERABLE) is reference.propose(TOUCH_DOWN, *STEERABLE) is Answer.NOT_NOW


def test_a_touch_down_waits_for_the_stop_and_for_a_pause_and_is_forgotten_on_the_ground():
    reference = moving()
    assert reference.propose(TOUCH_DOWN, *NEITHER) is Answer.ACCEPTED
    assert not reference.listens
    run(reference, 1)
    assert reference.agenda.touchdown is None
    reference.obey(orders.Pause())
    run(reference, 3)
    reference.obey(orders.Resume())
    run(reference, 0.1, landing=True)
    assert reference.agenda.touchdown is None
    run(reference, 0.1)
    assert reference.agenda.touchdown and not reference.finished
    assert not reference.wait_on_ground(1.0) and reference.listens


@pytest.mark.parametrize("reason", [None, "it crashed"])
def test_the_end_of_the_programs_lands_after_the_stop_and_after_a_pause(reason):
    reference = moving()
    reference.propose(TOUCH_DOWN, *NEITHER)
    assert (reference.land_at_end, reference.why_cut_short) == (False, None)
    reference.obey(orders.Finish(reason))
    assert not reference.finished
    reference.obey(orders.Pause())
    run(reference, 4)
    assert not reference.finished
    reference.obey(orders.Resume())
    run(reference, 0.1)
    assert (reference.finished, reference.land_at_end, reference.why_cut_short) == (True, True, reason)
    assert reference.agenda.touchdown is None


@pytest.mark.parametrize("order", [orders.Finish(), orders.Return()])
def test_on_the_ground_the_end_or_a_return_undoes_a_take_off(order):
    reference = grounded()
    reference.obey(order)
    assert reference.wait_on_ground(1.0) and not reference.leave_ground()


def test_a_return_begins_where_the_path_ends_and_no_end_of_a_program_cuts_it_short():
    reference = hovering((12.0, 0.0, -5.0))
    reference.propose(path(reference), *STEERABLE)
    reference.obey(orders.Finish("before"))
    reference.obey(orders.Pause())
    reference.obey(orders.Return())
    reference.obey(orders.Finish("after"))
    for _ in range(400):
        assert not reference.finished or reference.playback.sample.position == pytest.approx((0, 0, -8))
        run(reference, 0.05)
    assert (reference.finished, reference.land_at_end, reference.why_cut_short) == (True, True, "told to return")
    reference.obey(orders.Return())  # as on any route
    assert not reference.finished


def test_with_no_straight_way_home_it_waits_for_a_route_that_counts_as_the_return():
    reference = hovering((-8.0, 0.0, -5.0))
    reference.propose(TOUCH_DOWN, *NEITHER)
    reference.obey(orders.Finish())
    reference.obey(orders.Return())
    run(reference, 0.2)
    assert (reference.stranded_at, reference.finished, reference.agenda.touchdown) == ((-8, 0, -5), False, None)
    send_route(reference, -8, 3)
    assert reference.stranded_at is None
    run(reference, 8)
    assert (reference.finished, reference.why_cut_short) == (True, "told to return")


def test_a_route_takes_the_programs_place_for_good_but_only_in_the_air():
    with pytest.raises(Refused, match=r"^a route can take a program's place only in the air$"):
        send_route(grounded(), 2)
    reference = moving()
    with pytest.raises(Refused, match=r"^a program flies no route that could be extended$"):
        send_route(reference, 2, extend=True)
    reference.obey(orders.Return())
    send_route(reference, 2)
    reference.obey(orders.Admit())
    assert not reference.listens
    run(reference, 5)
    send_route(reference, 3, extend=True)
    run(reference, 10)
    assert (reference.finished, reference.why_cut_short) == (True, None)
    assert reference.playback.sample.position == pytest.approx((3, 0, -5))


def test_a_landing_stops_a_route_that_took_the_programs_place():
    reference = hovering()
    send_route(reference, 15)
    run(reference, 1)
    run(reference, 15, landing=True)
    assert reference.playback.stopped and reference.playback.sample.position[0] < 14
