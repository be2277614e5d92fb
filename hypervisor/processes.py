"""Starting our own modules as fresh processes, and their priorities."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
from typing import Any

WATCHDOG_PRIORITY, HYPERVISOR_PRIORITY, CONTROLLER_PRIORITY = 60, 50, 40


def start(module: str, *arguments: object, **options: Any) -> subprocess.Popen[bytes]:
    """In its own session, so that a terminal's Ctrl-C does not reach it, and with none of our environment."""
    environment = {
        "PYTHONPATH": os.pathsep.join(filter(os.path.isabs, sys.path)),
        "OPENBLAS_NUM_THREADS": "1",
        **{name: os.environ[name] for name in ("LD_LIBRARY_PATH", "OPENBLAS_CORETYPE", "PATH") if name in os.environ},
    }
    command = [sys.executable, "-P", "-m", module, *map(str, arguments)]
    options.setdefault("stdin", subprocess.DEVNULL)
    return subprocess.Popen(command, env=environment, start_new_session=True, **options)


def stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()


def ending(status: int) -> str:
    """A process's return code, in words."""
    if status >= 0:
        return f"it exited with status {status}"
    return f"it was ended by signal {-status} ({signal.strsignal(-status)})"


def set_priority(pid: int, priority: int) -> bool:
    """Real-time scheduling, or with 0 the ordinary kind. False where that is not permitted."""
    policy = (os.SCHED_FIFO if priority else os.SCHED_OTHER) | os.SCHED_RESET_ON_FORK
    with contextlib.suppress(OSError):
        os.sched_setscheduler(pid, policy, os.sched_param(priority))
        return True
    return False


def lock_memory() -> bool:
    """Only what is mapped now, page by page as it is used: locking future pages could make an allocation fail."""
    current, on_fault = 1, 4
    return bool(ctypes.CDLL(None).mlockall(current | on_fault) == 0)
