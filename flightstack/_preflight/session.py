"""A plain, blocking conversation with the autopilot."""

import time
from collections.abc import Callable
from typing import Any

from hypervisor.autopilot import Autopilot
from hypervisor.link import Link
from hypervisor.pool import wait_readable

CONNECT_S = 60.0


class NoVehicle(Exception):
    """The autopilot did not answer, or did not do as it was asked."""


class Session:
    def __init__(
        self, link: Link, interrupted: Callable[[], bool] = lambda: False, connect_s: float = CONNECT_S
    ) -> None:
        self.taps: list[Callable[[bytes], None]] = []
        self.autopilot, self._interrupted = Autopilot(link, self._tap), interrupted
        self.require(
            lambda: self.autopilot.target, connect_s, f"no PX4 autopilot answered on {link.url} in {connect_s:g} s"
        )

    def wait(
        self, done: Callable[[], Any], seconds: float, retry: Callable[[], None] | None = None, every: float = 0.5
    ) -> bool:
        """`done` is asked after every read."""
        vehicle, link, began, tried = self.autopilot, self.autopilot.link, time.monotonic(), -every
        while not done():
            if self._interrupted():
                raise NoVehicle("interrupted")
            if (waited := time.monotonic() - began) > seconds:
                return False
            if retry and waited - tried >= every:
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
        self, done: Callable[[], Any], seconds: float, failure: str, retry: Callable[[], None] | None = None
    ) -> None:
        if not self.wait(done, seconds, retry):
            raise NoVehicle(self.autopilot.explain(failure))

    def _tap(self, chunk: bytes) -> None:
        for tap in self.taps:
            tap(chunk)
