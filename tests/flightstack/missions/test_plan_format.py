import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymavlink.dialects.v20 import common as mavlink

from flightstack._missions.load import load_mission
from flightstack._missions.model import Home, Zone
from tests.plans import START, at, goto, item, pattern, plan, positions


def test_sample():
    mission = load_mission(Path(__file__).parent / "samples/field.plan")
    assert positions(mission) == [(0, 0, 12.5), (111.195, 0, 20), (111.197, 111.192, 20), (0, 0, 20)]
    assert [(point.speed, point.hold, point.heading, point.radius) for point in mission.waypoints] == [
        (4.5, 0, None, 0),
        (2.5, 3, math.pi / 2, 1.5),
        (2.5, 0, None, 2),
        (2.5, 0, None, 0),
    ]
    assert [point.sea_level for point in mission.waypoints] == [False, True, False, False]
    assert [point.above_home for point in mission.waypoints] == [False, False, False, True]
    assert (mission.skipped, [step.action.command for step in mission.waypoints[1].then]) == ((), [206])
    assert [(zone.inside, len(zone.polygon)) for zone in mission.zones] == [(False, 3), (True, 0)]
    assert mission.zones[0].polygon[0] == pytest.approx((-111.195, 0), abs=1e-3)
    assert mission.zones[1].circle == pytest.approx((0, 0, 300.5))
    assert (mission.home, mission.finish) == (Home(60, 10, 200.5), "land")


def test_landing_is_approached_at_the_current_height(load):
    above_sea_level = goto(5, 0, 230, frame=mavlink.MAV_FRAME_GLOBAL)
    mission = load(plan(above_sea_level, goto(9, 4, -1, command=mavlink.MAV_CMD_NAV_LAND)))
    assert positions(mission) == [(5, 0, 30), (9, 4, 30)]
    assert (mission.waypoints[1].sea_level, mission.waypoints[1].then, mission.finish) == (True, (), "land")


def test_a_plan_without_a_landing_ends_in_the_air(load):
    assert load(plan(START)).finish == "hover"


@pytest.mark.parametrize("unset", [0, None, math.nan])
def test_an_unset_position_is_where_the_vehicle_is(load, unset):
    def nowhere(command):
        return item(command, 7, 0, 0, None, unset, unset, 8, frame=mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT)

    takeoff = nowhere(mavlink.MAV_CMD_NAV_TAKEOFF)
    loiter = nowhere(mavlink.MAV_CMD_NAV_LOITER_TIME)
    land = nowhere(mavlink.MAV_CMD_NAV_LAND)
    mission = load(plan(takeoff, goto(5, 6, 9), loiter, land))
    assert positions(mission) == [(0, 0, 8), (5, 6, 9), (5, 6, 8), (5, 6, 8)]
    assert [(point.hold, point.above_home) for point in mission.waypoints] == [
        (0, True),
        (0, False),
        (7, False),
        (0, False),
    ]


def test_delays_add_to_the_hold(load):
    too_early = item(mavlink.MAV_CMD_NAV_DELAY, 9)
    delays = [item(mavlink.MAV_CMD_NAV_DELAY, 2, -1, -1, -1), item(mavlink.MAV_CMD_CONDITION_DELAY, 4)]
    mission = load(plan(too_early, goto(1, 0, 5, hold=1), *delays))
    assert mission.waypoints[0].hold == 7
    assert [wait.seconds for wait in mission.opening] == [9]


def test_a_speed_holds_until_the_next(load):
    changes = [
        (mavlink.SPEED_TYPE_GROUNDSPEED, 8),
        (mavlink.SPEED_TYPE_GROUNDSPEED, -1),  # no change
        (mavlink.SPEED_TYPE_CLIMB_SPEED, 1),
        (mavlink.SPEED_TYPE_AIRSPEED, 3),
        (mavlink.SPEED_TYPE_GROUNDSPEED, -2),  # the plan's own
    ]
    items = [START]
    for speed_type, speed in changes:
        items += [item(mavlink.MAV_CMD_DO_CHANGE_SPEED, speed_type, speed), goto(9, 9, 9)]
    mission = load(plan(*items))
    assert [point.speed for point in mission.waypoints] == [5, 8, 8, 8, 3, 5]
    assert len(mission.skipped) == 1


@pytest.mark.parametrize("kind", ["survey", "CorridorScan"])
def test_scans_fly_their_stored_items(load, kind):
    gate = goto(25, 0, 30, command=mavlink.MAV_CMD_CONDITION_GATE)
    mission = load(plan(START, pattern(kind, goto(20, 0, 30), gate, goto(80, 0, 30))))
    assert (positions(mission), mission.skipped) == ([(0, 0, 10), (20, 0, 30), (25, 0, 30), (80, 0, 30)], ())


def test_rally_points_and_operator_waits_are_reported(load):
    fence = {"version": 2, "breachReturn": [60, 10, 5]}
    rally = {"version": 2, "points": [[60, 10, 5]]}
    point, breach, wait = load(plan(goto(1, 1, 5, autoContinue=False), geoFence=fence, rallyPoints=rally)).skipped
    assert "the operator" in wait and "rally point 1" in point and "breachReturn" in breach


