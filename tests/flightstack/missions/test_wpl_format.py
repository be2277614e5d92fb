from pathlib import Path

import pytest

from flightstack._missions.load import load_mission
from flightstack._missions.model import Home

SAMPLES = Path(__file__).parent / "samples"
HEAD = "QGC WPL 110\n0 1 0 16 0 0 0 0 60 10 200 1\n"
ROW = "1 0 3 16 0 0 0 0 60.001 10 25 1\n"


def test_a_list_flies_as_the_same_plan_does():
    listed = load_mission(SAMPLES / "field.waypoints")
    planned = load_mission(SAMPLES / "field.plan")
    assert listed.home == Home(60, 10, 200.5)
    assert [point.speed for point in listed.waypoints] == [None, 2.5, 2.5, 2.5]
    assert listed.waypoints[1:] == planned.waypoints[1:]


@pytest.mark.parametrize(("old", "new"), [(".", ","), ("\t", "  "), ("\n", "\t\n"), ("nan", "NaN")])
def test_other_spellings(load, old, new):
    text = (SAMPLES / "field.waypoints").read_text()
    assert load(text.replace(old, new)) == load(text)


def test_the_waypoint_limit_is_exact(refusal):
    assert "line 20003: more than the limit of 20,000 waypoints" in refusal(HEAD + ROW * 20_001)


REFUSED = [
    ("QGC WPL 120\n", "line 1: expected the header 'QGC WPL 110'"),
    ("QGC WPL 110\n", "no rows"),
    (HEAD, "nothing to fly"),
    (HEAD.replace("200", "1e5") + ROW, "line 2: home's altitude"),
    (HEAD + "2" + ROW[1:] + ROW, "line 4: row 1 follows row 2"),
    (HEAD + "\n# note\n" + ROW[:-3], "line 5: expected 12 values"),
    (HEAD + ROW.replace(" ", ","), "separated by tabs or spaces"),
    (HEAD + ROW.replace("25", "1,250"), "altitude '1,250' has a comma"),
    (HEAD + ROW.replace("25", "inf"), "altitude 'inf' is not a finite number"),
    (HEAD + ROW.replace("25", "1e999"), "altitude '1e999' is not a finite number"),
    (HEAD + ROW.replace("16", "nan"), "command 'nan' is not a whole number"),
    (HEAD + ROW.replace("16", "5001"), "MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION"),
]


@pytest.mark.parametrize(("text", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_refused(refusal, text, cause):
    assert cause in refusal(text)
