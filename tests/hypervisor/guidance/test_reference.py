import contextlib
import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flightstack._missions.model import Waypoint
from flightstack._missions.planner import plan, plan_with_actions
from flightstack._missions.steps import Land, TakeOff, Wait, trigger_every
from flightstack._missions.steps import send as command
from hypervisor.contracts import orders
from hypervisor.contracts.geometry import ZERO, State, rotation
from hypervisor.contracts.orders import Refused
from hypervisor.guidance.reference import Reference
from tests.support import certificate

POST = {"inside": False, "points": [[50, 50]], "radius": 10}


def order(reference, op, **fields):
    reference.obey(orders.decode(json.dumps({"op": op, **fields}).encode()).order)


def upload(reference, *points, extend=False, land=True, speed=5, heading=0):
    knots = plan([Waypoint(north, east, 10, speed, heading=heading) for north, east in points], certificate().motion)
    for first in range(0, len(knots), 2):
        order(reference, "part", route="a", first=first, knots=knots[first : first + 2])
    order(reference, "commit", route="a", knots=len(knots), extend=extend, land=land)


def fly(reference, seconds, landing=False):
    """Returns where it ends, and checks that it never jumps."""
    for _ in range(round(seconds / 0.05)):
        before = reference.playback.sample
        reference.advance(0.05, 1.0, landing)
        after = reference.playback.sample
        assert math.dist(before.position, after.position) <= 0.051 * 5
        assert math.dist(before.velocity, after.velocity) <= 0.05 * 2.2
        assert abs(math.remainder(after.heading[0] - before.heading[0], math.tau)) <= 0.05
    return pytest.approx(reference.playback.sample.position[:2], abs=1e-6)


def under_way(*points, zones=(), seconds=10):
    reference = Reference(certificate(), stepping=False)
    order(reference, "fence", zones=zones, floor=None, ceiling=None)
    upload(reference, *points)
    fly(reference, seconds)
    return reference


def test_a_route_takes_effect_only_when_whole():
    reference = Reference(certificate(), stepping=False)
    knots = plan([Waypoint(0, 0, 10), Waypoint(9, 0, 10)], certificate().motion)
    commit = {"route": "a", "knots": 2, "extend": False, "land": True}
    for op, fields in (
        ("commit", commit),
        ("part", {"route": "b", "first": 1, "knots": knots[1:]}),
        ("part", {"route": "a", "first": 2, "knots": knots[1:]}),
    ):
        order(reference, "part", route="a", first=0, knots=knots[:1])
        with pytest.raises(Refused, match=r"^a part of the route is missing$"):
            order(reference, op, **fields)
        assert (reference.playback, reference.finished) == (None, False)
    order(reference, "part", route="a", first=0, knots=knots)
    order(reference, "fence", zones=[POST])  # the parts were checked against the fence before
    with pytest.raises(Refused, match="missing"):
        order(reference, "commit", **commit)
    upload(reference, (0, 0), (9, 0))
    assert fly(reference, 20) == (9, 0)
    assert (reference.finished, reference.land_at_end, reference.returning) == (True, True, False)


def test_the_first_route_starts_near_home_and_the_way_there_is_checked():
    reference = Reference(certificate(), stepping=False)
    with pytest.raises(Refused, match=r"^the first route must start within 5 m of the vehicle$"):
        upload(reference, (3, 4.1))
    upload(Reference(certificate(), stepping=False), (3, 4))
    order(reference, "fence", zones=[{"inside": False, "points": [[-0.8, -0.8]], "radius": 0}])
    with pytest.raises(Refused, match=r"^on the way to the route's start, the tube"):
        upload(reference, (3, 4))
    with pytest.raises(Refused, match=r"^the vehicle has not taken off$"):
        order(reference, "return")


