"""What the hypervisor tells the recorder. Handing it over never blocks, and never fails the flight."""

import contextlib
import json
import os
import struct
import time
from collections.abc import Callable

STEP, EVENT, RECEIVED, SENT = b"s", b"e", b"<", b">"
# t, mode, pid, V, disturbance as a share of its bound, the state, the reference, the last offset sent
STEP_FIELDS = struct.Struct("<d2sidd13d13d4d")
HEADER = struct.Struct("<cQI")  # kind, Unix time in nanoseconds, size
_MAX_BACKLOG = 8 << 20

Sink = Callable[[bytes, bytes], None]


def event(sink: Sink, t: float, kind: str, **details: object) -> None:
    sink(EVENT, json.dumps({"t": round(t, 4), "kind": kind, **details}).encode())


class Pipe:
    """A sink that writes to the recorder's pipe, and drops steps if the recorder falls far behind."""

    def __init__(self, fd: int) -> None:
        self._fd, self._backlog = fd, bytearray()
        self.dropped = 0
        os.set_blocking(fd, False)

    def __call__(self, kind: bytes, payload: bytes) -> None:
        if len(self._backlog) > _MAX_BACKLOG * (2 if kind == EVENT else 1):
            self.dropped += 1
        else:
            self._backlog += HEADER.pack(kind, time.time_ns(), len(payload)) + payload

    def flush(self) -> bool:
        """True when nothing is left to write, or nobody to read it."""
        try:
            with contextlib.suppress(BlockingIOError):
                if self._backlog:
                    del self._backlog[: os.write(self._fd, self._backlog)]
        except OSError:
            self._backlog.clear()
        return not self._backlog
