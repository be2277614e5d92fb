"""A record as evidence: whole, altered, or cut short."""

import json
import shutil

import pytest

from flightstack import InputError, _images, _keys
from flightstack._record.chain import CHAIN_FILE, Chain, link_over, record_key
from flightstack._record.folder import CHAINED_FILES
from flightstack._record.integrity import Condition
from flightstack._report.record import read_record
from tests.support import fly, mission_file, run


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flown")
    _keys.generate(folder / "keys")
    (folder / "talker.py").write_text("print('loaded')\ndef control(observation):\n    return 0, 0, 0, 0\n")
    secret = _keys.read_key(folder / "keys", _keys.IMAGE_SECRET)
    (image := folder / "talker.fsimg").write_bytes(_images.build(folder / "talker.py", secret, attackable=True))
    fly(
        mission_file(folder, (0, 0, 2, 3)),
        attack="persistent",
        image=image,
        keys=folder / "keys",
        out=folder / "record",
    )
    return folder


@pytest.fixture
def record(flown, tmp_path):
    return shutil.copytree(flown / "record", tmp_path / "record")


@pytest.fixture
def judge(flown, record):
    return lambda: read_record(record, record_key(_keys.read_key(flown / "keys", _keys.ROUTE))).integrity


def chain_lines(record):
    return (record / CHAIN_FILE).read_bytes().splitlines(keepends=True)


def test_a_whole_record_is_authentic_only_to_who_has_its_key(flown, record, tmp_path):
    with_key = run("report", record, "--keys", flown / "keys")
    assert (with_key.returncode, with_key.stderr) == (0, "This record is whole, and authentic by the route key.\n")
    assert "authentic by the route key" in (record / "report.html").read_text()
    for key in (None, bytes(32)):
        assert read_record(record, key).integrity.sentence.endswith("its route key is not here; name it with --keys.")


def test_report_says_where_a_record_was_altered_and_the_page_claims_nothing(flown, record):
    table = record / "flight.csv"
    table.write_text(table.read_text().replace(",TC,", ",SC,", 1))
    result = run("report", record, "--keys", flown / "keys")
    assert (result.returncode, "altered: flight.csv is not as it was written" in result.stderr) == (1, True)
    page = (record / "report.html").read_text()
    assert ("The record was altered" in page, "The guarantee held" in page) == (True, False)


CHANGES = {
    "a byte": lambda data: data[:-2] + bytes([data[-2] ^ 1]) + data[-1:],
    "more": lambda data: data + b"\n",
    "less": lambda data: data[:-1],
    "gone": None,
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", [*CHAINED_FILES, CHAIN_FILE])
def test_any_change_to_any_file_shows(record, judge, name, change):
    if CHANGES[change]:
        (record / name).write_bytes(CHANGES[change]((record / name).read_bytes()))
    else:
        (record / name).unlink()
    try:
        assert judge().condition is Condition.ALTERED
    except InputError:
        assert name == "record.json"  # which is then no record at all


@pytest.mark.parametrize("change", ["drop", "swap", "repeat"])
def test_links_cannot_be_rearranged(record, judge, change):
    head, first, second, *rest = chain_lines(record)
    middle = {"drop": [second], "swap": [second, first], "repeat": [first, first, second]}[change]
    (record / CHAIN_FILE).write_bytes(b"".join([head, *middle, *rest]))
    assert judge().condition is Condition.ALTERED


@pytest.mark.parametrize("key", [None, b"guess"])
def test_a_chain_made_anew_without_the_key_is_never_authentic(record, judge, key):
    chain = Chain(key)
    links = [chain.line_for(link_over(name, 0, (record / name).read_bytes())) for name in CHAINED_FILES]
    (record / CHAIN_FILE).write_bytes(chain.first_line + b"".join(links))
    assert judge().condition is Condition.UNAUTHENTICATED


def test_a_chain_made_anew_under_the_keys_name_is_altered(record, judge):
    head, chain = chain_lines(record)[0], Chain(b"guess")
    links = [chain.line_for(link_over(name, 0, (record / name).read_bytes())) for name in CHAINED_FILES]
    (record / CHAIN_FILE).write_bytes(head + b"".join(links))
    assert judge().condition is Condition.ALTERED


def test_a_crash_at_any_link_reads_as_cut_short(record, judge):
    lines = chain_lines(record)
    (record / "summary.json").unlink()
    last_header = max(number for number, line in enumerate(lines) if b'"record.json"' in line)
    for kept in range(last_header + 1, len(lines)):
        (record / CHAIN_FILE).write_bytes(b"".join(lines[:kept]) + lines[kept][:20])
        assert judge().condition is Condition.CUT_SHORT
    assert "What its chain covers is authentic" in judge().sentence


def test_a_chain_of_a_newer_format_is_refused_and_not_called_altered(record, judge):
    (record / CHAIN_FILE).write_text(json.dumps({"version": 2, "key": None}) + "\n")
    with pytest.raises(InputError, match="upgrade"):
        judge()
