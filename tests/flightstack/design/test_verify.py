"""`flightstack verify` passes what is true, and refuses any figure that is made too good."""

import ast
import copy
import json
import random
from pathlib import Path

import numpy as np
import pytest

from flightstack import _verify
from flightstack._cli.main import main
from hypervisor.contracts.certificate import GRAVITY
from hypervisor.face import planning
from tests.support import certificate_json

PROFILES = ["jmavsim", "sih", "indoor", "paper"]
# Each is a path into the certificate. A claim is better if one of the first grows, or one of the second shrinks.
BETTER_IF_LARGER = [
    "t_uc",
    "t_uc_undisturbed",
    "eps_sc",
    *(f"tracking_{side}.{index}" for side in ("lower", "upper") for index in range(3)),
]
BETTER_IF_SMALLER = ["tube.horizontal", "tube.vertical", "t_margin", "safe_box.2", "input_demand.0"]
ATTITUDE_LARGER = [
    *(f"disturbance.{name}" for name in ("horizontal", "vertical", "attitude", "trim.1")),
    *(f"motion.{name}" for name in ("tilt", "acceleration.1", "jerk", "yaw_rate")),
    *(f"timing.{name}" for name in ("link_delay", "state_gap", "handover", "window")),
    *("input_room.thrust", "input_room.tilt", "tracking_upper.3", "decay_rate"),
]
ATTITUDE_SMALLER = [
    "authority.0",
    "rate_demand.0",
    "rate_demand.1",
    "progress.slowdown",
    "progress.monitor_error.vertical",
]


def changed(certificate, path, change):
    certificate = copy.deepcopy(certificate)
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    holder = certificate
    for key in parents:
        holder = holder[key]
    holder[last] = change(holder[last])
    return certificate


def is_proved(certificate):
    try:
        _verify.verify(json.dumps(certificate))
    except _verify.NotProved:
        return False
    return True


def verify(tmp_path, text):
    (path := tmp_path / "certificate.json").write_text(text)
    return main(["verify", str(path)])


@pytest.mark.parametrize("name", PROFILES)
def test_a_shipped_certificate_is_proved(tmp_path, capsys, name):
    assert verify(tmp_path, json.dumps(certificate_json(name), indent=1)) == 0
    assert ("linear model only" in capsys.readouterr().out) == (name != "indoor")


@pytest.mark.parametrize("name", [PROFILES[0], *(pytest.param(name, marks=pytest.mark.slow) for name in PROFILES[1:])])
def test_any_figure_that_is_made_too_good_is_refused(name):
    certificate, chance = certificate_json(name), random.Random(name)
    larger = BETTER_IF_LARGER + ATTITUDE_LARGER * (name != "paper")
    smaller = BETTER_IF_SMALLER + ATTITUDE_SMALLER * (name != "paper") + ["remainder.horizontal"] * (name == "indoor")
    factors = {path: chance.uniform(1.2, 1.5) for path in larger} | {path: chance.uniform(0.5, 0.8) for path in smaller}
    believed = [
        path
        for path, factor in factors.items()
        if is_proved(changed(certificate, path, lambda value, factor=factor: value * factor))
    ]
    assert believed == []


@pytest.mark.parametrize("path", ["t_uc", "tube.horizontal", "tube.vertical"])
def test_even_by_three_percent(path):
    assert not is_proved(changed(certificate_json(), path, lambda value: value * (1.03 if path == "t_uc" else 0.97)))


def with_p(certificate, p):
    """And all that is computed from P alone, as a careful forger would."""
    gain = np.array(certificate["K"])
    demand = np.sqrt(np.diag(gain @ np.linalg.inv(p) @ gain.T)) + 1e-4
    return certificate | {"P": p.tolist(), "log_det": -np.linalg.slogdet(p)[1], "input_demand": demand.tolist()}


@pytest.mark.parametrize(
    ("name", "spoil", "fault"),
    [
        ("paper", lambda p: 0.9 * p, "safe box"),
        ("paper", lambda p: 1.2 * p, "within T_UC"),
        ("jmavsim", lambda p: p + 0.05 * np.diag(np.diag(p)) * (np.arange(12) == 0), "differs with the bearing"),
    ],
)
def test_a_wrong_p_is_refused(name, spoil, fault):
    certificate = certificate_json(name)
    forged = with_p(certificate, spoil(np.array(certificate["P"])))
    if "bearing" in fault:
        forged["t_uc_undisturbed"] = forged["t_uc"] = certificate["t_r"] + certificate["t_margin"]
    with pytest.raises(_verify.NotProved, match=fault):
        _verify.verify(json.dumps(forged))


