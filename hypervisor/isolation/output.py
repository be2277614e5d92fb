"""A controller's standard output and error. Both are the log's pipe, which must never block or fail a step."""

import contextlib
import ctypes
import io
import os
import sys

from hypervisor.isolation.support import libc

STDOUT = 1
STDERR = 2
_LINE_BUFFERED = 1  # _IOLBF


class _Lossy(io.RawIOBase):
    name = "<log>"

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return STDOUT

    def write(self, data: bytes) -> int:  # type: ignore[override]
        with contextlib.suppress(OSError):  # the pipe is full, or no one reads it
            os.write(STDOUT, data)
        return len(data)


def open_log() -> io.TextIOWrapper:
    """A controller is killed without warning, so Python keeps nothing back, and C no more than a line."""
    libc.setvbuf(ctypes.c_void_p.in_dll(libc, "stdout"), None, _LINE_BUFFERED, ctypes.c_size_t(0))
    return io.TextIOWrapper(_Lossy(), "utf-8", "backslashreplace", write_through=True)


def print_to(log: io.TextIOWrapper) -> None:
    sys.stdout = sys.stderr = log
