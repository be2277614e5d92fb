"""A pseudo-terminal that carries no more than a serial line would."""

import contextlib
import os
import time
import tty
from pathlib import Path

_BITS_PER_BYTE = 10
_BURST_S = 0.02  # how much idle time the line may make up for
_QUEUE_S = 0.25  # of output that may wait; like a full UART buffer, the rest is dropped
_MIN_QUEUE_BYTES = 2048


class _Allowance:
    """How many bytes one direction may carry now."""

    def __init__(self, bytes_per_s: float) -> None:
        self._bytes_per_s = bytes_per_s
        self._bytes = 0.0
        self._time = time.monotonic()

    def available(self) -> int:
        now = time.monotonic()
        earned = self._bytes + (now - self._time) * self._bytes_per_s
        self._bytes, self._time = min(earned, 1 + _BURST_S * self._bytes_per_s), now
        return int(self._bytes)

    def spend(self, count: int) -> None:
        self._bytes -= count


class PacedPty:
    """Never blocks. Call `receive` and `send` every few milliseconds, with or without data."""

    stream = True

    def __init__(self, baud: int, link: str | None = None) -> None:
        self.bytes_per_s: float | None = baud / _BITS_PER_BYTE
        self._queue_limit = max(_MIN_QUEUE_BYTES, _QUEUE_S * self.bytes_per_s)
        self._inward, self._outward = _Allowance(self.bytes_per_s), _Allowance(self.bytes_per_s)
        self._link = Path(link).absolute() if link else None
        self._queue = bytearray()
        self._descriptors: tuple[int, ...] = ()
        self._device = ""
        self.plug()
        self.url = f"serial://{self._link or self._device}:{baud}"

    def plug(self) -> None:
        # The far end stays open here too, or reads would fail whenever no client has it.
        near, far = self._descriptors = os.openpty()
        self._device = os.ttyname(far)
        tty.setraw(far)
        os.set_blocking(near, False)
        if self._link:
            if self._link.is_symlink():
                self._link.unlink()
            self._link.symlink_to(self._device)

    def unplug(self) -> None:
        if self._link and self._descriptors:
            self._link.unlink(missing_ok=True)
        for descriptor in self._descriptors:
            os.close(descriptor)
        self._descriptors = ()
        self._queue.clear()

    def close(self) -> None:
        self.unplug()

    def receive(self) -> list[bytes]:
        if self._descriptors and (allowed := self._inward.available()):
            with contextlib.suppress(BlockingIOError):
                data = os.read(self._descriptors[0], allowed)
                self._inward.spend(len(data))
                return [data]
        return []

    def send(self, data: bytes) -> None:
        if not self._descriptors:
            return
        if len(self._queue) < self._queue_limit:
            self._queue += data
        if count := min(len(self._queue), self._outward.available()):
            # A line does not wait for its reader: what nobody takes is lost.
            with contextlib.suppress(BlockingIOError):
                os.write(self._descriptors[0], self._queue[:count])
            del self._queue[:count]
            self._outward.spend(count)
