"""Files as people really have them: jumps, scans, old formats, and homes that are not to be trusted."""

import math

import pytest
from pymavlink.dialects.v20 import common as mavlink

from flightstack._missions.geo import to_global
from flightstack._missions.model import Home
from tests.flightstack.missions.test_actions import places, routed, samples
from tests.plans import HOME, RETURN, START, at, goto, item, plan, positions

A, B = goto(12, 0, 6, doJumpId=2), goto(12, 12, 6, doJumpId=3)
SEA = {"frame": mavlink.MAV_FRAME_GLOBAL}


def jump(to, repeats, **extra):
    return item(mavlink.MAV_CMD_DO_JUMP, to, repeats, **extra)


def names(mission):
    return "".join({(12, 0): "A", (12, 12): "B"}.get(position[:2], ".") for position in positions(mission))


@pytest.mark.parametrize(
    ("items", "flown"),
    [
        ((A, B, jump(2, 1), RETURN), "ABAB."),
        ((A, B, jump(2, 0)), "AB"),
        ((jump(3, 1), A, B), "B"),
        ((A, B, jump(3, 1), jump(2, 2)), "ABBABAB"),
        ((A, item(600, 7), B, item(601, 7, 2)), "ABBB"),
    ],
)
def test_jumps_are_flown_as_often_as_they_say(load, items, flown):
    assert names(load(plan(*items))) == flown


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (jump(9, 1), "no item is number 9"),
        (jump(2, -1), "a route must have an end"),
        (jump(4, 1e9, doJumpId=4), "more than the limit of 65,535 items, with the jumps flown"),
    ],
)
def test_a_jump_that_leads_nowhere_or_never_ends_is_refused(refusal, bad, cause):
    assert cause in refusal(plan(A, bad))


def test_an_unlimited_loiter_ends_hovering(load):
    mission = load(plan(START, goto(12, 0, 6, command=mavlink.MAV_CMD_NAV_LOITER_UNLIM), RETURN))
    assert (positions(mission)[-1], mission.finish) == ((12, 0, 6), "hover")
    assert mission.skipped == ("Not flown: items after an unlimited loiter (item 3).",)


def test_a_loiter_to_an_altitude_gets_there_first(load):
    loiter = goto(12, 0, 30, command=mavlink.MAV_CMD_NAV_LOITER_TO_ALT)
    assert positions(load(plan(START, loiter))) == [(0, 0, 10), (12, 0, 10), (12, 0, 30)]


def test_what_is_left_out_takes_one_line_for_each_kind(load):
    mission = load(plan(START, *[item(mavlink.MAV_CMD_LOGGING_START), item(mavlink.MAV_CMD_DO_FENCE_ENABLE)] * 500))
    assert mission.skipped[0] == "Not flown: logging commands (item 2; item 4; item 6; and 497 more)."
    assert len(mission.skipped) == 2


def scan(corners, **fields):
    camera = {"DistanceToSurface": 5, "AdjustedFootprintFrontal": 8, "AdjustedFootprintSide": 4}
    heights = {"EntranceAltitude": 9, "ScanBottomAlt": 4, "StructureHeight": 20, "Layers": 2, "StartFromTop": True}
    kind = {"type": "ComplexItem", "complexItemType": "StructureScan", "version": 3}
    return kind | heights | {"CameraCalc": camera, "GimbalPitch": -10, "polygon": [at(*c) for c in corners]} | fields


SQUARE = [(20, -5), (30, -5), (30, 5), (20, 5)]


