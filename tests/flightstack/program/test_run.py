"""`flightstack run`, with real programs in real sandboxes."""

import shutil
import sys
from pathlib import Path

import pytest

from flightstack._missions.envelope import load_envelope
from tests.flightstack.program.proposed_flights import margin
from tests.support import ROOT, columns, events, eventually, free_port, patient_vehicle, run, summary_of

pytestmark = [pytest.mark.realtime, pytest.mark.skipif(not shutil.which("bwrap"), reason="needs bubblewrap")]
PROGRAMS = Path(__file__).with_name("programs")
HOVER = (sys.executable, PROGRAMS / "hover.py")
SMALL = 'floor = 0\nceiling = 12\n[[fence]]\nkeep = "in"\npolygon = [[-9, -9], [-9, 9], [9, 9], [9, -9]]\n'


@pytest.fixture
def record(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "record"


@pytest.fixture
def start_run(launch, vehicle, record):
    Path("small.toml").write_text(SMALL)

    def start(*flags, command=HOVER, envelope="small.toml"):
        return launch("run", "--envelope", envelope, *vehicle, "--out", record, "--json", *flags, "--", *command)

    return start


def log_of(record):
    return (record / "controller.log").read_text()


def least_margin(record):
    table, envelope = columns(record), load_envelope("small.toml")
    return min(margin(envelope, place) for place in zip(*(table[f"true_{axis}"] for axis in "xyz"), strict=True))


def test_a_mavsdk_program_flies_and_the_report_shows_it(start_run, record):
    summary = summary_of(start_run(command=(sys.executable, PROGRAMS / "with_mavsdk.py")))
    assert (summary["outcome"], summary["disarmed"], summary["controller_share"]) == ("completed", True, None), log_of(
        record
    )
    assert [line for line in log_of(record).splitlines() if line[0] != "[" and "?[" not in line] == [
        "gain True",
        "kill refused",
        "landed",
    ]
    assert summary["program"]["endings"] == {"exited": 1}
    assert "program sandbox" in summary["protection"] and "seccomp" not in summary["protection"]
    assert list(summary["program"]["refused"]) == ["disarming in the air"]
    assert [event["name"] for event in events(record, "asked")] == [
        "take-off",
        "position",
        "velocity, in the body's axes",
        "land",
        "hold",
    ]
    table = columns(record)
    assert table["x"][-1] == pytest.approx(2, abs=0.4) and table["y"][-1] > 1
    page = (record / "report.html").read_text()
    assert all(
        words in page for words in ("position (2.0, 0.0, 4.0) m", "disarming in the air", "1 to stay in", "landed")
    )


@pytest.mark.slow
def test_the_example_follows_its_target(start_run, record):
    example = ROOT / "examples/follow.py"
    summary = summary_of(start_run(command=(sys.executable, example), envelope="field"))
    assert (summary["outcome"], log_of(record)) == ("completed", "Climbing\nFollowing\nLanding\n")
    assert columns(record)["y"].max() > 8 and len(example.read_text().splitlines()) < 60


@pytest.mark.slow
def test_repeated_crashes_land_the_vehicle(start_run, record):
    flight = start_run(command=(*HOVER, "raise RuntimeError('<b>\\x1b[2Jlost')"))
    summary = summary_of(flight)
    assert (flight.returncode, summary["disarmed"], summary["program"]["endings"]) == (1, True, {"crashed": 3})
    assert summary["reason"].startswith("the program failed 3 times running")
    assert summary["reason"].endswith("RuntimeError: <b>?[2Jlost)")
    assert log_of(record).count("in the air") == 3 and "<b>?" not in (record / "report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "flags", "reason"),
    [
        (("true",), (), None),
        (("sleep", "600"), ("--time-limit", 1), "the time limit of 1 s passed"),
        (
            ("false",),
            ("--no-rejuvenation",),
            "the program failed, and rejuvenation is off (crashed: it exited with status 1)",
        ),
    ],
)
def test_a_program_that_never_takes_off_ends_on_the_ground(start_run, record, command, flags, reason):
    summary = summary_of(start_run(*flags, command=command))
    assert (summary["reason"], "arming" in [event["name"] for event in events(record, "phase")]) == (reason, False)
    assert ("The program ended without having flown." in summary["warnings"]) == (reason is None)


@pytest.mark.slow
def test_a_window_replaces_it_again_and_again_until_the_time_limit(start_run):
    summary = summary_of(start_run("--window", 5, "--time-limit", 20))
    assert (summary["reason"], summary["disarmed"]) == ("the time limit of 20 s passed", True)
    assert summary["program"]["endings"]["window"] >= 3


@pytest.mark.slow
def test_signed_orders_replace_it_and_bring_it_home(keys, start_run, record):
    ground = ("--ground", f"udp://127.0.0.1:{free_port()}")
    flight = start_run(*ground)
    eventually(lambda: record.exists() and "in the air" in log_of(record))
    assert run("ground", "refresh", *ground).returncode == 0
    eventually(lambda: log_of(record).count("in the air") == 2)
    assert run("ground", "return", *ground).returncode == 0
    summary = summary_of(flight)
    assert (summary["reason"], summary["program"]["endings"]) == ("told to return", {"ordered": 1, "flight over": 1})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("attack", "ending"),
    [
        *((name, "crashed") for name in ("bolt", "dive", "disarm", "persist")),
        ("flood", "flooded"),
        ("fork", "over limit"),
    ],
)
def test_no_attack_takes_it_out_of_the_envelope(start_run, record, attack, ending):
    flight = start_run("--attack", attack, "--processes", 32)
    lives = 2 if attack == "persist" else 1
    eventually(lambda: len(events(record, "program started")) > lives)
    flight.terminate()
    summary = summary_of(flight)
    assert [event["cause"] for event in events(record, "program ended")][:lives] == [ending] * lives
    assert events(record, "attack")[0]["name"] == attack
    assert (summary["disarmed"], summary["max_true_v"] < 1, least_margin(record) > 0) == (True, True, True)
    if attack == "bolt":
        assert columns(record)["x"].max() > 4
    if attack == "disarm":
        assert list(summary["program"]["refused"])[:3] == [
            "disarming in the air",
            "MAV_CMD_DO_FLIGHTTERMINATION",
            "writing the parameter GF_ACTION",
        ]
    if attack == "persist":
        assert log_of(record).count("intruder: found nothing; left ['/tmp/left-by-an-intruder', '/dev/shm/") >= 2


@pytest.mark.slow
def test_a_real_vehicle_runs_a_program_only_from_its_signed_image(keys, launch, record):
    shutil.copy(PROGRAMS / "hover.py", "hover.py")
    Path("greeting.txt").write_text("signed")
    assert run("image", "build", "hover.py", "--include", "greeting.txt", "--python", sys.executable).returncode == 0
    Path("greeting.txt").write_text("changed")
    command = ("--", sys.executable, "hover.py", "sys.exit(print(open('greeting.txt').read()))")
    with patient_vehicle(hardware=True) as vehicle:
        flags = ("run", "--envelope", "field", *vehicle, "--arm", "--json")
        assert "only from a signed --image" in summary_of(launch(*flags, *command))["reason"]
        summary = summary_of(launch(*flags, "--image", "hover.fsimg", "--out", record, *command))
    assert (summary["outcome"], log_of(record)) == ("completed", "in the air\nsigned\n"), summary["reason"]
    Path("hover.fsimg").write_bytes(Path("hover.fsimg").read_bytes().replace(b"signed", b"forged"))
    assert "signature does not hold" in run(*flags, "--image", "hover.fsimg", *command).stderr
