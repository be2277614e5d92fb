"""What crosses a boundary has a type, and comes out of the other end as it went in."""

import ast
import json
import os
import struct
from dataclasses import fields, replace

import pytest

from flightstack._images import default_image
from hypervisor.contracts import events, journal, observation
from hypervisor.contracts.commands import Offset
from hypervisor.contracts.config import Config
from hypervisor.contracts.geometry import State
from hypervisor.contracts.status import Status
from tests.support import ROOT, certificate

SOURCES = {
    path.relative_to(ROOT / "hypervisor"): ast.parse(path.read_text()) for path in ROOT.glob("hypervisor/**/*.py")
}


def files_that_use(*names):
    return {
        str(path)
        for path, tree in SOURCES.items()
        for node in ast.walk(tree)
        if getattr(node, "id", None) in names or getattr(node, "attr", None) in names
    }


def test_only_the_contracts_see_untyped_json():
    assert files_that_use("Any") == {"contracts/json_objects.py"}
    assert {path.partition("/")[0] for path in files_that_use("JsonObject")} == {"contracts"}


def test_only_the_codec_sees_a_mavlink_messages_bytes():
    assert files_that_use("unpacker") == {"vehicle/codec.py"}
    assert files_that_use("payload") <= {
        "vehicle/codec.py",
        "vehicle/framing.py",
        "contracts/journal.py",
        "uplink/gate.py",
    }


def test_an_image_holds_the_one_definition_of_the_observation():
    assert (ROOT / "hypervisor/contracts/observation.py").read_bytes() in default_image(attackable=False).data


def test_the_observations_layout_is_that_of_stored_images():
    parts = {"state": range(13), "reference": range(13, 26), "error": range(26, 38), "feed_forward": range(38, 43)}
    data = observation.encode(True, 1.0, 2.0, **parts)
    assert data == struct.pack("<c?45d", b"O", True, 1, 2, *range(43))
    numbers = observation.decode(data).numbers
    assert {name: numbers[getattr(observation, name.upper())] for name in parts} == {
        name: list(values) for name, values in parts.items()
    }


@pytest.mark.parametrize("kind", events.Event.__subclasses__())
def test_an_event_survives_the_trip(kind):
    event = kind(**{field.name: f"some {field.name}" for field in fields(kind)})
    assert events.decode(events.encode(1.23456, event)) == (1.2346, event)


def test_a_finding_keeps_its_released_keys():
    finding = events.Finding("pilot", events.Verdict.REFUSE, "none", "switch it on")
    assert finding.to_json() == {"name": "pilot", "verdict": "refuse", "seen": "none", "mend": "switch it on"}


def test_a_status_from_a_later_release_is_read():
    later = json.loads((ROOT / "tests/flightstack/stored/version1-status.json").read_text())
    later |= {"phase": "dancing", "new": 1, "motion": later["motion"] | {"new": 1}}
    status = Status.decode(json.dumps(later).encode())
    assert (status.phase, status.motion.speed) == ("dancing", later["motion"]["speed"])


def test_the_configuration_survives_the_trip_and_never_shows_the_key():
    config = Config(
        certificate=certificate(),
        image=b"\0i",
        image_key=b"\xffk",
        route_key=b"secret",
        gateway_path="p",
        vehicle="v",
        simulated=True,
        time_limit=3,
    )
    arrived = Config.decode(config.encode())
    assert arrived.certificate.text == config.certificate.text
    assert replace(arrived, certificate=None) == replace(config, certificate=None)
    assert "secret" not in repr(config)


def test_the_journal_survives_a_pipe_that_is_read_in_any_pieces():
    reader, writer = os.pipe()
    pipe = journal.Pipe(writer)
    step = journal.Step(
        1.0, "TC", 7, 0.5, 0.25, State.from_flat(range(13)), State.from_flat(range(13, 26)), Offset(1, 2, 3, 4)
    )
    journal.Journal(pipe, lambda: 0.0).step(step)
    journal.Journal(pipe, lambda: 0.0).sent(b"frames")
    assert pipe.flush()
    data = os.read(reader, 1000)
    os.close(reader)
    os.close(writer)
    for cut in range(len(data)):
        early, rest = journal.split_entries(data[:cut])
        late, rest = journal.split_entries(rest + data[cut:])
        first, second = early + late
        assert (journal.Step.decode(first.payload), second.kind, second.payload) == (step, journal.Kind.SENT, b"frames")
