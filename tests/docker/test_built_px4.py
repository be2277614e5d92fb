"""The default and jmavsim profiles, with the built tree in PX4_DIR in the place of the published image."""

import json
import os
from pathlib import Path

import pytest

from tests.docker.debian_image import debian_image

pytestmark = [
    pytest.mark.px4,
    pytest.mark.realtime,
    pytest.mark.skipif(not os.environ.get("PX4_DIR"), reason="needs a built PX4 in PX4_DIR"),
]

BUILT_PX4 = Path(__file__).parent / "built_px4"


@pytest.mark.parametrize(("profile", "stack"), [(None, "stack-sih"), ("jmavsim", "stack-jmavsim")])
def test_the_attacked_mission_completes_on_real_px4(new_project, profile, stack):
    px4_dir = Path(os.environ["PX4_DIR"]).resolve()
    image = debian_image("default-jre-headless", "libstdc++6", "bc")
    with new_project(
        profile,
        BUILT_PX4 / "override.yaml",
        BUILT_PX4=BUILT_PX4,
        PX4_DIR=px4_dir,
        PX4_IMAGE=image,
        JAVA_IMAGE=image,
        JMAVSIM_DIR=px4_dir / "Tools/simulation/jmavsim/jMAVSim",
    ) as project:
        summary = json.loads((project.fly(stack) / "summary.json").read_text())
    print(summary)
    assert summary["outcome"] == "completed"
    assert summary["attacks"] >= 1
    assert 0 < summary["max_v"] <= 1
    assert summary["disarmed"]
