"""What the sandbox needs of this computer, and saying so when something is missing."""

import contextlib
import ctypes
import os
import signal
import sys
from collections.abc import Iterator

libc = ctypes.CDLL(None, use_errno=True)


class Unsupported(Exception):
    """This computer lacks something that the sandbox is made of."""


@contextlib.contextmanager
def needing(what: str) -> Iterator[None]:
    """Names what is missing. A Python that was built without a call lacks the attribute."""
    try:
        yield
    except (OSError, AttributeError, ImportError, RuntimeError) as error:
        raise Unsupported(f"the sandbox needs {what}: {error}") from None


def check_system() -> None:
    """Raises Unsupported, where a lack would otherwise show only as a process that fails."""
    if sys.maxsize < 2**32:
        raise Unsupported("the sandbox needs a 64-bit system and a 64-bit Python")
    with needing("/proc to be mounted"):
        os.listdir("/proc/self/fd")
    with needing("pidfd_open (Linux 5.3 or later)"):
        pidfd = os.pidfd_open(os.getpid())
    with needing("pidfd_send_signal (Linux 5.1 or later)"):
        signal.pidfd_send_signal(pidfd, 0)
    os.close(pidfd)


# Options of prctl(2).
SET_PDEATHSIG = 1
SET_DUMPABLE = 4
SET_SECCOMP = 22
SET_NO_NEW_PRIVS = 38


def prctl(option: int, first: int, second: int = 0) -> None:
    arguments = map(ctypes.c_ulong, (first, second, 0, 0))
    if libc.prctl(option, *arguments):
        number = ctypes.get_errno()
        raise OSError(number, f"prctl {option}: {os.strerror(number)}")
