"""The simulator as a process, over real sockets and pseudo-terminals."""

import os
import select
import socket
import subprocess
import sys
import time

import pytest
from pymavlink.dialects.v20 import common
from pytest import approx

from sitl.config import SimConfig
from sitl.process import Simulator, StartError
from sitl.serial_bridge import SerialBridge


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def odometry_rate(client, seconds):
    """Per second of the vehicle's clock, so that a busy machine does not matter."""
    client.run(0.2)
    count = len(client.seen["ODOMETRY"])
    start = client.time
    client.run(seconds)
    return (len(client.seen["ODOMETRY"]) - count) / (client.time - start)


@pytest.mark.parametrize("delay_s", [0, 0.01])
def test_lockstep_over_udp_gives_the_bytes_of_lockstep_in_process(connect, lockstep, delay_s):
    local = lockstep(delay_s=delay_s)
    with Simulator(SimConfig(lockstep=True, delay_s=delay_s)) as simulator:
        remote = connect(simulator.url, lockstep=True)
        remote.pending = b""
        remote.step()
        for client in (local, remote):
            client.take_off(1, settle=0)
        assert os.getsid(simulator.pid) == simulator.pid
    assert [m.get_msgbuf() for m in remote.log] == [m.get_msgbuf() for m in local.log]
    assert not os.path.exists(f"/proc/{simulator.pid}")


def test_dies_with_a_killed_parent_and_removes_its_link(tmp_path):
    link = tmp_path / "tty"
    script = (
        "import sys; from sitl.config import SimConfig; from sitl.process import Simulator\n"
        "child = Simulator(SimConfig(listen='pty:57600', pty_link=sys.argv[1]))\n"
        "print(child.pid, child.url, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, link], **pipes) as parent:
        child = os.pidfd_open(int(parent.stdout.readline().split()[0]))
        assert link.is_symlink()
        parent.kill()
    assert select.select([child], [], [], 10)[0]
    os.close(child)
    assert not link.is_symlink()


def test_a_port_in_use_is_named():
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        listen = f"udpin://127.0.0.1:{taken.getsockname()[1]}"
        with Simulator(SimConfig(listen=listen)) as simulator, pytest.raises(StartError, match=listen):
            _ = simulator.url


def test_a_bad_configuration_exits_2():
    command = [sys.executable, "-m", "sitl", "--config", '{"sped": 2}']
    result = subprocess.run(command, capture_output=True, text=True, timeout=30)
    assert result.returncode == 2
    assert "sped" in result.stderr


@pytest.mark.realtime
@pytest.mark.parametrize("listen", ["udpin", "udpout", "tcpin", "pty:921600"])
def test_every_transport_carries_commands_and_the_rate_asked_for(connect, listen):
    if ":" not in listen:
        listen += f"://127.0.0.1:{free_udp_port() if listen == 'udpout' else 0}"
    with Simulator(SimConfig(listen=listen)) as simulator:
        client = connect(simulator.url)
        assert client.command("SET_MESSAGE_INTERVAL", common.MAVLINK_MSG_ID_ODOMETRY, 10_000) == 0
        assert odometry_rate(client, 0.3) == approx(100, rel=0.1)


@pytest.mark.realtime
def test_a_slow_line_acknowledges_a_rate_and_delivers_less(connect):
    with Simulator(SimConfig(listen="pty:57600")) as simulator:
        client = connect(simulator.url)
        assert client.command("SET_MESSAGE_INTERVAL", common.MAVLINK_MSG_ID_ODOMETRY, 10_000) == 0
        assert 5 < odometry_rate(client, 1) < 5760 / 244


@pytest.mark.realtime
def test_a_slow_clock_never_runs_ahead(connect):
    with Simulator(SimConfig(speed=0.3)) as simulator:
        wall = time.monotonic()
        client = connect(simulator.url)
        client.run(0.3)
        assert client.time <= 0.3 * (time.monotonic() - wall)


@pytest.mark.realtime
def test_an_unplugged_device_returns_at_its_link(connect, tmp_path):
    link = tmp_path / "tty"
    faults = [{"at": 0.3, "kind": "unplug", "seconds": 0.5}]
    with Simulator(SimConfig(listen="pty:921600", pty_link=str(link), faults=faults)) as simulator:
        client = connect(simulator.url)
        client.offboard()
        with pytest.raises(OSError):
            client.run(5)
        assert not link.exists()
        client.exchange = lambda _: time.sleep(0.01) or b""
        client.until(link.exists, steps=500)
        assert connect(simulator.url).reply("ODOMETRY").time_usec / 1e6 > client.time + 0.4


@pytest.mark.realtime
def test_a_device_that_stops_reading_blocks_writes(connect):
    faults = [{"at": 0, "kind": "block_writes", "seconds": 60}]
    with Simulator(SimConfig(listen="pty:921600", faults=faults)) as simulator:
        client = connect(simulator.url)
        client.offboard()
        client.each_step = None
        os.set_blocking(client.end.fileno(), False)
        for _ in range(3):  # the kernel makes a little more room after the first refusal
            while client.end.write(bytes(1024)):
                pass
            client.run(0.1)
        assert client.end.write(bytes(1024)) is None


@pytest.mark.realtime
def test_the_serial_bridge_carries_both_ways_and_no_faster_than_its_baud_rate(connect):
    listen = f"udpout://127.0.0.1:{free_udp_port()}"
    with Simulator(SimConfig(listen=listen)) as simulator, SerialBridge(simulator.url, 57600) as bridge:
        client = connect(bridge.url)
        client.reply("ODOMETRY")
        # The line is too slow for the streams, so the reply may be dropped: watch the heartbeat instead.
        client.mav.command_long_send(1, 1, common.MAV_CMD_COMPONENT_ARM_DISARM, 0, 1, 0, 0, 0, 0, 0, 0)
        received = 0
        wall = time.monotonic()
        while time.monotonic() - wall < 1:
            client.step()
            received += len(client.answer)
        assert received <= 5760 * (time.monotonic() - wall + 0.1)
        client.until(lambda: client.seen["HEARTBEAT"] and client.armed, steps=2000)
