import contextlib
import tomllib
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flightstack import InputError
from flightstack._design.profile import load_profile, parse_profile
from flightstack._files import locate
from flightstack._table import Table

TEXT = locate("jmavsim", "profiles").read_text()


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\n\n\t# note\n").replace(" = ", "\t=\t").encode(),
    ],
)
def test_however_it_was_saved_it_reads_the_same(tmp_path, data):
    path = tmp_path / "jmavsim.TOML"
    path.write_bytes(data)
    assert replace(load_profile(path), source="") == replace(load_profile("jmavsim"), source="")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("hover_thrust = 0.49", "hover_thrust = 0,49", r"line \d+: .*comma"),
        ("[6.5, 2.8]", "[6,5, 2,8]", "vehicle.attitude_gain: "),
        ("hover_thrust = 0.49", "hover_thrust = nan", "vehicle.hover_thrust: "),
        ("drag_linear", "drag_liner", "vehicle.drag_liner: unknown key .*drag_linear"),
        ("eps_tc = 0.01", "eps_tc = 0.06", "safety.eps_tc: must be smaller"),
        ("upper = [0.1,", "upper = [0.9,", "tracking.upper: thrust is wider"),
        ("version = 1", "version = 2", "version: "),
        ("version = 1", "#" * 70_000, "larger than the limit"),
    ],
)
def test_a_fault_is_named_with_its_file_and_place(tmp_path, old, new, message):
    assert old in TEXT
    path = tmp_path / "mine.toml"
    path.write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=f"mine.toml: {message}"):
        load_profile(path)


def test_the_papers_profile_alone_does_not_fly_on_px4():
    assert load_profile("jmavsim").flies_on_px4
    assert load_profile("sih").flies_on_px4
    assert not load_profile("paper").flies_on_px4


@pytest.mark.parametrize("table", ["disturbance", "motion"])
def test_a_table_that_the_papers_formulation_would_ignore_is_refused(table):
    values = tomllib.loads(locate("paper", "profiles").read_text())
    values[table] = {}
    with pytest.raises(InputError, match=f"{table}: unknown key"):
        parse_profile(Table("mine.toml", values), "mine")


@given(st.data(), st.recursive(st.floats() | st.integers() | st.booleans() | st.text(max_size=2), st.lists))
def test_any_value_anywhere_is_read_or_refused(data, value):
    values = tomllib.loads(TEXT)
    inner_tables = [part for part in values.values() if isinstance(part, dict)]
    table = data.draw(st.sampled_from([values, *inner_tables]))
    key = data.draw(st.sampled_from(sorted(table)))
    table[key] = value
    with contextlib.suppress(InputError):
        profile = parse_profile(Table("mine.toml", values), "mine")
        assert 0 < profile.eps_tc < profile.eps_sc < 1