def test_pause_and_resume():
    reference = under_way((0, 0), (100, 0))
    order(reference, "pause")
    stopped = fly(reference, 9)
    assert fly(reference, 30) == stopped.expected
    assert not reference.finished
    order(reference, "resume")
    assert fly(reference, 30) == (100, 0)


def test_replace_stops_first_and_resumes_a_paused_flight():
    reference = under_way((0, 0), (200, 0))
    order(reference, "pause")
    upload(reference, (0, 30), (0, 40), land=False, heading=2)
    assert reference.paused is False
    assert fly(reference, 45) == (0, 40)
    assert (reference.finished, reference.land_at_end) == (True, False)


def test_extend_follows_on_and_is_bounded():
    reference = under_way((0, 0), (20, 0), seconds=1)
    upload(reference, (20, 0), (20, 10), extend=True, heading=1)
    for _ in range(15):
        upload(reference, (25, 10), extend=True)
    with pytest.raises(Refused, match=r"^16 routes are waiting already$"):
        upload(reference, (0, 0), extend=True)
    order(reference, "pause")
    fly(reference, 15)
    order(reference, "resume")
    assert fly(reference, 60) == (25, 10)
    assert reference.finished


def test_a_paused_vehicle_does_not_begin_the_next_route():
    reference = under_way((0, 0), (2, 0))
    upload(reference, (9, 0), extend=True)
    order(reference, "pause")
    first = reference.playback
    assert fly(reference, 9) == (2, 0)
    assert (reference.finished, reference.playback) == (False, first)


def test_return_flies_home_and_a_new_route_calls_it_off():
    reference = under_way((0, 0), (100, 0))
    order(reference, "return")
    assert fly(reference, 40) == (0, 0)
    assert (reference.finished, reference.returning, reference.land_at_end) == (True, True, True)
    assert reference.playback.sample.position[2] == pytest.approx(-10)
    upload(reference, (5, 5))
    assert not reference.returning


def test_for_a_landing_it_stops_on_the_route_and_begins_no_other():
    reference = under_way((0, 0), (100, 0))
    upload(reference, (0, 30))
    first = reference.playback
    assert 40 < fly(reference, 9, landing=True).expected[0] < 70
    assert (reference.playback, first.stopped) == (first, True)


def test_the_fence_holds_in_flight_and_a_refusal_changes_nothing():
    reference = under_way((0, 0), (100, 0), (100, 100), zones=[POST], seconds=60)
    upload(reference, (100, 90), extend=True)
    for attempt in (
        lambda: upload(reference, (100, 50), (0, 50)),
        lambda: upload(reference, (0, 0)),
        lambda: upload(reference, (0, 10), extend=True),
        lambda: order(reference, "return"),
    ):
        with pytest.raises(Refused, match="enters fence 1"):
            attempt()
    with pytest.raises(Refused, match=r"^the fence cannot change once a route is accepted$"):
        order(reference, "fence")
    assert fly(reference, 20) == (100, 90)
    assert not reference.returning


def test_if_the_way_is_barred_from_where_it_stops_it_pauses():
    reference = under_way((0, 0), (0, 200), zones=[{"inside": False, "points": [[20, 56]], "radius": 3}])
    upload(reference, (40, 56))
    with pytest.raises(Refused, match="enters fence 1"):
        fly(reference, 20)
    assert (reference.paused, reference.land_at_end, reference.returning) == (True, False, False)
    order(reference, "resume")
    upload(reference, (0, 205), extend=True)
    assert fly(reference, 60) == (0, 205)


def test_the_papers_stepping_is_a_choice():
    reference = Reference(certificate(), stepping=True)
    upload(reference, (0, 0), (9, 0))
    assert fly(reference, 20) == (0, 0)
    assert reference.playback.step()


scalars = st.none() | st.booleans() | st.floats() | st.integers() | st.text("a1", max_size=3)
anything = scalars | st.lists(scalars | st.lists(scalars, max_size=7), max_size=3)
fields = st.dictionaries(
    st.sampled_from(["route", "first", "knots", "extend", "land", "zones", "floor"]), anything | st.just(0)
)


