"""controller.log: what controllers print, read from their pipe and kept within a bound."""

import codecs
import contextlib
import os

from flightstack._terminal import as_text

LOG_FILE = "controller.log"
KEPT_BYTES = 512 << 10  # of its start, and as many of its end
_PIPE_BYTES = 1 << 16


class ControllerLog:
    def __init__(self) -> None:
        self._reader, self.writer = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._room = KEPT_BYTES  # that the start still has
        self._end = bytearray()
        self._left_out = 0

    def take(self) -> bytes:
        """What has come and belongs to the start. One read, so that a flood costs a bounded time."""
        data = b""
        with contextlib.suppress(BlockingIOError):
            data = os.read(self._reader, _PIPE_BYTES)
        return self.add(data)

    def add(self, data: bytes) -> bytes:
        """Returns what belongs to the start."""
        if self._room <= 0:
            self._end += data
            self._left_out += max(0, len(self._end) - KEPT_BYTES)
            del self._end[:-KEPT_BYTES]
            return b""
        text = _plain(self._decoder.decode(data))
        self._room -= len(text)
        return text

    def close(self) -> bytes:
        """The rest of the file."""
        start = self.take()
        os.close(self._reader)
        os.close(self.writer)
        end = _plain(self._decoder.decode(self._end, final=True))
        # Escapes are longer than what they stand for.
        left_out = self._left_out + max(0, len(end) - KEPT_BYTES)
        gap = f"\n[about {left_out:,} bytes are left out]\n".encode() if left_out else b""
        return start + gap + end[-KEPT_BYTES:].decode(errors="ignore").encode()


def _plain(text: str) -> bytes:
    """So that `cat` cannot be made to send a terminal commands."""
    return as_text(text.expandtabs()).encode()
