"""Whole flights in lockstep, with real processes really killed."""

import itertools
import json
import math

import numpy as np
import pytest

from controllers.attacks.behaviours import BEHAVIOURS
from tests.support import certificate_json, columns, events, fly, is_running, mission_file, run, states

ALARMS = {
    "motors-off": "over limit",
    "hang": "silent",
    "crash": "crashed",
    "flood": "flood",
    "malformed": "malformed",
    "nan": "malformed",
    "false-completed": "false claim",
}


def script(folder, text):
    (path := folder / "attack.toml").write_text(f"[[attack]]\n{text}")
    return path


@pytest.mark.parametrize("profile", ["paper", "jmavsim"])
def test_the_papers_mission_survives_its_attack(tmp_path, profile):
    result = run(
        "fly", "paper", "--profile", profile, "--attack", "motors-off", "--no-detection", "--out", tmp_path, "--json"
    )
    summary, table, certificate = json.loads(result.stdout), columns(tmp_path), certificate_json(profile)
    assert (result.returncode, summary["outcome"], summary["attacks"], summary["disarmed"]) == (0, "completed", 1, True)
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert summary["guarantee"]["held"]
    assert states(table, "ref_")[[0, -1], :3] == pytest.approx(np.array([(1, 0, -2), (1, 2, -4)]))
    assert states(table, "true_")[-1, :3] == pytest.approx((1, 2, -4), abs=0.3)
    error = states(table, "true_") - states(table, "ref_")
    true_v = np.einsum("ti,ij,tj->t", error, certificate["P"], error)
    assert 0.03 < true_v.max() <= 1
    assert true_v == pytest.approx(table["true_v"], abs=2e-3)
    assert table["u_thrust"].min() == pytest.approx(certificate["tracking_lower"][0], abs=1e-4)

    rows = list(zip(table["mode"], table["pid"], table["t"], strict=True))
    runs = [
        (mode, pid, [row[2] for row in group]) for (mode, pid), group in itertools.groupby(rows, lambda row: row[:2])
    ]
    windows = [(pid, times) for mode, pid, times in runs if mode == "TC"]
    assert len({pid for pid, _ in windows}) == len(windows) == summary["cycles"] > 10
    assert max(times[-1] - times[0] for _, times in windows) < certificate["t_r"]
    assert all(
        after[0] == "SR" and after[1] != before[1] for before, after in itertools.pairwise(runs) if before[0] == "TC"
    )
    assert not any(is_running(int(pid)) for pid, _ in windows)


@pytest.mark.parametrize("profile", ["paper", "jmavsim"])
def test_without_rejuvenation_the_same_attack_wins(tmp_path, profile):
    result = run(
        "fly", "paper", "--profile", profile, "--attack", "motors-off", "--no-rejuvenation", "--out", tmp_path, "--json"
    )
    summary = json.loads(result.stdout)
    assert (result.returncode, summary["outcome"], summary["guarantee"]["held"]) == (1, "unsafe", False)
    assert summary["max_true_v"] > 1


@pytest.mark.parametrize(
    ("profile", "behaviour", "detection", "seconds"),
    [
        *(pytest.param("jmavsim", behaviour, True, 60, marks=pytest.mark.slow) for behaviour in BEHAVIOURS),
        *(("jmavsim", behaviour, True, 4) for behaviour in BEHAVIOURS),
        *(("jmavsim", behaviour, False, 10) for behaviour in ("motors-off", "hang", "flood")),
        ("paper", "worst-case", True, 10),
        ("sih", "optimal", True, 10),
    ],
)
@pytest.mark.slow
def test_a_behaviour_in_every_window_stays_in_the_safe_set(tmp_path, profile, behaviour, detection, seconds):
    attack = script(tmp_path, f'what = "{behaviour}"\nevery_window = true')
    summary = fly(mission_file(tmp_path, (0, 0, 4, seconds)), profile=profile, detection=detection, attack=attack)
    assert (summary["outcome"], summary["overruns"]) == ("completed", 0)
    assert summary["mission_s"] >= seconds - 0.01
    assert summary["max_true_v"] <= 1
    assert summary["attacks"] >= summary["cycles"] - 1 > 3
    assert summary["guarantee"]["held"], "an attacker must not be able to void the certificate"
    if behaviour in ALARMS and (detection or behaviour != "hang"):
        assert summary["alarms"][ALARMS[behaviour]] > 3
    else:
        assert summary["alarms"] == {}


