import math
from itertools import pairwise
from pathlib import Path

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from flightstack._missions.load import load_mission
from flightstack._missions.model import Waypoint, Zone

POINT = "[[waypoint]]\nnorth = 1\neast = 2\nup = 3\n"
FENCE = POINT + '[[fence]]\nkeep = "in"\n'


def positions(mission):
    return [(point.north, point.east, point.up) for point in mission.waypoints]


def ring(count):
    """The line of a regular polygon with this many vertices."""
    angles = [2 * math.pi * index / count for index in range(count)]
    vertices = [[100 * math.cos(angle), 100 * math.sin(angle)] for angle in angles]
    return f"polygon = {vertices}\n"


def test_every_key():
    mission = load_mission(Path(__file__).parent / "samples/field.toml")
    assert mission.waypoints == (
        Waypoint(0, 0, 12.5, speed=4.5, heading=math.pi / 2, radius=1.5),
        Waypoint(55.25, -20, 20, speed=2.5, hold=3, heading=None, radius=0),
        Waypoint(0, 0, 20, speed=4.5, heading=math.pi / 2, radius=0, above_home=True, is_return=True),
    )
    assert mission.zones == (
        Zone(True, polygon=((-20.5, -40), (80, -40), (80, 30), (-20.5, 30))),
        Zone(False, circle=(30, 15.5, 4)),
    )
    assert (mission.name, mission.floor, mission.ceiling, mission.finish) == ("field", 3, 40.5, "land")


def test_defaults(load):
    mission = load(POINT, "plain.toml")
    assert mission.waypoints == (Waypoint(1, 2, 3, speed=None, hold=0, heading=None, radius=2),)
    assert (mission.name, mission.finish, mission.home, mission.floor) == ("plain", "land", None, None)
    assert load('finish = "hover"\n' + POINT).finish == "hover"


def test_a_name_may_be_in_any_script(load):
    name = "Zürich\xa0畑 👩\u200d🌾"
    assert load(f'name = "{name}"\n' + POINT).name == name


def test_shipped_missions():
    assert load_mission("paper").waypoints == (Waypoint(1, 0, 2, heading=0), Waypoint(1, 2, 4, heading=0))
    assert load_mission("hover").waypoints == (Waypoint(0, 0, 10, hold=60, heading=0),)
    for name, count, length, speed in [("square", 5, 40, 3), ("survey", 10, 580, 5)]:
        mission = load_mission(name)
        assert len(mission.waypoints) == count
        assert sum(math.dist(*leg) for leg in pairwise(positions(mission))) == length
        assert {point.speed for point in mission.waypoints} == {speed}


def test_a_floor_admits_waypoints_below_home(load):
    assert positions(load("floor = -10\n" + POINT.replace("3", "-4"))) == [(1, 2, -4)]


def test_a_closed_ring_loses_its_repeated_vertex(load):
    zone = load(FENCE + "polygon = [[0, 0], [9, 0], [0, 9], [0, 0]]").zones[0]
    assert zone.polygon == ((0, 0), (9, 0), (0, 9))


def test_fence_limits_are_inclusive(load):
    assert sum(len(zone.polygon) for zone in load((FENCE + ring(8)) * 16).zones) == 128


REFUSED = [
    ("version = 1", "nothing to fly"),
    ("version = 2\n" + POINT, "version: this release reads up to version 1"),
    ("sped = 3\n" + POINT, "sped: unknown key (did you mean 'speed'?)"),
    (POINT + "hould = 3", "waypoint 1.hould: unknown key"),
    (POINT + POINT.replace("up = 3", ""), "waypoint 2.up: missing"),
    (POINT.replace("3", "0"), "waypoint 1.up: 0 m is not above home"),
    ("floor = -4\n" + POINT.replace("3", "-4"), "waypoint 1.up: -4 m is not above home"),
    ('floor = -9\nfinish = "return"\n' + POINT.replace("3", "-4"), "finish: a return"),
    (POINT.replace("3", "nan"), "up: nan is outside"),
    (POINT.replace("1", "inf"), "north: inf is outside"),
    (POINT.replace("1", "50001"), "waypoint 1: 50.001 km from home"),
    (POINT.replace("3", "3,5"), "write decimals with a point"),
    (POINT + "speed = 0", "speed: 0 is outside"),
    (POINT + "hold = -1", "hold: -1 is outside"),
    (POINT + 'heading = "north"', 'expected "route"'),
    ('name = "\\u001b[2J"\n' + POINT, "name: must be one line"),
    ("floor = 5\nceiling = 5\n" + POINT, "ceiling: 5 m is not above the floor"),
    (FENCE, "fence 1: needs either"),
    (FENCE + "circle = [1,5, 2, 30]", "write decimals with a point"),
    (FENCE + "circle = [1,05, 2, 30]", "write decimals with a point"),
    (FENCE + "circle = [1, 2, 0]", "radius must be above 0"),
    (FENCE + "circle = [60000, 2, 5]", "km from home"),
    (FENCE + "polygon = [[0, 0], [9,5, 0], [0, 9]]", "fence 1.polygon 2: expected a list of 2"),
    (FENCE + "polygon = [[0, 0], [9, 0], [0, 0]]", "at least 3"),
    (FENCE + "polygon = [[0, 0], [4, 4], [9, 9]]", "no area"),
    (FENCE + "polygon = [[0, 0], [9, 0], [0, 9], [7, 9]]", "edges cross"),
    (FENCE + ring(200), "128 polygon vertices"),
    (FENCE + ring(64) + FENCE + ring(65), "128 polygon vertices in all"),
    ((FENCE + "circle = [0, 0, 9]\n") * 17, "16 zones"),
    (POINT * 20_001, "20,000 waypoints"),
    (POINT + "#" * 4_000_000, "4,000,000 characters"),
]


@pytest.mark.parametrize(("text", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_refused(refusal, text, cause):
    assert cause in refusal(text)


POINTS = st.fixed_dictionaries(
    {"north": st.floats(-3e4, 3e4), "east": st.floats(-3e4, 3e4), "up": st.floats(0.1, 500)},
    optional={"speed": st.floats(0.1, 30), "hold": st.floats(0, 600), "radius": st.floats(0, 50)},
)


@given(st.lists(POINTS, min_size=1, max_size=4))
def test_round_trip(load, points):
    assert load(tomli_w.dumps({"waypoint": points})).waypoints == tuple(Waypoint(**point) for point in points)
