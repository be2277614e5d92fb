"""What the report says and plots, read from the file."""

import json
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from flightstack._errors import InputError
from flightstack._record.folder import Folder
from flightstack._report.page import write_report


def words(report, section="verdict"):
    markup = re.search(rf'<section id="{section}">(.*?)</section>', report.read_text(), re.S)[1]
    return " ".join(re.sub(r"<[^>]+>", " ", markup).split())


def test_a_completed_flight(make_record):
    folder = make_record(changes=[("v", 77, 0.4321)])
    report = write_report(folder)
    assert report == folder / "report.html"
    for phrase in ("Mission completed", "highest V was 0.432, inside", "The guarantee held.", "Tracking windows 24"):
        assert phrase in words(report)


@pytest.mark.parametrize(("outcome", "v", "headline"), [("aborted", 0.5, "Mission aborted"), ("unsafe", 3, "Unsafe")])
def test_a_failed_flight_says_why(make_record, outcome, v, headline):
    guarantee = {"held": False, "why_not": ["The wind passed its bound."]}
    summary = {"outcome": outcome, "reason": "state went stale", "guarantee": guarantee, "disarmed": False}
    verdict = words(write_report(make_record(changes=[("v", 9, v)], summary=summary)))
    assert verdict.startswith(headline)
    assert "Reason: state went stale." in verdict
    assert "still armed" in verdict
    assert "The guarantee did not hold. The wind passed its bound." in verdict


def test_no_share_is_shown_of_a_bound_that_does_not_exist(make_record, figures_of):
    report = write_report(make_record(certificate={"disturbance": {"horizontal": 0.0, "vertical": 0.0}}))
    assert "Peak disturbance n/a" in words(report)
    assert figures_of(report)["disturbance"]["y"] == []


def test_the_rows_overrule_a_kinder_summary(make_record):
    verdict = words(write_report(make_record(changes=[("v", 9, 1.5)], summary={"max_v": 0.1})))
    assert verdict.startswith("Unsafe")
    assert "1.500, outside" in verdict
    assert "did not hold" in verdict


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("flight.csv", lambda data: data[:-3]),
        ("flight.csv", lambda data: data[:-200]),
        ("flight.csv", lambda data: data + b"\0" * 4096),
        ("flight.csv", lambda data: data.replace(b"\n2.00,", b"\n\xff#,")),
        ("flight.csv", lambda data: data[: data.index(b"\n") + 1]),
        ("flight.csv", lambda data: data[:9]),
        ("flight.csv", lambda data: b""),
        ("events.jsonl", lambda data: data[:-9]),
        ("summary.json", lambda data: data[:40]),
        ("certificate.json", lambda data: b""),
        *((name, None) for name in ("flight.csv", "events.jsonl", "summary.json", "certificate.json")),
    ],
)
def test_a_damaged_record_never_reads_as_completed(make_record, name, damage):
    path = make_record(rows=300) / name
    if damage:
        path.write_bytes(damage(path.read_bytes()))
    else:
        path.unlink()
    verdict = words(write_report(path.parent))
    assert verdict.startswith("The record is incomplete")
    assert name in verdict
    assert "completed" not in verdict
    assert "The guarantee held" not in verdict


def test_a_full_disk_is_reported_though_every_line_is_whole(make_record, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    recording = Folder(tmp_path / "full")
    recording.append("flight.csv", b"row")
    with monkeypatch.context() as patch:
        patch.setattr("os.write", refuse)
        recording.close(None)
    verdict = words(write_report(make_record(summary={"warnings": [recording.failure]})))
    assert verdict.startswith("The record is incomplete")
    assert verdict.count("No space left on device") == 1


def test_only_the_damaged_rows_are_lost(make_record, figures_of):
    path = make_record() / "flight.csv"
    path.write_text(path.read_text().replace("\n2.00,", "\njunk,")[:-2])
    times = figures_of(write_report(path.parent))["v"]["t"]
    assert times == [row / 100 for row in range(499) if row != 200]


def test_columns_are_found_by_name_and_may_be_empty(make_record, figures_of):
    path = make_record(truth=False) / "flight.csv"
    before = figures_of(write_report(path.parent))
    path.write_text("".join(",".join(line.split(",")[::-1]) + "\r\n" for line in path.read_text().splitlines()))
    assert figures_of(write_report(path.parent)) == before
    assert (len(before["v"]["y"]), before["trueV"]["y"]) == (500, [])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "not a flight record"),
        ("{", "line 1: not JSON"),
        ("[]", "not a JSON object"),
        ("{}", "version: not a flight record"),
        ('{"version": 2}', "version: format 2 is newer"),
    ],
)
def test_what_is_not_a_record_is_refused(tmp_path, content, message):
    if content:
        (tmp_path / "record.json").write_text(content)
    with pytest.raises(InputError, match=message):
        write_report(tmp_path)
    assert not (tmp_path / "report.html").exists()


