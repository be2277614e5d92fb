"""Controllers that keep within their limits, and once slowed or stopped a mission."""

from unittest import mock

import pytest

import flightstack
from flightstack._files import locate
from flightstack._record.truth import Truth
from hypervisor.contracts.geometry import add
from tests.support import certificate, fly, mission_file, run

CONTROLLERS = {
    "pump": "Setpoint(thrust=0.999 * (seen.upper.thrust if seen.error[8] <= 0 else seen.lower.thrust))",
    "lean": "Setpoint(pitch=0.999 * seen.upper.pitch)",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With keys, an image of each controller, and a profile whose monitor is easily tripped."""
    folder = tmp_path_factory.mktemp("progress")
    assert run("keygen", "--keys", folder).returncode == 0
    for name, setpoint in CONTROLLERS.items():
        source = folder / f"{name}.py"
        source.write_text(f"from flightstack.controller import Setpoint\ndef control(seen):\n    return {setpoint}\n")
        assert run("image", "build", source, "--keys", folder, "--out", folder / name).returncode == 0
    jmavsim = locate("jmavsim", "profiles").read_text()
    (folder / "tight.toml").write_text(jmavsim.replace("vertical = 0.5", "vertical = 0.05"))
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("controller", CONTROLLERS)
@pytest.mark.parametrize("profile", ["jmavsim", "sih", "indoor", "tight.toml"])
def test_they_cost_no_time(folder, profile, controller):
    profile = folder / profile if profile.endswith(".toml") else profile
    summary = fly("hop", profile=profile, image=folder / controller, keys=folder)
    assert (summary["outcome"], summary["guarantee"]["why_not"], summary["alarms"]) == ("completed", [], {})
    assert summary["mission_s"] == pytest.approx(fly("hop", profile=profile)["mission_s"], abs=0.02)
    assert max(summary["max_error"].values()) > 0.25 * min(summary["tube"].values())
    assert flightstack.design(profile)["progress"]["slowdown"] <= 0.15


@pytest.mark.slow
def test_nor_in_a_head_wind_at_the_edge_of_the_bound(folder, tmp_path):
    line = mission_file(tmp_path, (0, 0, 10), (150, 0, 10), top="speed = 5")
    summary = fly(line, image=folder / "lean", keys=folder, wind=(-7.2, 0.0))
    assert 0.9 < summary["max_disturbance"] <= 1
    assert summary["mission_s"] == pytest.approx(35.5, abs=0.05)


@pytest.mark.slow
def test_the_room_is_flown_inside_its_tube_under_attack():
    summary = fly("room", profile="indoor", attack="ambush:forward=1,down=1")
    assert (summary["outcome"], summary["guarantee"]["held"], summary["warnings"]) == ("completed", True, [])
    assert 0.05 < summary["max_true_error"]["vertical"] < certificate("indoor").clearance.vertical


def test_a_truth_outside_the_tube_is_never_called_guaranteed(tmp_path):
    """PX4's variances say nothing of it, so only a simulator's truth can."""
    real_state = Truth.state

    def lower_than_believed(truth, estimate):
        state = real_state(truth, estimate)
        return state and state._replace(position=add(state.position, (0, 0, 1.5)))

    with mock.patch.object(Truth, "state", lower_than_believed):
        summary = fly(mission_file(tmp_path, (0, 0, 3, 1)))
    (why_not,) = summary["guarantee"]["why_not"]
    assert why_not.startswith("The true position strayed 1.5")
    assert why_not.endswith("vertically, and the tube with the estimate's error is 1.34 m.")
