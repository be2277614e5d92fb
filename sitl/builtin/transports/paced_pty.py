"""A pseudo-terminal that carries no more than a serial line would."""

import contextlib
import os
import time
import tty
from pathlib import Path
from typing import NamedTuple

_BITS_PER_BYTE = 10  # eight of data, a start bit and a stop bit
_BURST_S = 0.02  # how much idle time the line may make up for
_QUEUE_S = 0.25  # of output that may wait; like a full UART buffer, the rest is dropped
_MIN_QUEUE_BYTES = 2048  # so that even a slow line has room for several frames


class _Allowance:
    """A token bucket: how many bytes one direction may carry now."""

    def __init__(self, bytes_per_s: float) -> None:
        self._bytes_per_s = bytes_per_s
        self._most_bytes = 1 + _BURST_S * bytes_per_s  # at least one, however slow the line
        self._bytes = 0.0
        self._counted_at = time.monotonic()

    def available(self) -> int:
        now = time.monotonic()
        earned = (now - self._counted_at) * self._bytes_per_s
        self._bytes = min(self._bytes + earned, self._most_bytes)
        self._counted_at = now
        return int(self._bytes)

    def spend(self, count: int) -> None:
        self._bytes -= count


class _Ends(NamedTuple):
    """The file descriptors of a pseudo-terminal."""

    near: int  # ours
    far: int  # the client's; it stays open here too, or reads would fail whenever no client has it


class PacedPty:
    """Never blocks. Call `receive` and `send` every few milliseconds, with or without data.

    `link` is a path to keep as a symbolic link to the device, whose own name may change when it is plugged in again.
    """

    stream = True

    def __init__(self, baud: int, link: str | None = None) -> None:
        self.bytes_per_s: float | None = baud / _BITS_PER_BYTE
        self._queue_limit = max(_MIN_QUEUE_BYTES, _QUEUE_S * self.bytes_per_s)
        self._inward = _Allowance(self.bytes_per_s)
        self._outward = _Allowance(self.bytes_per_s)
        self._link = Path(link).absolute() if link else None
        self._queue = bytearray()
        self._ends: _Ends | None = None  # None while unplugged
        self._device = ""
        self.plug()
        self.url = f"serial://{self._link or self._device}:{baud}"

    def plug(self) -> None:
        self._ends = _Ends(*os.openpty())
        self._device = os.ttyname(self._ends.far)
        tty.setraw(self._ends.far)
        os.set_blocking(self._ends.near, False)
        if self._link:
            if self._link.is_symlink():
                self._link.unlink()
            self._link.symlink_to(self._device)

    def unplug(self) -> None:
        if self._ends is not None:
            if self._link:
                self._link.unlink(missing_ok=True)
            os.close(self._ends.near)
            os.close(self._ends.far)
        self._ends = None
        self._queue.clear()

    def close(self) -> None:
        self.unplug()

    def receive(self) -> list[bytes]:
        if self._ends is None:
            return []
        allowed = self._inward.available()
        if not allowed:
            return []
        try:
            data = os.read(self._ends.near, allowed)
        except BlockingIOError:
            return []
        self._inward.spend(len(data))
        return [data]

    def send(self, data: bytes) -> None:
        if self._ends is None:
            return
        if len(self._queue) < self._queue_limit:
            self._queue += data
        count = min(len(self._queue), self._outward.available())
        if count:
            # A line does not wait for its reader: what nobody takes is lost.
            with contextlib.suppress(BlockingIOError):
                os.write(self._ends.near, self._queue[:count])
            del self._queue[:count]
            self._outward.spend(count)
