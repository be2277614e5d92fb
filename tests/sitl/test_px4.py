"""Starting the user's PX4."""

import os
import select
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from sitl.px4 import Px4, Px4Error
from sitl.serial_bridge import SerialBridge

INSTANCE = 3
LEFTOVERS = [Path(f"/tmp/px4_lock-{INSTANCE}"), Path(f"/tmp/px4-sock-{INSTANCE}")]


@pytest.fixture
def px4_dir():
    if "PX4_DIR" not in os.environ:
        pytest.skip("set PX4_DIR to a built PX4 source tree")
    return Path(os.environ["PX4_DIR"])


@pytest.fixture
def broken_tree(tmp_path):
    binary = tmp_path / "build/px4_sitl_default/bin/px4"
    binary.parent.mkdir(parents=True)
    binary.write_text("#!/bin/sh\necho no such airframe\nexit 7\n")
    binary.chmod(0o755)
    return tmp_path


def test_what_is_missing_is_named(broken_tree, monkeypatch):
    with pytest.raises(Px4Error, match="gazebo"):
        Px4(broken_tree, "gazebo")
    with pytest.raises(Px4Error, match="no PX4 binary"):
        Px4(broken_tree / "build", "sih")
    with pytest.raises(Px4Error, match="no jMAVSim jar"):
        Px4(broken_tree, "jmavsim")
    jar = broken_tree / "Tools/simulation/jmavsim/jMAVSim/out/production/jmavsim_run.jar"
    jar.parent.mkdir(parents=True)
    jar.touch()
    monkeypatch.setenv("PATH", str(broken_tree))
    with pytest.raises(Px4Error, match="needs java"):
        Px4(broken_tree, "jmavsim")


def test_a_port_in_use_is_named(broken_tree):
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 14588))
        with pytest.raises(Px4Error, match="UDP port 14588"):
            Px4(broken_tree, "sih", instance=8)


def test_an_early_exit_shows_the_log_and_leaves_no_directory(broken_tree, monkeypatch):
    temporary = broken_tree / "temporary"
    temporary.mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    with pytest.raises(Px4Error, match=r"(?s)status 7.*no such airframe"):
        Px4(broken_tree, "sih", instance=9, log_dir=broken_tree / "logs")
    assert (broken_tree / "logs/px4.log").read_text() == "no such airframe\n"
    assert list(temporary.iterdir()) == []


@pytest.mark.parametrize(
    ("instance", "read_back", "complaint"),
    [
        (6, "EKF2_MULTI_IMU=3", "EKF2_MULTI_IMU was set to 0, and PX4 reads it back as 3"),
        (7, "EKF2_MULTI_IMU=", "could not set EKF2_MULTI_IMU"),
    ],
)
def test_a_parameter_that_px4_did_not_take_stops_it(broken_tree, instance, read_back, complaint):
    lines = [f"flightstack read {read_back}", "Startup script returned successfully"]
    script = "".join(f"echo {line}\n" for line in lines)
    (broken_tree / "build/px4_sitl_default/bin/px4").write_text(f"#!/bin/sh\n{script}exec sleep 600\n")
    with pytest.raises(Px4Error, match=complaint):
        Px4(broken_tree, "sih", instance=instance)


@pytest.mark.px4
@pytest.mark.realtime
@pytest.mark.parametrize("simulator", ["sih", "jmavsim"])
def test_boots_answers_over_the_bridge_and_stops(px4_dir, simulator, connect):
    with Px4(px4_dir, simulator, INSTANCE) as px4, SerialBridge(px4.url, 921600) as bridge:
        directory = Path(f"/proc/{px4.pids[0]}/cwd").resolve()
        client = connect(bridge.url, system=INSTANCE + 1)
        client.reply("HEARTBEAT")
        assert client.parameter("CAL_ACC0_ID") == 1310988
        assert connect(px4.ground_url, system=INSTANCE + 1).parameter("EKF2_MULTI_IMU") == 0
        with pytest.raises(Px4Error, match="already running"):
            Px4(px4_dir, simulator, INSTANCE)
        assert px4.alive()
        assert all(path.exists() for path in LEFTOVERS)
        assert not list(directory.rglob("*.ulg"))
    assert not px4.alive()
    assert not any(path.exists() for path in [directory, *LEFTOVERS, *(Path(f"/proc/{p}") for p in px4.pids)])


@pytest.mark.px4
@pytest.mark.realtime
def test_dies_with_a_killed_parent(px4_dir):
    script = (
        "import sys; from sitl.px4 import Px4\n"
        f"px4 = Px4(sys.argv[1], 'jmavsim', {INSTANCE}); print(*px4.pids, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, px4_dir], **pipes) as parent:
        pids = [int(pid) for pid in parent.stdout.readline().split()]
        supervisor = int(Path(f"/proc/{pids[0]}/stat").read_text().split()[3])
        descriptors = [os.pidfd_open(pid) for pid in (*pids, supervisor)]
        parent.kill()
    for descriptor in descriptors:
        assert select.select([descriptor], [], [], 15)[0]
        os.close(descriptor)
    assert not any(path.exists() for path in LEFTOVERS)
