import contextlib
import errno
import fcntl
import os
import struct
import subprocess
import sys

import pytest

from hypervisor.vehicle.link import Link

GET_EXCLUSIVE = 0x80045440  # TIOCGEXCL


@pytest.fixture
def port():
    master, slave = os.openpty()
    yield slave
    os.close(master)
    os.close(slave)


def is_reserved(fd):
    return bool(struct.unpack("i", fcntl.ioctl(fd, GET_EXCLUSIVE, bytes(4)))[0])


def test_no_other_program_can_open_our_port_until_we_are_done(port):
    os.chmod(os.ttyname(port), 0o666)
    # Root may open any port, so the other program gives that up.
    other = f"import os; os.getuid() or os.setuid(65534); os.open({os.ttyname(port)!r}, os.O_RDWR | os.O_NOCTTY)"
    with contextlib.closing(Link(f"serial://{os.ttyname(port)}:921600")):
        assert b"Device or resource busy" in subprocess.run([sys.executable, "-c", other], capture_output=True).stderr
    assert subprocess.run([sys.executable, "-c", other]).returncode == 0


def test_a_port_stays_reserved_for_the_process_that_it_was_handed_to(port):
    Link(f"serial://{os.ttyname(port)}:921600").close(others_have_it=True)
    assert is_reserved(port)


def test_a_port_that_another_program_has_open_is_refused_and_that_program_named(port):
    with (
        subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=port) as other,
        pytest.raises(OSError, match=rf"process {other.pid} \(cat\) has it open") as refusal,
    ):
        Link(f"serial://{os.ttyname(port)}:921600")
    assert (refusal.value.errno, is_reserved(port)) == (errno.EBUSY, False)
