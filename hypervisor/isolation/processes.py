"""Starting our own modules as fresh processes, waiting on them, and their priorities."""

import contextlib
import ctypes
import os
import select
import signal
import socket
import subprocess
import sys
from collections.abc import Sequence
from enum import IntEnum

# Where libraries look.
_INHERITED = ("LD_LIBRARY_PATH", "OPENBLAS_CORETYPE", "PATH", "SSL_CERT_DIR", "SSL_CERT_FILE", "TMPDIR")
_THREAD_COUNTS = ("MKL_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
_MCL_CURRENT = 1
_MCL_ONFAULT = 4


class Priority(IntEnum):
    """For SCHED_FIFO. Each process outranks the one that it must be able to stop."""

    WATCHDOG = 60
    HYPERVISOR = 50
    CONTROLLER = 40
    ORDINARY = 0  # not real-time at all


def start(
    module: str,
    *arguments: object,
    pass_fds: Sequence[int] = (),
    stdin: int | None = subprocess.DEVNULL,
    stdout: int | None = None,
    stderr: int | None = None,
) -> subprocess.Popen[bytes]:
    """In its own session, so that a terminal's Ctrl-C does not reach it, and with none of our environment."""
    environment = {name: os.environ[name] for name in _INHERITED if name in os.environ}
    environment["PYTHONPATH"] = os.pathsep.join(filter(os.path.isabs, sys.path))
    environment |= dict.fromkeys(_THREAD_COUNTS, "1")
    command = [sys.executable, "-P", "-m", module, *map(str, arguments)]  # -P: no module from the working folder
    return subprocess.Popen(
        command, env=environment, start_new_session=True, pass_fds=pass_fds, stdin=stdin, stdout=stdout, stderr=stderr
    )


def stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()


def ending(status: int) -> str:
    """A process's return code, in words."""
    if status >= 0:
        return f"it exited with status {status}"
    return f"it was ended by signal {-status} ({signal.strsignal(-status)})"


def wait_readable(source: int | socket.socket, seconds: float) -> bool:
    poller = select.poll()
    poller.register(source, select.POLLIN)
    return bool(poller.poll(seconds * 1e3))


def set_priority(priority: Priority, pid: int = 0) -> bool:
    """By default of this process. False where that is not permitted."""
    policy = os.SCHED_OTHER if priority is Priority.ORDINARY else os.SCHED_FIFO
    with contextlib.suppress(OSError):
        os.sched_setscheduler(pid, policy | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
        return True
    return False


def lock_memory() -> bool:
    """Only what is mapped now, page by page as it is used: locking future pages could make an allocation fail."""
    return bool(ctypes.CDLL(None).mlockall(_MCL_CURRENT | _MCL_ONFAULT) == 0)
