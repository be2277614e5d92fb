"""A plain, blocking conversation with the autopilot."""

import math
import time
from collections.abc import Callable, Generator
from typing import Any, TypeVar

from hypervisor.autopilot import Autopilot
from hypervisor.link import Link
from hypervisor.pool import wait_readable

CONNECT_S = 60.0
_ANSWER_S = 1.5  # a wait that is longer than this, and so than the gap between heartbeats, is told

Result = TypeVar("Result")


class NoVehicle(Exception):
    """The autopilot did not answer, or did not do as it was asked."""


class Session:
    def __init__(
        self,
        link: Link,
        interrupted: Callable[[], bool] = lambda: False,
        connect_s: float = CONNECT_S,
        say: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.taps: list[Callable[[bytes], None]] = []
        self.autopilot, self._interrupted, self.say = Autopilot(link, self._tap), interrupted, say
        self.require(
            lambda: self.autopilot.target,
            connect_s,
            f"no PX4 autopilot answered on {link.url} in {connect_s:g} s",
            missing=lambda: f"PX4 to answer on {link.url}",
        )

    def wait(
        self,
        done: Callable[[], Any],
        seconds: float,
        retry: Callable[[], None] | None = None,
        missing: Callable[[], str | None] | None = None,
    ) -> bool:
        """`done` is asked after every read, and `retry` runs twice a second. `missing` says what is waited for."""
        vehicle, link, began, tried = self.autopilot, self.autopilot.link, time.monotonic(), -math.inf
        told = None
        while not done():
            if self._interrupted():
                raise NoVehicle("interrupted")
            if (waited := time.monotonic() - began) > seconds:
                return False
            if missing and waited > _ANSWER_S and (what := missing()) not in (None, told):
                told = what
                self.say(f"Waiting for {what}")
            if retry and waited - tried >= 0.5:
                tried = waited
                retry()
            vehicle.greet(time.monotonic())
            link.flush()
            if link.fd is None:
                time.sleep(0.2)
                link.reopen()
            elif wait_readable(link.fd, 0.02) and vehicle.poll(time.monotonic()):
                vehicle.ping()
        link.flush()
        return True

    def require(
        self,
        done: Callable[[], Any],
        seconds: float,
        failure: str,
        retry: Callable[[], None] | None = None,
        missing: Callable[[], str | None] | None = None,
    ) -> None:
        if not self.wait(done, seconds, retry, missing):
            raise NoVehicle(self.autopilot.explain(failure))

    def run(self, steps: Generator[None, None, Result]) -> Result:
        """Take one step after every read. The steps must end by themselves."""
        results: list[Result] = []

        def finished() -> bool:
            try:
                next(steps)
            except StopIteration as end:
                results.append(end.value)
            return bool(results)

        self.wait(finished, math.inf)
        return results[0]

    def _tap(self, chunk: bytes) -> None:
        for tap in self.taps:
            tap(chunk)