def test_older_items_and_fences(load):
    old = {**START, "params": [0, 0, 0, None], "coordinate": [*at(3, 4), 15]}
    mission = load(plan(old, geoFence={"version": 1, "polygon": [at(-9, -9), at(40, 0), at(0, 40)]}))
    assert positions(mission) == [(3, 4, 15)]
    assert mission.zones[0].inside and mission.zones[0].polygon[1] == pytest.approx((40, 0), abs=1e-6)
    assert load(plan(START, geoFence={"version": 1, "polygon": []})).zones == ()


CIRCLE = {"inclusion": True, "circle": {"center": at(70, 0), "radius": 90}}


def test_a_home_centred_circle_ignores_its_saved_centre(load):
    mission = load(plan(START, geoFence={"version": 2, "circles": [{**CIRCLE, "homeCentered": True}]}))
    assert mission.zones == (Zone(True, circle=(0, 0, 90), around_home=True),)


REFUSED = [
    (plan(START, item(mavlink.MAV_CMD_NAV_VTOL_TAKEOFF)), "item 2: MAV_CMD_NAV_VTOL_TAKEOFF: not supported"),
    (plan(START, item(mavlink.MAV_CMD_DO_VTOL_TRANSITION)), "MAV_CMD_DO_VTOL_TRANSITION"),
    (plan(START, item(mavlink.MAV_CMD_NAV_SPLINE_WAYPOINT)), "MAV_CMD_NAV_SPLINE_WAYPOINT"),
    (plan(START, item(mavlink.MAV_CMD_NAV_LOITER_TURNS)), "MAV_CMD_NAV_LOITER_TURNS"),
    (plan(START, item(mavlink.MAV_CMD_DO_SET_HOME)), "MAV_CMD_DO_SET_HOME"),
    (plan(START, item(77)), "MAV_CMD 77"),
    (plan(START, item(16.5)), "item 2.command: expected a whole number"),
    (plan(START, item(mavlink.MAV_CMD_NAV_DELAY, -1, 12, 30, 0)), "time of day"),
    (plan(START, item(mavlink.MAV_CMD_NAV_DELAY, 50_000), item(mavlink.MAV_CMD_NAV_DELAY, 50_000)), "hold of 100000 s"),
    (plan(START, item(mavlink.MAV_CMD_DO_CHANGE_SPEED, 1, 400)), "speed 400 is outside"),
    (plan(START, pattern("StructureScan")), "item 2.version: missing"),
    (plan(START, pattern("fwLandingPattern")), "fwLandingPattern"),
    (plan(START, pattern("spiral")), "'spiral' is not supported"),
    (plan(START, pattern("survey")), "survey stores no waypoints"),
    (
        plan(pattern("survey", goto(1, 1, 9, frame=mavlink.MAV_FRAME_GLOBAL_TERRAIN_ALT))),
        "MAV_FRAME_GLOBAL_TERRAIN_ALT: heights above terrain",
    ),
    (
        plan(START, goto(1, 1, 9, command=mavlink.MAV_CMD_NAV_LAND, frame=mavlink.MAV_FRAME_LOCAL_NED)),
        "MAV_FRAME_LOCAL_NED",
    ),
    (plan(goto(1, 1, 0)), "0 m above home"),
    (plan(goto(1, 1, 50, frame=mavlink.MAV_FRAME_GLOBAL)), "50 m above sea level is -150 m above home"),
    (plan(goto(1, 1, None)), "altitude is not set"),
    (plan(goto(1, 1, math.inf)), "item 1.params: expected a finite number"),
    (plan(goto(1, 1, 9, hold=-2)), "hold time -2"),
    (plan(goto(1, 1, 9, yaw=9000)), "yaw 9000"),
    (plan(START, goto(50_100, 0, 9)), "item 2: 50.100 km from home"),
    (
        plan(
            item(mavlink.MAV_CMD_NAV_WAYPOINT, 0, 0, 0, 0, None, None, 9, frame=mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT)
        ),
        "not a position",
    ),
    (
        plan(item(mavlink.MAV_CMD_NAV_WAYPOINT, 0, 0, 0, 0, 60, 10, 9, 5, frame=mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT)),
        "write decimals with a point",
    ),
    (plan(item(mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH)), "before any take-off"),
    (
        plan(item(mavlink.MAV_CMD_DO_DIGICAM_CONTROL)),
        "nothing to fly: no take-off or waypoint, only MAV_CMD_DO_DIGICAM_CONTROL",
    ),
    (plan(START, home=(95, 0, 0)), "plannedHomePosition: latitude 95"),
    (plan(START, version=42), "version: this release reads version 1, not 42"),
    (plan(START, fileType="GeoFence"), "fileType"),
    ({"fileType": "Plan", "version": 1}, "mission: missing"),
    (plan(START, geoFence={"version": 3}), "geoFence.version"),
    (plan(START, geoFence={"version": 2, "circles": [CIRCLE] * 17}), "16 zones"),
    (plan(START, geoFence={"version": 2, "circles": [{**CIRCLE, "inclusion": "no"}]}), "true or false"),
    ('{"a": [' + "{}," * 300_000, "tables and lists"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_refused(refusal, content, cause):
    assert cause in refusal(content)


@given(st.lists(st.tuples(*[st.integers(-30_000, 30_000)] * 2, st.integers(1, 500)), min_size=1, max_size=4))
def test_round_trip(load, points):
    assert positions(load(plan(START, *(goto(*point) for point in points))))[1:] == points
