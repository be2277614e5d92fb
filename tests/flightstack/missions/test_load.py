import json
import math
import re
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from flightstack._errors import InputError
from flightstack._missions.limits import MAX_FILE_BYTES
from flightstack._missions.load import load_mission

SAMPLES = {path.name: path.read_text() for path in sorted((Path(__file__).parent / "samples").iterdir())}
SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "blank lines": lambda text: "\n \n" + text.replace("\n", "\n\n"),
    "comments": lambda text: '# a "field" {1,5}\n' + text.replace("\n", " # 2.5 m\n"),
}


def flown(mission):
    """The mission without what depends on its file's name and line numbers."""
    return replace(mission, source="", skipped=len(mission.skipped))


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("form", SAVED_AS)
def test_however_it_was_saved(load, name, form):
    assert flown(load(SAVED_AS[form](SAMPLES[name]), name)) == flown(load(SAMPLES[name], name))


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("other", ["field.PLAN", "field.TOML", "field.WAYPOINTS", "field"])
def test_content_decides_the_format(load, name, other):
    assert flown(load(SAMPLES[name], other)) == flown(load(SAMPLES[name], name))


@pytest.mark.parametrize(
    ("name", "cause"),
    [("a.PLAN", "not valid JSON"), ("a.Toml", "not valid TOML"), ("a.TXT", "header"), ("a.kml", "not a mission")],
)
def test_the_extension_explains_unknown_content(refusal, name, cause):
    assert cause in refusal("<kml>", name)


def test_empty_file(refusal):
    assert "the file is empty" in refusal("\n# to do\n")


def test_oversized_file(tmp_path):
    with (tmp_path / "big.plan").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        load_mission(tmp_path / "big.plan")


def test_ten_thousand_waypoints_as_qgroundcontrol_indents_them(load):
    plan = json.loads(SAMPLES["field.plan"])
    waypoint = {**plan["mission"]["items"][4], "AMSLAltAboveTerrain": None, "Altitude": 20, "AltitudeMode": 1}
    plan["mission"]["items"] = [waypoint] * 10_000
    assert len(load(json.dumps(plan, indent=4).encode("utf-16")).waypoints) == 10_000


def assert_sound_or_refused(load, content, name):
    try:
        mission = load(content, name)
    except InputError as error:
        assert name in str(error) and str(error).isprintable()
        return
    assert mission.waypoints
    for point in mission.waypoints:
        assert math.hypot(point.north, point.east) <= 50_000
        assert point.up > min(0, mission.floor or 0)
        assert point.speed is None or point.speed > 0
        assert point.hold >= 0 and point.radius >= 0 and abs(point.heading or 0) <= math.pi


names = st.sampled_from(list(SAMPLES))
scalars = st.booleans() | st.integers() | st.integers(-2, 200) | st.floats() | st.text(max_size=5)


def shapes(leaves):
    """The leaves, alone or nested in lists and tables."""
    return leaves | st.recursive(
        leaves, lambda inner: st.lists(inner) | st.dictionaries(st.text(max_size=3), inner), max_leaves=4
    )


def slots(node):
    """Every place that holds a value, as its table or list and its key."""
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from slots(node[key])


@given(names, st.binary())
def test_any_bytes(load, name, content):
    assert_sound_or_refused(load, content, name)


@given(names, st.data(), st.binary(max_size=3) | st.text('0123456789-.,e"[]{}\n\t', max_size=3).map(str.encode))
def test_any_damage_to_a_good_file(load, name, data, patch):
    good = SAMPLES[name].encode()
    start = data.draw(st.integers(0, len(good)))
    assert_sound_or_refused(load, good[:start] + patch + good[start + 1 :], name)


@given(st.data(), shapes(scalars | st.none()))
def test_any_json_anywhere_in_a_plan(load, data, value):
    plan = json.loads(SAMPLES["field.plan"])
    node, key = data.draw(st.sampled_from(list(slots(plan))))
    node[key] = value
    assert_sound_or_refused(load, plan, "field.plan")


@given(st.data(), shapes(scalars))
def test_any_value_anywhere_in_toml(load, data, value):
    mission = tomllib.loads(SAMPLES["field.toml"])
    node, key = data.draw(st.sampled_from(list(slots(mission))))
    node[key] = value
    assert_sound_or_refused(load, tomli_w.dumps(mission), "field.toml")


def test_the_manual_s_examples_load(load):
    manual = (Path(__file__).parents[3] / "docs/missions.md").read_text()
    blocks = re.findall(r"```(\w*)\n(.*?)```", manual, re.DOTALL)
    examples = [text for language, text in blocks if language != "sh"]
    assert [len(load(example).waypoints) for example in examples] == [3, 3]
