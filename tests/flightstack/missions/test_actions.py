"""What is done along a route, from a file to the times that the hypervisor is given."""

import itertools
import math

import pytest
from pymavlink.dialects.v20 import common as mavlink

from flightstack._errors import InputError
from flightstack._missions.geo import to_local
from flightstack._missions.model import Home
from flightstack._missions.routing import Situation, route_mission
from hypervisor.contracts.geometry import wrap
from hypervisor.contracts.outfit import Outfit
from tests.hypervisor.guidance.routes import route_of
from tests.plans import HOME, RETURN, START, at, goto, item, land, plan, positions, take_off, trigger_every
from tests.support import certificate

PHOTO = item(mavlink.MAV_CMD_IMAGE_START_CAPTURE, 0, 0, 1)


def routed(mission, **situation):
    return route_mission(mission, certificate().motion, certificate().clearance, Situation(**situation))


def places(routing):
    """Each action's command, and where the reference is when it is due, in whole metres north, east and up."""
    route = route_of(routing.knots)
    at_times = [(action.command, route.sample(action.at).position) for action in routing.actions]
    return [(command, round(north), round(east), round(-down)) for command, (north, east, down) in at_times]


def samples(routing):
    route = route_of(routing.knots)
    return [route.sample(tenths / 10) for tenths in range(math.ceil(route.duration * 10) + 1)]


def turned_degrees(routing):
    """In all, clockwise."""
    angles = [sample.heading.angle for sample in samples(routing)]
    return round(math.degrees(sum(wrap(b - a) for a, b in itertools.pairwise(angles))))


def test_triggering_starts_and_stops_at_its_waypoints_without_slowing_the_pass(load):
    routing = routed(
        load(plan(START, goto(30, 0, 10), trigger_every(5), goto(70, 0, 10), trigger_every(0), land(99, 0)))
    )
    assert places(routing) == [(206, 30, 0, 10), (206, 70, 0, 10)]
    assert (routing.actions[1].at - routing.actions[0].at, routing.warnings) == (pytest.approx(8), [])


def test_a_gate_is_passed_on_its_leg(load):
    gate = goto(30, 7, 0, command=4501)
    routing = routed(load(plan(START, gate, trigger_every(5), goto(60, 0, 20))))
    assert places(routing) == [(206, 30, 0, 15)]


def test_an_action_follows_the_hold_and_the_vehicle_faces_as_asked_until_then(load):
    routing = routed(load(plan(START, goto(9, 0, 10, hold=4, yaw=90), PHOTO, goto(0, 0, 10))))
    route, (photo,) = route_of(routing.knots), routing.actions
    for before in (0, 3.9):
        sample = route.sample(photo.at - before)
        assert (*sample.position, sample.heading.angle) == pytest.approx((9, 0, -10, math.pi / 2), abs=1e-4)


@pytest.mark.parametrize(("has_trigger", "sent"), [(False, (2000, 100)), (True, (203, 0))])
def test_one_picture_goes_to_px4s_trigger_if_it_has_one(load, has_trigger, sent):
    (photo,) = routed(load(plan(START, PHOTO)), outfit=Outfit(has_trigger=has_trigger)).actions
    assert (photo.command, photo.component) == sent


def test_a_region_of_interest_is_sent_and_faced_from_whichever_home(load):
    mission = load(plan(START, goto(10, 20, 2, command=mavlink.MAV_CMD_DO_SET_ROI_LOCATION), goto(40, 0, 10)))
    home = Home(*at(-2, 0), 230)
    routing = routed(mission, home=home)
    *_, latitude, longitude, altitude = routing.actions[0].parameters
    assert (*to_local(HOME, latitude, longitude), altitude) == pytest.approx((10, 20, 232), abs=0.01)
    for sample in samples(routing):
        north, east, _ = sample.position
        assert abs(wrap(sample.heading.angle - math.atan2(20 - east, 12 - north))) < math.radians(6)


@pytest.mark.parametrize(
    ("turn", "degrees"), [((90, 0, 0, 0), 90), ((90, 0, -1, 0), -270), ((360, 20, 1, 1), 360), ((200, 0, -1, 1), -200)]
)
def test_a_turn_on_the_spot_goes_the_way_that_it_says(load, turn, degrees):
    routing = routed(load(plan(START, goto(9, 0, 10), item(mavlink.MAV_CMD_CONDITION_YAW, *turn))))
    assert turned_degrees(routing) == degrees
    assert routing.seconds > abs(degrees) / (turn[1] or 90)


def test_waypoints_at_one_place_turn_between_their_headings(load):
    assert turned_degrees(routed(load(plan(*(goto(0, 0, 9, yaw=yaw) for yaw in (0, 120, 240, 0)))))) == 360


def test_a_landing_on_the_way_waits_on_the_ground_and_takes_off_straight_up(load):
    wait = item(mavlink.MAV_CMD_NAV_DELAY, 3, -1, -1, -1)
    release = item(mavlink.MAV_CMD_DO_GRIPPER, 1, 0)
    mission = load(plan(START, land(15, 0), release, wait, take_off(15.4, 0, 6), land(0, 0)))
    routing = routed(mission)
    assert (places(routing), mission.finish) == ([(21, 15, 0, 10), (211, 15, 0, 10)], "land")
    wait_until, resume_at, *_ = routing.actions[0].parameters
    assert wait_until - routing.actions[0].at == pytest.approx(0.4 + 2 + 3)
    assert route_of(routing.knots).sample(resume_at).position == pytest.approx((15, 0, -6), abs=1e-3)