def test_an_older_report_is_replaced_whole_or_not_at_all(make_record, monkeypatch):
    folder = make_record()
    (folder / "report.html").write_text("older")
    files = set(folder.iterdir())

    def fill_the_disk(path, text, **_):
        path.write_bytes(text[:10].encode())
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(Path, "write_text", fill_the_disk)
        write_report(folder)
    assert ((folder / "report.html").read_text(), set(folder.iterdir())) == ("older", files)
    assert "Mission completed" in words(write_report(folder))


def test_an_attack_lasts_to_the_next_refresh_or_the_end(make_record, figures_of):
    attacks = [{"t": t, "kind": "attack", "name": "motors-off"} for t in (1.05, 1.1, 4.9)]
    assert figures_of(write_report(make_record(events=attacks)))["attacks"] == [[1.05, 1.2], [4.9, 4.99]]


def test_events_are_grouped(make_record):
    events = [{"t": 1, "kind": "from the future", "text": "unheard of"}]
    for i in range(2000):
        events += [
            {"t": i / 500, "kind": "misbehaviour", "pid": i, "text": f"silent for {i} ms"},
            {"t": i / 500, "kind": "rejected", "counts": {"forged": 3 * i}},
            {"t": i / 500, "kind": "warning", "text": chr(0x4E00 + i)},
        ]
    report = write_report(make_record(events=events, summary={"rejected": {"forged": 6001}}))
    listed = words(report, "events")
    assert "silent for 0 ms 2,000 0.0 to 4.0 s" in listed
    assert "forged 6,001" in listed
    assert "other texts (1,992)" in listed
    assert "unheard of" not in listed
    assert report.read_text().count("<tr>") == 12


def test_an_ellipse_is_the_shadow_of_the_safe_set(make_record, figures_of):
    folder = make_record()
    p = np.array(json.loads((folder / "certificate.json").read_text())["P"])
    outline = np.array(figures_of(write_report(folder))["projections"][0]["ellipse"])
    # On a shadow's edge, V is 1 when the other ten states make it least.
    others = -np.linalg.solve(p[2:, 2:], p[2:, :2] @ outline.T).T
    states = np.hstack([outline, others])
    assert np.einsum("ni,ij,nj->n", states, p, states) == pytest.approx(1, abs=1e-3)


def test_the_error_is_plotted_in_the_frame_of_the_heading(make_record, figures_of):
    east = [("ref_yaw", 0, math.pi / 2), ("ref_x", 0, 0), ("ref_y", 0, 0), ("x", 0, 0.25), ("y", 0, 1)]
    across_the_seam = [("roll", 0, 3.1), ("ref_roll", 0, -3.1), ("pitch", 0, 0)]
    planes = {"reach_projections": [{"states": pair} for pair in (["x", "y"], ["roll", "pitch"])]}
    report = write_report(make_record(rows=1, changes=east + across_the_seam, certificate=planes))
    position, attitude = (plane["calm"][0] for plane in figures_of(report)["projections"])
    assert position == pytest.approx([1, -0.25], abs=1e-3)
    assert attitude == pytest.approx([6.2 - math.tau, 0], abs=1e-3)


@pytest.mark.slow
def test_half_an_hour_is_bounded_and_keeps_its_peaks(half_hour_report, figures_of):
    figures = figures_of(half_hour_report)
    assert half_hour_report.stat().st_size < 3_000_000
    assert max(zip(figures["v"]["y"], figures["v"]["t"], strict=True)) == (0.93, 1234.57)
    assert max(figures["height"]["y"]) == max(up for _, _, up in figures["route"]["flown"]) == 17
    spent = {mode: sums[-1] for mode, sums in figures["modes"]["spent"].items()}
    assert spent == pytest.approx({"SR": 90, "SC": 180, "TC": 1530}, abs=0.02)


def test_no_heavy_library_is_imported():
    code = "import sys, flightstack._report.page; print(*sys.modules)"
    modules = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "numpy" in modules
    assert not modules & {"scipy", "matplotlib", "cvxpy"}
