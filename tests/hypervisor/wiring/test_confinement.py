"""The hypervisor's own sandbox, from inside."""

import json
import os
import subprocess
import sys
from unittest import mock

import pytest

from hypervisor.isolation import landlock
from hypervisor.wiring import confinement
from tests.support import ROOT

PROBE = """
import json, mmap, os, socket, sys, threading
from hypervisor.wiring.confinement import confine
secret, new = sys.argv[1:]
datagrams = socket.socket(type=socket.SOCK_DGRAM)
datagrams.bind(("127.0.0.1", 0))
attempts = {
    "read a key": lambda: open(secret),
    "write a file": lambda: open(new, "w"),
    "remove a file": lambda: os.unlink(secret),
    "open a socket": socket.socket,
    "send to an address": lambda: datagrams.sendto(b"?", datagrams.getsockname()),
    "fork": lambda: os.fork() or os._exit(0),
    "run a program": lambda: os.execv("/bin/true", ["true"]),
    "start a thread": threading.Thread(target=int).start,
    "map code": lambda: mmap.mmap(-1, 4096, mmap.MAP_PRIVATE, mmap.PROT_EXEC),
    "read /proc": lambda: open("/proc/self/stat").read(),
    "import": lambda: __import__("colorsys"),
    "make a channel": lambda: socket.socketpair(type=socket.SOCK_SEQPACKET),
}
features, possible = confine(), []
for name, attempt in attempts.items():
    try:
        attempt()
        possible.append(name)
    except (OSError, RuntimeError):
        pass
os.write(1, json.dumps([features, possible]).encode())
os._exit(0)
"""


def test_it_can_start_write_and_connect_nothing(tmp_path):
    (tmp_path / "secret").touch()
    probe = [sys.executable, "-P", "-c", PROBE, tmp_path / "secret", tmp_path / "new"]
    features, possible = json.loads(subprocess.check_output(probe, cwd=ROOT))
    has_landlock = landlock._version() > 0
    assert features == ["hypervisor seccomp"] + ["hypervisor landlock"] * has_landlock
    assert possible == ["read a key"] * (not has_landlock) + ["read /proc", "import", "make a channel"]
    assert os.listdir(tmp_path) == ["secret"]


@pytest.mark.parametrize(("covered", "claimed"), [([], []), (["landlock"], ["hypervisor landlock"])])
def test_it_claims_landlock_only_where_the_kernel_has_it(covered, claimed):
    parts = mock.Mock(**{"landlock.restrict.return_value": covered})
    with mock.patch.multiple(confinement, landlock=parts.landlock, seccomp=parts.seccomp, sandbox=parts.sandbox):
        assert confinement.confine() == ["hypervisor seccomp", *claimed]
    assert parts.mock_calls[-1] == mock.call.seccomp.Filter().install()


def test_its_process_loads_no_network_client_and_no_serial_driver():
    probe = "import sys, hypervisor.__main__; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", probe], text=True).split()
    assert "hypervisor.cycle.machine" in loaded
    assert not {"asyncio", "ssl", "paho", "serial", "statistics", "flightstack", "pymavlink.mavutil"} & set(loaded)