@given(
    st.binary(max_size=40)
    | st.builds(
        lambda op, rest: json.dumps({"op": op, **rest}).encode(), st.sampled_from(["part", "commit", "fence"]), fields
    )
)
def test_a_malformed_order_is_refused_and_never_flown(body):
    reference = Reference(certificate(), stepping=False)
    with contextlib.suppress(Refused):
        reference.obey(orders.decode(body).order)
    assert reference.playback is None


def test_a_commit_needs_parts():
    with pytest.raises(Refused, match=r"^a part of the route is missing$"):
        order(Reference(certificate(), stepping=False), "commit", route="a", knots=0, extend=False, land=True)


def test_a_route_is_committed_once():
    reference = Reference(certificate(), stepping=False)
    send(reference, (0, 0, -9, 0, 1, 0, 1))
    with pytest.raises(Refused, match="missing"):
        order(reference, "commit", route=1, knots=1, extend=True, land=True)


def test_the_flags_go_into_the_status_as_booleans():
    reference = Reference(certificate(), stepping=False)
    assert json.dumps([reference.paused, reference.returning, reference.land_at_end]) == "[false, false, false]"
    order(reference, "resume")
    assert reference.paused is False


def test_an_extension_is_checked_from_the_end_of_the_last_route_waiting():
    reference = under_way((0, 0), (100, 0), zones=[POST], seconds=0)
    upload(reference, (100, 0), (100, 50), extend=True)
    with pytest.raises(Refused, match="enters fence 1"):
        upload(reference, (0, 50), extend=True)


def send(reference, *knots):
    order(reference, "part", route=1, first=0, knots=knots)
    order(reference, "commit", route=1, knots=len(knots), extend=True, land=True)


def legs_flown(reference):
    """How long each leg and route takes, to a tenth of a second, and the highest speed on it."""
    legs = {}
    while not reference.finished:
        playback = reference.playback
        reference.advance(0.1, 1.0, landing=False)
        seconds, speed = legs.get(playback, (0, 0))
        legs[playback] = (seconds + 0.1, max(speed, math.hypot(*playback.sample.velocity)))
    return list(legs.values())


@pytest.mark.parametrize(
    ("north", "heading", "joined"),
    [(0, 0, False), (0, math.tau, False), (9e-7, 0, False), (1e-6, 0, True), (0, 0.01, True), (0, math.pi, True)],
)
def test_a_leg_joins_two_routes_unless_place_and_heading_are_the_same(north, heading, joined):
    reference = Reference(certificate(), stepping=False)
    send(reference, (0, 0, -9, 0, 1, 0, 1))
    send(reference, (north, 0, -9, heading, 1, 0, 1))
    assert len(legs_flown(reference)) == 2 + joined


@pytest.mark.parametrize(("own", "joining"), [(None, 5), (0.5, 1), (3, 3)])
def test_the_joining_leg_is_flown_at_the_speed_of_the_route_it_leads_to(own, joining):
    reference = Reference(certificate(), stepping=False)
    send(reference, (0, 0, -9, 0, 1, 0, 1))
    send(reference, (30, 0, -9, 0, 4, 4, 1), *([(30, 4 * own, -9, 0, 4, 0, 2)] if own else []))
    assert legs_flown(reference)[1][1] == pytest.approx(joining)


def test_coming_home_ends_with_a_second_at_rest_and_passes_no_waypoint():
    reference = under_way((3, 0), seconds=2)
    order(reference, "return")
    assert legs_flown(reference)[-1] == pytest.approx((1, 0), abs=0.11)
    assert reference.playback.waypoint == 0


