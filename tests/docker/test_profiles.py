"""What the profiles that cannot fly here would start. Their containers are created and never run."""

import os
import shutil

import pytest

from tests.docker.commands import output

pytestmark = pytest.mark.realtime

ALWAYS = {"keygen", "records", "mosquitto", "gateway", "telemetry"}


def created(project):
    with project:
        project.compose("create")
        return project.containers()


def test_with_no_profile_chosen_the_vehicle_is_px4_with_sih(new_project, base):
    containers = created(new_project(PX4_IMAGE=base))
    assert set(containers) == ALWAYS | {"ground", "px4-sih", "stack-sih"}
    assert containers["px4-sih"]["HostConfig"]["NetworkMode"] == "none"
    assert "--profile sih" in " ".join(containers["stack-sih"]["Args"])


@pytest.mark.parametrize(
    ("variables", "allowed"),
    [
        ({"SET_PARAMS": "yes"}, {"--set-params"}),
        ({"ARM": "yes", "SET_PARAMS": "0", "IMAGE": "my own.fsimg", "PIN_IMAGE": "ab12"}, {"--arm"}),
    ],
)
def test_a_real_vehicle_is_never_attacked_and_arms_only_when_told(new_project, tmp_path, variables, allowed):
    containers = created(new_project("serial", SERIAL_DEVICE=os.devnull, ATTACK="persistent", **variables))
    assert set(containers) == ALWAYS | {"ground-serial", "stack-serial"}
    assert "--attack" not in containers["ground-serial"]["Args"]

    # The container's own command line, with `echo` in the place of flightstack.
    stack = containers["stack-serial"]
    (tmp_path / "flightstack").symlink_to(shutil.which("echo"))
    environment = dict(pair.split("=", 1) for pair in stack["Config"]["Env"]) | {"PATH": f"{tmp_path}:/bin"}
    arguments = output(stack["Path"], *stack["Args"], env=environment).split()
    assert arguments[:3] == ["fly", "--connect", "serial:///dev/autopilot:921600"]
    assert {"--arm", "--set-params", "--attackable"} & set(arguments) == allowed
    assert "--fresh-orders" in arguments
    assert ("--image /srv/images/my own.fsimg --pin-image ab12" in " ".join(arguments)) == ("IMAGE" in variables)

    # Only keygen sees the volume that holds the key for signing images.
    def has_signing_key(container):
        return any(mount.get("Name", "").endswith("_keys") for mount in container["Mounts"])

    assert [service for service, container in containers.items() if has_signing_key(container)] == ["keygen"]