@pytest.mark.parametrize("name", ["paper", "jmavsim"])
def test_a_law_that_does_not_hold_the_safe_set_is_refused(name):
    certificate = certificate_json(name)
    with pytest.raises(_verify.NotProved, match="V can grow"):
        _verify.verify(json.dumps(certificate | {"K": (0.7 * np.array(certificate["K"])).tolist()}))


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("model", "nonlinear thrust and drag"),
        ("vehicle.thrust_gain", 25.0),
        ("B.8.0", -10.0),
        ("P.0.0", -1.0),
        ("P.0.1", 0.001),
        ("multipliers.0", 0.0),
        ("multipliers.0", -0.1),
        ("disturbance.vertical", -0.5),
        ("timing.link_delay", -0.02),
        ("disturbance.slip.0", 0.1),
        ("t_uc", 1e300),
        *((path, float("nan")) for path in ("t_uc", "tube.vertical", "K.0.2", "eps_sc", "motion.tilt", "authority.1")),
    ],
)
def test_a_figure_that_makes_no_sense_is_refused(path, value):
    assert not is_proved(changed(certificate_json(), path, lambda _: value))


def test_the_exit_status_tells_a_false_claim_from_a_file_that_is_no_certificate(tmp_path, capsys):
    certificate = certificate_json("paper")
    assert verify(tmp_path, json.dumps(certificate | {"t_uc": 0.3})) == 1
    assert capsys.readouterr().out == "NOT proved: an attacker may leave the safe set within T_UC.\n"
    for change in ({"version": 3}, {"P": [[1]]}, {"tube": None}, {"K": "none"}, {"timing": {}}):
        assert verify(tmp_path, json.dumps(certificate | change)) == 2
    assert verify(tmp_path, json.dumps(changed(certificate, "disturbance.vertical", lambda _: 0.01))) == 1
    assert verify(tmp_path, json.dumps(certificate_json() | {"multipliers": []})) == 2
    assert [verify(tmp_path, text) for text in ("", "[]", "{}", "[" * 100_000)] == [2] * 4


def test_the_checker_is_short_and_imports_nothing_of_ours():
    source = Path(_verify.__file__).read_text()
    nodes = list(ast.walk(ast.parse(source)))
    imported = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    imported |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert imported <= {"collections", "itertools", "json", "math", "types", "typing", "numpy", "numpy.typing"}
    assert len(source.splitlines()) < 400


def test_its_constants_are_the_hypervisors():
    snap, turn = planning.SNAP_PER_JERK, planning.PEAK_CURVATURE / planning.PEAK_SLOPE
    assert pytest.approx(np.divide((snap, turn), planning.SHORTEST_BLEND)) == _verify.BEND_RATES
    assert _verify.MONITOR_RESOLUTION == planning.DELAY_STEP_S / planning.SMOOTHING_S
    assert _verify.GRAVITY == GRAVITY
    for name in ("BRAKING_FACTOR", "TRIM_RATE", "GUST_PACE"):
        assert getattr(_verify, name) == getattr(planning, name)


@pytest.mark.parametrize(
    ("path", "factor"),
    [
        *(("guard.level", 4), ("guard.level", -1)),
        *(("guard.lower.0", 1.3), ("guard.upper.1", 1.5), ("guard.upper.3", 1.1)),
        ("guard.progress.monitor_error.horizontal", 0.5),
    ],
)
def test_a_guard_that_gives_more_than_is_proved_is_refused(path, factor):
    forged = json.dumps(changed(certificate_json(), path, lambda value: value * factor))
    with pytest.raises(_verify.NotProved):
        _verify.verify(forged, ("guard",))


def test_verify_checks_the_guard_and_does_without_one(tmp_path):
    certificate = certificate_json()
    assert certificate["guard"]["upper"][0] > 1.5 * certificate["tracking_upper"][0]
    assert verify(tmp_path, json.dumps(changed(certificate, "guard.level", lambda _: 0.9))) == 1
    assert verify(tmp_path, json.dumps({name: value for name, value in certificate.items() if name != "guard"})) == 0
