"""What the gateway tells its supervisor, on standard error: that it is alive, and what is wrong."""

import contextlib
import math
import os
import sys
import time

BEAT_S = 1.0


class Voice:
    def __init__(self) -> None:
        self._beaten_at = -math.inf

    def beat(self) -> None:
        """Call often. An empty line is a sign of life."""
        if time.monotonic() - self._beaten_at >= BEAT_S:
            self._beaten_at = time.monotonic()
            self.say("")

    def say(self, text: str) -> None:
        with contextlib.suppress(OSError):  # the supervisor is gone, and so shall we be
            os.write(sys.stderr.fileno(), text.encode(errors="replace") + b"\n")
