"""Finding out, before the sandbox closes, what a controller's libraries need only when they are first used.

`control` is called once in a fork that is then thrown away, so the call leaves no trace in the controller's state.
"""

import contextlib
import importlib
import mmap
import os
import signal
import sys
import time
from collections.abc import Callable
from typing import NamedTuple, NoReturn

from hypervisor.isolation import policy, sandbox, seccomp
from hypervisor.isolation.processes import wait_readable

_QUIET_S = 1.0  # after this long without an import, it is taken to have made its last
_LOOKED_AT_S = 60  # it is killed sooner, once its memory has been looked at
_MOST_BYTES = 1 << 18  # of names
_MEMORY_ALLOWANCE = 1 << 30  # bytes of address space, of which shared libraries map much
_MOST_RESERVED = 256 << 20  # bytes
_fork = os.fork  # as it is before the image loads, since a library may wrap it


class _Needs(NamedTuple):
    modules: list[str]
    reserved_bytes: int


def prepare_for(rehearse: Callable[[], None]) -> int:
    """Imports what the call imports. Returns the address space that it takes and leaves untouched, in bytes.

    OpenBLAS reserves a buffer of 128 MB, and if it cannot, tries again for ever.
    """
    try:
        needs = _needs_of(rehearse)
    except OSError:  # a computer that cannot fork is found out later, and told better
        return 0
    for name in needs.modules:
        with contextlib.suppress(Exception):  # libraries try for modules that may not be there
            importlib.import_module(name)
    return min(max(needs.reserved_bytes, 0), _MOST_RESERVED)


def _needs_of(rehearse: Callable[[], None]) -> _Needs:
    reader, writer = os.pipe()
    pid = _fork()
    if not pid:
        _rehearse_shut_in(rehearse, writer)
    os.close(writer)
    names = b""
    while len(names) < _MOST_BYTES and wait_readable(reader, _QUIET_S) and (more := os.read(reader, _MOST_BYTES)):
        names += more
    reserved = _untouched_bytes(pid) - _untouched_bytes(os.getpid())
    os.kill(pid, signal.SIGKILL)
    with contextlib.suppress(ChildProcessError):  # the image may have had the kernel reap
        os.waitpid(pid, 0)
    os.close(reader)
    return _Needs(names.decode(errors="replace").split(), reserved)


def _untouched_bytes(pid: int) -> int:
    with open(f"/proc/{pid}/statm") as statm:
        _, resident, from_files, _, _, writable, _ = map(int, statm.read().split())
    return (writable - (resident - from_files)) * mmap.PAGESIZE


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
        sandbox.close_all_but(writer)
        for _ in range(3):  # what it prints is no part of the flight
            os.open(os.devnull, os.O_RDWR)
        reading_only.install()
        sys.meta_path.insert(0, _Listener(writer))
        with contextlib.suppress(BaseException):
            rehearse()
        os.close(writer)
        time.sleep(_LOOKED_AT_S)
    finally:
        os._exit(0)
