"""What users stored with version 1 of each format must open for ever. These files are never made again.

The keys among them were made for these tests, and protect nothing.
"""

import json
import tarfile
from pathlib import Path

import pytest

import flightstack
from flightstack import _keys
from flightstack._design.profile import load_profile
from flightstack._images import read_image
from flightstack._report.record import read_record
from hypervisor.contracts import orders
from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.status import Status
from hypervisor.uplink.auth import Authenticator
from tests.support import ROOT, columns, events, run

HERE = Path(__file__).parent


def stored_json(name):
    return json.loads((HERE / name).read_text())


@pytest.fixture(scope="module")
def old_record(tmp_path_factory):
    folder = tmp_path_factory.mktemp("old")
    with tarfile.open(HERE / "version1-record.tar.xz") as archive:
        for member in archive:
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


@pytest.fixture
def old_keys(tmp_path):
    for name, text in stored_json("version1-keys.json").items():
        (tmp_path / name).touch(0o600)
        (tmp_path / name).write_text(text)
    return tmp_path


def test_an_image_a_profile_a_mission_and_a_script_still_fly_and_are_recorded_as_before(tmp_path, old_record):
    summary = flightstack.fly(
        HERE / "version1-mission.toml",
        profile=HERE / "version1-profile.toml",
        attack=HERE / "version1-attack.toml",
        image=HERE / "version1.image",
        keys=HERE,
        out=tmp_path,
    )
    assert (summary["outcome"], summary["attacks"], summary["alarms"]) == ("completed", 1, {"over limit": 1})
    for name in ("record.json", "summary.json", "certificate.json"):
        assert json.loads((old_record / name).read_text()).keys() <= json.loads((tmp_path / name).read_text()).keys()
    assert list(columns(old_record)) == list(columns(tmp_path))
    for old in events(old_record):
        assert any(old.keys() <= new.keys() for new in events(tmp_path, old["kind"])), old


def test_a_record_opens_whole(old_record):
    assert read_record(old_record).gaps == []
    result = run("report", old_record)
    assert (result.returncode, result.stderr) == (0, "This record is unauthenticated: it has no chain.\n")
    assert "Mission completed inside the safe set" in (old_record / "report.html").read_text()


def test_a_certificate_is_read_and_nothing_of_it_is_lost(old_record):
    text = (old_record / "certificate.json").read_text()
    certificate = Certificate.from_text(text)
    assert (certificate.timing.window, certificate.tube) == (0.2, pytest.approx((1.6, 2.5), abs=0.01))
    assert certificate.to_json() == json.loads(text)


def test_an_old_certificate_is_not_proved_and_an_old_profile_gets_the_default_estimate_error(old_record):
    result = run("verify", old_record / "certificate.json")
    assert (result.returncode, "version 1 carries no proof" in result.stdout) == (1, True)
    assert load_profile(HERE / "version1-profile.toml").estimate_error == (0.8, 1.5)


def test_keys_sign_an_image_and_verify_an_order(old_keys):
    image = old_keys / "pid.fsimg"
    assert run("image", "build", ROOT / "examples/pid.py", "--keys", old_keys, "--out", image).returncode == 0
    assert read_image(image, old_keys).verified().name == "pid.py"
    vehicle = Authenticator(_keys.read_key(old_keys, _keys.ROUTE), "drone", nonce=b"n" * 16)
    message = vehicle.accept(bytes.fromhex((HERE / "version1-land.hex").read_text()))
    assert orders.decode(message.body) == (orders.Land(), None)


def test_each_order_is_read_and_written_as_before():
    lines = (HERE / "version1-orders.jsonl").read_bytes().splitlines()
    decoded = [orders.decode(line).order for line in lines]
    assert {order.name for order in decoded} == {"fence", "part", "commit", "pause", "resume", "return", "land"}
    assert [json.loads(orders.encode(order)) for order in decoded] == list(map(json.loads, lines))


def test_a_status_is_read_and_written_as_before():
    old = stored_json("version1-status.json")
    new = json.loads(Status.decode(json.dumps(old).encode()).encode())
    assert {name: new[name] for name in old} == old
    assert new.keys() - old.keys() == {"waiting_for", "clock", "outfit", "takes_over", "stranded_at"}
