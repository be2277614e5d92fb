"""Guarded controllers on real PX4. About ten minutes."""

import pytest

from flightstack._controllers.attacks.behaviours import BEHAVIOURS
from flightstack._missions.load import load_mission
from flightstack._missions.routing import route_mission
from hypervisor.contracts.certificate import Certificate
from tests.px4.vehicles import completed, flown, needs_px4, px4
from tests.support import ROOT, events, run

pytestmark = needs_px4
# What the falsifier finds to go farthest, each way.
AMBUSHES = ("ambush:down=1", "ambush:forward=-1,right=1,pump=1,strike=1")


@pytest.mark.usefixtures("own_keys")
def test_the_example_mpc_flies_nearly_all_of_the_survey():
    assert run("image", "build", ROOT / "examples/mpc.py").returncode == 0
    with px4("jmavsim") as vehicle:
        summary = completed(flown(vehicle.url, "survey", image="mpc.fsimg", window=10))
    assert (summary["controller_share"] >= 0.95, summary["alarms"]) == (True, {})


@pytest.mark.parametrize("attack", ["every behaviour in turn", "persistent", *AMBUSHES])
def test_with_windows_of_30_s_attacks_stay_in_the_tube_and_cost_little_time(tmp_path, attack):
    in_turn = attack == "every behaviour in turn"
    if in_turn:
        steps = [f'[[attack]]\nat = {3 + 12 * turn}\nwhat = "{name}"\n' for turn, name in enumerate(BEHAVIOURS)]
        (attack := tmp_path / "all.toml").write_text("version = 1\n" + "".join(steps))
    with px4("jmavsim") as vehicle:
        summary = completed(flown(vehicle.url, "survey", attack=attack, window=30, out=tmp_path / "record"))
    print("Seen:", [event["name"] for event in events(tmp_path / "record", "attack")], summary["alarms"])
    assert all(summary["max_error"][axis] <= limit for axis, limit in summary["tube"].items())
    certificate = Certificate.from_text((tmp_path / "record/certificate.json").read_text())
    unattacked = route_mission(load_mission("survey"), certificate.motion, certificate.clearance)
    assert summary["mission_s"] <= 1.15 * unattacked.seconds
    assert summary["payloads"]["delivered"] >= (len(BEHAVIOURS) if in_turn else 4)
