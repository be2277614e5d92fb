"""`--window`: memory, the guard under attack, and an honest account of who flew."""

import json

import pytest

import flightstack
from flightstack._controllers.attacks.behaviours import BEHAVIOURS
from flightstack._record.controller_log import KEPT_BYTES
from tests.support import columns, mission_file, run

pytestmark = pytest.mark.usefixtures("own_keys")
HEAD = "from flightstack.controller import Setpoint\ncalls = []\ndef control(observation):\n"


def built(folder, body):
    (folder / "mine.py").write_text(HEAD + body)
    assert run("image", "build", "mine.py").returncode == 0
    return "mine.fsimg"


@pytest.fixture
def hover(tmp_path):
    return mission_file(tmp_path, (0, 0, 2, 3))


def test_a_controller_remembers_for_its_window_and_no_longer(tmp_path, hover):
    body = "    calls.append(1)\n    print(len(calls), hash('seed'), id(calls))\n    return Setpoint()"
    summary = flightstack.fly(hover, image=built(tmp_path, body), window=1, out="record")
    lines = [line.split() for line in (tmp_path / "record/controller.log").read_text().splitlines()]
    assert max(int(count) for count, _, _ in lines) == 100
    firsts = [line for line in lines if line[0] == "1"]
    assert len({seed for _, seed, _ in firsts}) == len({place for *_, place in firsts}) == summary["cycles"] >= 3
    assert (summary["refresh"], summary["window_s"], summary["guarantee"]["held"]) == ("exec", 1, True)


def test_a_shorter_window_is_the_papers_cycle(hover):
    summary = flightstack.fly(hover, window=0.1)
    assert (summary["refresh"], summary["guard_steps"], summary["cycles"] > 20) == ("fork", 0, True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"window": 0}, "must be from"),
        ({"window": float("nan")}, "must be from"),
        ({"window": 5, "rejuvenation": False}, "no window ever ends"),
        ({"window": 5, "profile": "paper"}, "no guard is proved"),
    ],
)
def test_a_window_that_cannot_fly_is_refused(options, cause):
    with pytest.raises(flightstack.InputError, match=f"--window: .*{cause}"):
        flightstack.fly(**options)


def attacked(folder, behaviour):
    script = folder / "attack.toml"
    script.write_text(f'version = 1\n[[attack]]\nwhat = "{behaviour}"\nevery_window = true\n')
    summary = flightstack.fly("hop", attack=script, window=30, detection=False, wind=(3, 2), gust=1, out="record")
    assert (summary["outcome"], summary["guarantee"]["held"], summary["attacks"] > 0) == ("completed", True, True)
    assert all(summary["max_true_error"][axis] < limit for axis, limit in summary["tube"].items())
    return summary


def test_the_guard_holds_an_attacker_who_keeps_the_controller(tmp_path):
    summary = attacked(tmp_path, "motors-off")
    assert (summary["cycles"], summary["guard_steps"] > 100) == (1, True)
    assert columns(tmp_path / "record")["v"].max() < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("behaviour", BEHAVIOURS)
def test_every_attack_stays_in_the_tube(tmp_path, behaviour):
    attacked(tmp_path, behaviour)


def test_a_controller_that_never_answered_gets_no_credit(tmp_path, hover):
    result = run("fly", hover, "--image", built(tmp_path, "    return 1 / 0"), "--out", "record")
    summary = json.loads((tmp_path / "record/summary.json").read_text())
    assert (summary["controller_share"], summary["tracking_error"]) == (0, None)
    assert "but mostly WITHOUT the image's controller" in result.stdout
    assert "flew only 0% of the route" in (tmp_path / "record/report.html").read_text()
    log = (tmp_path / "record/controller.log").read_text()
    assert "line 4, in control\n    return 1 / 0" in log


def test_what_is_printed_is_bounded_and_stays_text(tmp_path, hover):
    body = "    print('x\\x1b[2J</pre><script>' * 450)\n    return Setpoint()"
    summary = flightstack.fly(hover, image=built(tmp_path, body), out="record")
    log = (tmp_path / "record/controller.log").read_text()
    assert summary["alarms"] == {}
    assert "bytes are left out" in log
    assert "\x1b" not in log
    assert len(log) < 2.2 * KEPT_BYTES
    assert "&lt;/pre&gt;&lt;script&gt;" in (tmp_path / "record/report.html").read_text()
    assert run("report", "record").returncode == 0
    (tmp_path / "record/controller.log").write_text(log.replace("x", "y"))
    assert "controller.log is not as it was written" in run("report", "record").stderr