@pytest.mark.parametrize("corners", [SQUARE, [SQUARE[0], *SQUARE[:0:-1]]], ids=["clockwise", "the other way"])
@pytest.mark.parametrize(("from_top", "layers"), [(True, (16, 8)), (False, (8, 16))])
def test_a_structure_scan_laps_each_layer_facing_the_wall(load, corners, from_top, layers):
    routing = routed(load(plan(START, scan(corners, StartFromTop=from_top))))
    lap = [(15, -10), (35, -10), (35, 10), (15, 10), (15, -10)]
    flown = [tuple(round(value) for value in position) for position in positions(routing.mission)]
    assert flown[1:] == [(15, -10, 9), *[(*corner, up) for up in layers for corner in lap], (15, -10, 9)]
    assert [command for command, *_ in places(routing)] == [1001, 1000, 206, 206, 206, 206, 197]
    west_side = [s for s in samples(routing) if 22 < s.position[0] < 28 and s.position[1] < -9]
    assert west_side and all(sample.heading.angle == pytest.approx(math.pi / 2, abs=0.1) for sample in west_side)


def test_a_scan_that_would_touch_the_structure_is_refused(refusal):
    horseshoe = [(20, 0), (50, 0), (50, 20), (20, 20), (20, 13), (40, 13), (40, 7), (20, 7)]
    assert "no lap keeps 5 m from every wall" in refusal(plan(START, scan(horseshoe)))


def test_old_mission_files(load):
    def old(command, north, up):
        return {"command": command, "frame": 3, "coordinate": [*at(north, 0), up]}

    items = [old(22, 0, 6), old(16, 12, 6), old(21, 12, 0)]
    second = [{**one, "type": "SimpleItem", "params": [0, 0, 0, 0]} for one in items]
    first = [{**one, "type": "missionItem", **{f"param{n}": 0 for n in range(1, 5)}} for one in items]
    for content in (
        {"version": 2, "firmwareType": 12, "plannedHomePosition": [60, 10, 200], "items": second},
        {"version": "1.0", "complexItems": [], "plannedHomePosition": {"coordinate": [60, 10, 200]}, "items": first},
    ):
        mission = load(content, "old.mission")
        assert (positions(mission), mission.finish) == ([(0, 0, 6), (12, 0, 6), (12, 0, 6)], "land")


FIELD = Home(60.00031, 10.00047, 200)
ROWS = "1 0 3 22 0 0 0 0 0 0 8 1\n2 0 3 16 0 0 0 0 {:.9f} {:.9f} 8 1\n".format(*to_global(FIELD, 12, 0))


@pytest.mark.parametrize(
    ("row_0", "warning"),
    [
        ("0 1 0 0 0 0 0 0 0 0 0 1\n", "(row 0, line 2) is not set"),
        ("0 1 0 16 0 0 0 0 -20 120 300 1\n", "(row 0, line 2) is 13,031 km from the first waypoint"),
        ("", "(row 0) is not set"),
    ],
)
def test_a_list_without_a_usable_home_is_flown_from_the_vehicles(load, row_0, warning):
    mission = load(f"QGC WPL 110\n{row_0}{ROWS}")
    assert positions(routed(mission, home=FIELD).mission) == [(0, 0, 8), (12, 0, 8)]
    assert (routed(mission).length < 80, len(mission.warnings)) == (True, 1)
    assert warning in mission.warnings[0]


def test_a_list_may_begin_with_its_take_off(load):
    mission = load("QGC WPL 110\n0 1 3 22 0 0 0 0 60 10 8 1\n1 0 3 16 0 0 0 0 {:.9f} {:.9f} 8 1\n".format(*at(12, 0)))
    assert positions(mission) == [(0, 0, 8), (12, 0, 8)]


@pytest.mark.parametrize("home", [(60, 10, None), (0, 0, 0), []])
def test_sea_level_altitudes_are_kept_though_home_has_none(load, home):
    mission = load(plan(START, goto(12, 0, 225, **SEA), home=home))
    assert positions(routed(mission, home=HOME).mission) == [(0, 0, 10), (12, 0, 25)]
    assert len(mission.warnings) == 1


def test_relative_altitudes_need_none(load):
    mission = load(plan(START, A, home=(60, 10, None)))
    assert (positions(mission), mission.warnings) == ([(0, 0, 10), (12, 0, 6)], ())
