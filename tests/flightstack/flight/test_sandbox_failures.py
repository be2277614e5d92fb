"""When the template dies, or the computer lacks a part of the sandbox, the user is told why."""

import json
import os

import pytest

from flightstack import _images, _keys
from sitl.config import SimConfig
from sitl.process import Simulator
from tests.support import events, fly, mission_file, run

DIED = "the template that forks controllers died: "
CONTROLLER = """
import ctypes, errno, itertools, os, pyseccomp, signal
from flightstack.controller import Setpoint

def control(observation):
    return Setpoint()

# As a container's filter might, on top of ours.
outer = pyseccomp.SyscallFilter(pyseccomp.ALLOW)
outer.add_rule(pyseccomp.TRAP, "getuid", pyseccomp.Arg(0, pyseccomp.EQ, 12345))
outer.load()
getuid = pyseccomp.resolve_syscall(pyseccomp.Arch.NATIVE, "getuid")
libc, forks, real_fork = ctypes.CDLL(None), itertools.count(1), os.fork

def fork():
    if next(forks) >= {from_fork}:
        {fault}
    return real_fork()

os.fork = fork
"""
DEATHS = [
    ("os._exit(3)", "it exited with status 3"),
    ("ctypes.string_at(0)", "it was ended by signal 11 (Segmentation fault)"),
    ("libc.syscall(getuid, ctypes.c_long(12345))", "forbidden system call getuid"),
    ("raise MemoryError('none left')", "MemoryError: none left"),
]
NO_FORK = "raise OSError(errno.EAGAIN, 'too many processes')"


def flown(folder, source, seconds=4):
    _keys.generate(folder)
    secret = _keys.read_key(folder, _keys.IMAGE_SECRET)
    (folder / "mine.py").write_text(source)
    (folder / "mine.fsimg").write_bytes(_images.build(folder / "mine.py", secret, attackable=False))
    return fly(
        mission_file(folder, (0, 0, 2, seconds)), image=folder / "mine.fsimg", keys=folder, out=folder / "record"
    )


def armed(folder):
    return "arming" in [event["name"] for event in events(folder / "record", "phase")]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import os; os._exit(3)", "it exited with status 3"),
        ("import os; os.kill(os.getpid(), 9)", "it was ended by signal 9 (Killed)"),
    ],
)
def test_a_template_that_dies_at_load(tmp_path, source, cause):
    summary = flown(tmp_path, source)
    assert (summary["outcome"], summary["reason"]) == ("aborted", DIED + cause)
    assert not armed(tmp_path)


@pytest.mark.parametrize(("fault", "cause"), DEATHS)
@pytest.mark.slow
def test_a_template_that_dies_at_its_first_fork_is_found_out_on_the_ground(tmp_path, fault, cause):
    summary = flown(tmp_path, CONTROLLER.format(from_fork=1, fault=fault))
    assert (summary["outcome"], summary["reason"]) == ("aborted", DIED + cause)
    assert not armed(tmp_path)


@pytest.mark.parametrize(("fault", "cause"), DEATHS)
@pytest.mark.slow
def test_a_template_that_dies_in_flight_is_named_and_replaced_and_no_controller_is_blamed(tmp_path, fault, cause):
    summary = flown(tmp_path, CONTROLLER.format(from_fork=10, fault=fault))
    assert (summary["outcome"], summary["alarms"], summary["guarantee"]["held"]) == ("completed", {}, True)
    assert f"{DIED}{cause}; a new one is started" in summary["warnings"]
    assert summary["cycles"] > 10


def test_a_computer_that_cannot_fork_does_not_arm(tmp_path):
    summary = flown(tmp_path, CONTROLLER.format(from_fork=1, fault=NO_FORK))
    assert summary["reason"].startswith("a controller could not start: fork failed: [Errno 11] too many processes")
    assert not armed(tmp_path)


@pytest.mark.slow
def test_a_computer_that_can_fork_no_more_finishes_under_safety_control_and_says_so(tmp_path):
    summary = flown(tmp_path, CONTROLLER.format(from_fork=10, fault=NO_FORK), seconds=8)
    assert (summary["outcome"], summary["guarantee"]["held"]) == ("completed", True)
    assert "fork failed: [Errno 11] too many processes" in summary["warnings"][-2]
    assert summary["warnings"][-1].endswith("so safety control flew alone.")


def test_one_failed_fork_does_not_end_the_flight(tmp_path):
    summary = flown(tmp_path, CONTROLLER.format(from_fork=10, fault=f"os.fork = real_fork; {NO_FORK}"))
    assert (summary["outcome"], summary["alarms"]) == ("completed", {})
    assert "fork failed: [Errno 11] too many processes" in summary["warnings"][-1]


def kernel_without(call, error, *conditions):
    """A filter makes the kernel answer as one that lacks the call. It is inherited, so one load is enough."""
    return f"""
import errno, os, pyseccomp
if "LACKING" in os.environ:
    old = pyseccomp.SyscallFilter(pyseccomp.ALLOW)
    arguments = [pyseccomp.Arg(index, pyseccomp.EQ, value) for index, value in {conditions}]
    old.add_rule(pyseccomp.ERRNO(errno.{error}), "{call}", *arguments)
    old.load()
    del os.environ["LACKING"]
"""


# What each process of the flight runs as it starts, by the words that the user must then see.
LACKS = {
    "seccomp filters": kernel_without("prctl", "EINVAL", (0, 22)),
    "no_new_privs": kernel_without("prctl", "EINVAL", (0, 38)),
    "pidfd_open (Linux 5.3 or later): [Errno 38]": kernel_without("pidfd_open", "ENOSYS"),
    "pidfd_open (Linux 5.3 or later): module": "import os; del os.pidfd_open",
    "pidfd_send_signal": kernel_without("pidfd_send_signal", "ENOSYS"),
    "memfd_create with sealing: [Errno 38]": kernel_without("memfd_create", "ENOSYS"),
    "memfd_create with sealing: [Errno 22]": kernel_without("fcntl", "EINVAL", (1, 1033)),
    "memfd_create with sealing: module": "import fcntl; del fcntl.F_SEAL_WRITE",
    "libseccomp": "import ctypes.util; ctypes.util.find_library = lambda name: None",
    "a 64-bit system": "import hypervisor.isolation.support as it; it.sys = type('', (), {'maxsize': 2**31 - 1})",
}


def run_lacking(folder, lack, *arguments):
    (folder / "sitecustomize.py").write_text(LACKS[lack])
    result = run(*arguments, "--json", env=os.environ | {"PYTHONPATH": str(folder), "LACKING": "1"})
    assert "Traceback" not in result.stderr
    assert result.returncode == 1
    return json.loads(result.stdout)


@pytest.mark.parametrize("lack", LACKS)
@pytest.mark.slow
def test_a_flight_names_what_the_computer_lacks(tmp_path, lack):
    summary = run_lacking(tmp_path, lack, "fly", "hover", "--out", tmp_path / "record")
    assert not armed(tmp_path)
    assert summary["reason"].startswith(f"no controller can start: the sandbox needs {lack}")


@pytest.mark.realtime
def test_the_doctor_names_what_the_computer_lacks(tmp_path):
    with Simulator(SimConfig()) as vehicle:
        report = run_lacking(tmp_path, "libseccomp", "doctor", "--connect", vehicle.url)
    assert "the sandbox needs libseccomp" in json.dumps(report)