def upload_actions(reference, *waypoints, extend=False, leave_out=0):
    knots, actions = plan_with_actions(list(enumerate(waypoints, 1)), certificate().motion)
    order(reference, "part", route="a", first=0, knots=knots)
    for first, action in enumerate(actions[: len(actions) - leave_out]):
        order(reference, "actions", route="a", first=first, actions=[action])
    order(reference, "commit", route="a", knots=len(knots), extend=extend, land=True, actions=len(actions))


def acting(*waypoints, stepping=False):
    reference = Reference(certificate(), stepping)
    upload_actions(reference, *waypoints)
    return reference


def due(reference):
    """What has fallen due since the last look, as commands with their first parameter."""
    outbox = reference.agenda.outbox
    return [(action.command, action.parameters[0]) for action in (outbox.popleft() for _ in range(len(outbox)))]


SURVEY = (Waypoint(0, 0, 10, then=(trigger_every(5),)), Waypoint(90, 0, 10, 5, then=(command(211, 1),)))
DELIVERY = (
    Waypoint(0, 0, 10, then=(Land(), command(211, 1), Wait(3), command(183, 2))),
    Waypoint(0, 0, 6, then=(TakeOff(),)),
    Waypoint(9, 0, 6, then=(Land(), command(211, 3))),
)


def test_no_action_can_be_dropped_or_come_without_its_knots():
    reference = Reference(certificate(), stepping=False)
    with pytest.raises(Refused, match="missing"):
        upload_actions(reference, *SURVEY, leave_out=1)
    order(reference, "part", route="a", first=0, knots=[])
    with pytest.raises(Refused, match="missing"):
        order(reference, "actions", route="a", first=0, actions=[])
    order(reference, "part", route="a", first=0, knots=[(0, 0, -9, 0, 1, 1, 1)])
    order(reference, "actions", route="a", first=0, actions=[command(211).action])
    with pytest.raises(Refused, match="missing"):
        order(reference, "part", route="a", first=1, knots=[(0, 0, -9, 0, 1, 0, 1)])


def test_nothing_is_due_before_the_route_begins_and_the_last_action_is_due_at_its_end():
    reference = acting(*SURVEY)
    assert due(reference) == []
    fly(reference, 0.05)
    assert due(reference) == [(206, 5)]
    while not reference.finished:
        assert due(reference) == []
        fly(reference, 0.05)
    assert due(reference) == [(211, 1)]
    reference.end()
    fly(reference, 1)
    assert due(reference) == [(206, 0)]


@pytest.mark.parametrize("how", ["return", "land"])
def test_a_route_that_is_given_up_does_no_more(how):
    reference = acting(*SURVEY)
    fly(reference, 18)
    due(reference)
    if how == "return":
        order(reference, "return")
    fly(reference, 0.05, landing=how == "land")
    assert due(reference) == [(206, 0)]
    fly(reference, 60, landing=how == "land")
    assert due(reference) == []


def test_a_camera_runs_on_into_an_extension():
    reference = acting(*SURVEY)
    upload(reference, (90, 5), extend=True)
    fly(reference, 40)
    assert (reference.finished, reference.agenda.capturing) == (True, True)


def test_after_a_hand_over_it_goes_on_from_rest():
    reference = acting(*SURVEY)
    place = fly(reference, 8)
    reference.halt()
    assert (reference.playback.sample.position[:2], reference.playback.sample.velocity) == (place, (0, 0, 0))
    assert due(reference) == [(206, 5), (206, 0)]
    assert fly(reference, 40) == (90, 0)


def until_touchdown(reference):
    for _ in range(2000):
        reference.advance(0.05, 1.0, landing=False)
        getattr(reference.playback, "step", bool)()
        if reference.agenda.touchdown:
            return reference.playback.sample.position
    return None


