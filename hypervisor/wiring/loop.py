"""Calls back when a descriptor is readable, a time has come, or a signal arrives.

asyncio does this too, but would add some 20,000 lines and a TLS library to the trusted process.
"""

import heapq
import itertools
import select
import signal
import time
from collections import deque
from collections.abc import Callable

Callback = Callable[[], None]


class Loop:
    def __init__(self) -> None:
        self._poller = select.poll()
        self._readers: dict[int, Callback] = {}
        self._timers: list[tuple[float, int, Callback]] = []  # a heap
        self._timer_numbers = itertools.count()  # they keep timers of one time in order
        self._signalled: deque[Callback] = deque()

    def watch(self, fd: int, on_readable: Callback) -> None:
        self._readers[fd] = on_readable
        self._poller.register(fd, select.POLLIN)

    def unwatch(self, fd: int) -> None:
        if self._readers.pop(fd, None):
            self._poller.unregister(fd)

    def call_at(self, when: float, callback: Callback) -> None:
        """`when` is on the monotonic clock."""
        heapq.heappush(self._timers, (when, next(self._timer_numbers), callback))

    def on_signal(self, number: int, callback: Callback) -> None:
        """It is called in the next turn, and never in the midst of other work."""
        signal.signal(number, lambda *_: self._signalled.append(callback))

    def turn(self) -> None:
        """Wait for something to do, at the longest until the next timer, and do it. There must be a timer."""
        seconds = max(0.0, self._timers[0][0] - time.monotonic())
        ready = [(fd, self._readers[fd]) for fd, _ in self._poller.poll(seconds * 1e3)]
        while self._signalled:
            self._signalled.popleft()()
        for fd, on_readable in ready:
            if self._readers.get(fd) is on_readable:  # an earlier callback may have closed it, and reused its number
                on_readable()
        now = time.monotonic()
        while self._timers and self._timers[0][0] <= now:
            _, _, callback = heapq.heappop(self._timers)
            callback()