@pytest.mark.slow
def test_the_survey_keeps_its_time_under_constant_attack_in_gusty_wind():
    planned = json.loads(run("mission", "show", "survey", "--json").stdout)  # no flight is quicker than its plan
    attacked = fly("survey", attack="persistent", wind=(-3, 4), gust=1.5, seed=3)
    assert (attacked["outcome"], attacked["alarms"]) == ("completed", {})
    assert planned["length_m"] >= 500
    assert attacked["mission_s"] <= 1.15 * planned["expected_s"]
    assert 0.05 < attacked["max_true_v"] <= 1
    assert attacked["guarantee"]["held"]


@pytest.mark.slow
def test_any_heading_flies_as_north_does(tmp_path):
    worst = []
    for heading, start in ((0, 0), (90, -2), (180, -3.1), (-179, 3.1)):
        mission = mission_file(tmp_path, (1, 0, 2), (1, 2, 4), top=f"heading = {heading}")
        summary = fly(mission, attack="persistent", wind=(5, 0), gust=1.5, simulator={"heading": start})
        assert (summary["outcome"], summary["guarantee"]["why_not"]) == ("completed", [])
        assert summary["mission_s"] <= 6
        worst.append(summary["max_true_v"])
    assert max(worst) < 1.5 * min(worst) < 1


@pytest.mark.slow
def test_a_turn_through_south_takes_the_short_way(tmp_path):
    summary = fly(mission_file(tmp_path, (0, 0, 6), (-10, 2, 6), (-20, 0, 6), top=""), out=tmp_path / "record")
    assert summary["outcome"] == "completed"
    assert np.abs(columns(tmp_path / "record")["true_yaw"]).min() > math.pi - 0.3


@pytest.mark.slow
def test_the_papers_stepping_is_slow_and_an_attacker_stalls_it():
    assert 10 < fly("paper", stepping=True)["mission_s"] < 25
    stalled = fly("paper", stepping=True, attack="persistent", time_limit=25)
    assert (stalled["outcome"], stalled["reason"]) == ("aborted", "the time limit of 25 s passed")
    assert stalled["max_true_v"] <= 1


@pytest.mark.slow
def test_bad_route_messages_are_counted_and_never_move_the_reference(tmp_path):
    kinds = ("forged", "altered", "replayed", "reordered", "previous-flight", "junk")
    attack = script(tmp_path, "[[attack]]\n".join(f'what = "{kind}"\nat = {n / 2}\n' for n, kind in enumerate(kinds)))
    assert fly(out=tmp_path / "calm")["alarms"] == {}
    summary = fly(attack=attack, out=tmp_path / "attacked")
    assert summary["rejected"] == {"forged": 2, "replayed": 2, "other_flight": 1, "malformed": 1}
    assert (states(columns(tmp_path / "calm"), "ref_") == states(columns(tmp_path / "attacked"), "ref_")).all()


@pytest.mark.slow
def test_an_attack_can_wait_for_a_waypoint(tmp_path):
    fly("square", attack=script(tmp_path, 'what = "worst-case"\nwaypoint = 3\nduration = 2'), out=tmp_path / "record")
    table, times = columns(tmp_path / "record"), [event["t"] for event in events(tmp_path / "record", "attack")]
    assert len(times) > 2
    assert times[-1] - times[0] <= 2
    assert states(table, "ref_")[np.searchsorted(table["t"], times[0]), :2] == pytest.approx((10, 10), abs=3)


@pytest.mark.slow
def test_a_seed_gives_the_same_flight_again_and_another_seed_does_not():
    first, again, other = (fly(attack="optimal", gust=1, seed=seed)["max_true_v"] for seed in (4, 4, 5))
    assert first == again != other
