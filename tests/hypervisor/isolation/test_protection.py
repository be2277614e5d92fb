"""What a controller's memory is made of, and that no protection is listed that is not in force."""

import os
import resource
import subprocess
import sys
from unittest import mock

import pytest

from flightstack._preflight.measure import spare
from hypervisor.isolation import landlock, sandbox
from hypervisor.isolation.pool import NoSandbox
from hypervisor.isolation.processes import Priority
from hypervisor.isolation.template import CONTROLLER_UID
from tests.hypervisor.isolation.test_sandbox import loaded, template_of
from tests.support import ROOT

# What systemd's MemoryDenyWriteExecute does, from before libffi makes its first callback.
DENY_WRITE_EXECUTE = """
import errno, mmap, pyseccomp
both = mmap.PROT_WRITE | mmap.PROT_EXEC
denial = pyseccomp.SyscallFilter(pyseccomp.ALLOW)
denial.add_rule(pyseccomp.ERRNO(errno.EPERM), "mmap", pyseccomp.Arg(2, pyseccomp.MASKED_EQ, both, both))
denial.add_rule(pyseccomp.ERRNO(errno.EPERM), "mprotect", pyseccomp.Arg(2, pyseccomp.MASKED_EQ, 4, 4))
denial.load()
"""
IDLE = "def control(observation): return 0, 0, 0, 0\n"
as_root = pytest.mark.skipif(os.getuid() != 0, reason="only root can look into a process that hides its memory")


@as_root
@pytest.mark.parametrize("setup", ["", DENY_WRITE_EXECUTE], ids=["plain", "MemoryDenyWriteExecute"])
def test_no_page_is_writable_and_also_executable_or_shared(tmp_path, setup):
    with loaded(tmp_path, setup + IDLE) as pool, open(f"/proc/{template_of(pool)}/maps") as maps:
        permissions = {line.split()[1] for line in maps}
    assert {mode for mode in permissions if "w" in mode} == {"rw-p"}


def test_another_process_of_its_user_cannot_read_its_memory(tmp_path):
    with loaded(tmp_path, IDLE) as pool:
        pid = spare(pool).pid
        its_user = f"os.getuid() or (os.setgid({CONTROLLER_UID}), os.setuid({CONTROLLER_UID}))"
        snoop = f"import os; {its_user}; os.open('/proc/{pid}/mem', os.O_RDONLY)"
        assert b"PermissionError" in subprocess.run([sys.executable, "-c", snoop], capture_output=True).stderr


def test_code_that_stays_writable_is_refused(tmp_path):
    source = """
import errno, mmap, pyseccomp
code = mmap.mmap(-1, 4096, mmap.MAP_PRIVATE, mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC)
denial = pyseccomp.SyscallFilter(pyseccomp.ALLOW)
denial.add_rule(pyseccomp.ERRNO(errno.EPERM), "mprotect")
denial.load()
"""
    with pytest.raises(NoSandbox, match="both writable and executable"), loaded(tmp_path, source + IDLE):
        pass


@pytest.mark.parametrize(
    ("permitted", "kept"), [(0, 0), (5, 5), (99, Priority.CONTROLLER), (resource.RLIM_INFINITY, Priority.CONTROLLER)]
)
def test_a_controller_keeps_the_right_to_its_own_priority_and_to_no_higher(permitted, kept):
    limits = mock.Mock(RLIMIT_RTPRIO="priority", RLIM_INFINITY=resource.RLIM_INFINITY)
    limits.getrlimit, limits.setrlimit = lambda _: (permitted, permitted), mock.Mock()
    no_landlock = mock.Mock(restrict=list)
    with mock.patch.multiple(sandbox, resource=limits, os=mock.Mock(), prctl=mock.Mock(), landlock=no_landlock):
        sandbox.drop_privileges(1, Priority.CONTROLLER)
    limits.setrlimit.assert_any_call("priority", (kept, kept))


@pytest.mark.parametrize(
    ("version", "features"),
    [
        (-1, []),
        (1, ["landlock"]),
        (3, ["landlock"]),
        (4, ["landlock", "landlock tcp"]),
        (6, ["landlock", "landlock tcp", "landlock signals"]),
    ],
)
def test_landlock_is_listed_by_what_this_kernels_covers(version, features):
    with mock.patch.object(landlock, "libc", mock.Mock(**{"syscall.side_effect": [version, 3, 0]})):
        assert landlock.restrict() == features
    with mock.patch.object(landlock, "libc", mock.Mock(**{"syscall.side_effect": [version, 3, -1]})):
        assert landlock.restrict() == []


def test_what_landlock_is_listed_for_is_refused():
    probe = """
import os, socket
from hypervisor.isolation import landlock, sandbox
attempts = {
    "landlock": lambda: open(os.devnull),
    "landlock tcp": lambda: socket.socket().bind(("127.0.0.1", 0)),
    "landlock signals": lambda: os.kill(os.getppid(), 0),
}
def is_refused(name):
    try:
        attempts[name]()
    except PermissionError:
        return True
sandbox.forbid_new_privileges()
assert landlock.restrict() == list(filter(is_refused, attempts))
"""
    subprocess.run([sys.executable, "-c", probe], cwd=ROOT, check=True)