@pytest.mark.parametrize("stepping", [False, True])
def test_time_passes_on_the_ground_and_the_route_goes_on_from_above(stepping):
    reference = acting(*DELIVERY, stepping=stepping)
    assert (reference.agenda.touchdown, until_touchdown(reference)) == (None, pytest.approx((0, 0, -10)))
    fly(reference, 9)
    assert (due(reference), reference.playback.stopped) == ([], True)
    assert (reference.wait_on_ground(0.3), due(reference)) == (False, [])
    assert (reference.wait_on_ground(3), due(reference)) == (False, [(211, 1)])
    order(reference, "pause")
    assert (reference.wait_on_ground(9), due(reference)) == (False, [])
    order(reference, "resume")
    assert reference.wait_on_ground(0.05) is False
    assert (reference.wait_on_ground(90), due(reference)) == (True, [(183, 2)])
    assert reference.leave_ground() is True
    assert reference.playback.sample.position == pytest.approx((0, 0, -6))
    assert until_touchdown(reference) == pytest.approx((9, 0, -6))
    assert (reference.finished, reference.wait_on_ground(0.3), due(reference)) == (False, False, [])
    assert (reference.wait_on_ground(1), due(reference), reference.leave_ground()) == (True, [(211, 3)], False)


def test_told_to_return_on_the_ground_it_takes_off_and_releases_nothing():
    reference = acting(Waypoint(4, 0, 6, then=(Land(), command(211, 3))))
    until_touchdown(reference)
    order(reference, "return")
    assert (reference.wait_on_ground(9), reference.leave_ground()) == (True, True)
    assert (fly(reference, 20), due(reference)) == ((0, 0), [])


def test_a_first_route_can_begin_on_the_ground_and_where_a_pilot_hovers():
    reference = Reference(certificate(), stepping=False)
    reference.start = (50, 60, -9)
    order(reference, "fence", zones=[{"inside": False, "points": [[50, 20]], "radius": 9}])
    upload_actions(reference, Waypoint(53, 63, 9, then=(Land(is_start=True), command(211, 1), TakeOff())))
    assert (reference.agenda.touchdown.at, due(reference)) == (0, [])


@pytest.mark.parametrize(
    ("north", "ceiling", "height"), [(60, None, 30), (60, 20, 20 - certificate().clearance.vertical), (8, None, 10)]
)
def test_a_return_first_climbs_straight_up_within_the_ceiling(north, ceiling, height):
    reference = Reference(certificate(), stepping=False, return_height=30)
    order(reference, "fence", ceiling=ceiling)
    upload(reference, (0, 0), (north, 0))
    fly(reference, 25)
    order(reference, "return")
    while reference.playback.sample.position[0] > north - 1e-6:
        fly(reference, 0.05)
    assert reference.playback.sample.position[2] == pytest.approx(-height, abs=0.002)
    assert fly(reference, 30) == (0, 0)


def test_the_time_on_the_ground_adds_up():
    reference = acting(*DELIVERY)
    until_touchdown(reference)
    assert any(reference.wait_on_ground(0.1) for _ in range(100))


def test_pictures_go_on_while_a_pause_brakes():
    reference = acting(Waypoint(0, 0, 10, then=(trigger_every(5),)), Waypoint(90, 0, 10, 5))
    fly(reference, 8)
    order(reference, "pause")
    fly(reference, 0.2)
    assert (reference.playback.stopped, reference.agenda.capturing) == (False, True)


def test_it_notes_where_the_vehicle_waits_and_refuses_a_programs_orders():
    reference = Reference(certificate(), stepping=False)
    assert (reference.start_heading, reference.stranded_at, reference.why_cut_short) == (0, None, None)
    reference.wait_at(State((1.0, 2.0, 3.0), rotation(0, 0, 0.5), ZERO, ZERO))
    assert (*reference.start, reference.start_heading) == pytest.approx((1, 2, 3, 0.5))
    reference.returning = True
    assert reference.why_cut_short == "told to return"
    with pytest.raises(Refused, match=r"^no program flies: that order is for `flightstack run`$"):
        reference.obey(orders.Refresh())
