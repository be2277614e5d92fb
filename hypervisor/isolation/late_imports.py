"""Importing, while files can still be read, what a controller's libraries import only when they are first used.

`control` is called once in a fork that is then thrown away, so the call leaves no trace in the controller's state.
"""

import contextlib
import importlib
import os
import signal
import sys
from collections.abc import Callable
from typing import NoReturn

from hypervisor.isolation import policy, sandbox, seccomp
from hypervisor.isolation.processes import wait_readable

_QUIET_S = 1.0  # after this long without an import, it is taken to have made its last
_MOST_BYTES = 1 << 18  # of names
_MEMORY_ALLOWANCE = 1 << 30  # bytes of address space, of which shared libraries map much
_HIGHEST_FD = 1 << 20


def preload(rehearse: Callable[[], None]) -> None:
    names = []
    with contextlib.suppress(OSError):  # a computer that cannot fork is found out later, and told better
        names = _imported_by(rehearse)
    for name in names:
        with contextlib.suppress(Exception):  # libraries try for modules that may not be there
            importlib.import_module(name)


def _imported_by(rehearse: Callable[[], None]) -> list[str]:
    reader, writer = os.pipe()
    pid = os.fork()
    if not pid:
        _rehearse_shut_in(rehearse, writer)
    os.close(writer)
    names = b""
    while len(names) < _MOST_BYTES and wait_readable(reader, _QUIET_S) and (more := os.read(reader, _MOST_BYTES)):
        names += more
    os.kill(pid, signal.SIGKILL)
    with contextlib.suppress(ChildProcessError):  # the image may have had the kernel reap
        os.waitpid(pid, 0)
    os.close(reader)
    return names.decode(errors="replace").split()


class _Listener:
    """Hears of each import, and finds nothing."""

    def __init__(self, fd: int) -> None:
        self._fd = fd

    def find_spec(self, name: str, *_: object, **__: object) -> None:
        os.write(self._fd, f"{name}\n".encode())


def _rehearse_shut_in(rehearse: Callable[[], None], writer: int) -> NoReturn:
    try:
        reading_only = seccomp.Filter(policy.REHEARSAL, soft=True)
        sandbox.limit_memory(_MEMORY_ALLOWANCE)
        sandbox.die_with(os.getppid())
        os.closerange(0, writer)
        os.closerange(writer + 1, _HIGHEST_FD)
        for _ in range(3):  # what it prints is no part of the flight
            os.open(os.devnull, os.O_RDWR)
        reading_only.install()
        sys.meta_path.insert(0, _Listener(writer))
        rehearse()
    finally:
        os._exit(0)