def test_without_a_take_off_item_it_still_climbs_before_it_leaves(load):
    assert positions(load(plan(START, land(15, 0), goto(40, 0, 7)))) == [
        (0, 0, 10),
        (15, 0, 10),
        (15, 0, 7),
        (40, 0, 7),
    ]


def test_what_comes_before_the_take_off_is_done_on_the_ground_unless_it_is_in_the_air_already(load):
    mission = load(plan(item(mavlink.MAV_CMD_SET_CAMERA_MODE), item(mavlink.MAV_CMD_NAV_DELAY, 9), START))
    assert [action.command for action in routed(mission).actions] == [21, 530]
    assert [action.command for action in routed(mission, is_first_route=False).actions] == [530]


@pytest.mark.parametrize(("top", "height"), [("", 30), ("return_height = 0", 1), ("ceiling = 12", 10.66)])
def test_a_return_climbs_to_the_return_height_within_the_ceiling(load, top, height):
    mission = load(f'finish = "return"\n{top}\n[[waypoint]]\nnorth = 40\neast = 0\nup = 1\n')
    assert positions(routed(mission).mission)[-2:] == [pytest.approx((north, 0, height), abs=0.01) for north in (40, 0)]
    assert max(-sample.position[2] for sample in samples(routed(mission))) == pytest.approx(height, abs=0.01)


def test_a_plans_return_takes_the_vehicles_own_height(load):
    mission = load(plan(START, goto(40, 0, 1), RETURN))
    assert positions(routed(mission, outfit=Outfit(return_height=45)).mission)[-2:] == [(40, 0, 45), (0, 0, 45)]


def test_the_first_waypoint_may_be_as_far_as_px4_allows(load):
    assert routed(load(plan(goto(899, 0, 10)))).length == pytest.approx(899)
    far = load(plan(goto(901, 0, 10)))
    with pytest.raises(InputError, match="its first waypoint is 901 m from home, and the limit is 900 m"):
        routed(far)
    assert routed(far, outfit=Outfit(farthest_start=1000)).length == pytest.approx(901)
    assert routed(far, home=Home(*at(891, 0), 200)).length == pytest.approx(10, abs=0.01)


def toml_with(*actions):
    tables = "".join(f"[[waypoint.action]]\n{action.replace(';', chr(10))}\n" for action in actions)
    return f"[[waypoint]]\nnorth = 0\neast = 0\nup = 9\n{tables}[[waypoint]]\nnorth = 9\neast = 0\nup = 9\n"


@pytest.mark.parametrize(
    ("action", "sent"),
    [
        ('do = "photo"', [(2000, 0, 0, 1)]),
        ('do = "start_photos";metres = 4', [(206, 4, 0, 1)]),
        ('do = "start_photos";seconds = 2', [(2000, 0, 2, 0)]),
        ('do = "start_video"', [(2500, 0, 0, 0)]),
        ('do = "stop_video"', [(2501, 0, 0, 0)]),
        ('do = "gimbal";pitch = -90', [(1001, -2, -2, -1), (1000, -90, 0, None)]),
        ('do = "look_at";north = 5;east = 5', [(195, 0, 0, 0)]),
        ('do = "look_ahead"', [(197, 0, 0, 0)]),
        ('do = "servo";number = 2;value = -1', [(187, None, -1, None)]),
        ('do = "grab"', [(211, 1, 1, 0)]),
        ('do = "release"', [(211, 1, 0, 0)]),
        ('do = "command";number = 531;params = [2, 50]', [(531, 2, 50, 0)]),
        ('do = "turn";by = 90', []),
        ('do = "wait";seconds = 1', []),
    ],
)
def test_a_toml_mission_has_the_same_actions(load, action, sent):
    assert [(one.command, *one.parameters[:3]) for one in routed(load(toml_with(action))).actions] == sent


@pytest.mark.parametrize(("spacing", "stop"), [("metres", 206), ("seconds", 2001)])
def test_stop_photos_stops_what_was_started(load, spacing, stop):
    actions = routed(load(toml_with(f'do = "start_photos";{spacing} = 2', 'do = "stop_photos"'))).actions
    assert [action.command for action in actions[1:]] == [stop]


def test_a_toml_mission_lands_and_goes_on(load):
    assert places(routed(load(toml_with('do = "land"', 'do = "release"')))) == [(21, 0, 0, 9), (211, 0, 0, 9)]


@pytest.mark.parametrize(
    ("actions", "cause"),
    [
        (['do = "disarm"'], "waypoint 1.action 1.do: 'disarm' is not one of"),
        (['do = "command";number = 400'], "400 is not a camera, gimbal or payload command"),
        (['do = "command";number = 531;params = [1, 2, 3, 4, 5, 6, 7, 8]'], "expected a list of 7 numbers"),
        (['do = "photo";count = 2'], "count: unknown key"),
        (['do = "start_photos"'], "either `metres` or `seconds`"),
        (['do = "turn"'], "either `heading` or `by`"),
        (['do = "land"', 'do = "turn";by = 9'], "on the ground here, and cannot turn"),
    ],
)
def test_a_bad_action_is_refused(refusal, actions, cause):
    assert cause in refusal(toml_with(*actions))
