"""The gateway's sandbox and its supervisor, with a socket in place of the hypervisor."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from unittest import mock

import pytest

from flightstack._gateway import supervisor, udp
from flightstack._gateway.supervisor import Supervisor
from flightstack._network import parse_rendezvous
from hypervisor.isolation.processes import wait_readable
from tests.support import descendants, eventually, free_port, is_running

# Landlock is left out, as on a kernel that has none, or none for TCP.
CAPTURED = """
import os, socket, struct, sys
from flightstack._gateway import confine
from hypervisor.isolation import landlock
landlock.restrict = list
datagrams, stream, victim = socket.socket(type=socket.SOCK_DGRAM), socket.socket(), ("127.0.0.1", int(sys.argv[2]))
attempts = {
    "open": lambda: open(os.devnull),
    "fork": lambda: os.fork() or os._exit(0),
    "signal": lambda: os.kill(os.getppid(), 0),
    "socket": socket.socket,
    "unix": lambda: socket.socket(socket.AF_UNIX),
    "connect": lambda: stream.connect(victim),
    "fast-open": lambda: stream.sendto(b"?", socket.MSG_FASTOPEN, victim),
    "aim": lambda: datagrams.connect(victim),
    "sendto": lambda: datagrams.sendto(b"?", victim),
    "sendmsg": lambda: datagrams.sendmsg([b"?"], [], 0, victim),
}
confine.confine(getattr(confine, sys.argv[1]), os.getppid())
for name, attempt in attempts.items():
    try:
        attempt()
    except OSError as error:
        if error.errno == 38:
            os.write(1, name.encode() + b" ")
os._exit(0)
"""


@pytest.mark.parametrize("rules", ["UDP", "MQTT"])
def test_a_captured_gateway_reaches_no_port_on_any_kernel(rules):
    with socket.socket(type=socket.SOCK_DGRAM) as victim:
        victim.bind(("127.0.0.1", 0))
        refused = subprocess.check_output([sys.executable, "-c", CAPTURED, rules, str(victim.getsockname()[1])])
        assert refused == b"open fork signal socket unix connect fast-open aim sendto sendmsg "
        assert not wait_readable(victim, 0)


def test_no_status_goes_to_px4s_ports_or_to_more_than_eight_addresses():
    listeners = {}
    for port in (14580, 14589, 18570, *range(20_000, 20_009)):
        udp._remember(socket.inet_aton("127.0.0.1") + port.to_bytes(2), listeners)
        assert all(port >= 20_000 for _, port in listeners)
    udp._remember(b"junk", listeners)
    assert [port for _, port in listeners] == list(range(20_001, 20_009))


@pytest.fixture
def relay(tmp_path):
    """A supervisor, a way to wait for its next gateway, and a ground station's socket."""
    port = free_port()
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as hypervisor,
        socket.socket(type=socket.SOCK_DGRAM) as ground,
        contextlib.closing(Supervisor(parse_rendezvous(f"udp://127.0.0.1:{port}", "a"), str(tmp_path / "s"))) as own,
    ):
        hypervisor.bind(str(tmp_path / "s"))
        hypervisor.listen()
        ground.connect(("127.0.0.1", port))
        own.news = []

        def next_gateway():
            eventually(lambda: own.news.extend(own.tend()) or wait_readable(hypervisor, 0))
            gateway = hypervisor.accept()[0]
            ground.send(b"an order")
            assert gateway.recv(100) == b"an order"
            return gateway

        yield own, next_gateway, ground


def test_orders_go_up_and_statuses_come_down_to_who_asked(relay):
    _, next_gateway, ground = relay
    with next_gateway() as gateway:
        ground.send(udp.HELLO)
        eventually(lambda: gateway.send(b"a status") and wait_readable(ground, 0.1))
        assert ground.recv(100) == b"a status"


@pytest.mark.parametrize(("blow", "word"), [(signal.SIGSTOP, "hung"), (signal.SIGKILL, "died")])
def test_a_gateway_that_hangs_or_dies_is_started_again(relay, blow, word):
    own, next_gateway, _ = relay
    with next_gateway():
        old = [own.process.pid, *descendants(own.process.pid)]
        os.kill(old[-1] if blow == signal.SIGSTOP else old[0], blow)
        hurried = mock.Mock(monotonic=lambda: time.monotonic() + supervisor.HUNG_S * (blow == signal.SIGSTOP))
        own.news += own.tend()  # its last beats
        with mock.patch.object(supervisor, "time", hurried):
            eventually(lambda: own.news.extend(own.tend()) or own.news)
        eventually(lambda: not any(map(is_running, old)))
        own._started_at = 0  # it was noted by the hurried clock
        next_gateway().close()
    assert own.news[0] == f"The gateway {word} and was started again."


def test_a_captured_gateways_words_are_bounded_and_stay_text(tmp_path, monkeypatch):
    (tmp_path / "rant.py").write_text("import sys\nfor n in range(30): print(n, '\\x1b[2J' + 'x' * n, file=sys.stderr)")
    (tmp_path / "s").touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(supervisor, "GATEWAY_MODULE", "rant")
    with contextlib.closing(Supervisor(parse_rendezvous("mqtt://127.0.0.1", "a"), str(tmp_path / "s"))) as own:
        own.tend()
        own.process.wait()
        news = own.tend()
    assert len(news) == 20
    assert all(line.isprintable() for line in news)
