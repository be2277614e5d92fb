import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flightstack._errors import InputError
from flightstack._missions.geo import to_global, to_local
from flightstack._missions.model import Circle, Home, Mission, Waypoint, Zone
from flightstack._missions.rebase import rebase

METRES_PER_DEGREE = 6_371_000 * math.pi / 180
homes = st.builds(Home, st.floats(-90, 90), st.floats(-180, 180), st.just(0.0))
offsets = st.floats(-50_000, 50_000)


def test_a_degree_east_at_sixty_north_is_half_a_degree_north():
    home = Home(60, 10, 0)
    assert to_local(home, 60.001, 10) == pytest.approx((METRES_PER_DEGREE / 1000, 0), abs=1e-6)
    assert to_local(home, 60, 9.999) == pytest.approx((0, -METRES_PER_DEGREE / 2000), abs=1e-3)


def test_the_date_line_is_no_edge():
    home = Home(0, 179.9995, 0)
    assert to_local(home, 0, -179.9995) == pytest.approx((0, METRES_PER_DEGREE / 1000), abs=1e-6)
    assert to_global(home, 0, METRES_PER_DEGREE / 1000) == pytest.approx((0, -179.9995), abs=1e-9)


@given(homes, offsets, offsets)
def test_round_trip(home, north, east):
    latitude, longitude = to_global(home, north, east)
    assert abs(latitude) <= 90 and abs(longitude) <= 180
    assert to_local(home, latitude, longitude) == pytest.approx((north, east), abs=1e-6)


@given(homes, offsets, offsets)
def test_distance_from_home_is_the_haversine_distance(home, north, east):
    latitude, longitude = map(math.radians, to_global(home, north, east))
    origin = math.radians(home.latitude)
    turn = longitude - math.radians(home.longitude)
    chord = math.sin((latitude - origin) / 2) ** 2
    chord += math.cos(origin) * math.cos(latitude) * math.sin(turn / 2) ** 2
    assert 2 * 6_371_000 * math.asin(math.sqrt(chord)) == pytest.approx(math.hypot(north, east), abs=1e-5)


PLANNED = Mission(
    "planned",
    (Waypoint(100, 0, 20), Waypoint(100, 50, 20, sea_level=True), Waypoint(0, 0, 20, above_home=True)),
    source="planned.plan",
    home=Home(60, 10, 200),
    zones=(
        Zone(True, polygon=((0, 0), (200, 0), (0, 200))),
        Zone(False, circle=Circle(40, 10, 5)),
        Zone(True, circle=Circle(0, 0, 500), around_home=True),
    ),
)


def test_rebase_keeps_places_on_earth_and_returns_to_the_real_home():
    home = Home(60 + 30 / METRES_PER_DEGREE, 10, 205)
    moved = rebase(PLANNED, home)
    assert moved.home == home
    expected = [(70, 0, 20), (70, 50, 15), (0, 0, 20)]
    for point, position in zip(moved.waypoints, expected, strict=True):
        assert (point.north, point.east, point.up) == pytest.approx(position, abs=0.01)
    triangle, obstacle, around_home = moved.zones
    for vertex, position in zip(triangle.polygon, [(-30, 0), (170, 0), (-30, 200)], strict=True):
        assert vertex == pytest.approx(position, abs=0.01)
    assert obstacle.circle == pytest.approx((10, 10, 5), abs=0.01)
    assert around_home.circle == (0, 0, 500)


def test_rebase_refuses_a_sea_level_height_under_the_real_home():
    with pytest.raises(InputError, match=r"planned\.plan: waypoint 2: 220 m above sea level .* 230 m"):
        rebase(PLANNED, Home(60, 10, 230))


def test_rebase_leaves_a_mission_without_home_alone():
    mission = Mission("anywhere", (Waypoint(1, 2, 3),))
    assert rebase(mission, Home(60, 10, 200)) is mission
