"""Offboard programs on real PX4. About five minutes."""

import sys

import pytest

import flightstack
from flightstack._missions.envelope import load_envelope
from tests.flightstack.program.proposed_flights import margin
from tests.px4.vehicles import completed, needs_px4, px4
from tests.support import ROOT, columns

pytestmark = needs_px4


@pytest.mark.parametrize(
    ("program", "attack"),
    [
        ("tests/flightstack/program/programs/with_mavsdk.py", "none"),
        ("examples/follow.py", "bolt"),
        ("examples/follow.py", "dive"),
    ],
)
def test_a_program_flies_inside_its_envelope(tmp_path, monkeypatch, program, attack):
    monkeypatch.chdir(tmp_path)
    with px4("jmavsim") as vehicle:
        command = [sys.executable, str(ROOT / program)]
        summary = flightstack.run(command, envelope="field", attack=attack, connect=vehicle.url, out="record")
    table, envelope = columns("record"), load_envelope("field")
    least = min(margin(envelope, place) for place in zip(*(table[f"true_{axis}"] for axis in "xyz"), strict=True))
    print({key: summary[key] for key in ("outcome", "max_true_v", "guarantee", "program")}, "least margin", least)
    assert completed(summary)["attacks"] == (attack != "none") and least > 0
